"""The paper's recipe, user by user in NumPy and SciPy, on each rival index.

Every rival uses all cores, and gets this package's core selection at this package's speed.
"""

import math
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.decomposition import PCA

import nnim_torch
from nnim_torch.graph import network_of

Finder = Callable[[np.ndarray, int], np.ndarray]


def annoy_finder(device: str) -> Finder:
    """The paper's choice: a new index of 10 trees in every round. It has no GPU version."""
    from annoy import AnnoyIndex

    def find(state: np.ndarray, k: int) -> np.ndarray:
        index = AnnoyIndex(state.shape[1], "euclidean")
        index.set_seed(17)
        for user, row in enumerate(state):
            index.add_item(user, row.tolist())
        index.build(10, n_jobs=-1)
        found = np.full((len(state), k), -1)

        def ask(users: np.ndarray) -> None:
            for user in users.tolist():
                hits = index.get_nns_by_item(user, k)
                found[user, : len(hits)] = hits

        with ThreadPoolExecutor(os.cpu_count()) as threads:  # Annoy releases the GIL
            list(threads.map(ask, np.array_split(np.arange(len(state)), 64)))
        return found

    return find


def faiss_finder(kind: str, device: str, queries: int | None = None) -> Finder:
    """``flat``; ``ivf``, trained once, with balanced lists; or ``hnsw``, which has no GPU version.

    The settings are light ones that still reach the recipe's recall.
    """
    import faiss

    kept: dict[str, Any] = {}

    def build(n: int, p: int) -> Any:
        if kind == "hnsw":
            index = faiss.IndexHNSWFlat(p, 12)
            index.hnsw.efConstruction, index.hnsw.efSearch = 32, 24
            return index
        index = faiss.IndexFlatL2(p)
        if kind == "ivf":
            index = faiss.IndexIVFFlat(index, p, 2 * math.isqrt(n))
        if device != "cpu":
            kept["resources"] = faiss.StandardGpuResources()
            index = faiss.index_cpu_to_gpu(kept["resources"], int(device.partition(":")[2] or 0), index)
        if kind == "ivf":
            index.nprobe, index.cp.spherical, index.cp.max_points_per_centroid = 1, True, 48
        return index

    def find(state: np.ndarray, k: int) -> np.ndarray:
        if "index" not in kept:
            kept["index"] = build(*state.shape)
            kept["index"].train(state)
        kept["index"].reset()
        kept["index"].add(state)
        return kept["index"].search(state[:queries], k)[1]

    return find


def recipe(
    graph: nnim_torch.Graph,
    find: Finder,
    core: list[int] | None = None,
    tol: float = 1e-3,
    max_iter: int = 100,
    watch: Callable[[np.ndarray, np.ndarray], None] = lambda state, found: None,
) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    """The periphery, its scores, and each stage's seconds. ``watch`` sees each round, off the clock."""
    follows = network_of(graph).follows
    adjacency = sp.csr_array(
        (np.ones(graph.num_edges, np.float32), follows.columns.numpy(), follows.starts.numpy()),
        (graph.num_nodes,) * 2,
    )
    stages: dict[str, float] = {}
    last = time.perf_counter()

    def lap(stage: str) -> None:
        nonlocal last
        stages[stage] = stages.get(stage, 0) + time.perf_counter() - last
        last = time.perf_counter()

    core = nnim_torch.select_core(graph) if core is None else core
    into_core = adjacency[:, core]
    periphery = np.setdiff1d(np.flatnonzero(np.diff(into_core.indptr)), core)
    into_core, labels = into_core[periphery], network_of(graph).labels.values[core].toarray()
    lap("core")
    pca = PCA(0.95).fit(labels) if labels.shape[1] > 1 else None
    lap("pca")
    state = (into_core @ (pca.transform(labels) if pca else labels)) / into_core.sum(1)[:, None]
    lap("start")
    n, k = len(state), math.ceil(math.log(len(state)))
    for _ in range(max_iter):
        found = find(state, k)
        lap("rounds")
        watch(state, found)
        lap("watching")
        if len(found) < n:  # only a sample was asked
            break
        found = np.where(found < 0, np.arange(n)[:, None], found)
        moved = (
            sp.csr_array((np.full(n * k, 1 / k, np.float32), found.ravel(), np.arange(n + 1) * k), (n, n))
            @ state
        )
        steps = moved[:: 1 + n // 20_000] - state[:: 1 + n // 20_000]
        state = moved
        if np.abs(steps @ pca.components_ if pca else steps).mean() <= tol and tol > 0:
            break
    lap("rounds")
    scores = (pca.inverse_transform(state) if pca else state).clip(0, 1)
    lap("scores")
    del stages["watching"]
    return periphery, scores, stages
