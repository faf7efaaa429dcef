"""The four kinds of feature, each fitted to its cells once and then able to encode any user's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor

from ..runtime.arrays import Array
from ..runtime.threads import slices
from .personal import EMAIL
from .words import words_of

_LEAST_HOLDERS = 2  # a word or category of one user alone can tell nothing of another
_MOST_TOKENS = 50_000  # for each column, the commonest
_CATEGORY_WEIGHT = 0.5  # beside a whole text's 1
_SAMPLED_ROWS = 30_000
_ROWS_AT_ONCE = 1 << 13


@dataclass(frozen=True)
class Numbers:
    """Each is taken as asinh((x - median) / scale), which tames a long tail, and is then standardised."""

    columns: list[Any]
    statistics: Tensor  # (4, columns) float64: the median, the scale, and then the mean and the spread

    @classmethod
    def fit(cls, columns: list[Any], values: Array) -> "Numbers":
        """``values`` (users, columns) has NaN where one is missing."""
        statistics = np.empty((4, len(columns)))
        some = np.array(values[:: 1 + len(values) // _SAMPLED_ROWS].T, dtype=np.float64, order="C")
        for column, seen in enumerate(some):
            seen = seen[~np.isnan(seen)]
            seen = (
                seen if len(seen) > 1 else np.nan_to_num(values[:, column], nan=np.nanmin(values[:, column]))
            )
            distances = np.abs(seen - (median := np.median(seen)))
            scale = 2 * np.median(distances[distances > 0]) if distances.any() else 1.0
            tamed = np.arcsinh((seen - median) / scale)
            statistics[:, column] = median, scale, tamed.mean(), tamed.std() or 1.0
        return cls(columns, torch.from_numpy(statistics))

    def __call__(self, values: Array) -> Array:
        median, scale, mean, spread = self.statistics.numpy(force=True)
        encoded = np.empty(values.shape, dtype=np.float32)
        for rows in slices(len(values), _ROWS_AT_ONCE):
            encoded[rows] = np.nan_to_num((np.arcsinh((values[rows] - median) / scale) - mean) / spread)
        return encoded

    @property
    def names(self) -> list[str]:
        return [_called(column) for column in self.columns]


@dataclass(frozen=True)
class Counts:
    """Many columns that are mostly 0, such as words or items. They are taken as TF-IDF."""

    columns: list[Any]
    rarity: Tensor  # (columns,)

    @classmethod
    def fit(cls, columns: list[Any], counts: Any) -> "Counts":
        return cls(columns, _rarity(counts))

    def __call__(self, counts: Any) -> Any:
        return _tf_idf(counts, self.rarity)

    @property
    def names(self) -> list[str]:
        return [_called(column) for column in self.columns]


@dataclass(frozen=True)
class Categories:
    """A column of a few values that repeat, such as a country. Case does not matter."""

    column: Any
    values: list[str]

    @classmethod
    def fit(cls, column: Any, cells: Any) -> "Categories":
        """``cells`` is a Series of text, with "" where one is missing."""
        counts = (
            cells[cells != ""]
            .str.casefold()
            .value_counts()
            .sort_index()
            .sort_values(ascending=False, kind="stable")
        )
        return cls(column, sorted(counts.index[counts >= _LEAST_HOLDERS][:_MOST_TOKENS]))

    def __call__(self, cells: Any) -> Any:
        import pandas as pd

        codes = pd.Index(self.values, dtype=object).get_indexer(cells.str.casefold())
        rows = np.flatnonzero(codes >= 0)
        weights = np.full(len(rows), _CATEGORY_WEIGHT, dtype=np.float32)
        return sp.csr_array((weights, (rows, codes[rows])), (len(cells), len(self.values)))

    @property
    def names(self) -> list[str]:
        return [f"{self.column}: {value}" for value in self.values]


@dataclass(frozen=True)
class Text:
    """Free text, as the TF-IDF of its words."""

    column: Any
    words: list[str]
    rarity: Tensor  # (words,)

    @classmethod
    def fit(cls, column: Any, cells: Any) -> "Text":
        from sklearn.feature_extraction.text import CountVectorizer

        counter = CountVectorizer(analyzer=words_of, min_df=_LEAST_HOLDERS, max_features=_MOST_TOKENS)
        some = cells.iloc[:: 1 + len(cells) // (10 * _SAMPLED_ROWS)]
        try:  # the names in e-mail addresses stay out of the vocabulary, which a model keeps
            counts = counter.fit_transform(EMAIL.sub(" ", cell) if "@" in cell else cell for cell in some)
        except ValueError:  # no word is shared by two users
            return cls(column, [], torch.empty(0, dtype=torch.float32, device="cpu"))
        return cls(column, counter.get_feature_names_out().tolist(), _rarity(counts))

    def __call__(self, cells: Any) -> Any:
        return _tf_idf(self._counter.transform(cells), self.rarity)

    @property
    def names(self) -> list[str]:
        return [f"{self.column}: {word}" for word in self.words]

    @cached_property
    def _counter(self) -> Any:
        from sklearn.feature_extraction.text import CountVectorizer

        return CountVectorizer(analyzer=words_of, vocabulary=self.words)


def _called(column: Any) -> str:
    return column if isinstance(column, str) else f"column {column}"


def _rarity(counts: Any) -> Tensor:
    """The smoothed inverse document frequency."""
    holders = np.bincount(counts.indices, minlength=counts.shape[1])
    return torch.from_numpy(1 + np.log((1 + counts.shape[0]) / (1 + holders))).float()


def _tf_idf(counts: Any, rarity: Tensor) -> Any:
    """Rows of unit length. A count enters by its log, since a word's tenth use says little."""
    from sklearn.preprocessing import normalize

    values = np.copysign(np.log1p(np.abs(counts.data)), counts.data).astype(np.float32, copy=False)
    values *= rarity.numpy(force=True)[counts.indices]
    return normalize(sp.csr_array((values, counts.indices, counts.indptr), counts.shape), copy=False)
