"""From no labels to an answer: python benchmarks/labelling.py --data ROOT [PART ...]"""

import os
import re
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from audiences import COMMON, Z_95, audiences, largest_audiences
from harness import graph_of, print_table, run_parts, saved_network, side_by_side

import nnim_torch
from nnim_torch.metrics import auc, macro_auc, macro_labels, measure
from nnim_torch.shares import wilson

BUDGETS = {
    "cora-ml": 150,
    "email-eu": 83,
    "olympics-follows": 38,
    "uk-mps": 48,
    "humango": 150,
    "wikipedia-pos": 150,
    "dblp-citation": 150,
}
SAMPLED = ("cora-ml", "amazon-photo", "fb-pages-attr", "tolokers", "twitch-es", "dblp-citation")

network_of = cache(saved_network)


def _scores(network: dict, known: np.ndarray, device: str, **options: object) -> nnim_torch.Result:
    return nnim_torch.run(
        graph_of(network, known=known, weights=None, **options), method="nnim+", device=device
    )


def _by_coverage(network: dict, size: int) -> np.ndarray:
    """BGMC's choice, filled up with the most followed where it stops early."""
    graph = graph_of(network)
    fame = np.bincount(graph.edge_index[1], minlength=graph.num_nodes) * network["y"].any(1)
    return pd.unique(np.r_[nnim_torch.select_core(graph, size), np.argsort(-fame, kind="stable")])[:size]


def _suggested(network: dict, sizes: list[int], device: str, seed: int) -> np.ndarray:
    known, among = np.empty(0, dtype=int), np.flatnonzero(network["y"].any(1))
    for size in sizes:
        graph = graph_of(network, known=known, weights=None)
        known = np.r_[
            known, nnim_torch.suggest(graph, size, random=0, among=among, device=device, seed=seed).id
        ]
    return known


