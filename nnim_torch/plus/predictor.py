"""What ``run`` and ``fit`` learn: a function from a user's own edges and features to her scores."""

from dataclasses import dataclass, replace
from typing import Literal

from torch import Tensor

from .blend import Blend
from .data import TrainingData
from .embeddings import Embeddings
from .embeddings.factors import Factors
from .estimator import Estimator
from .signals import Signals
from .signals.forms import Link, Signal
from .users import Users

Meaning = Literal["probability", "calibrated probability", "likeness"]

_ROWS_PER_USER, _EMBEDDED_FLOATS = 6, 1_000  # a call holds about so many rows of scores, and the embeddings


@dataclass(frozen=True)
class Predictor:
    embeddings: Embeddings
    signals: dict[str, Signal]
    blend: Blend  # of the signals as they come, neither centred nor scaled
    fallback: Tensor  # (d,) the scores of a user of whom nothing is known
    is_core: Tensor  # (n,) bool
    meaning: Meaning
    estimator: Estimator | None = None  # where the labels are a measurement's ranges

    @classmethod
    def of(
        cls, data: TrainingData, signals: Signals, blend: Blend, fallback: Tensor, meaning: Meaning
    ) -> "Predictor":
        """Signals whose gates are all 0 are left out."""
        gates, places = blend.gates / signals.spread, blend.gates.any(1).nonzero().squeeze(1).tolist()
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
        mix = self.blend.offset.repeat(len(embedded), 1)
        for signal, gates in zip(self.signals.values(), self.blend.gates, strict=True):
            signal.add_to(mix, embedded, gates.expand(mix.shape[1]))
        return self.blend.logits(mix)

    @property
    def bytes_per_user(self) -> int:
        return 4 * (_ROWS_PER_USER * len(self.fallback) + _EMBEDDED_FLOATS)

    def for_follows_alone(self) -> "Predictor":
        """Without the tables that only a user's followers lead to. It scores a user who has none alike."""
        kept = [not (isinstance(each, Link) and each.side == "followers") for each in self.signals.values()]
        signals = {
            name: self.signals[name] for name, is_kept in zip(self.signals, kept, strict=True) if is_kept
        }
        parts = [
            replace(part, by_followers=part.by_followers[:1] * 0)
            if isinstance(part, Factors) and part.by_followers is not None
            else part
            for part in self.embeddings.parts
        ]
        gates = self.blend.gates[self.is_core.new_tensor(kept)]
        return replace(
            self, embeddings=Embeddings(parts), signals=signals, blend=replace(self.blend, gates=gates)
        )
