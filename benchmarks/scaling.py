"""Time, memory and traffic of the run over ranks, with Gloo on this machine: python benchmarks/scaling.py"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp
import torch
import torch.distributed as dist
from harness import POKEC_USERS, describe_machine, isolated, logged, peak_gb, pokec_like, print_table, timed

import nnim_torch
from nnim_torch.distributed import run as run_spread
from nnim_torch.graph import network_of
from nnim_torch.metrics import auc, macro_auc


def save_network(users: int, folder: Path) -> None:
    graph = pokec_like(users)
    edges = graph.edge_index.int().numpy().T
    np.save(folder / "edges.npy", edges[np.random.default_rng(0).permutation(len(edges))])
    sp.save_npz(folder / "labels.npz", network_of(graph).labels.values, compressed=False)


def one_rank(rank: int, ranks: int, folder: Path) -> None:
    """With ``ranks`` 0, plain ``run``. Each rank starts from a random share of the edges."""
    torch.set_num_threads(1)
    run = run_spread if ranks else nnim_torch.run
    if ranks:
        dist.init_process_group(
            "gloo", init_method=f"file://{folder}/meeting-{ranks}", rank=rank, world_size=ranks
        )
    at_start = peak_gb()
    count = len(np.load(folder / "edges.npy", mmap_mode="r"))
    first, last = (count * number // max(ranks, 1) for number in (rank, rank + 1))
    edges, labels = (
        np.array(np.load(folder / "edges.npy", mmap_mode="r")[first:last]),
        sp.load_npz(folder / "labels.npz"),
    )
    with logged("nnim_torch.distributed.population") as sent:
        seconds, result = timed(run, edges, labels, device="cpu", progress=False)
    figures = {"seconds": seconds, "memory": peak_gb() - at_start, "sent": [size for (size,) in sent]}
    rows = result.periphery + result.node_ids[0]
    torch.save((figures, rows, result.scores[result.periphery]), folder / f"rank-{rank}.pt")
    if ranks:
        dist.destroy_process_group()


def measure(ranks: int, folder: Path) -> dict:
    torch.multiprocessing.spawn(one_rank, (ranks, folder), nprocs=max(ranks, 1))
    figures, rows, scores = zip(
        *(torch.load(folder / f"rank-{rank}.pt") for rank in range(max(ranks, 1))), strict=True
    )
    has, scores = (
        sp.load_npz(folder / "labels.npz")[torch.cat(rows).numpy()].astype(bool).toarray(),
        torch.cat(scores).numpy(),
    )
    return {
        "ranks": ranks or "plain run",
        "seconds": max(each["seconds"] for each in figures),
        "GB above start-up, largest rank": max(each["memory"] for each in figures),
        "MB sent per round, all ranks": ", ".join(
            f"{size / 1e6:.0f}" for size in np.sum([each["sent"] for each in figures], 0)
        ),
        "AUC": f"{auc(has, scores):.2f} / {macro_auc(has, scores):.2f}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--users", type=int, default=POKEC_USERS)
    users = parser.parse_args().users
    os.environ.setdefault("GLOO_SOCKET_IFNAME", "lo")
    describe_machine("cpu")
    with tempfile.TemporaryDirectory() as name:
        isolated(save_network, users, Path(name))
        print_table(
            f"{users:,} users, one thread a rank", [measure(ranks, Path(name)) for ranks in (0, 1, 2, 4)]
        )
