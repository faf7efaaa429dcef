"""One process of ``beside_release.py``. It uses only what every release offers, and prints JSON."""

import json
import logging
import sys
import time
import timeit
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import nnim_torch

_WARMING_EDGES = 2_200_000


def main(folder: Path, repeats: int, options: dict) -> dict:
    """Each run goes from the user's sparse matrices to the scores."""
    if options.get("read"):
        began = time.perf_counter()
        nnim_torch.read_graph(folder / options["read"])
        return {"runs": [{"seconds": time.perf_counter() - began}], "peak GB": _peak_gb()}

    if options.get("build"):
        edges, graph = np.load(folder / options["build"]), nnim_torch.Graph
        return {
            "runs": [
                {"seconds": each} for each in timeit.repeat(lambda: graph(edges), number=1, repeat=repeats)
            ]
        }

    if options.get("propagate"):
        return {"runs": [{"seconds": _propagate(folder, options["propagate"], options["judged"])}]}

    said, runs, run = [], [], nnim_torch.run
    logger, handler = logging.getLogger("nnim_torch"), logging.Handler()
    handler.emit = said.append
    logger.setLevel(logging.DEBUG)
    logger.addHandler(handler)
    edges, labels = (sp.load_npz(folder / name) for name in ("edges.npz", "labels.npz"))
    sample, judged = options.pop("random_sample", None), options.pop("judged", None)
    if options.pop("warm_up", False):  # on a network that is just large enough to load the kernels
        warming = nnim_torch.datasets.synthetic(20_000, _WARMING_EDGES, 30)
        run(warming, device="cpu", progress=False, method=options["method"])
    for _ in range(repeats):
        result = None  # so that two results are never held at once
        first, began = len(said), time.perf_counter()
        graph = nnim_torch.Graph(edges, labels, random_sample=sample)
        result = run(graph, device="cpu", progress=False, **options)
        stages = dict(record.args for record in said[first:] if record.levelno == logging.DEBUG)
        runs.append({"seconds": time.perf_counter() - began, **stages})
    if "top" not in options:
        judged = judged or result.periphery[::3].numpy()
        np.savez(folder / "scores.npz", rows=judged, scores=result.scores[judged].numpy())
    notes = [record.getMessage() for record in said if record.levelno == logging.WARNING]
    return {"runs": runs, "peak GB": _peak_gb(), "notes": notes}


def _peak_gb() -> float:
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9


def _propagate(folder: Path, core: list[int], judged: list[int]) -> float:
    """Seconds for PyG's label propagation."""
    import torch
    from harness import label_propagation, timed

    edges, labels = (sp.load_npz(folder / name) for name in ("edges.npz", "labels.npz"))
    pairs, known = (
        torch.from_numpy(np.stack(edges.nonzero())).long(),
        torch.from_numpy(labels.toarray()).float(),
    )
    seconds, scores = timed(label_propagation(pairs, known, torch.tensor(core)))
    np.savez(folder / "scores.npz", rows=judged, scores=scores[judged].numpy())
    return seconds


if __name__ == "__main__":
    print(json.dumps(main(Path(sys.argv[1]), int(sys.argv[2]), json.load(sys.stdin))))
