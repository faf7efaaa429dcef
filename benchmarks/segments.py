"""Beside Leiden and node2vec: python benchmarks/segments.py --data ROOT [PART ...]"""

import random
from pathlib import Path

import igraph
import numpy as np
import pandas as pd
import scipy.sparse as sp
import torch
from harness import (
    cell,
    features_of,
    graph_of,
    isolated,
    peak_gb,
    pokec_like,
    print_table,
    run_parts,
    saved_network,
    side_by_side,
    timed,
)
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score

import nnim_torch
from nnim_torch.metrics import auc, macro_auc

PLAIN = ("cora-ml", "email-eu", "olympics-follows", "uk-mps", "dblp-citation", "twitter-states")
PLAIN += ("dblp-authors", "french-politicians", "lastfm-artists")
FEATURED = ("cora-planetoid", "amazon-photo", "flickr-attr", "fb-pages-attr")
# These played no part in the design.
OTHERS = ("olympics-mentions", "humango", "legislators-party", "house-cosponsors", "polbooks", "debian")
EMBEDDED = (
    "cora-ml",
    "email-eu",
    "olympics-follows",
    "olympics-mentions",
    "uk-mps",
    "humango",
    "wikipedia-pos",
)
GONE = 0.02  # of the edges


def _leiden(nodes: int, edges: np.ndarray) -> tuple[float, np.ndarray]:
    """The seconds on a mutual graph that is made beforehand, and each node's community."""
    random.seed(0)
    mutual = igraph.Graph(nodes, edges.T).simplify()
    seconds, found = timed(mutual.community_leiden, "modularity", n_iterations=2)
    return seconds, np.array(found.membership)


def _graph(saved: dict, edges: np.ndarray, has_features: bool) -> tuple[nnim_torch.Graph, str, slice]:
    """Without labels; the side that has them; and its nodes."""
    n, first = len(saved["y"]), int(saved.get("followers", 0))
    if not first:
        follows = sp.csr_array((np.ones(edges.shape[1]), tuple(edges)), (n, n))
        features = features_of(saved) if has_features else None
        return (
            nnim_torch.Graph(follows, directed=bool(saved["directed"]), features=features),
            "follower",
            slice(n),
        )
    follows = sp.csr_array((np.ones(edges.shape[1]), (edges[0], edges[1] - first)), (first, n - first))
    side = str(saved["label_side"])
    return (
        nnim_torch.Graph(follows, bipartite=True),
        side,
        slice(first) if side == "follower" else slice(first, n),
    )


def _one_network(root: Path, name: str, device: str) -> dict:
    saved = saved_network(name, root)
    y, edges = saved["y"], np.stack([saved["src"], saved["dst"]])
    fewer = edges[:, np.random.default_rng(0).random(edges.shape[1]) > GONE]
    (graph, side, nodes), (thinned, *_) = (_graph(saved, each, name in FEATURED) for each in (edges, fewer))
    is_judged = ((y.sum(1) == 1) & np.isin(np.arange(len(y)), edges))[nodes]
    truth = y[nodes].argmax(1)[is_judged]
    count = int((np.bincount(truth) >= 0.01 * len(truth)).sum())

    def segments(graph: nnim_torch.Graph, *count: int, **options: object) -> pd.Series:
        return nnim_torch.segments(graph, *count, side=side, device=device, **options).segment

    leiden, leiden_again = (_leiden(len(y), each)[1][nodes][is_judged] for each in (edges, fewer))
    told, auto = segments(graph, count), segments(graph)
    found = told, auto, segments(thinned, count), segments(thinned), segments(thinned, previous=auto)
    told, auto, told_again, auto_again, carried = (each.fillna("").to_numpy(str)[is_judged] for each in found)
    return {
        "network": name,
        "Leiden": (rival := 100 * adjusted_mutual_info_score(truth, leiden)),
        "lead, told the count": 100 * adjusted_mutual_info_score(truth, told) - rival,
        "lead, auto": 100 * adjusted_mutual_info_score(truth, auto) - rival,
        "auto's count": len(set(auto)),
        "Rand, Leiden": 100 * adjusted_rand_score(leiden, leiden_again),
        "Rand, told": 100 * adjusted_rand_score(told, told_again),
        "Rand, auto": 100 * adjusted_rand_score(auto, auto_again),
        "% kept with previous": 100 * (auto == carried).mean(),
    }


