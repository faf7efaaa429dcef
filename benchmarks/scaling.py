"""Both methods over ranks, with Gloo on this machine: python benchmarks/scaling.py --data ROOT [PART ...]"""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.sparse as sp
import torch
import torch.distributed as dist
from harness import graph_of, isolated, pokec_like, print_table, run_parts, saved_network, timed

import nnim_torch
from nnim_torch.graph import network_of
from nnim_torch.metrics import macro_auc

REAL = ("cora-ml", "twitter-hashtags", "dblp-citation", "ogbn-arxiv")


def on_ranks(ranks: int, work: Callable, *arguments: object) -> list:
    """What ``work(run, rank, ranks, *arguments)`` gives on each. With 0 ranks, it gets plain ``run``."""
    with tempfile.TemporaryDirectory() as folder:
        torch.multiprocessing.spawn(_one_rank, (ranks, Path(folder), work, arguments), nprocs=max(ranks, 1))
        return [torch.load(Path(folder, str(rank)), weights_only=False) for rank in range(max(ranks, 1))]


def _one_rank(rank: int, ranks: int, folder: Path, work: Callable, arguments: tuple) -> None:
    torch.set_num_threads(1 if ranks else 2)
    if ranks:
        dist.init_process_group("gloo", init_method=f"file://{folder}/meeting", rank=rank, world_size=ranks)
    run = nnim_torch.distributed.run if ranks else nnim_torch.run
    torch.save(work(run, rank, max(ranks, 1), *arguments), folder / str(rank))
    if ranks:
        dist.destroy_process_group()


def _save_network(folder: Path) -> None:
    graph = pokec_like()
    edges = graph.edge_index.int().numpy().T
    np.save(folder / "edges.npy", edges[np.random.default_rng(0).permutation(len(edges))])
    sp.save_npz(folder / "labels.npz", network_of(graph).labels.values, compressed=False)


def _seconds(run: Callable, rank: int, ranks: int, folder: Path, method: str) -> float:
    """The faster of two runs, from a random share of the edges in memory to the scores."""
    edges, labels = np.load(folder / "edges.npy")[rank::ranks].copy(), sp.load_npz(folder / "labels.npz")
    core = "auto" if method == "nnim" else np.random.default_rng(0).permutation(labels.shape[0])[:900]
    return min(timed(run, edges, labels, method=method, core=core, device="cpu")[0] for _ in range(2))


def speed(root: Path, device: str) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        isolated(_save_network, Path(folder))
        for method in ("nnim", "nnim+"):
            alone, spread = (max(on_ranks(ranks, _seconds, Path(folder), method)) for ranks in (0, 2))
            rows.append(
                {"method": method, "one process, s": alone, "two ranks, s": spread, "ratio": spread / alone}
            )
    print_table("The pokec-sized network: two threads, beside two ranks of one", rows)


def _scores(run: Callable, rank: int, ranks: int, root: Path) -> list[np.ndarray]:
    networks = (saved_network(name, root) for name in REAL)
    graphs = (graph_of(each, slice(rank, None, ranks), each["sample"]) for each in networks)
    return [run(graph, method="nnim+", device="cpu").scores.numpy() for graph in graphs]


def agreement(root: Path, device: str) -> None:
    by_ranks = {ranks: on_ranks(ranks, _scores, root) for ranks in (0, 1, 2, 3)}
    rows = []
    for place, name in enumerate(REAL):
        network, row = saved_network(name, root), {"network": name}
        users = np.setdiff1d(np.flatnonzero(network["y"].any(1)), network["sample"])
        alone, *others = (
            np.concatenate([each[place] for each in parts])[users] for parts in by_ranks.values()
        )
        for ranks, scores in enumerate(others, 1):
            same, has = 100 * (scores.argmax(1) == alone.argmax(1)).mean(), network["y"][users] > 0
            row[f"{ranks} ranks"] = f"{same:.1f} / {macro_auc(has, scores) - macro_auc(has, alone):+.2f}"
        rows.append(row)
    print_table("nnim+ beside one process: % with the same best label / change in macro AUC", rows)


if __name__ == "__main__":
    os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    run_parts(__doc__, speed, agreement)
