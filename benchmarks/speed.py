"""Time nnim-torch beside its rivals: python benchmarks/speed.py [PART ...] [--device cuda] [--data ROOT]"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import torch
from contest import ours, rival
from harness import POKEC_USERS, describe_machine, isolated, pokec_like, print_table, real_network, timed

import nnim_torch


def rivals(given: argparse.Namespace) -> None:
    users, device = given.users, given.device
    rows = {"nnim-torch": isolated(ours, users, device, quality=True)}
    for name, kind in {"paper's recipe": "annoy", "faiss IVF": "ivf", "faiss HNSW": "hnsw"}.items():
        rows[name] = isolated(rival, users, device, kind)
    if device == "cpu" and not given.full:
        rows["faiss flat, estimated"] = isolated(
            rival, users, device, "flat", rows["paper's recipe"]["n rounds"]
        )
    else:
        rows["faiss flat"] = isolated(rival, users, device, "flat")
    _print_against_first(f"Rivals, {users:,} users", rows)


def variants(given: argparse.Namespace) -> None:
    settings = {"defaults": {"k": "log"}, 'k="sqrt"': {"k": "sqrt"}, "nnim+": {"method": "nnim+"}}
    rows = {
        name: isolated(ours, given.users, given.device, 1, True, **each) for name, each in settings.items()
    }
    _print_against_first(f"Other settings, {given.users:,} users", rows)


def real(given: argparse.Namespace) -> None:
    from rivals import faiss_finder, recipe

    if not given.data:
        return print("\nThe real networks are skipped: name their folder with --data.")
    rows = []
    for name in ("github", "fb-pages"):
        graph, core = real_network(name, given.data)
        options = {"core": core, "tol": 0, "max_iter": 20}
        seconds = np.median(
            [timed(nnim_torch.run, graph, device=given.device, **options)[0] for _ in range(5)]
        )
        flat = sum(recipe(graph, faiss_finder("flat", given.device), **options)[2].values())
        rows.append(
            {"network": name, "nnim-torch, s": seconds, "faiss flat loop, s": flat, "ratio": flat / seconds}
        )
    print_table("Few groups: tol=0, max_iter=20", rows)

    graph, core = real_network("deezer-hu", given.data)
    rows = []
    for search in ("exact", "approximate"):
        row = nnim_torch.evaluate(graph, ["nnim"], core, search=search, device=given.device).iloc[0]
        rows.append(
            {"search": search, "seconds": row.seconds, "AUC": f"{row.auc_micro:.2f} / {row.auc_macro:.2f}"}
        )
    print_table("deezer-hu", rows)


def shapes(given: argparse.Namespace) -> None:
    def awkward(shape: str, n: int) -> nnim_torch.Graph:
        random, core = np.random.default_rng(0), 1000
        followed = random.integers(core, size=(n - core, 1 if shape == "one celebrity" else 4))
        if shape == "one celebrity":
            followed = np.column_stack([followed, np.zeros(n - core, dtype=int)])
        edges = np.stack([np.arange(core, n).repeat(followed.shape[1]), followed.ravel()])
        if shape == "5,000 sparse labels":
            return nnim_torch.Graph(edges, dict(enumerate(random.integers(5000, size=(core, 12)).tolist())))
        labels = np.full((n, 1 if shape == "one label, probabilities" else 32), np.nan, dtype=np.float32)
        labels[:core] = random.random((core, labels.shape[1]))
        return nnim_torch.Graph(edges, labels)

    rows, small = [], max(given.users // 10, 2000)
    for shape in ("one celebrity", "all rows distinct", "one label, probabilities", "5,000 sparse labels"):
        options = {"tol": 0, "max_iter": 3, "device": given.device}
        first, second = (timed(nnim_torch.run, awkward(shape, n), **options)[0] for n in (small, 4 * small))
        rows.append(
            {
                "shape": shape,
                f"{small:,} users, s": first,
                f"{4 * small:,} users, s": second,
                "ratio": second / first,
            }
        )
    print_table("Awkward shapes: three rounds", rows)


def limits(given: argparse.Namespace) -> None:
    square, block = torch.rand(2048, 2048, device=given.device), torch.rand(1 << 26, device=given.device)
    copy = block.clone()
    flops = 2 * 2048**3 / min(timed(torch.mm, square, square)[0] for _ in range(10))
    bandwidth = 2 * block.nbytes / min(timed(copy.copy_, block)[0] for _ in range(10))
    print_table(
        "The machine's limits",
        [{"matmul, GFLOP/s": flops / 1e9, "copy, read + written GB/s": bandwidth / 1e9}],
    )


def startup(given: argparse.Namespace) -> None:
    scripts = {
        "import torch": "import torch",
        "import nnim_torch": "import nnim_torch",
        "from nnim_torch import run": "from nnim_torch import run",
        "nnim --help": "import sys; sys.argv[1:] = ['--help']; from nnim_torch.cli import main; main()",
    }
    rows = []
    for name, script in scripts.items():
        command = [sys.executable, "-c", script]
        rows.append(
            {"what": name, "seconds": min(timed(subprocess.check_output, command)[0] for _ in range(5))}
        )
    print_table("Start-up", rows)


def model(given: argparse.Namespace) -> None:
    graph, options = pokec_like(given.users), {"device": given.device, "progress": False}
    fitting, fitted = timed(nnim_torch.fit, graph, **options)
    running = timed(nnim_torch.run, graph, method="nnim+", **options)[0]
    with tempfile.TemporaryDirectory() as folder:
        fitted.save(path := Path(folder, "model"))
        loading, loaded = timed(nnim_torch.load_model, path, device=given.device)
        size = path.stat().st_size
    edges = graph.edge_index
    everyone, result = timed(loaded.predict, edges)
    each = [
        [("new", account) for account in edges[1, edges[0] == user].tolist()] for user in result.node_ids[:50]
    ]
    some = edges[:, edges[0] < 10_000]
    figures = {
        "fit, s": fitting,
        "file, MB": size / 1e6,
        "load, s": loading,
        "one user, ms": 1000 * np.median([timed(loaded.predict, follows)[0] for follows in each]),
        "10,000 users, µs each": 1e6 * timed(loaded.predict, some)[0] / len(some[0].unique()),
        "everyone, µs each": 1e6 * everyone / len(result.node_ids),
        "run, µs each": 1e6 * running / graph.num_nodes,
        "the same bits once loaded": fitted.predict(some).scores.equal(loaded.predict(some).scores),
    }
    print_table(f"A model of {given.users:,} users", [figures])


def _print_against_first(title: str, rows: dict[str, dict]) -> None:
    first = next(iter(rows.values()))["seconds"]
    print_table(title, [{"": name, "ratio": row["seconds"] / first, **row} for name, row in rows.items()])


PARTS = {part.__name__: part for part in (rivals, variants, real, shapes, limits, startup, model)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--users", type=int, default=POKEC_USERS, help="scales every generated network")
    parser.add_argument("--data", type=Path, help="the folder of data sets")
    parser.add_argument("--full", action="store_true", help="run faiss flat to the end on a CPU too")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    describe_machine(arguments.device)
    for name in arguments.parts or PARTS:
        PARTS[name](arguments)
