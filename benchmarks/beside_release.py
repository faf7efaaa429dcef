"""This checkout beside an earlier commit, on the CPU: python benchmarks/beside_release.py [PART ...]

Each contender has processes of its own, and they take turns, since a shared machine's speed drifts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import scipy.sparse as sp
import whole_network
from harness import (
    POKEC_USERS,
    cell,
    describe_machine,
    graph_of,
    isolated,
    pokec_like,
    print_table,
    saved_network,
)

import nnim_torch
from nnim_torch.graph import Network, network_of
from nnim_torch.metrics import auc, macro_auc, measure

ROOT = Path(__file__).resolve().parents[1]


class Bench:
    def __init__(self, scratch: Path, release: str, users: int, data: Path | None, turns: int) -> None:
        self.data, self.turns = data, turns
        self.scratch, self.name, self.users, self.release = scratch, release, users, scratch / "release"
        self.release.mkdir()
        archive = subprocess.check_output(["git", "archive", release, "nnim_torch"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=self.release, check=True)

    def network(self, users: int = POKEC_USERS, labels: int = 280) -> Path:
        folder = self.scratch / f"{users}-{labels}"
        if not folder.exists():
            isolated(_save_network, folder, users * self.users // POKEC_USERS, labels)
        return folder

    def time(
        self, code: Path, folder: Path, repeats: int = 1, environment: dict | None = None, **options: object
    ) -> dict:
        command = [sys.executable, ROOT / "benchmarks" / "contender.py", folder, str(repeats)]
        environment = os.environ | {"PYTHONPATH": str(code)} | (environment or {})
        return json.loads(
            subprocess.check_output(command, input=json.dumps(options).encode(), env=environment)
        )

    def race(self, title: str, contenders: dict[str, tuple[Path, dict]], **options: object) -> None:
        """The median run of each, with the kernels loaded."""
        turns = self.turns
        folder, runs, rest = self.network(), {name: [] for name in contenders}, {}
        for turn in range(turns):
            for name, (code, environment) in contenders.items():
                warms_up = not environment
                report = self.time(code, folder, 1 + warms_up, environment, **options)
                runs[name].append(report["runs"][-1])
                if turn == 0:
                    rest[name] = {"peak GB": report["peak GB"], "AUC": _aucs(folder)}
        rows = {name: sorted(each, key=lambda run: run["seconds"])[turns // 2] for name, each in runs.items()}
        before = rows[self.name]["seconds"]
        print_table(
            title,
            [
                {"": name, "times as fast": before / row["seconds"], **row, **rest[name]}
                for name, row in rows.items()
            ],
        )


def nnim(bench: Bench) -> None:
    contenders = {
        bench.name: (bench.release, {}),
        "now": (ROOT, {}),
        "now, torch alone": (ROOT, {"NNIM_KERNELS": "0"}),
    }
    bench.race("nnim", contenders)


def plus(bench: Bench) -> None:
    bench.race("nnim+", {bench.name: (bench.release, {}), "now": (ROOT, {})}, method="nnim+")


def recommended(bench: Bench) -> None:
    """nnim+ on the path that ``suggest`` leads to: 900 random labels, 300 of them declared a sample."""
    folders = {}
    for name in ("ogbn-arxiv", "youtube-groups", "com-dblp") if bench.data else ():
        folders[name] = bench.scratch / name
        _save(network_of(graph_of(saved_network(name, bench.data))), folders[name])
    rows = [_recommended(bench, *each) for each in (folders | {"generated": bench.network()}).items()]
    ratios = ("over no sample", "times as fast", "over PyG")
    means = {ratio: np.exp(np.log([row[ratio] for row in rows]).mean()) for ratio in ratios}
    print_table(
        "The recommended path. Figures are AUC / macro AUC / top-1", [*rows, {"": "geometric mean", **means}]
    )


def _recommended(bench: Bench, name: str, folder: Path) -> dict:
    labelled = np.flatnonzero(sp.load_npz(folder / "labels.npz").sum(1))
    shuffled = np.random.default_rng(0).permutation(labelled).tolist()
    core, judged = shuffled[:900], shuffled[900:20_900]
    plain = {"method": "nnim+", "core": core, "judged": judged, "warm_up": True}
    contenders = {
        "now": (ROOT, plain | {"random_sample": core[:300]}),
        "no sample": (ROOT, plain),
        bench.name: (bench.release, plain | {"random_sample": core[:300]}),
        "PyG": (ROOT, {"propagate": core, "judged": judged}),
    }
    runs, figures = {who: [] for who in contenders}, {}
    for _ in range(bench.turns):
        for who, (code, options) in contenders.items():
            runs[who].append(bench.time(code, folder, **options)["runs"][0]["seconds"])
            figures[who] = _figures(folder)
    seconds = {who: np.median(each) for who, each in runs.items()}
    return {
        "": name,
        **{f"{who}, s": each for who, each in seconds.items()},
        "over no sample": seconds["now"] / seconds["no sample"],
        "times as fast": seconds[bench.name] / seconds["now"],
        "over PyG": seconds["now"] / seconds["PyG"],
        **figures,
    }


def building(bench: Bench) -> None:
    edges = pokec_like(2 * bench.users).edge_index.numpy()
    np.save(bench.scratch / "edges.npy", edges[:, np.random.default_rng(0).permutation(edges.shape[1])])
    before, now = (
        _median(bench.time(code, bench.scratch, 3, build="edges.npy")) for code in (bench.release, ROOT)
    )
    row = {f"{bench.name}, s": before, "now, s": now, "times as fast": before / now}
    print_table(f"A Graph of {edges.shape[1]:,} shuffled edges", [row])


def busy(bench: Bench) -> None:
    folder, rows = bench.network(160_000), []
    for name, code in {bench.name: bench.release, "now": ROOT}.items():
        quiet = _median(bench.time(code, folder, 6))
        with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as neighbour:
            try:
                loaded = _median(bench.time(code, folder, 6))
            finally:
                neighbour.kill()
        rows.append({"": name, "quiet, s": quiet, "beside it, s": loaded, "ratio": loaded / quiet})
    print_table("160,000 users, beside one busy process", rows)


def first_run(bench: Bench) -> None:
    rows = []
    for method in ("nnim", "nnim+"):
        cache = {"NUMBA_CACHE_DIR": str(bench.scratch / f"cache-{method}")}
        for name in ("empty", "filled"):
            report = bench.time(ROOT, bench.network(160_000), 2, cache, method=method)
            first, second = (run["seconds"] for run in report["runs"])
            rows.append(
                {
                    "method": method,
                    "cache": name,
                    "seconds more than the next run": first - second,
                    "lines said": len(report["notes"]),
                }
            )
    print_table("The first large run of a process", rows)


def many_labels(bench: Bench) -> None:
    rows, smaller = [], nnim_torch.datasets.synthetic(60_000 * bench.users // POKEC_USERS, labels=10_000)
    for method in ("nnim", "nnim+"):
        report = bench.time(ROOT, bench.network(200_000, 20_000), method=method, top=10)
        dense, best = (nnim_torch.run(smaller, method=method, device="cpu", top=top) for top in (None, 10))
        columns = best.scores.col_indices().view(-1, 10)[best.periphery]
        right = dense.top(10).filter(like="label").to_numpy()[best.periphery]
        same = (np.array(best.label_names)[columns][:, :, None] == right[:, None]).any(2).mean()
        figures = {"seconds": report["runs"][0]["seconds"], "peak GB": report["peak GB"]}
        rows.append({"method": method, **figures, "% as in the dense run, at 60,000 × 10,000": 100 * same})
    print_table("200,000 users, 20,000 labels, top=10", rows)


def reading(bench: Bench) -> None:
    edges, rows = pokec_like(3 * bench.users).edge_index.numpy(), {}
    edges = edges[:, np.random.default_rng(0).permutation(edges.shape[1])]
    for kind, prefix in {"numbers": "", "text": "user"}.items():
        columns = [pc.binary_join_element_wise(prefix, pa.array(end).cast(pa.string()), "") for end in edges]
        unquoted = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(
            pa.table(columns, ["follower", "followed"]), bench.scratch / "edges.csv", unquoted
        )
        rows[f"a CSV of {edges.shape[1]:,} shuffled rows, {kind}"] = _reading_figures(bench, "edges.csv")
    del edges, columns
    users = 1_000_000 * bench.users // POKEC_USERS
    whole_network.write(bench.scratch / "whole", users)
    rows[f"Parquet parts of {60 * users:,} rows"] = _reading_figures(bench, "whole/follows")
    print_table("read_graph", [{"": name, **figures} for name, figures in rows.items()])


def _reading_figures(bench: Bench, path: str) -> dict:
    turns = [
        [bench.time(code, bench.scratch, read=path) for code in (bench.release, ROOT)]
        for _ in range(bench.turns)
    ]
    seconds = np.median([[report["runs"][0]["seconds"] for report in turn] for turn in turns], 0)
    peaks = np.median([[report["peak GB"] for report in turn] for turn in turns], 0)
    figures = {f"{bench.name}, s": seconds[0], "now, s": seconds[1], "times as fast": seconds[0] / seconds[1]}
    return figures | {f"{bench.name}, GB": peaks[0], "now, GB": peaks[1]}


def _save_network(folder: Path, users: int, labels: int) -> None:
    _save(network_of(nnim_torch.datasets.synthetic(users, users * 10_000_000 // POKEC_USERS, labels)), folder)


def _save(network: Network, folder: Path) -> None:
    follows, users = network.follows, network.follows.height
    parts = follows.values_or_ones(), follows.columns, follows.starts.int()
    folder.mkdir()
    sp.save_npz(
        folder / "edges.npz", sp.csr_array(tuple(part.numpy() for part in parts), (users, users)), False
    )
    sp.save_npz(folder / "labels.npz", network.labels.values, False)


def _median(report: dict) -> float:
    """Of the runs after the first."""
    return float(np.median([run["seconds"] for run in report["runs"][1:]]))


def _aucs(folder: Path) -> str:
    """On a third of the periphery. Rounded, so that the order of ties does not count."""
    saved = np.load(folder / "scores.npz")
    has, scores = sp.load_npz(folder / "labels.npz")[saved["rows"]].toarray() > 0, saved["scores"].round(4)
    return f"{auc(has, scores):.2f} / {macro_auc(has, scores):.2f}"


def _figures(folder: Path) -> str:
    saved = np.load(folder / "scores.npz")
    figures = measure(sp.load_npz(folder / "labels.npz")[saved["rows"]].toarray(), saved["scores"])
    return cell(figures[name] for name in ("auc_micro", "auc_macro", "top1"))


PARTS = {
    part.__name__: part for part in (nnim, plus, recommended, building, busy, first_run, many_labels, reading)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--release", default="e786afc", help="the commit to compare with")
    parser.add_argument("--users", type=int, default=POKEC_USERS, help="scales every generated network")
    parser.add_argument("--data", type=Path, help="the folder of data sets")
    parser.add_argument("--turns", type=int, default=3, help="how often each contender runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    describe_machine("cpu")
    with tempfile.TemporaryDirectory() as name:
        shared = Bench(Path(name), arguments.release, arguments.users, arguments.data, arguments.turns)
        for part in arguments.parts or PARTS:
            PARTS[part](shared)
