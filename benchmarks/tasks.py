"""Numbers, types of edge and Classifier: python benchmarks/tasks.py --data ROOT [PART ...]"""

from pathlib import Path

import numpy as np
import pandas as pd
from harness import (
    features_of,
    graph_of,
    isolated,
    peak_gb,
    print_table,
    run_parts,
    saved_network,
    side_by_side,
    timed,
)
from sklearn.model_selection import cross_val_score

import nnim_torch
from nnim_torch.metrics import measure_numbers

MEASURED = ("us-counties", "fb100-rice-year", "twitch-es-views")
TYPED = ("congress-state", "acm-views", "olympics-views")
LABELLED = 150


def _one_draw_of_numbers(root: Path, name: str, draw: int, device: str) -> dict:
    network = saved_network(name, root, "numbers")
    y, edges = network["target"].astype(float), np.stack([network["src"], network["dst"]])
    users = np.random.default_rng(100 + draw).permutation(np.flatnonzero(~np.isnan(y)))
    known, others = np.split(users, [LABELLED])
    graph = nnim_torch.Graph(
        edges,
        pd.Series(y[known], known),
        numeric=True,
        directed=bool(network["directed"]),
        features=features_of(network) if "x_data" in network else None,
        random_sample=known,
    )
    result = nnim_torch.run(graph, method="nnim+", device=device)
    table, mean = result.estimates(0.9).iloc[others], result.average(users)
    return {
        "network": name,
        "R²": measure_numbers(y[others], table.value.to_numpy())["r2"],
        "90% intervals that hold, %": 100 * ((table.low <= y[others]) & (y[others] <= table.high)).mean(),
        "means within their 95% interval, %": 100.0 * (mean.low <= y[users].mean() <= mean.high),
    }


def numbers(root: Path, device: str) -> None:
    tasks = [(root, name, draw, device) for name in MEASURED for draw in range(30)]
    means = pd.DataFrame(side_by_side(_one_draw_of_numbers, tasks)).groupby("network", sort=False).mean()
    rows = [*means.reset_index().to_dict("records"), {"network": "mean", **means.mean()}]
    print_table(f"{LABELLED} random users, 30 draws", rows)


def _cost(is_numeric: bool, device: str) -> dict:
    def seconds(users: int) -> float:
        graph, random = nnim_torch.datasets.synthetic(users, 19 * users, labels=8), np.random.default_rng(0)
        known = random.permutation(users)[:900]
        values = pd.Series(graph.labels[known].numpy() @ np.arange(8) + random.normal(size=900), known)
        labels = values if is_numeric else pd.qcut(values, 5, labels=False)
        graph = nnim_torch.Graph(graph, labels, numeric=is_numeric, random_sample=known[:300])
        return float(
            np.median([timed(nnim_torch.run, graph, method="nnim+", device=device)[0] for _ in range(3)])
        )

    return {
        "labels": "a number" if is_numeric else "five classes",
        "seconds": seconds(500_000),
        "peak GB": peak_gb(),
    }


def numbers_cost(root: Path, device: str) -> None:
    print_table("500,000 users", [isolated(_cost, each, device) for each in (False, True)])


def _one_draw_of_types(root: Path, name: str, draw: int, device: str) -> dict:
    network = saved_network(name, root, "typed")
    y, types = network["y"], network["edge_type_names"][network["edge_type"]]
    known, others = np.split(np.random.default_rng(draw).permutation(np.flatnonzero(y.any(1))), [LABELLED])
    row = {"network": name}
    for way, given in {"pooled": None, "with types": types}.items():
        graph = graph_of(network, known=known, weights=None, edge_types=given)
        scores = nnim_torch.run(graph, method="nnim+", device=device).scores[others]
        row[way] = 100 * y[others, scores.argmax(1).cpu()].mean()
    return row


def types(root: Path, device: str) -> None:
    tasks = [(root, name, draw, device) for name in TYPED for draw in range(10)]
    means = pd.DataFrame(side_by_side(_one_draw_of_types, tasks)).groupby("network", sort=False).mean()
    print_table(f"Top-1 with {LABELLED} random labels, ten draws", means.reset_index().to_dict("records"))


def classifier(root: Path, device: str) -> None:
    network = saved_network("cora-ml", root)
    noise = np.random.default_rng(0).integers(4, size=len(network["y"]))
    graph, users = nnim_torch.Graph(np.stack([network["src"], network["dst"]]), noise), np.arange(len(noise))
    right = cross_val_score(nnim_torch.Classifier(graph, device=device), users[:, None], noise).mean()
    print_table(
        "Four random classes, all of which the graph holds", [{"right, %": 100 * right, "chance": 25}]
    )


if __name__ == "__main__":
    run_parts(__doc__, numbers, numbers_cost, types, classifier)
