"""Prove and time the CUDA path: python benchmarks/gpu.py [check] [time] [whole] [--data ROOT]

It runs from a bare checkout. Each step has a process of its own, so even a crash costs only that step.
Results go to a file as they come, and all output to a log beside it.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import psutil

ROOT = Path(__file__).resolve().parents[1]
PART_SECONDS = 460  # a step that is still running then is ended, so that each part stays under eight minutes
JOBS = ("nnim", "nnim+", "suggest", "PyG")
COLUMNS = ("seconds", "cold", "waits", "AUC", "search", "CPU, s", "CPU's AUC", "note")


class Step(NamedTuple):
    name: str
    arguments: list[str]  # of Python
    most_seconds: int = 150


def measuring(
    name: str, function: str, given: argparse.Namespace, seconds: int = 150, **options: Any
) -> Step:
    """A call of that ``function`` of gpu_steps.py."""
    options = {"device": given.device, "small": given.small} | options
    return Step(name, [str(ROOT / "benchmarks" / "gpu_steps.py"), function, json.dumps(options)], seconds)


def check(given: argparse.Namespace) -> Iterator[Step]:
    yield measuring("doctor", "doctor", given)
    tests = [
        "-m",
        "pytest",
        "-q",
        "-rfE",
        "-p",
        "no:cacheprovider",
        "--continue-on-collection-errors",
        "-m",
        "cuda",
        "tests",
    ]
    if find_spec("xdist"):
        tests += ["-n", str(min(os.cpu_count() or 1, 8))]
    else:
        tests += ["-o", "addopts="]  # which name an option of xdist's
    if given.small:
        tests += ["-k", "test_gpu and not doctor"]
    yield Step("CUDA tests", tests, PART_SECONDS)


def timing(given: argparse.Namespace) -> Iterator[Step]:
    """What matters most comes first, in case the time runs out."""
    files = sorted([*given.data.glob("large/*.npz"), *given.data.glob("*.npz")]) if given.data else []
    networks = {"generated" if given.small else "pokec-sized": None} | {
        path.stem: str(path.resolve()) for path in files
    }
    for name, path in networks.items():
        for job in JOBS:
            yield measuring(f"{name}: {job}", "job", given, job=job, path=path)
        if path is None:
            yield measuring(f"{name}: product", "product", given)
    for name, path in networks.items() if given.device != "cpu" else ():
        yield measuring(f"{name}: CPU", "on_the_cpu", given, path=path, device="cpu")


def whole(given: argparse.Namespace) -> Iterator[Step]:
    yield measuring("whole: nnim+", "whole", given, 300)
    yield measuring("whole: one rank", "one_rank", given, 300)


PARTS = {"check": check, "time": timing, "whole": whole}


def take(step: Step, seconds: float, log: Path) -> dict[str, Any]:
    """What the step says in its lines of JSON, or else its last line; and whether it went well."""
    if seconds <= 0:
        return {"ok": False, "note": "no time was left"}
    paths = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths, "PYTHONUNBUFFERED": "1"}
    with log.open("a") as file:
        print(f"\n== {step.name}", file=file, flush=True)
        start, command = file.tell(), [sys.executable, *step.arguments]
        process = psutil.Popen(command, cwd=ROOT, env=environment, stdout=file, stderr=subprocess.STDOUT)
        try:
            code = process.wait(seconds)
        except psutil.TimeoutExpired:
            code = None
            for each in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
    lines = log.read_bytes()[start:].decode(errors="replace").strip().splitlines() or [""]
    found: dict[str, Any] = {}
    for line in lines:
        if line.startswith('{"'):
            found |= json.loads(line)
    if code != 0 or not found:
        found["note"] = f"ended after {seconds:.0f} s" if code is None else lines[-1][:200]
    return {"ok": code == 0, **found}


def table(results: dict[str, dict[str, Any]]) -> str:
    """The CPU's figures stand in the rows of the jobs that they repeat."""

    def written(value: Any) -> str:
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    lines = [["step", "", *COLUMNS], ["---"] * (2 + len(COLUMNS))]
    for name, found in results.items():
        network, _, job = name.partition(": ")
        if job == "CPU" and found["ok"]:
            continue
        cpu = results.get(f"{network}: CPU", {}).get(job, {})
        found = found | {"CPU, s": cpu.get("seconds", ""), "CPU's AUC": cpu.get("AUC", "")}
        lines.append([name, "ok" if found["ok"] else "FAILED", *(written(found.get(c, "")) for c in COLUMNS)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main(given: argparse.Namespace) -> bool:
    given.out.parent.mkdir(parents=True, exist_ok=True)
    log, results = given.out.with_suffix(".log"), {}

    def record(step: Step, seconds: float) -> None:
        began = time.monotonic()
        found = results[step.name] = take(step, min(seconds, step.most_seconds), log)
        with given.out.open("a") as file:
            print(json.dumps({"step": step.name, **found}), file=file)
        print(
            f"{step.name}: {'ok' if found['ok'] else 'FAILED'} ({time.monotonic() - began:.0f} s)", flush=True
        )

    for place, part in enumerate(given.parts or PARTS):
        deadline = time.monotonic() + PART_SECONDS
        if place == 0:
            record(measuring("machine", "machine", given), PART_SECONDS)
        for step in PARTS[part](given):
            record(step, deadline - time.monotonic())
    print(f"\n{table(results)}\n\nAUC is micro / macro. Stages and top kernels are in {given.out}.")
    return all(found["ok"] for found in results.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path, help="real networks: ROOT/large/*.npz, or ROOT/*.npz")
    parser.add_argument("--device", default="cuda", choices=["cuda", "cpu", "stand-in"])
    parser.add_argument("--small", action="store_true", help="tiny networks and few tests, to try the script")
    parser.add_argument("--out", type=Path, default=Path("gpu_results.jsonl"), help="it is appended to")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()!r}")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"there is no folder {arguments.data}")
    sys.exit(0 if main(arguments) else 1)
