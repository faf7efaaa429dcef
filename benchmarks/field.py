"""nnim+ on real networks: python benchmarks/field.py --data ROOT [PART ...]

benchmarks/README.md says how ROOT is laid out.
"""

import json
import multiprocessing
import os
import signal
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch
from harness import FIGURES, cell, features_of, graph_of, print_table, run_parts, saved_network, side_by_side

import nnim_torch
from nnim_torch.metrics import macro_auc, measure
from nnim_torch.runtime.sparse import CSR

_TIE = 1e-5


def cases(folder: Path) -> list[tuple[str, str]]:
    """Each network there, with each set of labelled users that it has."""
    paths = sorted(folder.glob("*.npz"))
    return [
        (path.stem, given)
        for path in paths
        for given in ("core", "sample", "train")
        if given in np.load(path)
    ]


def _scored(root: Path, name: str, given: str, methods: list[str], device: str, noise: int = 0) -> Any:
    network = saved_network(name, root)
    features = features_of(network) if "x_data" in network else None
    features = np.random.default_rng(0).normal(size=(len(network["y"]), noise)) if noise else features
    users = network["test"] if given == "train" else "all"
    graph = graph_of(network, features=features)
    return nnim_torch.evaluate(graph, methods, network[given], all_edges=True, users=users, device=device)


def _beside_rivals(root: Path, folder: str, device: str) -> None:
    rivals, rows, leads = json.loads((root / folder / "rivals.json").read_text()), [], []
    tables = side_by_side(
        _scored, [(root, *case, ["constant", "nnim+"], device) for case in cases(root / folder)]
    )
    for (name, given), table in zip(cases(root / folder), tables, strict=True):
        given = "published" if given == "train" else given
        ours, theirs = table.loc["nnim+", FIGURES].to_numpy(float), rivals[f"{name} {given}"].values()
        leads.append(ours - [max(each[figure] for each in theirs) for figure in ("macro", "micro", "top1")])
        brier = f"{table.brier['nnim+'] / table.brier['constant']:.2f}"
        rows.append(
            {
                "network": name,
                "given": given,
                "nnim+": cell(ours),
                "lead": cell(leads[-1], "+"),
                "Brier / constant's": brier,
            }
        )
    rows += [
        {"network": how.__name__, "lead": cell(how(leads, 0), "+", 2)} for how in (np.mean, np.median, np.min)
    ]
    print_table(f"{folder}: macro AUC / micro AUC / top-1, and the lead over the best rival", rows)


def accuracy(root: Path, device: str) -> None:
    _beside_rivals(root, "field", device)


def features(root: Path, device: str) -> None:
    _beside_rivals(root, "featured", device)


def features_speed(root: Path, device: str) -> None:
    _scored(root, "cora-planetoid", "core", ["nnim+", "gcn"], device)  # libraries load on first use
    tables = {
        name: _scored(root, name, given, ["nnim+", "gcn"], device)
        for name, given in cases(root / "featured")
        if given == "sample"
    }
    rows = [
        {"network": name, **table.seconds, "gcn's figures": cell(table.loc["gcn", FIGURES])}
        for name, table in tables.items()
    ]
    print_table(
        "Seconds with features",
        [*rows, {"network": "together", **sum(table.seconds for table in tables.values())}],
    )


def noise(root: Path, device: str) -> None:
    tasks = [
        (root, *case, ["nnim+"], device, columns) for columns in (0, 500) for case in cases(root / "field")
    ]
    without, noisy = np.array([table[FIGURES].iloc[0] for table in side_by_side(_scored, tasks)]).reshape(
        2, -1, 3
    )
    change = {"mean": cell((noisy - without).mean(0), "+", 2), "worst": cell((noisy - without).min(0), "+")}
    print_table("What 500 features of pure noise change", [change])


def _spread(network: dict, core: np.ndarray) -> np.ndarray:
    """Label spreading, as the baseline of that name does it, but by sparse products, which are faster."""
    n = len(network["y"])
    contacts = sp.csr_array(
        (np.ones(len(network["src"]), np.float32), (network["src"], network["dst"])), (n, n)
    )
    contacts = CSR.from_scipy((contacts + contacts.T) > 0)
    scale, seeds = contacts.row_sums().clamp(min=1).rsqrt()[:, None], torch.zeros(network["y"].shape)
    seeds[core] = torch.from_numpy(network["y"][core]).float()
    scores = seeds
    for _ in range(20):
        scores = contacts.times(scores * scale).mul_(0.9 * scale).add_(seeds, alpha=0.1).clamp_(0, 1)
    return scores.numpy()


