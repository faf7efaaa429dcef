"""The one shape that all baselines have."""

import inspect
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ..core.split import Split, split_network
from ..dynamics.scores import lay_out
from ..graph import network_of
from ..options import check_integer, check_number, check_seed
from ..result import Prediction, Result, result_of
from ..runtime.device import plain_arithmetic, resolve_device

# From the split, the seed and its own settings, a method makes the periphery's scores, (|U|, d).
Method = Callable[..., Tensor]

BASELINES: dict[str, Method] = {}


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
        with plain_arithmetic(device):
            split = split_network(network, core, device)
            prediction = _as_prediction(method(split, check_seed(seed), **settings), split)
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


def _as_prediction(scores: Tensor, split: Split) -> Prediction:
    each_alone = torch.arange(len(scores), device=scores.device)
    return Prediction(lay_out(split, scores, each_alone), scores.mean(0))