def _ways_to_choose(root: Path, name: str, device: str) -> dict:
    network, size = network_of(name, root), BUDGETS[name]
    labelled = np.flatnonzero(network["y"].any(1))

    def in_steps(size: int) -> list[int]:
        return [size - 2 * (size // 4), size // 4, size // 4]

    ways = {
        "random": [np.random.default_rng(draw).permutation(labelled)[:size] for draw in range(10)],
        "BGMC": [_by_coverage(network, size)],
        "at once": [_suggested(network, [size], device, seed) for seed in (17, 18)],
        "in three steps": [_suggested(network, in_steps(size), device, seed) for seed in (17, 18)],
        "half the labels, in steps": [_suggested(network, in_steps(size // 2), device, 17)],
    }
    # Each is scored on the users whom neither it nor any way but the random ones chose.
    unchosen = np.setdiff1d(
        labelled, np.concatenate([sets[0] for way, sets in ways.items() if way != "random"])
    )

    def top1(known: np.ndarray) -> float:
        users = np.setdiff1d(unchosen, known)
        return 100 * network["y"][users, _scores(network, known, device).scores[users].argmax(1).cpu()].mean()

    return {"network": name, "budget": size} | {
        way: np.mean([*map(top1, sets)]) for way, sets in ways.items()
    }


def whom(root: Path, device: str) -> None:
    rows = side_by_side(_ways_to_choose, [(root, name, device) for name in reversed(BUDGETS)])[::-1]
    means = pd.DataFrame(rows).drop(columns=["network", "budget"]).mean()
    print_table("Top-1 at one budget", [*rows, {"network": "mean", **means}])


def _one_draw(root: Path, name: str, draw: int, device: str) -> dict:
    network = network_of(name, root)
    y, famous = network["y"], _by_coverage(network, 150)
    others = np.setdiff1d(np.flatnonzero(y.any(1)), famous)
    sample = np.random.default_rng(draw).permutation(others)[:150]
    known, others = np.r_[famous, sample], np.setdiff1d(others, sample)
    said = nnim_torch.evaluate(
        graph_of(network, known=known, random_sample=sample), "nnim+", device=device
    ).iloc[0]
    result = _scores(network, known, device, random_sample=sample)
    scores, plain = (
        each.scores[others].numpy(force=True) for each in (result, _scores(network, known, device))
    )
    top1, shares = 100 * y[others, scores.argmax(1)].mean(), result.shares(y.any(1))
    truth = y[y.any(1)].mean(0)
    low, high = wilson(y[sample].mean(0), len(sample), Z_95)
    return {
        "network": name,
        "top-1 within two errors, %": 100.0 * (abs(said.top1 - top1) <= 2 * said.top1_se),
        "error / binomial": said.top1_se / np.sqrt(top1 * (100 - top1) / len(sample)),
        "gap of the mean best score": abs(100 * scores.max(1).mean() - top1),
        "Brier / uncalibrated": np.square(scores - y[others]).mean() / np.square(plain - y[others]).mean(),
        "shares within their intervals, %": 100
        * ((shares.low <= truth) & (truth <= shares.high))[truth >= COMMON].mean(),
        "width / Wilson's": ((shares.high - shares.low) / (high - low))[truth >= COMMON].mean(),
    }


def sure(root: Path, device: str) -> None:
    draws = pd.DataFrame(
        side_by_side(_one_draw, [(root, name, draw, device) for name in SAMPLED for draw in range(20)])
    )
    rows = draws.groupby("network", sort=False).mean().reset_index().to_dict("records")
    print_table(
        "150 labels by BGMC and 150 at random, 20 draws",
        [*rows, {"network": "all", **draws.mean(numeric_only=True)}],
    )


def _from_examples(root: Path, name: str, device: str) -> dict:
    network = network_of(name, root)
    y, n, rows = network["y"], len(network["y"]), []
    edges = graph_of(network).edge_index.numpy()
    contacts = sp.csr_array((np.ones(edges.shape[1]), tuple(edges)), (n, n))
    contacts = ((contacts + contacts.T) > 0).astype(float)
    degree = np.maximum(contacts.sum(1), 1)
    for label in [label for label in np.argsort(-y.sum(0), kind="stable")[:4] if y[:, label].sum() >= 50]:
        examples = np.random.default_rng(label).permutation(np.flatnonzero(y[:, label]))[:30]
        rank = start = np.isin(np.arange(n), examples) * 1.0
        for _ in range(50):
            rank = 0.15 * start + 0.85 * (contacts @ (rank / degree))
        labels = np.where(start > 0, 1.0, np.nan)[:, None]
        ours = nnim_torch.run(edges, labels, method="nnim+", device=device).scores[:, 0].numpy(force=True)
        users = y.any(1) & (start == 0)
        rows.append([auc(y[users, label] > 0, scores[users]) for scores in (ours, rank / degree)])
    return {"network": name, **dict(zip(("nnim+", "PageRank / degree"), np.mean(rows, 0), strict=True))}


def lookalikes(root: Path, device: str) -> None:
    names = dict.fromkeys([*BUDGETS, *SAMPLED, "deezer-europe", "twitter-hashtags"])
    rows = side_by_side(_from_examples, [(root, name, device) for name in names])
    print_table(
        "AUC from 30 users with one label",
        [*rows, {"network": "mean", **pd.DataFrame(rows).mean(numeric_only=True)}],
    )


def _one_sheet(root: Path, name: str, seed: int, device: str) -> list[dict]:
    """Whether each figure that the commands print for nnim+ has the truth within its 95% interval."""
    network = network_of(name, root)
    y, ends = network["y"], np.stack([network["src"], network["dst"]], 1)
    with tempfile.TemporaryDirectory() as folder:

        def nnim(command: str, *arguments: str) -> str:
            common = ["follows.csv", "--mutual", "--seed", str(seed), "--device", device]
            done = subprocess.run(
                [sys.executable, "-m", "nnim_torch", command, *common, *arguments],
                cwd=folder,
                capture_output=True,
                text=True,
                check=True,
                env=os.environ | {"OMP_NUM_THREADS": "1"},
            )
            return done.stdout + done.stderr

        pd.DataFrame(ends, columns=["follower", "followed"]).to_csv(Path(folder, "follows.csv"), index=False)
        nnim("suggest", "--size", "300", "-o", "sheet.csv")
        sheet = pd.read_csv(Path(folder, "sheet.csv"))
        sheet["labels"] = [
            ";".join(f"c{label}" for label in np.flatnonzero(y[user])) or "[]" for user in sheet.id
        ]
        sheet.to_csv(Path(folder, "sheet.csv"), index=False)
        evaluated = nnim("evaluate", "--labels", "sheet.csv", "--methods", "nnim+")
        summary = nnim("predict", "--labels", "sheet.csv", "--method", "nnim+", "-o", "out.parquet")
        out = pd.read_parquet(Path(folder, "out.parquet")).astype({"id": int}).set_index("id")
    scores = out[out.role != "core"].drop(columns="role")
    has = y[:, [int(label[1:]) for label in scores]] > 0
    truth = measure(has[scores.index].astype(np.float32), scores.to_numpy())
    # As the command says, its macro AUC is of the labels that the sample has enough examples of.
    covered = macro_labels(has[sheet.id[sheet.drawn == "random"]])
    truth["auc_macro"] = macro_auc(has[scores.index][:, covered], scores.to_numpy()[:, covered])
    printed = re.findall(
        r"([\d.]+) ± ([\d.]+)",
        next(line for line in evaluated.splitlines() if line.strip().startswith("nnim+")),
    )
    held = [
        (figure, abs(float(said) - truth[figure]) <= Z_95 * float(error))
        for figure, (said, error) in zip(("top1", "auc_macro", "auc_micro", "brier"), printed, strict=True)
    ]
    for label, low, high in re.findall(r"c(\d+) [\d.]+% \(([\d.]+)% to ([\d.]+)%\)", summary):
        held.append(("shares", float(low) <= 100 * y[out.index, int(label)].mean() <= float(high)))
    return [{"network": name, "figure": figure, "holds": 100.0 * holds} for figure, holds in held]


def path(root: Path, device: str) -> None:
    tasks = [(root, name, seed, device) for name in ("fb-pages-attr", "dblp-citation") for seed in range(10)]
    figures = pd.DataFrame([row for rows in side_by_side(_one_sheet, tasks) for row in rows])
    table = figures.pivot_table("holds", "network", "figure", margins=True).reset_index()
    print_table(
        "Through the commands, ten sheets: % of the printed figures within their intervals",
        table.to_dict("records"),
    )


if __name__ == "__main__":
    run_parts(__doc__, whom, sure, lookalikes, path, audiences, largest_audiences)