def _large(root: Path, name: str, given: str, device: str) -> dict:
    network = saved_network(name, root)
    others = np.setdiff1d(np.flatnonzero(network["y"].any(1)), network[given])
    users = np.random.default_rng(0).permutation(others)[:20_000]
    table = nnim_torch.evaluate(
        graph_of(network), ["nnim+", "poisson"], network[given], users=users, device=device
    )
    spreading = measure(network["y"][users].astype(np.float32), _spread(network, network[given])[users])
    return {
        "network": name,
        "given": given,
        **{method: cell(table.loc[method, FIGURES]) for method in table.index},
        "spreading": cell(spreading[figure] for figure in FIGURES),
        "Poisson's time / ours": table.seconds["poisson"] / table.seconds["nnim+"],
    }


def large(root: Path, device: str) -> None:
    rows = side_by_side(_large, [(root, *case, device) for case in cases(root / "large")])
    print_table("Large networks, on 20,000 users: macro AUC / micro AUC / top-1", rows)


def _cf_with_ties_shared(graph: nnim_torch.Graph, core: np.ndarray, users: torch.Tensor) -> float:
    """Its top-1. Otherwise a tie goes to the first label, and these files list the commonest labels first."""
    means = nnim_torch.run(graph, core=core, method="nnim", max_iter=0, pca=None, device="cpu").scores[users]
    is_best = means > means.amax(1, keepdim=True) - _TIE
    return 100 * float(((is_best * graph.labels[users]).sum(1) / is_best.sum(1)).mean())


def _after_a_crawl(root: Path, name: str, size: int, device: str) -> dict:
    whole = graph_of(saved_network(name, root))
    edges, weights, labels = whole.edge_index, whole.edge_weight, whole.labels
    fame = edges[1].bincount(minlength=len(labels)) * ~labels[:, 0].isnan()
    core = fame.argsort(descending=True, stable=True)[:size].numpy()
    kept = np.isin(edges[1], core)
    graph = nnim_torch.Graph(edges[:, kept], labels, weights=None if weights is None else weights[kept])
    table = nnim_torch.evaluate(graph, ["nnim+", "cf"], core, device=device)
    result = nnim_torch.run(graph, core=core, method="nnim+", device=device)
    users = result.periphery.cpu()[~labels[result.periphery.cpu(), 0].isnan()]
    has, scores = (
        each[users][:, labels[core].sum(0) == 0].numpy() for each in (labels > 0, result.scores.cpu())
    )
    ours, fairly = table.top1["nnim+"], _cf_with_ties_shared(graph, core, users)
    figures = {"top-1": ours, "lead over cf": ours - table.top1["cf"], "with its ties shared": ours - fairly}
    return {
        "network": name,
        "core": size,
        **figures,
        "macro AUC": table.auc_macro["nnim+"],
        "validation's": result.validation["auc_macro"],
        "that of labels without examples": macro_auc(has, scores) if has.any() else "",
    }


def crawled(root: Path, device: str) -> None:
    tasks = [(root, name, size, device) for name in dict(cases(root / "field")) for size in (50, 150)]
    print_table(
        "With only the edges into the most followed, who are labelled", side_by_side(_after_a_crawl, tasks)
    )


def new_users(root: Path, device: str) -> None:
    """An eighth of the unlabelled users are removed before ``fit``, then scored from their own follows."""
    rows = []
    for name, given in cases(root / "field"):
        network = saved_network(name, root)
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


def crawl(root: Path, device: str) -> None:
    """From five ordinary accounts in turn, and once with a kill halfway."""
    network = saved_network("twitter-hashtags", root)
    n = len(network["y"])
    follows = sp.csr_array((np.ones(len(network["src"]), bool), (network["src"], network["dst"])), (n, n))
    fans = follows.T.tocsr()
    fame, size, asked = np.diff(fans.indptr), int(n**0.7), multiprocessing.Value("i", 0)
    famous = np.flatnonzero(fame >= np.sort(fame)[-size])

    def crawl_from(seed: int, state: Path | None = None, killed_at: int = 0) -> nnim_torch.Graph:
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
        graph = crawl_from(seed)
        visited = np.array(graph.node_ids)[graph.edge_index[1].unique()]
        rows.append(
            {"seed": seed, f"% of the {size:,} most followed": 100 * np.isin(famous, visited).sum() / size}
        )
    with tempfile.TemporaryDirectory() as scratch:
        asked.value, state = 0, Path(scratch, "state")
        child = multiprocessing.get_context("fork").Process(target=crawl_from, args=(seed, state, size // 2))
        child.start()
        child.join()
        resumed = crawl_from(seed, state)
    is_same = resumed.node_ids == graph.node_ids and resumed.edge_index.equal(graph.edge_index)
    rows[-1] |= {"the same graph after a kill": is_same, "accounts asked for again": asked.value - size}
    print_table("A crawl of twitter-hashtags", rows)


if __name__ == "__main__":
    run_parts(__doc__, accuracy, large, crawled, features, features_speed, noise, new_users, crawl)
