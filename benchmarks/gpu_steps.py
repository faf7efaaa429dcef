"""What gpu.py measures. It calls one function in each process, which prints its findings as lines of JSON."""

import json
import os
import platform
import statistics
import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from device_network import whole_network_on
from harness import POKEC_USERS, graph_of, label_propagation, logged, pokec_like, timed
from torch import Tensor
from torch.profiler import ProfilerActivity, profile

import nnim_torch
import nnim_torch.distributed
from nnim_torch.cli import main as command
from nnim_torch.graph import network_of
from nnim_torch.metrics import auc, macro_auc
from nnim_torch.neighbors.faiss_install import faiss_packages
from nnim_torch.runtime.device import plain_arithmetic

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import stand_in
from gpu_watch import waits_of

LABELLED, SAMPLED, JUDGED, SUGGESTED = 900, 300, 20_000, 300
SMALL_USERS = 3_000
BILLION, FOLLOWS_A_USER = 10**9, 59
BYTES_A_FOLLOW = 80  # at the peak, the input included. A smaller card gets a smaller network
FOLLOWS_OF_A_RANK = 30_000_000  # ranks deal their edges on the host, where a billion would take all the time


def say(**findings: Any) -> None:
    print(json.dumps(findings), flush=True)


@dataclass(frozen=True)
class Case:
    """A network, with its input on the device."""

    edges: Tensor  # (2, m) shuffled
    labels: Tensor  # (n, d), NaN where unknown
    shuffled: Tensor  # the labelled users, on the host

    @classmethod
    def of(cls, path: str | None, small: bool, device: str) -> "Case":
        graph = graph_of(dict(np.load(path))) if path else pokec_like(SMALL_USERS if small else POKEC_USERS)
        random, labels = np.random.default_rng(0), graph.labels
        shuffled = torch.from_numpy(random.permutation(np.flatnonzero(~labels[:, 0].isnan().numpy())))
        edges = graph.edge_index[:, torch.from_numpy(random.permutation(graph.num_edges))]
        return cls(edges.to(device), labels.to(device), shuffled)

    def work(self, job: str) -> Callable[[], Any]:
        """A call that does the ``job``. What a user would have at hand is made beforehand."""
        settings, n = {"device": self.edges.device, "progress": False}, len(self.labels)
        if job == "suggest":
            return lambda: nnim_torch.suggest(self.edges, SUGGESTED, random=0, **settings)
        if job == "nnim":
            return lambda: nnim_torch.run(
                self.edges, self.labels, method="nnim", core=int(n**0.7), **settings
            )
        core = self.shuffled[:LABELLED].to(self.edges.device)
        if job == "PyG":
            return label_propagation(self.edges, self.labels.nan_to_num(), core)
        known = torch.full_like(self.labels, torch.nan).index_copy_(0, core, self.labels[core])
        sample = self.shuffled[:SAMPLED].tolist()
        return lambda: nnim_torch.run(
            nnim_torch.Graph(self.edges, known, random_sample=sample), method="nnim+", **settings
        )

    def findings(self, result: Any) -> dict[str, str]:
        """The AUC on users outside the core, and for ``nnim`` the search."""
        scores, judged, found = result, self.shuffled[LABELLED:], {}
        if isinstance(result, nnim_torch.Result):
            scores, judged = result.scores, judged[~torch.isin(judged, result.core.cpu())]
            found = {"search": result.search} if result.method == "nnim" else {}
        if not isinstance(scores, Tensor):
            return {}
        has, scores = (each[judged[:JUDGED]].numpy(force=True) for each in (self.labels >= 0.5, scores))
        return found | {"AUC": f"{auc(has, scores):.2f} / {macro_auc(has, scores):.2f}"}


def is_real(device: str) -> bool:
    return device == "cuda" and torch.version.cuda is not None


def machine(device: str, small: bool) -> None:
    card = torch.cuda.get_device_name() if is_real(device) else "NO GPU: the CPU" if device == "cpu" else None
    faiss = ", ".join(map(" ".join, faiss_packages().items())) or "no faiss"
    versions = f"Python {platform.python_version()}, torch {torch.__version__}, {faiss}"
    say(note=f"{card or 'NO GPU: a stand-in, whose times mean nothing'}; {os.cpu_count()} cores; {versions}")


def doctor(device: str, small: bool) -> None:
    sys.argv = ["nnim", "doctor"]
    command()


def job(device: str, small: bool, job: str, path: str | None) -> None:
    """Cold is the first call in a process whose input is on the device already."""
    case = Case.of(path, small, device)
    work = case.work(job)
    cold, result = timed(work)
    say(cold=cold, **case.findings(result))
    del result
    # PyG takes minutes on a CPU, where it has nothing to warm up.
    repeats = 5 if is_real(device) else 1 if device == "cpu" and job != "PyG" else 0
    say(seconds=statistics.median([timed(work)[0] for _ in range(repeats)] or [cold]))
    if job != "PyG" and (is_real(device) or small):
        _look_inside(work, device)


