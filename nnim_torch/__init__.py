"""Predict followers' interests from whom they follow, with the Nearest Neighbor Influence Model.

The names in ``__all__`` are the public interface; every other module is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from . import baselines, datasets, distributed, plot
    from .audiences import affinity
    from .classifier import Classifier
    from .core.coverage import coverage, coverage_curve
    from .core.selection import select_core
    from .crawling import crawl
    from .describing import describe
    from .dynamics.stochastic import simulate
    from .evaluation.compare import evaluate
    from .evaluation.homophily import homophilic_index
    from .graph import Graph
    from .graph.reading import read_graph
    from .model import Model, fit, load_model
    from .options import Sides
    from .pipeline import run
    from .reporting import report
    from .result import Result
    from .segmenting import segments
    from .suggestion import suggest
    from .user_vectors import embed

__version__ = "0.1.0"
__all__ = [
    "Classifier",
    "Graph",
    "Model",
    "Result",
    "Sides",
    "affinity",
    "baselines",
    "coverage",
    "coverage_curve",
    "crawl",
    "datasets",
    "describe",
    "distributed",
    "embed",
    "evaluate",
    "fit",
    "homophilic_index",
    "load_model",
    "plot",
    "read_graph",
    "report",
    "run",
    "segments",
    "select_core",
    "simulate",
    "suggest",
]

# Names load on first use, so that `nnim --help` does not wait for torch.
_HOMES = {
    "Classifier": "classifier",
    "Graph": "graph",
    "Model": "model",
    "Result": "result",
    "Sides": "options",
    "affinity": "audiences",
    "coverage": "core.coverage",
    "describe": "describing",
    "embed": "user_vectors",
    "segments": "segmenting",
    "coverage_curve": "core.coverage",
    "crawl": "crawling",
    "evaluate": "evaluation.compare",
    "fit": "model",
    "homophilic_index": "evaluation.homophily",
    "load_model": "model",
    "read_graph": "graph.reading",
    "report": "reporting",
    "run": "pipeline",
    "select_core": "core.selection",
    "simulate": "dynamics.stochastic",
    "suggest": "suggestion",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(f".{_HOMES[name]}", __name__), name)
        if name in __all__:
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
