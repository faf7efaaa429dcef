"""nnim+ on two hosts, which are network namespaces on this machine: python benchmarks/hosts.py

It needs Linux, root and iproute2. The namespaces are joined only to each other, and are removed at the end.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import psutil
from harness import describe_machine, print_table
from whole_network import write

USERS = 100_000
HOSTS = {f"nnim-{os.getpid()}-{number}": f"192.0.2.{number + 1}" for number in range(2)}
LINK = "veth0"
PATIENCE = 300  # seconds


def _ip(arguments: str) -> None:
    subprocess.run(["ip", *arguments.split()], check=True)


@contextmanager
def _two_hosts() -> Iterator[None]:
    first, second = HOSTS
    try:
        for host in HOSTS:
            _ip(f"netns add {host}")
        _ip(f"link add {LINK} netns {first} type veth peer name {LINK} netns {second}")
        for host, address in HOSTS.items():
            _ip(f"-n {host} address add {address}/24 dev {LINK}")
            for link in ("lo", LINK):
                _ip(f"-n {host} link set {link} up")
        yield
    finally:
        for host in HOSTS:
            subprocess.run(["ip", "netns", "delete", host])


def _command(command: str, output: str) -> list[str]:
    method = "--method nnim+ --top 2" * (command == "predict")
    return f"-m nnim_torch {command} follows --labels known.csv {method} --device cpu -o {output}".split()


@contextmanager
def _launched(folder: Path, arguments: list[str]) -> Iterator[list[psutil.Popen]]:
    """A ``torchrun`` with one rank on each host."""
    meeting = f"--nnodes 2 --master-addr {next(iter(HOSTS.values()))} --master-port 29400"
    torchrun = [sys.executable, "-m", "torch.distributed.run", *meeting.split()]
    jobs = [
        psutil.Popen(
            ["ip", "netns", "exec", host, *torchrun, "--node-rank", str(rank), *arguments],
            cwd=folder,
            env=os.environ | {"GLOO_SOCKET_IFNAME": LINK, "OMP_NUM_THREADS": "1"},
            stderr=subprocess.PIPE,
            text=True,
        )
        for rank, host in enumerate(HOSTS)
    ]
    try:
        yield jobs
    finally:
        for job in (job for job in jobs if job.poll() is None):
            job.terminate()


def _whole_run(folder: Path) -> dict:
    with _launched(folder, _command("predict", "spread.parquet")) as jobs:
        logs = [job.communicate(timeout=PATIENCE)[1] for job in jobs]
    if any(job.returncode for job in jobs):
        raise RuntimeError("".join(logs))
    subprocess.run([sys.executable, *_command("predict", "alone.parquet")], cwd=folder, check=True)
    spread, alone = (pd.read_parquet(folder / f"{name}.parquet").label_1 for name in ("spread", "alone"))
    return {"users": len(spread), "% with one process's best label": 100 * (spread == alone).mean()}


def _killed_run(folder: Path, victim: int) -> dict:
    before = {*folder.iterdir()}
    with _launched(folder, [*_command("fit", "model.safetensors"), "--progress"]) as jobs:
        next(line for line in jobs[0].stderr if line.startswith("Learning from the core"))
        (rank,) = jobs[victim].children()
        rank.kill()
        began = time.perf_counter()
        for job in jobs:
            job.communicate(timeout=PATIENCE)
    return {
        "killed in mid-fit": f"rank {victim}",
        "seconds until both hosts have ended": time.perf_counter() - began,
        "exit codes": [job.returncode for job in jobs],
        "files left": sorted(path.name for path in {*folder.iterdir()} - before),
    }


if __name__ == "__main__":
    describe_machine("cpu")
    with tempfile.TemporaryDirectory() as name, _two_hosts():
        write(Path(name), USERS)
        print_table("nnim predict on two hosts", [_whole_run(Path(name))])
        print_table("nnim fit on two hosts", [_killed_run(Path(name), victim) for victim in range(2)])