def classes(root: Path, device: str) -> None:
    for title, names in {"Edges alone": PLAIN, "With features": FEATURED, "Other networks": OTHERS}.items():
        rows = side_by_side(_one_network, [(root, name, device) for name in names])
        mean = {"network": "mean", **pd.DataFrame(rows).mean(numeric_only=True)}
        said = (
            f"mutual information with the classes, and Rand index with {GONE:.0%} of the edges gone, adjusted"
        )
        print_table(f"{title}: {said}", [*rows, mean])


def _cost(what: str, device: str) -> dict:
    graph = pokec_like()
    if what == "Leiden":
        return {
            "run": what,
            "seconds": _leiden(graph.num_nodes, graph.edge_index.numpy())[0],
            "peak GB": peak_gb(),
        }
    work = {
        "segments": lambda: nnim_torch.segments(graph, device=device),
        "embed": lambda: nnim_torch.embed(graph, device=device),
        "nnim+": lambda: nnim_torch.run(graph, method="nnim+", device=device),
    }[what]
    return {"run": what, "seconds": min(timed(work)[0] for _ in range(2)), "peak GB": peak_gb()}


def cost(root: Path, device: str) -> None:
    rows = [isolated(_cost, what, device) for what in ("Leiden", "segments", "embed", "nnim+")]
    rows = [row | {"time / Leiden's": row["seconds"] / rows[0]["seconds"]} for row in rows]
    print_table("The pokec-sized network", rows)


def _node2vec(edges: np.ndarray, nodes: int) -> np.ndarray:
    from fastnode2vec import Graph, Node2Vec

    # With the settings of baselines.node2vec, which says why it gets no seed.
    mutual = np.unique(np.c_[edges, edges[::-1]], axis=1).T.tolist()
    graph = Graph(mutual, directed=True, weighted=False, verbose=False)
    model = Node2Vec(graph, 128, walk_length=80, window=10, workers=torch.get_num_threads())
    model.train(epochs=10, verbose=False)
    found = np.zeros((nodes, 128))
    found[model.wv.index_to_key] = model.wv.vectors
    return found


def _figures(vectors: np.ndarray, y: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Macro AUC, micro AUC and top-1 of a logistic regression on unit vectors."""
    vectors = vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-9)
    others = np.setdiff1d(np.flatnonzero(y.any(1)), known)
    scores = np.tile(y[known].mean(0), (len(others), 1))
    for label in np.flatnonzero(y[known].std(0)):
        regression = LogisticRegression(C=3).fit(vectors[known], y[known, label])
        scores[:, label] = regression.predict_proba(vectors[others])[:, 1]
    has = y[others] > 0
    return np.array(
        [macro_auc(has, scores), auc(has, scores), 100 * has[np.arange(len(has)), scores.argmax(1)].mean()]
    )


def vectors(root: Path, device: str) -> None:
    networks = {name: saved_network(name, root, "field") for name in EMBEDDED}
    # Ours go first, since the rival's threads keep a core busy for a while after its work.
    embedded = {
        name: timed(nnim_torch.embed, graph_of(saved), device=device) for name, saved in networks.items()
    }
    _node2vec(np.array([[0, 1], [1, 2]]), 3)  # which compiles it
    rows, leads = [], []
    for name, saved in networks.items():
        seconds, ours = embedded[name]
        rival_seconds, theirs = timed(_node2vec, np.stack([saved["src"], saved["dst"]]), len(ours))
        own, rival = (
            _figures(each, saved["y"], saved["sample"]) for each in (ours.numpy(force=True), theirs)
        )
        leads.append(own - rival)
        rows.append(
            {
                "network": name,
                "embed": cell(own),
                "lead": cell(own - rival, "+"),
                "node2vec's time / ours": rival_seconds / seconds,
            }
        )
    mean = {"network": "mean", "lead": cell(np.mean(leads, 0), "+")}
    print_table(
        "A logistic regression on the vectors, beside node2vec's: macro AUC / micro AUC / top-1",
        [*rows, mean],
    )


if __name__ == "__main__":
    run_parts(__doc__, classes, cost, vectors)
