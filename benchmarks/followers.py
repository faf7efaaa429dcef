"""Follower networks, many labels and steadiness: python benchmarks/followers.py --data ROOT [PART ...]"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
import torch
from harness import FIGURES, cell, features_of, graph_of, print_table, run_parts, saved_network, side_by_side

import nnim_torch
from nnim_torch.graph import network_of
from nnim_torch.metrics import measure

SCORED = 5_000  # users, at most
STEADY = ("cora-ml", "humango", "wikipedia-pos", "email-eu")
BEST = 50  # users of a label


def _scores(saved: dict, known: np.ndarray, device: str) -> np.ndarray:
    """In the order of the saved nodes."""
    features = features_of(saved) if "x_data" in saved else None
    if "followers" not in saved:
        graph = graph_of(saved, known=known, features=features)
        return nnim_torch.run(graph, method="nnim+", device=device).scores.numpy(force=True)
    first, labels = int(saved["followers"]), np.full(saved["y"].shape, np.nan, dtype=np.float32)
    labels[known], side = saved["y"][known], str(saved["label_side"])
    ends = saved["src"], saved["dst"] - first
    follows = sp.csr_array((np.ones(len(ends[0])), ends), (first, len(labels) - first))
    rows = slice(first) if side == "follower" else slice(first, None)
    own = None if features is None else features[rows]
    result = nnim_torch.run(
        nnim_torch.Graph(follows, labels[rows], bipartite=True, label_side=side, features=own),
        method="nnim+",
        device=device,
    )
    return np.concatenate([result.of(each).scores.numpy(force=True) for each in ("follower", "followed")])


def _figures(root: Path, name: str, size: str, draw: str, device: str) -> list[float]:
    saved = saved_network(name, root)
    users = np.random.default_rng(int(draw)).permutation(np.flatnonzero(saved["y"].any(1)))
    count = int(size) if size.isdecimal() else len(users) // {"half": 2, "tenth": 10}[size]
    known, scored = users[:count], users[count:][-SCORED:]
    figures = measure(saved["y"][scored].astype(np.float32), _scores(saved, known, device)[scored])
    return [figures[figure] for figure in FIGURES]


def accuracy(root: Path, device: str) -> None:
    rivals = json.loads((root / "followers" / "rivals.json").read_text())
    ours = side_by_side(_figures, [(root, *case.split(), device) for case in rivals])
    best = [
        [max(each[figure] for each in own.values()) for figure in ("macro", "micro", "top1")]
        for own in rivals.values()
    ]
    cases = pd.MultiIndex.from_tuples([case.split()[:2] for case in rivals], names=["network", "labels"])
    leads = pd.DataFrame(np.subtract(ours, best), cases).groupby(cases.names, sort=False).mean()
    rows = [
        {"network": name, **{size: cell(lead, "+") for (_, size), lead in own.iterrows()}}
        for name, own in leads.groupby("network", sort=False)
    ]
    means = {size: cell(own.mean(), "+", 2) for size, own in leads.groupby("labels", sort=False)}
    print_table(
        "The lead over the best rival, by the number of labels", [*rows, {"network": "mean", **means}]
    )


def profiles(root: Path, device: str) -> None:
    sizes = ("tenth", "half")
    figures = side_by_side(
        _figures, [(root, "tolokers", size, draw, device) for size in sizes for draw in "01"]
    )
    means = np.reshape(figures, (len(sizes), -1, len(FIGURES))).mean(1)
    print_table(
        "Macro AUC on tolokers, whose features are numbers", [dict(zip(sizes, means[:, 0], strict=True))]
    )


def _one_more_user(root: Path, name: str, draw: int, device: str) -> dict:
    saved, random = saved_network(name, root), np.random.default_rng(draw)
    ids, y = np.array([f"u{user:06}" for user in range(len(saved["y"]))]), saved["y"]
    follows = pd.DataFrame({"follower": ids[saved["src"]], "followed": ids[saved["dst"]]})
    present = np.unique([saved["src"], saved["dst"]])
    known = random.permutation(present[y[present].any(1)])[:200]
    newcomer = pd.DataFrame({"follower": "a newcomer", "followed": ids[random.choice(present, 3)]})
    labels, others = pd.DataFrame(y[known] * 1.0, ids[known]), ids[np.setdiff1d(present, known)]
    before, after = (
        nnim_torch.run(
            nnim_torch.Graph(each, labels, directed=bool(saved["directed"])), method="nnim+", device=device
        )
        .to_pandas()
        .loc[others]
        for each in (follows, pd.concat([follows, newcomer]))
    )
    commonest = labels.sum().nlargest(3).index
    stay = [
        len(before[label].nlargest(BEST).index.intersection(after[label].nlargest(BEST).index))
        for label in commonest
    ]
    changed = 100 * (before.idxmax(axis=1) != after.idxmax(axis=1)).mean()
    return {
        "network": name,
        "% of best labels change": changed,
        f"of a label's best {BEST}, stay": np.mean(stay),
    }


def steadiness(root: Path, device: str) -> None:
    rows = side_by_side(_one_more_user, [(root, name, draw, device) for name in STEADY for draw in range(3)])
    means = pd.DataFrame(rows).groupby("network", sort=False).mean()
    mean = {"network": "mean", **means.mean()}
    print_table("One more user, whose id sorts first", [*means.reset_index().to_dict("records"), mean])


def ten_best(root: Path, device: str) -> None:
    graph = nnim_torch.datasets.synthetic(200_000, labels=20_000)
    result = nnim_torch.run(graph, method="nnim+", top=10, device=device)
    network, core = network_of(graph), result.core.cpu()
    users = torch.from_numpy(np.setdiff1d(np.arange(0, graph.num_nodes, 40), core))
    truth, ours = network.labels_of(users), result.scores.col_indices().view(-1, 10).cpu()[users].long()
    commonest = network.labels_of(core).sum(0).topk(10).indices
    hits = {
        "nnim+": truth.gather(1, ours).sum(1).mean(),
        "the ten commonest": truth[:, commonest].sum(1).mean(),
    }
    print_table(
        "True labels among a user's ten best of 20,000", [{name: float(mean) for name, mean in hits.items()}]
    )


if __name__ == "__main__":
    run_parts(__doc__, accuracy, profiles, steadiness, ten_best)
