"""Leaving some of the input's columns out of features that are encoded already."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from ..runtime.device import CPU
from .encoders import Numbers
from .encoding import COUNTS, Encoding
from .matrix import Features


def without(columns: Collection[Any], encoding: Encoding, features: Features) -> tuple[Encoding, Features]:
    """``columns`` are named as in ``encoding.sources``."""

    def places(sources: list[Any]) -> Tensor:
        kept = [place for place, source in enumerate(sources) if source not in columns]
        return torch.tensor(kept, dtype=torch.int64, device=CPU)

    of_numbers, of_tokens, of_vectors = map(places, encoding.sources)
    numbers, tokens = features.numbers[:, of_numbers], features.tokens.take_columns(of_tokens)
    is_given, vectors = (numbers != 0).any(1) | (tokens.row_counts() > 0), None
    if features.vectors and len(of_vectors):
        vectors = replace(features.vectors, row_of=features.vectors.row_of[:, of_vectors])
        is_given |= vectors.is_given.any(1)
    names = [encoding.numbers.columns[place] for place in of_numbers.tolist()]
    narrowed = replace(
        encoding,
        numbers=Numbers(names, encoding.numbers.statistics[:, of_numbers]),
        counts=encoding.counts if encoding.counts and COUNTS not in columns else None,
        categories=[each for each in encoding.categories if each.column not in columns],
        texts=[each for each in encoding.texts if each.column not in columns],
        embedded=[column for column in encoding.embedded or () if column not in columns],
        text_model=encoding.text_model if vectors else None,
        are_vectors=encoding.are_vectors and vectors is not None,
    )
    return narrowed, Features(numbers, tokens, is_given, vectors)