def _look_inside(work: Callable[[], Any], device: str) -> None:
    """Each in a run of its own, since looking takes time."""
    with logged("nnim_torch.runtime.progress") as stages:
        seconds = timed(work)[0]
    say(stages=dict(stages) | {"the rest": seconds - sum(dict(stages).values())})
    if device == "cuda":
        say(waits=waits_of(work), peak_gb=torch.cuda.max_memory_allocated() / 1e9)
    with profile(activities=[ProfilerActivity.CUDA if is_real(device) else ProfilerActivity.CPU]) as profiler:
        timed(work)
    clock = "self_device_time_total" if is_real(device) else "self_cpu_time_total"
    events = sorted(profiler.key_averages(), key=lambda event: -getattr(event, clock))
    say(kernels=[[event.key[:120], event.count, getattr(event, clock) / 1e6] for event in events[:15]])


def on_the_cpu(device: str, small: bool, path: str | None) -> None:
    case = Case.of(path, small, "cpu")
    for name in ("nnim", "nnim+", "suggest"):
        work = case.work(name)
        found = case.findings(work())  # which also loads the kernels
        say(**{name: found | {"seconds": timed(work)[0]}})


def product(device: str, small: bool) -> None:
    """A × a table, by our product and by torch's CSR tensors, which on a GPU are cuSPARSE's."""
    follows, ratios = network_of(Case.of(None, small, device).edges).adjacency, {}
    for dtype in (torch.float32, torch.bfloat16):
        parts = follows.starts.int(), follows.columns, follows.values_or_ones().to(dtype)
        theirs = torch.sparse_csr_tensor(*parts, (follows.height, follows.width), check_invariants=False)
        for width in (1, 32, 64, 280):
            table = torch.rand(follows.width, width, device=device).to(dtype)
            with plain_arithmetic(follows.device, len(follows.columns)):
                ours = _least_seconds(follows.times, table)
            try:
                rival = _least_seconds(theirs.matmul, table)
            except (RuntimeError, NotImplementedError):
                if dtype == torch.float32:
                    raise
                rival = None  # older cards and CPUs have no sparse bfloat16
            ratios[f"{width} × {str(dtype).removeprefix('torch.')}"] = ours, rival
    compared = ", ".join(f"{name} {ours / rival:.2f}" for name, (ours, rival) in ratios.items() if rival)
    say(ours_and_torchs=ratios, note=f"our time over that of torch's CSR: {compared}")


def _least_seconds(work: Callable[[Tensor], Any], table: Tensor) -> float:
    return min(timed(work, table)[0] for _ in range(4))


def _whole_case(follows: int, device: str) -> tuple[Callable[..., Any], Callable[[Any], float]]:
    """A call of some ``run`` on a network of so many ``follows``, and one that gives a result's top-1."""
    edges, classes = whole_network_on(torch.device(device), follows // FOLLOWS_A_USER, follows)
    known = classes.where(torch.arange(len(classes), device=device) < min(3_000, len(classes) // 2), -1)

    def top1(result: Any) -> float:
        judged = slice(-min(JUDGED, len(classes) // 2), None)
        return 100 * float((result.scores[judged].argmax(1) == classes[judged]).float().mean())

    return lambda run: run(edges, known, method="nnim+", device=device, progress=False), top1


def whole(device: str, small: bool) -> None:
    room = torch.cuda.mem_get_info()[0] // BYTES_A_FOLLOW if is_real(device) else FOLLOWS_OF_A_RANK
    follows = SMALL_USERS * FOLLOWS_A_USER if small else min(BILLION, room)
    work, top1 = _whole_case(follows, device)
    cold, result = timed(work, nnim_torch.run)
    say(cold=cold, note=f"{follows:,} follows, {len(result.scores):,} users; top-1 {top1(result):.1f}")
    del result
    say(seconds=timed(work, nnim_torch.run)[0])
    if device == "cuda":
        _look_inside(lambda: work(nnim_torch.run), device)


def one_rank(device: str, small: bool) -> None:
    """As under torchrun. The stand-in has no NCCL, so without a GPU this is gloo on the CPU."""
    os.environ |= {
        "RANK": "0",
        "LOCAL_RANK": "0",
        "WORLD_SIZE": "1",
        "MASTER_ADDR": "127.0.0.1",
        "MASTER_PORT": "0",
    }
    follows = SMALL_USERS * FOLLOWS_A_USER if small else FOLLOWS_OF_A_RANK
    work, _ = _whole_case(follows, device if is_real(device) else "cpu")
    alone = work(nnim_torch.run).scores.argmax(1)
    seconds, result = timed(work, nnim_torch.distributed.run)
    same = float((result.scores.argmax(1) == alone).float().mean())
    backend = torch.distributed.get_backend()
    note = f"{backend}, {follows:,} follows: {same:.1%} of the best labels as without ranks"
    say(cold=seconds, note=note)
    assert same > 0.98, note


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    function, options = globals()[sys.argv[1]], json.loads(sys.argv[2])
    if options["device"] == "cuda" and not torch.cuda.is_available():
        sys.exit("torch sees no GPU. Without one, pass --device cpu or --device stand-in.")
    is_stand_in = options["device"] == "stand-in"
    with stand_in.installed(faiss=bool(faiss_packages())) if is_stand_in else nullcontext():
        function(**options | {"device": "cuda" if is_stand_in else options["device"]})
