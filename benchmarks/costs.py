"""What size, features, suggest, report and a crawl cost: python benchmarks/costs.py [PART ...]

Each job has a process of its own, so that its peak memory is its own. Times are ratios within one table.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from harness import POKEC_USERS, describe_machine, isolated, peak_gb, pokec_like, print_table, timed

import nnim_torch
from nnim_torch.runtime.device import CPU
from nnim_torch.runtime.speedup import kernels, sped_up

OPTIONS = {"device": "cpu", "progress": False}


def _warm_up() -> None:
    """Libraries and kernels load on first use, which is no job's own time."""
    nnim_torch.run(pokec_like(2_000), method="nnim+", **OPTIONS)
    with sped_up(CPU, 10**9):
        kernels("sparse"), kernels("rounds")


def _by_size(users: int) -> dict[str, Any]:
    _warm_up()
    graph = pokec_like(users)
    seconds = {"nnim": timed(nnim_torch.run, graph, **OPTIONS)[0]}
    core = np.random.default_rng(0).permutation(users)[:900]
    graph = nnim_torch.Graph(graph, random_sample=core[:300])
    seconds["nnim+"] = timed(nnim_torch.run, graph, method="nnim+", core=core, **OPTIONS)[0]
    return {"users": f"{users:,}", **seconds, "peak GB": peak_gb()}


def sizes(users: int) -> None:
    counts = [
        count * users // POKEC_USERS for count in (20_000, 50_000, 100_000, 200_000, 500_000, 1_000_000)
    ]
    print_table("Seconds against size", [isolated(_by_size, count) for count in counts])


def _features(kind: str, users: int) -> Any:
    random = np.random.default_rng(0)
    if kind == "dense":
        return random.standard_normal((users, 100), dtype=np.float32)
    columns = (50_000 * random.random(30 * users) ** 2).astype(np.int32)
    starts = np.arange(0, len(columns) + 1, 30)
    return sp.csr_array((np.ones(len(columns), np.float32), columns, starts), (users, 50_000))


def _job(name: str, users: int) -> dict[str, Any]:
    _warm_up()
    graph = pokec_like(users)
    if name == "suggest 1,000 users":
        seconds = timed(nnim_torch.suggest, nnim_torch.Graph(graph.edge_index), 1_000, **OPTIONS)[0]
    else:
        if name != "nnim+":
            graph = nnim_torch.Graph(graph, features=_features(name.split()[1], users))
        seconds = timed(nnim_torch.run, graph, method="nnim+", **OPTIONS)[0]
    return {"job": name, "seconds": seconds, "peak GB": peak_gb()}


def jobs(users: int) -> None:
    names = ["nnim+", "with dense features", "with sparse features", "suggest 1,000 users"]
    rows = [isolated(_job, name, users) for name in names]
    print_table(f"{users:,} users", [row | {"ratio": row["seconds"] / rows[0]["seconds"]} for row in rows])


def _report(users: int, labels: int) -> dict[str, Any]:
    _warm_up()
    graph = nnim_torch.datasets.synthetic(users, users * 10_000_000 // POKEC_USERS, labels)
    top = 10 if labels > 1_000 else None  # every score of every user would not fit
    running = timed(nnim_torch.run, graph, method="nnim+", top=top, **OPTIONS)[0]
    with tempfile.TemporaryDirectory() as folder:
        seconds = timed(nnim_torch.report, graph, page := Path(folder, "report.html"), **OPTIONS)[0]
        figures = {"run, s": running, "report / run": seconds / running, "MB": page.stat().st_size / 1e6}
    return {"users": f"{users:,}", "labels": f"{labels:,}", **figures}


def report(users: int) -> None:
    shapes = [(1_000_000 * users // POKEC_USERS, 280), (50_000 * users // POKEC_USERS, 20_000)]
    print_table("The report", [isolated(_report, *shape) for shape in shapes])


def _crawl(edges: int) -> dict[str, Any]:
    """A hundred accounts, whose followers have ids of text. A user follows two of them on average."""

    def followers(account: str) -> Iterator[str]:
        numbers = np.random.default_rng(int(account[4:])).choice(edges // 2, edges // 100, replace=False)
        return (f"user{number}" for number in numbers.tolist())

    accounts = [(f"star{number}", edges // 100) for number in range(100)]
    seconds, graph = timed(nnim_torch.crawl, ["star0"], lambda _: accounts, followers, 100, progress=False)
    return {
        "edges": f"{graph.num_edges:,}",
        "users": f"{graph.num_nodes:,}",
        "seconds": seconds,
        "peak GB": peak_gb(),
    }


def crawl(users: int) -> None:
    print_table("A crawl", [isolated(_crawl, 10_000_000 * users // POKEC_USERS)])


PARTS = {part.__name__: part for part in (sizes, jobs, report, crawl)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--users", type=int, default=POKEC_USERS, help="scales every generated network")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    describe_machine("cpu")
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.users)
