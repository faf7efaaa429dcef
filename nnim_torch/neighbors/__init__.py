"""Finding each point's k nearest users, where a point may stand for many."""

from functools import cache

import torch

from ..runtime.memory import Workspace
from ..runtime.warning import warn
from .approximate import ApproximateSearch
from .exact import ExactSearch
from .faiss_install import card_problem, faiss_problem
from .faiss_search import GPU_MOST_NEIGHBORS, FaissSearch
from .interface import Neighbors, Search

__all__ = ["Neighbors", "Search", "choose_search", "torch_search"]

_CHEAP = 1.5e10  # multiply-adds in a round: up to about a second on two cores


def choose_search(
    wanted: str, points: int, dimensions: int, k: int, device: torch.device, workspace: Workspace, seed: int
) -> Search:
    """The search that the argument ``search`` means for so many distinct points."""
    if wanted == "faiss" and (problem := faiss_problem(device)):
        raise ImportError(f"search: 'faiss' cannot run. {problem} Or pass search='auto'.")
    if device.type != "cuda":
        if wanted == "faiss":
            return FaissSearch(device, workspace, seed)
    elif wanted in ("auto", "faiss"):
        if min(k, points) > GPU_MOST_NEIGHBORS:
            if wanted == "faiss":
                warn(f"k = {k} is past faiss's limit on a GPU: searching in torch.")
        elif _has_gpu_faiss(device):
            return FaissSearch(device, workspace, seed)
    return torch_search(wanted, points, dimensions, k, workspace, seed)


def torch_search(
    wanted: str, points: int, dimensions: int, k: int, workspace: Workspace, seed: int
) -> Search:
    """The exact search where it is asked for or cheap, else the approximate one."""
    if wanted == "exact" or (wanted != "approximate" and is_cheap(points, dimensions, k)):
        return ExactSearch(workspace)
    return ApproximateSearch(workspace, seed)


def is_cheap(points: int, dimensions: int, k: int) -> bool:
    """Whether to compare every pair. Ranking costs as much as 32 dimensions a pair, and 6,000 a hit."""
    return points * (points * (dimensions + 32) + 6000 * min(k, points)) <= _CHEAP


@cache  # so that the warning comes once
def _has_gpu_faiss(device: torch.device) -> bool:
    if problem := faiss_problem(device) or card_problem(device):
        warn(f"Searching in torch on {device}, without faiss. {problem}")
    return problem is None
