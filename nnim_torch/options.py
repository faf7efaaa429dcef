"""The settings of a run, checked once."""

import math
import os
from collections.abc import Collection
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

METHODS = ("auto", "nnim", "nnim+")
ROUND_ARGUMENTS = ("k", "alpha", "pca", "tol", "max_iter", "search")  # which concern only "nnim"
SIDES = ("follower", "followed")
SEARCHES = ("auto", "exact", "approximate", "faiss")


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if value not in list(choices):
        raise ValueError(f"{name}: {value!r} is unknown. Use one of {', '.join(map(repr, choices))}.")


def check_integer(name: str, value: Any, least: int) -> None:
    if not is_integer(value) or value < least:
        raise ValueError(f"{name}: got {value!r}. Pass a whole number of at least {least}.")


def check_number(name: str, value: Any, least: float, most: float = math.inf) -> None:
    if not isinstance(value, Real) or not math.isfinite(value) or not least <= float(value) <= most:
        span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name}: got {value!r}. Pass a finite number {span}.")


def check_seed(seed: Any) -> int:
    if not is_integer(seed) or not 0 <= seed < 2**63:
        raise ValueError(f"seed: got {seed!r}. Pass a whole number from 0 to 2**63 - 1.")
    return int(seed)


def neighbor_count(k: int | str, users: int) -> int:
    """The paper's k among so many users."""
    if k == "log":
        k = math.ceil(math.log(users))
    elif k == "sqrt":
        k = math.ceil(math.sqrt(users))
    elif not is_integer(k) or int(k) < 1:
        raise ValueError(f"k: got {k!r}. Pass 'log', 'sqrt', or a whole number of at least 1.")
    return max(1, min(int(k), users))


@dataclass
class Options:
    """The arguments of :func:`nnim_torch.run` that say how to predict."""

    method: str = "auto"
    k: int | str = "log"
    alpha: float = 0.0
    pca: float | None = 0.95
    tol: float = 1e-3
    max_iter: int = 100
    search: str = "auto"
    seed: int = 17
    progress: bool | str = "auto"
    top: int | None = None
    budget: int | None = None  # in place of that of ``plus/effort.py``. Only ``nnim doctor`` sets it

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("search", self.search, SEARCHES)
        check_choice("progress", self.progress, ("auto", True, False))
        check_number("alpha", self.alpha, 0)
        check_number("tol", self.tol, 0)
        check_integer("max_iter", self.max_iter, 0)
        if self.top is not None:
            check_integer("top", self.top, 1)
        neighbor_count(self.k, users=1)
        self.seed = check_seed(self.seed)
        pca: Any = self.pca
        is_share = isinstance(pca, Real) and not isinstance(pca, Integral) and 0 < float(pca) <= 1
        if not (pca is None or is_share or (is_integer(pca) and pca >= 1)):
            raise ValueError(
                f"pca: got {pca!r}. Pass the share of variance to keep (above 0, at most 1.0), "
                "a number of components, or None."
            )


@dataclass(frozen=True)
class Sides:
    """Labels, features, names, guesses or a sample for each side of a graph that has two.

    Example:
        >>> Sides(followed={"jaws": "thriller"}).given
        {'followed': {'jaws': 'thriller'}}
    """

    follower: Any = None
    followed: Any = None

    @property
    def given(self) -> dict[str, Any]:
        """By the side's name, for those that have anything."""
        return {side: getattr(self, side) for side in SIDES if getattr(self, side) is not None}


def on_any_side(argument: Any) -> list[Any]:
    """All that it holds, whether it is ``Sides``, a list of those and of files, or one thing."""
    if isinstance(argument, Sides):
        return [each for own in argument.given.values() for each in on_any_side(own)]
    if isinstance(argument, list | tuple) and argument and isinstance(argument[0], Sides | str | os.PathLike):
        return [each for own in argument for each in on_any_side(own)]
    return [] if argument is None else [argument]
