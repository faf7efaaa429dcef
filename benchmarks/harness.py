"""What the benchmarks share: networks, fresh processes, peak memory, stage times and Markdown tables."""

import argparse
import logging
import multiprocessing
import platform
import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

import nnim_torch

POKEC_USERS = 533_000
FIGURES = ["auc_macro", "auc_micro", "top1"]
NETWORKS = ("facebook", "fb-pages", "github", "deezer-hu", "blogcatalog", "dblp-areas")


def pokec_like(users: int = POKEC_USERS) -> nnim_torch.Graph:
    """The generated network of pokec's size, 10 million edges and 280 labels, or one scaled from it."""
    return nnim_torch.datasets.synthetic(users, users * 10_000_000 // POKEC_USERS, 280)


def real_network(name: str, root: Path) -> tuple[nnim_torch.Graph, list[int]]:
    """A network under ``root``, with the core in ``root/cores/NAME.txt``, or else BGMC's."""
    graph = nnim_torch.datasets.load(name, root, download=False)
    listed = root / "cores" / f"{name}.txt"
    core = listed.read_text().split() if listed.exists() else nnim_torch.select_core(graph)
    return graph, [int(node) for node in core]


def saved_network(name: str, root: Path, folder: str = "*") -> dict:
    """The arrays of ``root/folder/NAME.npz``."""
    return dict(np.load(next(root.glob(f"{folder}/{name}.npz"))))


def graph_of(
    network: dict, kept: Any = slice(None), known: Any = slice(None), **options: Any
) -> nnim_torch.Graph:
    """With the edges ``kept``, and the labels of the users ``known``.

    A user with no label at all is unknown.
    """
    labels = np.full(network["y"].shape, np.nan, dtype=np.float32)
    labels[known] = network["y"][known]
    labels[~network["y"].any(1)] = np.nan
    weights = network["weight"][kept] if "weight" in network else None
    edges = np.stack([network["src"], network["dst"]])[:, kept]
    return nnim_torch.Graph(
        edges, labels, **{"directed": bool(network["directed"]), "weights": weights} | options
    )


def features_of(network: dict) -> sp.csr_array:
    return sp.csr_array(
        (network["x_data"], network["x_indices"], network["x_indptr"]), tuple(network["x_shape"])
    )


def label_propagation(edges: torch.Tensor, labels: torch.Tensor, core: torch.Tensor) -> Callable[[], Any]:
    """A call of PyG's, on the mutual graph as a CSR tensor that is made beforehand, on the same device."""
    from torch_geometric.nn import LabelPropagation

    n = len(labels)
    pairs = torch.cat([edges[0] * n + edges[1], edges[1] * n + edges[0]]).unique()
    starts = torch.searchsorted(pairs, torch.arange(n + 1, device=pairs.device) * n)
    with warnings.catch_warnings(action="ignore"):  # that CSR tensors are in beta
        adjacency = torch.sparse_csr_tensor(starts, pairs % n, labels.new_ones(len(pairs)), (n, n))
    is_known = labels.new_zeros(n, dtype=torch.bool).index_fill_(0, core, True)
    return lambda: LabelPropagation(20, 0.9)(labels, adjacency, is_known)


def side_by_side(work: Callable[..., Any], tasks: Iterable[tuple]) -> list[Any]:
    """``work(*task)`` for each task, in a process per core. Times then compare only within a task."""
    with multiprocessing.get_context("spawn").Pool(initializer=_start_worker) as pool:
        return pool.starmap(work, tasks, chunksize=1)


def _start_worker() -> None:
    torch.set_num_threads(1)
    warnings.simplefilter("ignore", UserWarning)
    logging.disable(logging.WARNING)


def run_parts(description: str, *parts: Callable[[Path, str], None]) -> None:
    """The command line of a benchmark on real networks."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(named)}; by default all")
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--device", default="cpu")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(named):
        parser.error(f"there is no part {unknown.pop()!r}")
    describe_machine(arguments.device)
    for name in arguments.parts or named:
        named[name](arguments.data, arguments.device)


def cell(figures: Iterable[float], sign: str = "", digits: int = 1) -> str:
    return " / ".join(f"{figure:{sign}.{digits}f}" for figure in figures)


def isolated(work: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call ``work`` in a fresh process, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments, **options).result()


def peak_gb() -> float:
    """The most memory that this process has held, Python and the graph included."""
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count the parent's peak too
        return next(int(line.split()[1]) for line in status.open() if line.startswith("VmHWM")) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work(*arguments, **options)
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()
    return time.perf_counter() - began, result


@contextmanager
def logged(name: str) -> Iterator[list[Any]]:
    """Collect the arguments of what the logger ``name`` says, DEBUG included."""
    said: list[Any] = []
    logger, handler = logging.getLogger(name), logging.Handler()
    handler.emit = lambda record: said.append(record.args)
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    yield said
    logger.removeHandler(handler)
    logger.setLevel(logging.NOTSET)


def describe_machine(device: str) -> None:
    info = Path("/proc/cpuinfo")
    names = (
        [line.split(":")[1].strip() for line in info.open() if "model name" in line] if info.exists() else []
    )
    gpu = f", {torch.cuda.get_device_name(device)}" if device != "cpu" else ""
    processor = names[0] if names else platform.processor()
    print(f"{processor}, {torch.get_num_threads()} threads{gpu}; torch {torch.__version__}; device {device}")


def print_table(title: str, rows: list[dict[str, Any]]) -> None:
    def written(value: Any) -> str:
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [
        columns,
        ["---"] * len(columns),
        *([written(row.get(name, "")) for name in columns] for row in rows),
    ]
    print(f"\n### {title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n")
    sys.stdout.flush()
