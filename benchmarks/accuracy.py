"""Rebuild the paper's two tables, and those of nnim+: python benchmarks/accuracy.py --data ROOT [PART ...]"""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import torch
from harness import NETWORKS, describe_machine, print_table, real_network

import nnim_torch
from nnim_torch.evaluation.compare import METHODS
from nnim_torch.plus import signals, validation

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
    tables = {
        name: nnim_torch.evaluate(graph, names, core, device=device)
        for name, (graph, core) in networks.items()
    }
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


def duel(networks: Networks, device: str) -> None:
    """The rows of ``methods`` for nnim+ and node2vec alone."""
    methods(networks, device, ["nnim+", "node2vec"])


def ties(networks: Networks, device: str) -> None:
    with mock.patch("nnim_torch.dynamics.scores.order_ties"):
        rows = [_row(name, networks, name, device=device) for name in ("nnim", "nnim-sqrt", "nnim-reg")]
    print_table("NNIM with ties left level", rows)


def plus(networks: Networks, device: str) -> None:
    rows = [
        _row("nnim+", networks, device=device),
        _row("with all edges", networks, device=device, all_edges=True),
    ]
    scale = validation.common_scale

    def keeping(kept: list[str]) -> mock._patch:
        mask = torch.tensor([name in kept for name in signals.SIGNALS], device=device)
        return mock.patch.object(validation, "common_scale", lambda *arguments: scale(*arguments) * mask)

    for count, name in enumerate(signals.SIGNALS[:-1], 1):
        with keeping(signals.SIGNALS[:count]):
            rows.append(_row(f"{name} alone" if count == 1 else f"and {name}", networks, device=device))
    removals = {
        "without rare labels' mass": (signals, "_UNSEEN_MASS", 0),
        "without rounds": (validation, "_MOST_ROUNDS", 0),
        "fixed weights": (validation, "_LEAST_CORE", 10**9),
    }
    for name, change in removals.items():
        with mock.patch.object(*change), warnings.catch_warnings(action="ignore"):
            rows.append(_row(name, networks, device=device))
    spans = {"": "macro, seeds 1 to 5"}
    for name, (graph, core) in networks.items():
        each = [
            nnim_torch.evaluate(graph, "nnim+", core, device=device, seed=seed).auc_macro.item()
            for seed in range(1, 6)
        ]
        spans[name] = f"{min(each):.1f} to {max(each):.1f}"
    print_table("What each part of nnim+ adds", [*rows, spans])


def small_cores(networks: Networks, device: str) -> None:
    """Cores that no setting was chosen on: 55 accounts drawn from the 200 most followed, three times."""
    rare = nnim_torch.datasets.synthetic(800, labels=300, communities=6, homophily=0.8, seed=3)
    graphs = {name: graph for name, (graph, _) in networks.items()} | {"generated, 300 labels": rare}
    rivals, means = ["constant", "cf", "nnim", "label-spreading", "nnim+"], {}
    for name, graph in graphs.items():
        famous = torch.bincount(graph.edge_index[1]).argsort(descending=True, stable=True)[:200].numpy()
        cores = [
            [graph.node_ids[row] for row in np.random.default_rng(seed).choice(famous, 55, replace=False)]
            for seed in range(3)
        ]
        tables = [nnim_torch.evaluate(graph, rivals, core, device=device) for core in cores]
        means[name] = pd.concat(tables).groupby("method").mean(numeric_only=True)
    rows = [{"method": m, **{name: _aucs(table.loc[m]) for name, table in means.items()}} for m in rivals]
    briers = {name: f"{table.brier['nnim+'] / table.brier['constant']:.3f}" for name, table in means.items()}
    print_table("Small random cores", [*rows, {"method": "Brier, nnim+ / constant", **briers}])


def _aucs(row: pd.Series) -> str:
    return f"{row.auc_micro:.1f} / {row.auc_macro:.1f}"


def _row(title: str, networks: Networks, method: str = "nnim+", **options: object) -> dict[str, str]:
    return {"": title} | {
        name: _aucs(nnim_torch.evaluate(graph, method, core, **options).iloc[0])
        for name, (graph, core) in networks.items()
    }


PARTS = {part.__name__: part for part in (statistics, methods, duel, ties, plus, small_cores)}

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
    for part in arguments.parts or [name for name in PARTS if name != "duel"]:
        PARTS[part](at_hand, arguments.device)
