"""The weights that ship, and the blend that they give for one network."""

import json
from functools import cache
from importlib.resources import files

import torch

from ..runtime.device import CPU
from .blend import Blend, Weights
from .draft import with_draft
from .learning import Learned
from .setting import Setting

_MOST_DRAFT_CELLS = 1 << 20
_LEAST_DRAFT_USERS = 400


@cache
def trained_weights() -> list[Weights]:
    """The draft's, and then those of each of several final trainings."""
    trainings = json.loads(files(__package__).joinpath("weights.json").read_text())
    return [
        {name: torch.tensor(rows, dtype=torch.float32, device=CPU) for name, rows in layers.items()}
        for layers in trainings
    ]


def trained_blend(setting: Setting, learned: Learned) -> Blend:
    labels, device = setting.targets.space, setting.core.device
    first, *finals = ({name: layer.to(device) for name, layer in each.items()} for each in trained_weights())
    some = slice(0, max(_MOST_DRAFT_CELLS // len(labels.mean), _LEAST_DRAFT_USERS))
    typical = learned.reader.read(setting.typical.take(some), setting.typical_position.take(some))
    evidence = with_draft(learned.evidence, Blend.of(first, learned.evidence, labels), labels.prior, *typical)
    return Blend.mean_of([Blend.of(weights, evidence, labels) for weights in finals])
