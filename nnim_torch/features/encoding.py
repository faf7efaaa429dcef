"""From a matrix or a table of features to tensors. No label goes into it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
import scipy.sparse as sp
import torch

from ..runtime.arrays import Array, counted, examples, is_a
from ..runtime.device import CPU
from ..runtime.memory import require
from ..runtime.sparse import CSR
from ..runtime.warning import warn
from .cells import are_categories, as_text, refuse_infinite, some_text
from .encoders import Categories, Counts, Numbers, Text
from .formats import Format, Kind, detect_format
from .matrix import Features
from .text_models import TextModel
from .vectors import Vectors, are_unit_vectors

COUNTS = "the counts"  # stands for all columns of those together
_LEAST_COUNTS = 32  # columns that are mostly 0 are counts if there are more than so many, and else numbers


@dataclass(frozen=True)
class Encoding:
    """How each column is encoded. It takes a NumPy or SciPy CSR matrix, or a pandas table."""

    numeric_columns: list[Any]  # of a table, with one for each entry of a vector; of a matrix, their numbers
    numbers: Numbers
    counts: Counts | None
    categories: list[Categories]
    texts: list[Text]
    is_table: bool
    formats: list[Format] = field(default_factory=list)  # of a table's numbers
    text_model: TextModel | None = None
    embedded: list[Any] | None = None  # the columns of text that it embeds
    are_vectors: bool = False  # whether the numeric columns together are unit vectors

    @classmethod
    def fit(cls, source: Any, text_model: TextModel | None = None, topics: Sequence[str] = ()) -> "Encoding":
        is_table = is_a(source, "pandas", "DataFrame")
        detected = {name: detect_format(name, source[name]) for name in source} if is_table else {}
        formats = [each for each in detected.values() if each]
        worded = {name: are_categories(source[name]) for name in detected if not detected[name]}
        columns = [name for each in formats for name in each.names] if is_table else [*range(source.shape[1])]
        values = _numeric(source, columns, formats, is_quiet=True)
        # Short texts that repeat pass for categories, but a text model was not asked for in vain.
        embedded = ([name for name in worded if not worded[name]] or [*worded]) if text_model else []
        # Their words count too, since a model may not know a script, a jargon or an emoji.
        if text_model and embedded:
            text_model = text_model.for_texts(
                [cell for name in embedded for cell in some_text(source[name])], topics
            )
        are_vectors = not embedded and are_unit_vectors(values)
        is_count, varies = (
            (np.zeros(len(columns), dtype=bool),) * 2 if are_vectors else _judge_columns(values)
        )
        numbers, counts = (np.flatnonzero(mask & varies) for mask in (~is_count, is_count))
        categories = [Categories.fit(name, as_text(source[name])) for name in worded if worded[name]]
        texts = [Text.fit(name, as_text(source[name])) for name in worded if not worded[name]]
        return cls(
            columns,
            Numbers.fit([columns[each] for each in numbers], _dense(values, numbers)),
            Counts.fit([columns[each] for each in counts], _sparse(values, counts)) if len(counts) else None,
            [each for each in categories if len(each.values) > 1],
            [each for each in texts if each.words],
            is_table,
            formats,
            text_model if embedded else None,
            embedded,
            are_vectors,
        )

    def __call__(self, source: Any) -> Features:
        """A table may lack some of the columns, whose values are then missing."""
        values = _numeric(source, self.numeric_columns, self.formats)
        place = {c: p for p, c in enumerate(self.numeric_columns)}
        numbers = _dense(values, np.array([place[column] for column in self.numbers.columns], dtype=np.int64))
        blocks = [sp.csr_array((source.shape[0], 0), dtype=np.float32)]
        if self.counts:
            blocks = [
                self.counts(_sparse(values, np.array([place[column] for column in self.counts.columns])))
            ]
        blocks += [part(as_text(source.reindex(columns=[part.column]).iloc[:, 0])) for part in self.worded]
        tokens = CSR.from_scipy(sp.hstack(blocks, format="csr") if len(blocks) > 1 else blocks[0])
        is_given = torch.from_numpy(~np.isnan(numbers).all(1)) | (tokens.row_counts() > 0)
        vectors = (
            Vectors.of_numbers(values.toarray() if sp.issparse(values) else values)
            if self.are_vectors
            else None
        )
        if self.text_model and self.embedded:
            vectors = Vectors.of_text(source, self.embedded, self.text_model)
        is_given |= vectors.is_given.any(1) if vectors else False
        return Features(torch.from_numpy(self.numbers(numbers)), tokens, is_given, vectors)

    def of_nobody(self) -> Features:
        """Features with this encoding's columns, and no rows."""
        numbers = torch.empty(0, len(self.numbers.columns), dtype=torch.float32, device=CPU)
        tokens = CSR.from_scipy(sp.csr_array((0, self.tokens), dtype=np.float32))
        return Features(numbers, tokens, numbers.new_empty(0, dtype=torch.bool))

    @property
    def sources(self) -> tuple[list[Any], list[Any], list[Any]]:
        """The input's column behind each encoded number, each token, and each vector. Counts go as one."""
        tokens = [COUNTS] * (len(self.counts.columns) if self.counts else 0)
        tokens += [part.column for part in self.worded for _ in part.names]
        vectors = self.vector_names if self.are_vectors else [*(self.embedded or ())]
        return [each.column for each in self._formats_of(self.numbers.columns)], tokens, vectors

    def equals(self, other: "Encoding") -> bool:
        def tensors(encoding: Encoding) -> list[torch.Tensor]:
            return [
                encoding.numbers.statistics,
                *(part.rarity for part in (encoding.counts, *encoding.texts) if part),
            ]

        return self is other or (
            self.names == other.names
            and (self.text_model and self.text_model.name) == (other.text_model and other.text_model.name)
            and all(map(torch.equal, tensors(self), tensors(other)))
        )

    @property
    def tokens(self) -> int:
        """How many columns the counts, the categories and the words have."""
        counts = len(self.counts.columns) if self.counts else 0
        return (
            counts
            + sum(len(each.values) for each in self.categories)
            + sum(len(each.words) for each in self.texts)
        )

    @property
    def worded(self) -> list[Categories | Text]:
        return [*self.categories, *self.texts]

    @property
    def columns(self) -> list[Any]:
        """Those of the input that are used."""
        numeric = [*self.numbers.columns, *(self.counts.columns if self.counts else ())]
        numeric = self.numeric_columns if self.are_vectors else numeric
        worded = dict.fromkeys([*(part.column for part in self.worded), *(self.embedded or ())])
        return [*self._sources_of(numeric), *worded]

    def _sources_of(self, numeric: list[Any], kind: str | None = None) -> list[Any]:
        """The input's columns that give those ``numeric`` ones; or only those of one ``kind`` of format."""
        return [
            *dict.fromkeys(each.column for each in self._formats_of(numeric) if kind in (None, each.kind))
        ]

    def _formats_of(self, numeric: list[Any]) -> list[Format]:
        formats = {name: each for each in self.formats for name in each.names}
        return [formats.get(name) or Format(name, "number") for name in numeric]

    @property
    def names(self) -> list[str]:
        """Of the encoded columns: the numbers, the tokens, and then the vectors."""
        parts = (self.numbers, self.counts, *self.worded)
        return [name for part in parts if part for name in part.names] + self.vector_names

    @property
    def vector_names(self) -> list[str]:
        return ["her vector"] if self.are_vectors else [*map(str, self.embedded or ())]

    def describe(self, given: Any) -> str:
        """How each of the ``given`` columns is read."""

        def listed(columns: list[Any]) -> str:
            is_few = self.is_table and len(columns) <= 12
            return examples(columns, 12) if is_few else counted(len(columns), "column")

        kinds = {kind: self._sources_of(self.numbers.columns, kind) for kind in get_args(Kind)}
        parts = [f"{listed(columns)} as {kind}s" for kind, columns in kinds.items() if columns]
        parts += [f"{listed(self._sources_of(self.counts.columns))} as counts"] if self.counts else []
        parts += [f"{each.column!r} as {len(each.values):,} categories" for each in self.categories]
        parts += [f"{each.column!r} as text with {len(each.words):,} words" for each in self.texts]
        parts += [f"{listed(self._sources_of(self.numeric_columns))} as unit vectors"] * self.are_vectors
        parts += (
            [f"{listed(self.embedded or [])} as text, by {self.text_model.name}"] if self.text_model else []
        )
        used = set(self.columns)
        if unused := [column for column in given if column not in used]:
            parts.append(f"not using {listed(unused)}, where all users are alike or none are")
        return "; ".join(parts)


