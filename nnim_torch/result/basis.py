"""What a result's shares and summary rest on, beside its scores."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from torch import Tensor

from ..arrays.nodes import as_slice
from ..means import Estimates
from ..shares import SampleScores, Survey


@dataclass(frozen=True)
class Basis:
    totals: Tensor | None = None  # (d,) of the scores of ``users`` users, from before any cut by ``top``
    labelled: Tensor | None = None  # (d,) the part of those that is the core's
    users: int = 0
    unlabelled: int = 0
    side: str | None = None  # of a graph with two: the one that all this is about
    word: str = "users"  # for the nodes on it
    other: "Basis | None" = None  # the same for the other side
    sample: SampleScores | None = None  # the part of the next that speaks for these users
    sampled: SampleScores | None = None  # all who were drawn at random, from any group
    surveys: Sequence[Survey] = ()
    caveat: str | None = None  # why the sample may not stand for everyone
    meaning: str = "score"  # "likeness" for lookalikes, and "unchecked" for guesses without labels
    reason: str | None = None  # why "auto" took this method
    notes: dict[str, str] = field(default_factory=dict)  # more lines for the summary
    is_numeric: bool = False
    estimates: Estimates | None = None  # None where ``top`` has cut the scores that they would come from

    def within(self, rows: range) -> "Basis":
        """For a result that has only those ``rows``, which are this side's."""

        def moved(sample: SampleScores | None) -> SampleScores | None:
            return sample and sample._replace(rows=sample.rows - rows.start)

        surveys = [
            each._replace(
                rows=each.rows - rows.start,
                population=None if each.population is None else each.population - rows.start,
            )
            for each in self.surveys
        ]
        estimates = self.estimates and replace(
            self.estimates.take(as_slice(rows)), sample=moved(self.estimates.sample)
        )
        return replace(
            self,
            other=None,
            sample=moved(self.sample),
            sampled=moved(self.sampled),
            surveys=surveys,
            estimates=estimates,
        )
