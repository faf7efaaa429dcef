"""The one shape that all baselines have."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from ..arrays.nodes import as_slice
from ..core.reach import connected_to
from ..core.split import Split, split_network
from ..dynamics.scores import lay_out
from ..graph import Network, network_of
from ..options import check_integer, check_number, check_seed
from ..result import Result
from ..result.assembly import result_of
from ..result.prediction import Prediction
from ..runtime.device import plain_arithmetic, resolve_device

# From the split, the seed and its own settings, a method makes the scores of ``split.periphery``, (|U|, d).
Method = Callable[..., Tensor]

BASELINES: dict[str, Method] = {}
# These can score nobody but the periphery. The others score whoever stands in its place.
PERIPHERY_ONLY = ("cf", "random-hk")
# These do so in their own result too, for everyone with a path to the core.
_BEYOND_THE_PERIPHERY = ("poisson", "link", "correct-and-smooth")
# These need features, and score everyone.
WITH_FEATURES = ("logistic", "sgc", "gcn")


def baseline(method: Method) -> Callable[..., Result]:
    """Enter ``method`` in ``BASELINES``, and return it in the shape of ``run``."""
    name = method.__name__.replace("_", "-")
    BASELINES[name] = method
    own = list(inspect.signature(method).parameters.values())[2:]

    def call(
        graph: Any,
        labels: Any = None,
        *,
        core: Any = "auto",
        device: str | torch.device = "auto",
        seed: int = 17,
        **settings: Any,
    ) -> Result:
        _check(settings, {setting.name: setting.default for setting in own}, name)
        network, device = network_of(graph, labels), resolve_device(device)
        require_features(name, network)
        with plain_arithmetic(device):
            scored = split = split_network(network, core, device)
            if name in WITH_FEATURES:
                scored = _with_indirect(
                    split, torch.ones(split.follows.height, dtype=torch.bool, device=device)
                )
            else:
                split.require_periphery()
            if name in _BEYOND_THE_PERIPHERY:
                scored = _with_indirect(
                    split, connected_to(split.core, [split.follows, split.follows.transposed()])
                )
            prediction = _as_prediction(
                method(scored, check_seed(seed), **settings), scored, len(split.periphery)
            )
        return result_of(prediction, network, split, name)

    shared = inspect.signature(call)
    shown = [*list(shared.parameters.values())[:-1], *own]
    call.__signature__ = shared.replace(parameters=shown)  # type: ignore[attr-defined]
    call.__name__ = call.__qualname__ = method.__name__
    call.__doc__, call.__module__ = method.__doc__, method.__module__
    return call


def _check(settings: dict[str, Any], defaults: dict[str, Any], name: str) -> None:
    """Every setting is a count or a number that cannot be negative; its default tells which."""
    for setting, value in settings.items():
        if setting not in defaults:
            raise TypeError(
                f"{setting}: {name} has no such setting. It has: {', '.join(defaults) or 'none'}."
            )
        if isinstance(defaults[setting], int):
            check_integer(setting, value, 1)
        elif not isinstance(defaults[setting], str) and value is not defaults[setting]:
            check_number(setting, value, 0)


def require_features(name: str, network: Network) -> None:
    if name in WITH_FEATURES and network.features is None:
        raise ValueError(
            f"{name}: it needs features, and the graph has none. Pass Graph(..., features=) or --features."
        )


def _with_indirect(split: Split, others: Tensor) -> Split:
    """With the ``others`` (n,) bool listed after the periphery."""
    others[torch.cat([split.core, split.periphery])] = False
    return replace(split, periphery=torch.cat([split.periphery, others.nonzero().squeeze(1)]))


def _as_prediction(scores: Tensor, scored: Split, periphery: int) -> Prediction:
    everyones = lay_out(scored, scores)
    totals = torch.stack(
        [everyones[as_slice(side)].sum(0, dtype=torch.float64) for side in scored.nodes.by_side]
    )
    return Prediction(
        everyones, scores[: periphery or None].mean(0), indirect=scored.periphery[periphery:], totals=totals
    )
