"""Rebuild the paper's two tables: python benchmarks/accuracy.py --data ROOT [PART ...]"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from unittest import mock

import pandas as pd
from harness import NETWORKS, describe_machine, print_table, real_network

import nnim_torch
from nnim_torch.evaluation.compare import METHODS

Networks = dict[str, tuple[nnim_torch.Graph, list[int]]]


def statistics(networks: Networks, device: str) -> None:
    rows = []
    for name, (graph, core) in networks.items():
        indexes = {
            f"HI, k = {k}": nnim_torch.homophilic_index(graph, k, device=device) for k in ("degree", "log")
        }
        shares = {**indexes, **nnim_torch.coverage(graph, core)}
        sizes = {"nodes": graph.num_nodes, "edges": graph.num_edges, "d": len(graph.label_names)}
        rows.append({"network": name, **sizes, **{what: f"{share:.2f}" for what, share in shares.items()}})
    print_table("The networks", rows)


def methods(networks: Networks, device: str, names: Sequence[str] = METHODS) -> None:
    # Libraries load and compile on first use, which is no method's own time.
    nnim_torch.evaluate(nnim_torch.datasets.synthetic(300), names, device=device)
    tables = _tables(networks, names, device=device)
    cells = {
        "AUC, micro / macro": _aucs,
        "AUC on the top half of labels": lambda row: f"{row.auc_top_half:.1f}",
        "Micro F1": lambda row: f"{row.f1_micro:.1f}",
        "RMSE per user / per label": lambda row: f"{row.rmse_per_user:.3f} / {row.rmse_per_label:.3f}",
        "Brier score": lambda row: f"{row.brier:.4f}",
        "Seconds": lambda row: f"{row.seconds:.2f}",
    }
    for title, cell in cells.items():
        print_table(
            title,
            [{"method": m, **{name: cell(table.loc[m]) for name, table in tables.items()}} for m in names],
        )


def ties(networks: Networks, device: str) -> None:
    with mock.patch("nnim_torch.dynamics.scores._NUDGE", 0.0):
        rows = [_row(name, networks, name, device=device) for name in ("nnim", "nnim-sqrt", "nnim-reg")]
    print_table("NNIM with ties left level", rows)


def plus(networks: Networks, device: str) -> None:
    rows = [
        _row(edges, networks, device=device, all_edges=all_edges)
        for edges, all_edges in (("edges into the core", False), ("all edges", True))
    ]
    print_table("nnim+", rows)


def _aucs(row: pd.Series) -> str:
    return f"{row.auc_micro:.1f} / {row.auc_macro:.1f}"


def _row(title: str, networks: Networks, method: str = "nnim+", **options: object) -> dict[str, str]:
    tables = _tables(networks, [method], **options)
    return {"": title} | {name: _aucs(table.iloc[0]) for name, table in tables.items()}


def _tables(networks: Networks, methods: Sequence[str], **options: object) -> dict[str, pd.DataFrame]:
    return {
        name: nnim_torch.evaluate(graph, methods, core, **options) for name, (graph, core) in networks.items()
    }


PARTS = {part.__name__: part for part in (statistics, methods, ties, plus)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--networks", nargs="+", default=NETWORKS, help="those that are missing are skipped")
    parser.add_argument("--device", default="cpu")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    describe_machine(arguments.device)
    at_hand = {}
    for network in arguments.networks:
        try:
            at_hand[network] = real_network(network, arguments.data)
        except FileNotFoundError as error:
            print(f"Skipping {network}: {error}")
    for part in arguments.parts or PARTS:
        PARTS[part](at_hand, arguments.device)
