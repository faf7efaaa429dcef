"""Which method ``method="auto"`` means, and why."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec

from ..core.split import Split
from ..graph import Network
from ..options import ROUND_ARGUMENTS, is_integer
from . import Result

Signature = ParamSpec("Signature")


def method_for(wanted: str, core: Any, network: Network, split: Split) -> tuple[str, str | None]:
    """The method; and unless it was asked for by name, the reason. The paper's is for the paper's setting."""
    if wanted != "auto":
        return wanted, None
    beyond_the_paper = {
        "features": network.features is not None or network.other_features is not None,
        "labels on the followers": network.nodes.labels_followers,
        **dict.fromkeys(network.guess_sources, True),
        "a random sample": bool(network.surveys),
    }
    if given := [name for name, is_given in beyond_the_paper.items() if is_given]:
        return "nnim+", f"the graph has {' and '.join(given)}"
    if reason := split.target.reason_for_plus:
        return "nnim+", reason
    if is_integer(core) or (isinstance(core, str) and network.known.all()):
        return "nnim", "there are only edges and labels, and select_core chose the core, as in the paper"
    following = len(split.periphery) / max(len(network.node_ids) - len(split.core), 1)
    if following >= 0.5:
        return "nnim", f"there are only edges and labels, and {following:.0%} of the others follow the core"
    return "nnim+", f"only {int(100 * following)}% of the others follow the core, and nnim scores no more"


def with_reason(result: Result, reason: str | None) -> Result:
    """With a line in its summary on why its method was taken."""
    return result if reason is None else replace(result, _basis=replace(result._basis, reason=reason))


def rounds_mean_nnim(run: Callable[Signature, Result]) -> Callable[Signature, Result]:
    """Make "auto" the paper's method wherever an argument of its rounds is passed, even at its default.

    Otherwise a sweep over ``alpha`` would change the method at 0.
    """

    @wraps(run)
    def call(*positional: Signature.args, **named: Signature.kwargs) -> Result:
        stated = [name for name in ROUND_ARGUMENTS if name in named]
        if not stated or named.get("method", "auto") != "auto":
            return run(*positional, **named)
        named["method"] = "nnim"
        return with_reason(run(*positional, **named), f"{stated[0]} is an argument of its rounds")

    return call