def _numeric(source: Any, columns: list[Any], formats: list[Format], is_quiet: bool = False) -> Any:
    """Those ``columns`` as a matrix, with NaN where a value is missing."""
    if not is_a(source, "pandas", "DataFrame"):
        return source
    values, first = np.full((len(source), len(columns)), np.nan, order="F"), 0
    for each in formats:
        places, first = slice(first, first + each.width), first + each.width
        if each.column in source:
            read, others = each.read(source[each.column])
            values[:, places] = read.reshape(len(source), each.width)
            if others and not is_quiet:
                warn(
                    f"features: {each.column!r} holds {each.kind}s, but {len(others):,} of its cells do not, "
                    f"and are taken as missing: {examples(others)}."
                )
    refuse_infinite(values, source.index, columns)
    return values


def _judge_columns(values: Any) -> tuple[Array, Array]:
    """For each column: whether it holds counts, and whether its values differ at all."""
    if sp.issparse(values):
        filled = np.bincount(values.indices[~np.isnan(values.data)], minlength=values.shape[1])
        varies = filled > 0
    else:
        filled = ((values != 0) & ~np.isnan(values)).sum(0)
        varies = np.fmax.reduce(values, 0, initial=-np.inf) > np.fmin.reduce(values, 0, initial=np.inf)
    stated = values.shape[0] if sp.issparse(values) else (~np.isnan(values)).sum(0)
    is_count = filled < stated / 2
    return is_count & ((is_count & varies).sum() > _LEAST_COUNTS), varies


def _dense(values: Any, columns: Array) -> Array:
    shape = values.shape[0], len(columns)
    require(
        12 * shape[0] * shape[1], CPU, f"features: {shape[0]:,} rows of {shape[1]:,} numbers", "Keep fewer."
    )
    if not len(columns):
        return np.empty(shape)
    some = values if len(columns) == values.shape[1] else values[:, columns]
    dense: Array = some.toarray() if sp.issparse(some) else some
    return dense


def _sparse(values: Any, columns: Array) -> Any:
    counts = sp.csr_array(values if len(columns) == values.shape[1] else values[:, columns], copy=True)
    counts.data[np.isnan(counts.data)] = 0
    counts.eliminate_zeros()
    return counts
