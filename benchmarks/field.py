"""nnim+ on ten real networks: python benchmarks/field.py --data ROOT [PART ...]

ROOT/field/NAME.npz has ``src``, ``dst``, ``directed``, ``y``, perhaps ``weight``, and two sets of labelled
users, ``core`` and ``sample``. ROOT/field/rivals.json has the rivals' figures on each.
"""

import argparse
import json
import multiprocessing
import os
import signal
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from harness import describe_machine, print_table

import nnim_torch
from nnim_torch.metrics import macro_auc

_FIGURES = {"macro": "auc_macro", "micro": "auc_micro", "top1": "top1"}


def graph_of(network: dict, kept: np.ndarray | slice = slice(None)) -> nnim_torch.Graph:
    """With the edges ``kept``. A user with no label at all is unknown."""
    labels = np.where(network["y"].any(1, keepdims=True), network["y"], np.nan)
    weights = network["weight"][kept] if "weight" in network else None
    edges = np.stack([network["src"], network["dst"]])[:, kept]
    return nnim_torch.Graph(edges, labels, directed=bool(network["directed"]), weights=weights)


def cases(folder: Path) -> Iterator[tuple[str, str, dict]]:
    for path in sorted(folder.glob("*.npz")):
        for given in ("core", "sample"):
            yield path.stem, given, dict(np.load(path))


def accuracy(folder: Path, device: str) -> None:
    rivals, rows, leads = json.loads((folder / "rivals.json").read_text()), [], []
    for name, given, network in cases(folder):
        table = nnim_torch.evaluate(
            graph_of(network),
            ["constant", "nnim+"],
            network[given],
            all_edges=True,
            users="all",
            device=device,
        )
        ours = table.loc["nnim+", list(_FIGURES.values())].to_numpy(float)
        best = np.array(
            [max(each[figure] for each in rivals[f"{name} {given}"].values()) for figure in _FIGURES]
        )
        leads.append(ours - best)
        brier = f"{table.brier['nnim+'] / table.brier['constant']:.2f}"
        figures = {
            "nnim+": _cell(ours),
            "lead over the best rival": _cell(leads[-1], "+"),
            "Brier / constant's": brier,
        }
        rows.append({"network": name, "given": given, **figures, "seconds": table.seconds["nnim+"]})
    mean = {"network": "mean", "lead over the best rival": _cell(np.mean(leads, 0), "+", digits=2)}
    print_table("Macro AUC / micro AUC / top-1", [*rows, mean])


def new_users(folder: Path, device: str) -> None:
    """An eighth of the unlabelled users are removed before ``fit``, then scored from their own follows."""
    rows = []
    for name, given, network in cases(folder):
        n, core, ends = len(network["y"]), network[given], np.stack([network["src"], network["dst"]])
        others = np.setdiff1d(np.arange(n), core)
        is_new = np.isin(np.arange(n), np.random.default_rng(0).permutation(others)[: len(others) // 8])
        from_new, to_new = is_new[ends]
        model = nnim_torch.fit(graph_of(network, ~from_new & ~to_new), core=core, device=device)
        with_theirs = graph_of(network, ~to_new if network["directed"] else ~(from_new & to_new))
        anew = nnim_torch.run(with_theirs, core=core, method="nnim+", device=device).scores.cpu()

        edges, weights = with_theirs.edge_index, with_theirs.edge_weight
        theirs = is_new[edges[0]]
        with warnings.catch_warnings(action="error"):
            scored = model.predict(edges[:, theirs], weights=None if weights is None else weights[theirs])
        has = network["y"][scored.node_ids] > 0
        known = has.any(1)
        aucs = [
            macro_auc(has[known], each.numpy(force=True)[known])
            for each in (scored.scores, anew[scored.node_ids])
        ]
        rows.append(
            {"network": name, "given": given, "model": aucs[0], "new run": aucs[1], "gap": aucs[0] - aucs[1]}
        )
    print_table(
        "Macro AUC of new users", [*rows, {"network": "mean", "gap": np.mean([row["gap"] for row in rows])}]
    )


def crawl(folder: Path, device: str) -> None:
    """From five ordinary accounts in turn, and once with a kill halfway."""
    network = np.load(folder / "twitter-hashtags.npz")
    n = len(network["y"])
    follows = sp.csr_array((np.ones(len(network["src"]), bool), (network["src"], network["dst"])), (n, n))
    fans = follows.T.tocsr()
    fame, size, asked = np.diff(fans.indptr), int(n**0.7), multiprocessing.Value("i", 0)
    famous = np.flatnonzero(fame >= np.sort(fame)[-size])

    def crawled(seed: int, state: Path | None = None, killed_at: int = 0) -> nnim_torch.Graph:
        def followers(account: int) -> np.ndarray:
            asked.value += 1
            if asked.value == killed_at:
                os.kill(os.getpid(), signal.SIGKILL)
            return fans.indices[fans.indptr[account] : fans.indptr[account + 1]]

        def following(user: int) -> Iterator[tuple[int, int]]:
            return (
                (each, fame[each])
                for each in follows.indices[follows.indptr[user] : follows.indptr[user + 1]]
            )

        return nnim_torch.crawl([seed], following, followers, size, state=state)

    rows = []
    for seed in np.random.default_rng(0).choice(np.flatnonzero(fame <= np.median(fame)), 5).tolist():
        graph = crawled(seed)
        visited = np.array(graph.node_ids)[graph.edge_index[1].unique()]
        rows.append(
            {"seed": seed, f"% of the {size:,} most followed": 100 * np.isin(famous, visited).sum() / size}
        )
    with tempfile.TemporaryDirectory() as scratch:
        asked.value, state = 0, Path(scratch, "state")
        child = multiprocessing.get_context("fork").Process(target=crawled, args=(seed, state, size // 2))
        child.start()
        child.join()
        resumed = crawled(seed, state)
    is_same = resumed.node_ids == graph.node_ids and resumed.edge_index.equal(graph.edge_index)
    rows[-1] |= {"the same graph after a kill": is_same, "accounts asked for again": asked.value - size}
    print_table("A crawl of twitter-hashtags", rows)


def _cell(figures: np.ndarray, sign: str = "", digits: int = 1) -> str:
    return " / ".join(f"{figure:{sign}.{digits}f}" for figure in figures)


PARTS = {part.__name__: part for part in (accuracy, new_users, crawl)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--device", default="cpu")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    describe_machine(arguments.device)
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.data / "field", arguments.device)
