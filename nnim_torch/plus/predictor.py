"""What ``run`` and ``fit`` learn: a function from a user's own edges and features to her scores."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal, TypeVar

import torch
from torch import Tensor

from .blend import Blend
from .data import TrainingData
from .embeddings import Embeddings
from .embeddings.factors import Factors
from .estimator import Estimator
from .signals import Signals
from .signals.forms import Likeness, Link, Signal, gated_sum
from .users import Users

Meaning = Literal["probability", "calibrated probability", "likeness", "unchecked"]

_ROWS_PER_USER, _EMBEDDED_FLOATS = 6, 1_000  # a call holds about so many rows of scores, and the embeddings


@dataclass(frozen=True)
class FromGuesses:
    """What guesses add to a user's logits. ``guessing.py`` has the formula."""

    signals: dict[str, Signal]  # these two are of the fit to the guesses
    blend: Blend
    centre: Tensor  # (d,) each
    gates: Tensor
    own: Tensor

    def __call__(self, embedded: Users) -> Tensor:
        """(users, d), as are the two parts."""
        return self.of_the_fit(embedded) + self.of_her_own(embedded)

    def of_the_fit(self, embedded: Users) -> Tensor:
        logits = _logits(self.signals, self.blend, embedded)
        logits = logits.log_softmax(1) if self.blend.is_exclusive else logits
        return ((logits - self.centre) * self.gates).where(self.gates != 0, 0)

    def of_her_own(self, users: Users) -> Tensor:
        return (
            users.guesses.to_dense() * self.own
            if users.guesses
            else self.own.new_zeros(len(users), len(self.own))
        )

    def times(self, slope: Tensor) -> "FromGuesses":
        return replace(self, gates=slope * self.gates, own=slope * self.own)


@dataclass(frozen=True)
class Predictor:
    embeddings: Embeddings
    signals: dict[str, Signal]
    blend: Blend  # of the signals as they come, neither centred nor scaled
    fallback: Tensor  # (d,) the scores of a user of whom nothing is known
    is_core: Tensor  # (n,) bool
    meaning: Meaning
    estimator: Estimator | None = None  # where the labels are a measurement's ranges
    from_guesses: FromGuesses | None = None

    @classmethod
    def of(
        cls, data: TrainingData, signals: Signals, blend: Blend, fallback: Tensor, meaning: Meaning
    ) -> "Predictor":
        """Signals whose gates are all 0 are left out."""
        gates = blend.gates / signals.spread
        places = data.peers.broadcast(blend.gates.any(1)).nonzero().squeeze(1).tolist()
        blend = replace(blend, gates=gates[places], offset=blend.offset - (gates * signals.centre).sum(0))
        return cls(data.embeddings, signals.only(places).parts, blend, fallback, data.is_core, meaning)

    def __call__(self, users: Users) -> Tensor:
        """(users, d) scores."""
        return self.blend.probabilities(self.logits(self.embeddings(users)))

    def with_estimates(self, users: Users) -> tuple[Tensor, Tensor]:
        """The scores, and what the ``estimator`` makes of them."""
        assert self.estimator is not None
        scores = self.blend.probabilities(self.logits(embedded := self.embeddings(users)))
        return scores, self.estimator(embedded, scores)

    def logits(self, embedded: Users) -> Tensor:
        logits = _logits(self.signals, self.blend, embedded)
        return logits.add_(self.from_guesses(embedded)) if self.from_guesses else logits

    @property
    def bytes_per_user(self) -> int:
        landmarks = [len(each.mean) for each in self.signals.values() if isinstance(each, Likeness)]
        return 4 * (_ROWS_PER_USER * len(self.fallback) + _EMBEDDED_FLOATS + max(landmarks, default=0))

    def for_follows_alone(self) -> "Predictor":
        """Without the tables that only a user's followers lead to. It scores a user who has none alike."""
        parts = [
            replace(part, by_followers=part.by_followers[:1] * 0)
            if isinstance(part, Factors) and part.by_followers is not None
            else part
            for part in self.embeddings.parts
        ]
        from_guesses = self.from_guesses and _without_followers(self.from_guesses)
        return replace(_without_followers(self), embeddings=Embeddings(parts), from_guesses=from_guesses)


def _logits(signals: dict[str, Signal], blend: Blend, embedded: Users) -> Tensor:
    return blend.logits(gated_sum([*signals.values()], blend.gates, blend.offset, embedded))


_Fit = TypeVar("_Fit", Predictor, FromGuesses)


def _without_followers(fit: _Fit) -> _Fit:
    kept = [not (isinstance(each, Link) and each.side == "followers") for each in fit.signals.values()]
    gates = fit.blend.gates[torch.tensor(kept, dtype=torch.bool, device=fit.blend.gates.device)]
    return replace(
        fit, signals=dict(compress(fit.signals.items(), kept)), blend=replace(fit.blend, gates=gates)
    )
