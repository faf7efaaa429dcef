"""What ``run`` and ``fit`` learn: a function from a user's own edges to her scores."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor

from ..core.split import Split
from ..metrics import auc, macro_auc
from ..options import Options
from ..result import Validation
from ..runtime.best import ScoreMatrix
from ..runtime.device import RandomState
from ..runtime.memory import Workspace, require
from ..runtime.progress import progress_bar, stage
from ..runtime.threads import each
from .blend import Blend
from .contacts import Contacts
from .crossfit import LEAST_CORE, Sample
from .learning import Learned, Reader, learn
from .setting import Effort, Setting
from .signals import SIGNALS
from .trained import trained_blend

_MOST_VALIDATED_CELLS = 1 << 20
_LEAST_TRUST, _TRUST_WITHOUT_SIGNAL = 0.25, 0.5
_CLEARLY_WORSE = 0.02
_ENOUGH_TO_JUDGE = 40  # held-out users; with fewer, both signs are mostly noise
_SIGNIFICANT = 3.0  # a z-score that the best of the signals seldom reaches by chance


@dataclass(frozen=True)
class Scorer:
    reader: Reader
    blend: Blend
    trust: float  # the share of its distance from the core's mean that a score keeps

    def __call__(self, users: Contacts) -> Tensor:
        """(users, d) probabilities."""
        if not self.trust:
            return self.blend.mean.repeat(users.follows.height, 1)
        scores = self.blend(*self.reader(users))
        return self.blend.mean.lerp(scores, self.trust) if self.trust < 1 else scores

    def for_follows_alone(self) -> "Scorer":
        """Without the tables that only a user's followers lead to."""
        reader, estimators = self.reader, self.reader.signals.estimators
        positions = replace(
            reader.positions, factors_by_followers=reader.positions.factors_by_followers[:1] * 0
        )
        tables = estimators.tables
        tables = replace(
            tables,
            same_followers=tables.same_followers[:1] * 0,
            link_by_followers=tables.link_by_followers[:1] * 0,
        )
        signals = replace(reader.signals, estimators=replace(estimators, tables=tables))
        return replace(self, reader=replace(reader, positions=positions, signals=signals))

    @property
    def bytes_per_user(self) -> int:
        """What a call holds at its peak."""
        components, d = self.blend.axes.shape
        return 4 * (4 * len(SIGNALS) * (components + 1) + 12 * d + 1000)

    def fill(
        self,
        scores: ScoreMatrix,
        users: Contacts,
        rows: Tensor,
        workspace: Workspace,
        progress: bool | str = False,
    ) -> Tensor:
        """Write the scores of those ``rows`` of ``users``, and return their mean."""

        def write(batch: slice) -> tuple[int, Tensor]:
            predicted = self(users.take(rows[batch]))
            scores.put(rows[batch], predicted)
            return len(predicted), predicted.sum(0)

        def attempt() -> Tensor:
            total = torch.zeros_like(self.blend.mean, dtype=torch.float64)
            bar.reset()
            # A batch is some hundred operations, so on a CPU it pays to let it outgrow the cache.
            bytes_each = self.bytes_per_user // (4 if workspace.is_cache_sized else 1)
            for count, sums in each(write, workspace.batches(len(rows), bytes_each, at_least=32)):
                total += sums
                bar.update(count)
            return total

        with progress_bar(len(rows) > 0 and progress, "Scoring", total=len(rows), unit=" users") as bar:
            return (workspace.retrying(attempt) / max(len(rows), 1)).float()


class Fitted(NamedTuple):
    scorer: Scorer
    contacts: Contacts  # everyone's
    reached: Tensor  # (n,) bool: who has a path to the core
    validation: Validation


def fit_scorer(split: Split, options: Options, workspace: Workspace) -> Fitted:
    n, d = split.follows.height, len(split.mean)
    device, effort = split.core.device, Effort.allowed(split.follows, d)
    require(
        effort.bytes_needed(split.follows, d, ScoreMatrix.bytes_needed(n, d, options.top)),
        device,
        f"graph: nnim+ on {n:,} users with {d:,} labels",
        "Try top=10 (--top 10), device='cpu', or method='nnim', which also spreads over machines.",
    )
    with progress_bar(options.progress, "Learning from the core", total=2, unit=" steps") as bar:
        with stage("structure", device):
            setting = workspace.retrying(
                lambda: Setting.of(
                    split.follows, split.core, split.sparse_labels, effort, RandomState(options.seed, device)
                )
            )
            bar.update()
        with stage("signals", device):
            learned = workspace.retrying(lambda: learn(setting, RandomState(options.seed, device)))
            bar.update()
    blend = workspace.retrying(lambda: trained_blend(setting, learned))
    scorer, held_out = Scorer(learned.reader, blend, _trust(setting, learned, blend)), learned.held_out
    trial = _trial(setting, held_out.whole, blend) if held_out.is_measured else None
    return Fitted(scorer, setting.contacts, setting.reached, _validation(trial, blend))


class _Trial(NamedTuple):
    """The blend on held-out core users. Both are (users, d)."""

    truth: Tensor
    scores: Tensor


def _trial(setting: Setting, sample: Sample, blend: Blend) -> _Trial:
    count = max(_MOST_VALIDATED_CELLS // len(blend.mean), 100)
    truth = setting.targets.labels.take_rows(sample.members[:count]).to_dense()
    return _Trial(truth, blend(sample.reading.take(slice(count)), None))


def _trust(setting: Setting, learned: Learned, blend: Blend) -> float:
    """Below 1 where held-out users show little signal, or a Brier score worse than the constant's."""
    if setting.targets.variances.max() < 1e-6:  # all of the core have the same labels
        return 0.0
    whole, thinned = learned.held_out
    if len(whole.members) < _ENOUGH_TO_JUDGE or not len(thinned.members):
        return 1.0
    trial = _trial(setting, thinned, blend)  # they are connected as the users to be scored are
    ours, truth = (each - setting.targets.mean for each in (trial.scores, trial.truth))
    sureness = learned.evidence.significance / _SIGNIFICANT
    # A strong signal may rightly move the scores away from the core's shares, which costs on core users.
    if (ours - truth).square().mean() > (1 + _CLEARLY_WORSE * max(sureness, 1)) * truth.square().mean():
        least_squares = float((ours * truth).sum() / ours.square().sum())  # under 1/2 here
        return max(least_squares, _LEAST_TRUST)
    return min(max(sureness, _TRUST_WITHOUT_SIGNAL), 1.0)


def _validation(trial: _Trial | None, blend: Blend) -> Validation:
    if trial is None:
        figures = [math.nan] * 4
        note = f"too few core users to validate on (under {LEAST_CORE}), so it used fixed weights"
        warnings.warn(f"nnim+: {note}.", stacklevel=6)
    else:
        has = (trial.truth >= 0.5).numpy(force=True)
        both = (scores.numpy(force=True) for scores in (trial.scores, blend.mean.expand_as(trial.scores)))
        figures = [figure(has, scores) for scores in both for figure in (auc, macro_auc)]
        note = (
            "held-out core AUC {:.1f} micro, {:.1f} macro; the constant's {:.1f} and {:.1f}. "
            "The core differs from the periphery, so this shows whether there is signal, not the accuracy."
        ).format(*figures)
    micro, macro, constant_micro, constant_macro = figures
    return Validation(
        held_out=len(trial.truth) if trial else 0,
        auc_micro=micro,
        auc_macro=macro,
        constant_auc_micro=constant_micro,
        constant_auc_macro=constant_macro,
        note=note,
    )
