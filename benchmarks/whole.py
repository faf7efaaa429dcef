"""A whole network, from its files to the written predictions: python benchmarks/whole.py FOLDER [PART ...]

whole_network.py writes such a FOLDER. Each job is a process of its own, whose time includes its start.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import psutil
import pyarrow.dataset
import pyarrow.parquet
from harness import describe_machine, isolated, peak_gb, print_table, timed

import nnim_torch

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "4ac3e59"
TORCHRUN = ["-m", "torch.distributed.run", "--standalone", "--local-addr", "127.0.0.1", "--nproc-per-node"]


def _job(arguments: list, code: Path = ROOT) -> dict:
    """Its seconds, and the peak memory of its largest process, as Linux counts it."""
    began, peak = time.perf_counter(), 0
    environment = os.environ | {"PYTHONPATH": str(code), "GLOO_SOCKET_IFNAME": "lo"}
    with psutil.Popen([sys.executable, *map(str, arguments)], cwd=code, env=environment) as job:
        while job.poll() is None:
            with contextlib.suppress(OSError, psutil.Error, IndexError):
                for process in [job, *job.children()]:
                    status = Path(f"/proc/{process.pid}/status").read_text()
                    peak = max(peak, int(status.partition("VmHWM:")[2].split()[0]))
            time.sleep(0.2)
    if job.returncode:
        raise RuntimeError(f"{arguments} failed.")
    return {"seconds": time.perf_counter() - began, "peak GB": peak * 1024 / 1e9}


def _predict(
    folder: Path, edges: str = "follows", code: Path = ROOT, ranks: int = 0
) -> tuple[dict, pd.Series]:
    """The job's figures, and the best labels of the users whose truth is known."""
    truth = pd.read_csv(folder / "truth.csv", index_col="user").interest
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        out = Path(scratch, "out.parquet")
        options = [
            "--labels",
            folder / "known.csv",
            "--method",
            "nnim+",
            "--top",
            2,
            "--device",
            "cpu",
            "-o",
            out,
        ]
        figures = _job(
            [*[*TORCHRUN, ranks] * bool(ranks), "-m", "nnim_torch", "predict", folder / edges, *options], code
        )
        table = pyarrow.parquet.read_table(out, filters=[("id", "in", truth.index.tolist())])
    best = table.to_pandas().set_index("id").label_1[truth.index]
    return figures | {"top-1": 100 * (best == truth).mean()}, best


def predict(folder: Path) -> None:
    print_table("nnim predict --method nnim+ --top 2", [_predict(folder)[0]])


def release(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as code:
        archive = subprocess.check_output(["git", "archive", RELEASE, "nnim_torch"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=code, check=True)
        rows = [
            {"": name, **_predict(folder, code=each)[0]}
            for name, each in {RELEASE: Path(code), "now": ROOT}.items()
        ]
    print_table("The same, beside the last release", rows)


def _decode(edges: Path) -> None:
    for _ in pyarrow.dataset.dataset(edges).to_batches():
        pass


def _duckdb(edges: Path) -> None:
    """It numbers the distinct ids, and joins the numbers to both ends."""
    import duckdb

    with tempfile.TemporaryDirectory(dir=edges.parent) as scratch:
        database = duckdb.connect(
            config={"memory_limit": "1GB", "temp_directory": scratch, "preserve_insertion_order": False}
        )
        database.sql(f"CREATE VIEW edges AS FROM '{edges}/*.parquet'")
        database.sql(
            "CREATE TABLE ids AS SELECT id, (row_number() OVER ())::INT AS n "
            "FROM (SELECT follower AS id FROM edges UNION SELECT followed FROM edges)"
        )
        database.sql(
            "SELECT sum(a.n), sum(b.n) FROM edges JOIN ids a ON follower = a.id JOIN ids b ON followed = b.id"
        ).fetchall()


def _measured(work: object, edges: Path) -> dict:
    return {"seconds": timed(work, edges)[0], "peak GB": peak_gb()}


def reading(folder: Path) -> None:
    works = {"decoding alone": _decode, "DuckDB's numbering": _duckdb, "read_graph": nnim_torch.read_graph}
    print_table(
        "Reading",
        [{"": name, **isolated(_measured, work, folder / "follows")} for name, work in works.items()],
    )


def stored(folder: Path) -> None:
    path = folder / "graph.safetensors"
    rows = [{"": "convert", **_job(["-m", "nnim_torch", "convert", folder / "follows", "-o", path])}]
    rows.append({"": "read_graph of that", **isolated(_measured, nnim_torch.read_graph, path)})
    (figures, best), (_, right) = _predict(folder, path.name), _predict(folder)
    rows.append({"": "predict from that", **figures, "% as from the files": 100 * (best == right).mean()})
    print_table(f"A stored graph of {path.stat().st_size / 1e9:.2f} GB", rows)
    path.unlink()


def ranks(folder: Path) -> None:
    """Start-up is what a process holds with all its libraries and kernels loaded, before any data."""
    loading = "import nnim_torch.kernels.ids, nnim_torch.kernels.sparse, nnim_torch.output.tables, pandas"
    start_up = _job(
        ["-c", f"{loading}, nnim_torch.distributed, nnim_torch.graph.reading, time; time.sleep(1)"]
    )["peak GB"]
    rows = [{"ranks": count, **_predict(folder, ranks=count)[0]} for count in (0, 4)]
    above = [
        row
        | {"above start-up / one process's": (row["peak GB"] - start_up) / (rows[0]["peak GB"] - start_up)}
        for row in rows
    ]
    print_table(f"The largest rank. Start-up takes {start_up:.2f} GB", above)


PARTS = {part.__name__: part for part in (predict, release, reading, stored, ranks)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    describe_machine("cpu")
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.folder.resolve())
