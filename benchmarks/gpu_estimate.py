"""Counts of a run's work on a GPU, and an estimate for a T4: python benchmarks/gpu_estimate.py

Nothing here runs on a GPU. The tests' stand-in counts arithmetic, memory traffic, launches, waits and live
tensors, and each count is priced at a T4's rate. The host's share is measured: it is the time of its own
operators, and every pause between two operators that the stand-in cannot explain. The stand-in does not see
an operator's own scratch memory, what torch's allocator wastes, or the CUDA context.
"""

import argparse
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from harness import POKEC_USERS, describe_machine, isolated, pokec_like, print_table

import nnim_torch

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import stand_in

FLOPS, FLOAT64_SLOWDOWN, BANDWIDTH, LINK_BANDWIDTH, LAUNCH, WAIT = 4e12, 32, 220e9, 10e9, 10e-6, 50e-6
LAUNCHES_OF_FAISS = 10  # in one call: two of norms, a product, a selection, a sum, and events between streams
JOBS = ("nnim", "nnim in torch", "nnim+", "nnim+, 900 labels", "nnim+, a sample", "suggest")


def work_of(job: str, users: int) -> Callable[[], Any]:
    """From shuffled edges and dense labels that are on the device. Unless 900 are, everyone is labelled."""
    graph, random = pokec_like(users), torch.Generator().manual_seed(0)
    edges, labels = graph.edge_index[:, torch.randperm(graph.num_edges, generator=random)], graph.labels
    order, method = torch.randperm(users, generator=random), "nnim+" if "+" in job else "nnim"
    if job in ("nnim+, 900 labels", "nnim+, a sample"):
        labels[order[900:]] = torch.nan
    edges, labels, sample = edges.cuda(), labels.cuda(), order[:300].tolist() if "sample" in job else None
    settings = {"device": "cuda", "progress": False}
    if job == "suggest":
        return lambda: nnim_torch.suggest(edges, 300, random=0, **settings)
    settings |= {"search": "approximate"} if job == "nnim in torch" else {}
    return lambda: nnim_torch.run(
        nnim_torch.Graph(edges, labels, random_sample=sample), method=method, **settings
    )


def faiss_seconds(calls: list[Any]) -> float:
    """A call reads its points twice, and writes and reads a distance for each pair."""
    flops = sum(2 * call.queries * call.points * call.dims for call in calls)
    traffic = sum(
        8 * (call.queries * call.points + (call.queries + call.points) * call.dims) for call in calls
    )
    return flops / FLOPS + traffic / BANDWIDTH + len(calls) * LAUNCHES_OF_FAISS * LAUNCH


def estimate(users: int, job: str, where: bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """The counts, and their price."""
    warnings.simplefilter("ignore", UserWarning)
    with stand_in.installed(faiss=True, where=where) as stats:
        work_of(job, 2_000)()  # libraries load on first use
        work = work_of(job, users)
        stats.reset()
        work()
        stats.enter()  # for what follows the last operator
    flops = stats.flops.total() + (FLOAT64_SLOWDOWN - 1) * stats.flops[torch.float64]
    seconds = {
        "arithmetic": flops / FLOPS,
        "traffic": stats.traffic.total() / BANDWIDTH + (stats.h2d + stats.d2h) / LINK_BANDWIDTH,
        "launches": LAUNCH * stats.launches.total(),
        "waits": WAIT * stats.syncs.total(),
        "faiss": faiss_seconds(stats.faiss),
        "host, measured": stats.host_seconds,
    }
    if where:
        for counts in (stats.traffic_sites, stats.launch_sites, stats.sync_sites, Counter(stats.host_ops)):
            print(*counts.most_common(8), "", sep="\n")
    counted = {
        "launches": stats.launches.total(),
        "waits": stats.syncs.total(),
        "traffic, GB": stats.traffic.total() / 1e9,
        "tensors, GB": stats.peak / 1e9,
    }
    return {"job": job, **counted}, {"job": job, "seconds": sum(seconds.values()), **seconds}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of {JOBS}; by default all")
    parser.add_argument("--users", type=int, default=POKEC_USERS)
    parser.add_argument("--where", action="store_true", help="also list the lines of source that cost most")
    given = parser.parse_args()
    if unknown := set(given.jobs) - set(JOBS):
        parser.error(f"there is no job {unknown.pop()!r}")
    if not stand_in.IS_SUPPORTED:
        sys.exit("The stand-in needs a CPU build of torch 2.13 on Linux.")
    # Freeing a tensor costs nothing on a GPU. Here it would go back to the system, at the host's expense.
    os.environ |= {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(1 << 40)}
    # Nor would the threads that do the device's work spin beside the host's.
    os.environ["OMP_WAIT_POLICY"] = "passive"
    describe_machine("cpu")
    found = [isolated(estimate, given.users, job, given.where) for job in given.jobs or JOBS]
    print_table(f"Counted on the stand-in: {given.users:,} users, 280 labels", [row for row, _ in found])
    print_table("An estimate for a T4, not a measurement", [row for _, row in found])
