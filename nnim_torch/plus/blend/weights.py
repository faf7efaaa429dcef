"""The file ``weights.json``: the trained weights, and the command, seed and commit that made them."""

import json
import re
from functools import cache
from importlib.resources import files
from typing import Any

import torch

from ...runtime.device import CPU
from .network import Weights

_DIGITS = 4


@cache
def shipped_weights() -> dict[str, list[Weights]]:
    """The ensembles of the ``"draft"`` and of the ``"final"`` blend."""
    return from_json(files(__package__).joinpath("weights.json").read_text())


def from_json(text: str) -> dict[str, list[Weights]]:
    def tensors(named: dict[str, Any]) -> dict[str, torch.Tensor]:
        return {name: torch.tensor(rows, dtype=torch.float32, device=CPU) for name, rows in named.items()}

    def weights(saved: dict[str, Any]) -> Weights:
        return Weights(saved["inputs"], tensors(saved["scales"]), saved["signals"], tensors(saved["layers"]))

    return {stage: [*map(weights, ensemble)] for stage, ensemble in json.loads(text)["stages"].items()}


def to_json(stages: dict[str, list[Weights]], made_by: dict[str, Any]) -> str:
    """With a matrix's row on each line."""

    def rows(named: dict[str, torch.Tensor]) -> dict[str, Any]:
        return {name: each.double().round(decimals=_DIGITS).tolist() for name, each in named.items()}

    def plain(weights: Weights) -> dict[str, Any]:
        numbers = {"scales": rows(weights.scales), "layers": rows(weights.layers)}
        return {"inputs": weights.inputs, "signals": weights.signal_names, **numbers}

    saved = {stage: [*map(plain, ensemble)] for stage, ensemble in stages.items()}
    text = json.dumps({"made by": made_by, "stages": saved}, indent=1)
    return re.sub(r"\[[-\d\s.,e]+\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"
