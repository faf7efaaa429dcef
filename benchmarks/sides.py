"""Networks with two sides: python benchmarks/sides.py --data ROOT [PART ...]"""

from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from harness import features_of, print_table, run_parts, saved_network, side_by_side

import nnim_torch
from nnim_torch import Sides

NETWORKS = ("dblp-authors", "house-cosponsors", "french-politicians", "lastfm-artists")
SIDES = ("follower", "followed")
DRAWS, LABELLED = 8, 150
COMMON = 0.05  # intervals are judged on the labels that at least so many have


def two_sides(name: str, root: Path) -> tuple[dict, sp.csr_array, dict[str, np.ndarray]]:
    """The saved arrays, the followers × followed matrix, and each side's labels.

    Only one side has true labels. A node on the other gets the commonest label of its contacts.
    """
    saved = saved_network(name, root, "followers")
    first, y = int(saved["followers"]), saved["y"].astype(np.float32)
    follows = sp.csr_array(
        (np.ones(len(saved["src"])), (saved["src"], saved["dst"] - first)), (first, len(y) - first)
    )
    labels = {"follower": y[:first], "followed": y[first:]}
    if saved["label_side"] == "follower":
        other, votes = "followed", follows.T @ labels["follower"]
    else:
        other, votes = "follower", follows @ labels["followed"]
    labels[other] = np.eye(y.shape[1], dtype=np.float32)[votes.argmax(1)] * votes.any(1, keepdims=True)
    return saved, follows, labels


def _only(y: np.ndarray, known: np.ndarray) -> np.ndarray:
    return np.where(np.isin(np.arange(len(y)), known)[:, None], y, np.nan)


def _intervals_of_one_draw(root: Path, name: str, draw: int, device: str) -> list[dict]:
    _, follows, labels = two_sides(name, root)
    random = np.random.default_rng(draw)
    drawn = {side: random.permutation(len(y))[: min(LABELLED, len(y) // 2)] for side, y in labels.items()}
    rows = []
    for given in (SIDES[:1], SIDES[1:], SIDES):
        sampled = [side for side in given if len(drawn[side]) >= 30]
        if not sampled:
            continue
        graph = nnim_torch.Graph(
            follows,
            Sides(**{side: _only(labels[side], drawn[side]) for side in given}),
            bipartite=True,
            random_sample=Sides(**{side: drawn[side] for side in sampled}),
        )
        result = nnim_torch.run(graph, method="nnim+", device=device)
        for side in sampled:
            shares, truth = result.of(side).shares(), labels[side].mean(0)
            holds = ((shares.low <= truth) & (truth <= shares.high))[truth >= COMMON]
            kind = {"shares of": side, "labelled sides": len(given), "network": name}
            rows += [kind | {"holds": 100.0 * each} for each in holds]
    return rows


def intervals(root: Path, device: str) -> None:
    tasks = [(root, name, draw, device) for name in NETWORKS for draw in range(DRAWS)]
    judged = pd.DataFrame([row for rows in side_by_side(_intervals_of_one_draw, tasks) for row in rows])
    rows = [
        {
            "shares of": side,
            "labelled sides": count,
            "intervals": len(each),
            "% that hold": each.holds.mean(),
            "on the worst network": each.groupby("network").holds.mean().min(),
        }
        for (side, count), each in judged.groupby(["shares of", "labelled sides"])
    ]
    print_table(f"95% intervals, from {LABELLED} random labels on a side; {DRAWS} draws", rows)


def _top1(
    follows: sp.csr_array, y: np.ndarray, side: str, features: Sides | None, draw: int, device: str
) -> float:
    users = np.random.default_rng(draw).permutation(np.flatnonzero(y.any(1)))
    known, others = np.split(users, [LABELLED])
    graph = nnim_torch.Graph(follows, Sides(**{side: _only(y, known)}), bipartite=True, features=features)
    scores = nnim_torch.run(graph, method="nnim+", device=device).of(side).scores
    return 100 * float(y[others, scores[others].argmax(1).cpu()].mean())


def _features_in_one_draw(root: Path, name: str, draw: int, device: str) -> list[dict]:
    saved, follows, labels = two_sides(name, root)
    first, side = int(saved["followers"]), str(saved["label_side"])
    other = SIDES[side == "follower"]
    noise = np.random.default_rng(draw).normal(size=(len(labels[other]), 8))
    cases = {"noise": (side, Sides(**{other: noise}))}
    if name == "dblp-authors":  # its venues are too few to label
        cases["the venues' authors' words"] = side, Sides(followed=follows.T @ features_of(saved)[:first])
    if name in ("french-politicians", "lastfm-artists"):
        texts = saved["text" if "text" in saved else "names"][-len(labels["followed"]) :]
        cases["the accounts' text"] = "follower", Sides(followed=pd.DataFrame({"text": texts}))
    return [
        {
            "network": name,
            "the other side has": what,
            "without": _top1(follows, labels[scored], scored, None, draw, device),
            "with": _top1(follows, labels[scored], scored, features, draw, device),
        }
        for what, (scored, features) in cases.items()
    ]


def other_features(root: Path, device: str) -> None:
    tasks = [(root, name, draw, device) for name in NETWORKS for draw in range(DRAWS // 2)]
    rows = pd.DataFrame([row for rows in side_by_side(_features_in_one_draw, tasks) for row in rows])
    means = rows.groupby(["network", "the other side has"], sort=False).mean()
    mean = {"network": "mean", **means.mean()}
    print_table(f"Top-1 with {LABELLED} labels", [*means.reset_index().to_dict("records"), mean])


def only_features_tell(root: Path, device: str) -> None:
    """3,000 viewers see eight films each, and hardly any two see the same. Films' words tell their genres."""
    random, viewers, seen, genres = np.random.default_rng(0), 3_000, 8, 4
    tastes, films = np.arange(viewers) % genres, viewers * seen
    follows = sp.csr_array((np.ones(films), (np.arange(viewers).repeat(seen), np.arange(films))))
    kinds = np.where(random.random(films) < 0.7, tastes.repeat(seen), random.integers(genres, size=films))
    usual = random.dirichlet(np.full(300, 0.5), genres)
    words = sp.csr_array(np.stack([random.multinomial(5, usual[kind]) for kind in kinds]))
    ways = {"none": None, "the films'": Sides(followed=words), "the same as her own": Sides(follows @ words)}
    y = np.eye(genres)[tastes]
    rows = [
        {"features": way, "top-1": _top1(follows, y, "follower", x, 0, device)} for way, x in ways.items()
    ]
    print_table("A generated network", rows)


if __name__ == "__main__":
    run_parts(__doc__, intervals, other_features, only_features_tell)
