"""An estimate of a run's time and memory on a T4: python benchmarks/gpu_estimate.py

Nothing here runs on a GPU. The tests' stand-in counts arithmetic, memory traffic, launches, waits and live
tensors, and each count is priced at a T4's rate. The host's share is measured. The stand-in does not see an
operator's own scratch memory, what torch's allocator wastes, or the CUDA context.
"""

import argparse
import sys
from collections import Counter
from itertools import groupby
from pathlib import Path
from typing import Any

import torch
from harness import POKEC_USERS, describe_machine, isolated, pokec_like, print_table, timed

import nnim_torch
from nnim_torch.neighbors import faiss_search

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import stand_in

FLOPS, FLOAT64_SLOWDOWN, BANDWIDTH, LINK_BANDWIDTH, LAUNCH, WAIT = 4e12, 32, 220e9, 10e9, 10e-6, 50e-6

ALLOCATION = 50e-6  # a cudaMalloc and its cudaFree


def faiss_seconds(calls: list[tuple]) -> float:
    """A flat search and the choice of lists are products. A scan reads each candidate for each query."""
    seconds, lists = 0.0, 0
    for step, kind, count, dimensions, pairs in calls:
        if step == "train_ex":
            lists = count // faiss_search._SAMPLE_PER_LIST
            seconds += 2 * count * lists * dimensions * faiss_search._K_MEANS_STEPS / FLOPS
            seconds += (1 + faiss_search._K_MEANS_STEPS) * 4 * count * dimensions / LINK_BANDWIDTH
        elif kind == "flat":
            seconds += 2 * pairs * dimensions / FLOPS + 8 * pairs / BANDWIDTH
        else:
            seconds += 2 * count * lists * dimensions / FLOPS + 8 * count * lists / BANDWIDTH
            seconds += 4 * dimensions * (pairs + 3 * count) / BANDWIDTH
            seconds += 2 * lists * ALLOCATION * (step == "add_ex")  # at most, each list's two buffers grow
    return seconds


def estimate(users: int, method: str, where: bool) -> dict[str, Any]:
    """From shuffled edges and dense labels that are on the device."""
    graph = pokec_like(users)
    edges, labels = graph.edge_index[:, torch.randperm(graph.num_edges)], graph.labels
    with stand_in.installed(faiss=True, where=where) as stats:
        nnim_torch.run(pokec_like(2_000), method=method, device="cuda")  # libraries load on first use
        edges, labels = edges.cuda(), labels.cuda()
        stats.reset()
        wall = timed(nnim_torch.run, edges, labels, method=method, device="cuda", progress=False)[0]
    flops = stats.flops.total() + (FLOAT64_SLOWDOWN - 1) * stats.flops[torch.float64]
    seconds = {
        "arithmetic": flops / FLOPS,
        "traffic": stats.traffic.total() / BANDWIDTH + (stats.h2d + stats.d2h) / LINK_BANDWIDTH,
        "launches": LAUNCH * stats.launches.total(),
        "waits": WAIT * stats.syncs.total(),
        "faiss": faiss_seconds(stats.faiss),
        "host, measured": wall - stats.device_seconds,
    }
    searched = [call[2:] for call in stats.faiss if call[0] == "search_ex"]
    fillings = ([*calls] for step, calls in groupby(stats.faiss, lambda call: call[0]) if step == "add_ex")
    added = [faiss_search.gpu_index_bytes(sum(call[2] for call in calls), calls[0][3]) for calls in fillings]
    if where:
        for counts in (stats.traffic_sites, stats.launch_sites, stats.sync_sites, Counter(stats.host_ops)):
            print(*counts.most_common(8), "", sep="\n")
    return {
        "estimate for": method,
        "seconds": sum(seconds.values()),
        **seconds,
        "candidates": sum(call[2] for call in searched) / max(sum(call[0] for call in searched), 1),
        "tensors, GB": stats.peak / 1e9,
        "faiss, GB": (max(added) + faiss_search._SCRATCH_BYTES if added else 0) / 1e9,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["nnim", "nnim+"])
    parser.add_argument("--users", type=int, default=POKEC_USERS)
    parser.add_argument("--where", action="store_true", help="also list the lines of source that cost most")
    given = parser.parse_args()
    if not stand_in.IS_SUPPORTED:
        sys.exit("The stand-in needs a CPU build of torch 2.13 on Linux.")
    describe_machine("cpu")
    rows = [isolated(estimate, given.users, method, given.where) for method in given.methods]
    print_table(f"An estimate for a T4, not a measurement: {given.users:,} users, 280 labels", rows)
