"""How a model of format version 1 scores. Stored models depend on every number here, so none may change.

The file holds fourteen signals along the labels' leading components, and a gate for each. Its tensors
are used under the names that they have there.
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ...plus.users import Users
from ...runtime.sparse import CSR

_POSITIONS, _SIGNALS, _REMAINDER = (
    f"scorer.reader.{name}." for name in ("positions", "signals", "remainder")
)
_ESTIMATORS, _BLEND = f"{_SIGNALS}estimators.", "scorer.blend."
_TABLES = f"{_ESTIMATORS}tables."
_FOR_ALL_LABELS = [0, 1, 9]  # the signals that may also be known off the components


@dataclass(frozen=True)
class PredictorV1:
    tensors: dict[str, Tensor]
    values: dict[str, Any]  # plain values; for a tensor that stands twice, its first name

    meaning = "probability"
    estimator = None

    def __getitem__(self, name: str) -> Tensor:
        return self.tensors[self.values.get(name, name)]

    @property
    def fallback(self) -> Tensor:
        return self[f"{_BLEND}mean"]

    @property
    def is_core(self) -> Tensor:
        return self[f"{_TABLES}core_place"] >= 0

    @property
    def bytes_per_user(self) -> int:
        components, d = self[f"{_BLEND}axes"].shape
        return 4 * (56 * (components + 1) + 12 * d + 1000)

    def __call__(self, users: Users) -> Tensor:
        """(users, d) probabilities, from their ``follows`` and ``followers``."""
        if not (trust := self.values["scorer.trust"]):
            return self.fallback.repeat(users.follows.height, 1)
        sides = _damped(users.follows), _damped(users.followers)
        signals, features, community = self._signals(*sides)
        gates = self[f"{_BLEND}gates"] * (1 + 0.4 * _affine(self[f"{_BLEND}user_layer"], features).tanh())
        mix = torch.einsum("us,usr->ur", gates, signals) + gates @ self[f"{_BLEND}centres"]
        z = mix @ self[f"{_BLEND}axes"]
        if f"{_REMAINDER}mean" in self.tensors:
            off_axes = gates[:, _FOR_ALL_LABELS] * self[f"{_BLEND}remainder_gates"]
            along_axes = torch.einsum("us,usr->ur", off_axes, signals[:, _FOR_ALL_LABELS, :-2])
            z -= along_axes @ self[f"{_BLEND}axes"][:-2]
            for gate, signal in zip(off_axes.T, self._for_all_labels(sides, community), strict=True):
                z.addcmul_(gate[:, None], signal)
        z *= self[f"{_BLEND}inner"]
        logits = torch.addcmul(self[f"{_BLEND}base"], z.abs().log1p().copysign(z), self[f"{_BLEND}outer"])
        scores = logits.softmax(1) if self.values[f"{_BLEND}is_exclusive"] else logits.sigmoid()
        return self.fallback.lerp(scores, trust)

    def _signals(self, follows: CSR, followers: CSR) -> tuple[Tensor, Tensor, Tensor]:
        """The signals (users, 14, r + 2), the inputs of the gates, and each user's community."""

        def over_both(table: Tensor) -> Tensor:
            return follows.times(table) + followers.times(table)

        def by_side(name: str) -> list[Tensor]:
            return [follows.times(self[f"{name}follows"]), followers.times(self[f"{name}followers"])]

        degrees = torch.stack([follows.row_sums(), followers.row_sums()], 1)
        degree = degrees.sum(1, keepdim=True).clamp(min=1e-12)
        total = over_both(self[f"{_POSITIONS}coordinates"])
        clusters = normalize((normalize(total) @ self[f"{_POSITIONS}centroids"].T).exp())
        community = torch.cat([normalize(total), clusters], 1)
        factors = torch.cat([normalize(side) for side in by_side(f"{_POSITIONS}factors_by_")], 1)
        logs = torch.cat([degrees.log1p(), over_both(self[f"{_POSITIONS}log_degree"]) / degree], 1)
        typical_logs, spread_of_logs = self[f"{_ESTIMATORS}typical_degrees"]
        standard = (logs - typical_logs) / spread_of_logs
        knots = torch.linspace(-1.5, 2.5, 5, dtype=logs.dtype, device=logs.device)
        steps = (1.5 * (standard[..., None] - knots)).tanh().flatten(1) / 4
        by_degree = torch.cat([steps, (standard[:, :1] - standard[:, 1:2]).tanh() / 2], 1)

        direct = [self._into_core(side).times(self[f"{_TABLES}votes"]) for side in (follows, followers)]
        sums = torch.cat(
            [*direct, over_both(self[f"{_TABLES}walks"].flatten(1)), *by_side(f"{_TABLES}same_")], 1
        )
        sums = sums.unflatten(1, (8, -1))
        means = sums[..., :-1] / (sums[..., -1:] + self[f"{_ESTIMATORS}pseudo_mass"])
        link = (
            torch.stack(by_side(f"{_TABLES}link_by_"), 1) * degrees.clamp(min=1e-12).rsqrt()[..., None]
        ).sum(1)
        leading = means[:, :2, -64:]
        inputs = community, factors, leading.flatten(1) / leading.shape[2] ** 0.5, by_degree
        regressed = [_affine(self[f"{_ESTIMATORS}slopes.{n}"], each) for n, each in enumerate(inputs)]
        spread = self[f"{_SIGNALS}spread"]
        signals = torch.cat([means, torch.stack([link[:, :-1], *regressed], 1)], 1)
        signals = (signals - self[f"{_SIGNALS}centre"]) / spread[:-1]
        shared = signals[:, :11].sum(1, keepdim=True) * self[f"{_SIGNALS}sharing"] / spread[-1]
        signals = torch.cat([signals, shared], 1)

        strength = signals[..., :-2].norm(dim=2) / self.values[f"{_SIGNALS}labels"] ** 0.5
        features = [
            ((logs - typical_logs) / 2).tanh(),
            (logs[:, :2] / 3).tanh(),
            total.norm(dim=1, keepdim=True) / degree,
            ((sums[..., -1] / self[f"{_ESTIMATORS}typical_mass"].T + 0.02).log() / 3).tanh(),
            (strength + 0.1).log().clamp(max=3),
        ]
        return signals, torch.cat(features, 1), community

    def _for_all_labels(self, sides: tuple[CSR, CSR], community: Tensor) -> list[Tensor]:
        """Three signals, (users, d) each."""
        starts, columns, values = (
            self[f"{_REMAINDER}labels.{part}"] for part in ("starts", "columns", "values")
        )
        centre, signals = self[f"{_REMAINDER}centre"], []
        for way, edges in enumerate(map(self._into_core, sides)):
            mass = (edges.row_sums() + self[f"{_ESTIMATORS}pseudo_mass"][way]) * self[f"{_SIGNALS}spread"][
                way
            ]
            shares = edges.with_values(edges.values_or_ones() / mass[edges.rows()])
            signals.append(-centre[way] - shares.row_sums()[:, None] * self[f"{_REMAINDER}mean"])
            shares.add_product(CSR(starts, columns, len(self.fallback), values), signals[-1])
        return [*signals, community @ self[f"{_REMAINDER}slopes"] - centre[2]]

    def _into_core(self, side: CSR) -> CSR:
        return side.renumbered(self[f"{_TABLES}core_place"], len(self[f"{_TABLES}votes"]))


def _affine(layer: Tensor, inputs: Tensor) -> Tensor:
    return torch.addmm(layer[-1], inputs, layer[:-1])


def _damped(side: CSR) -> CSR:
    if side.values is None:
        return side
    logs, rows = side.values.double().log(), side.rows()
    logs -= (logs.new_zeros(side.height).index_add_(0, rows, logs) / side.row_counts())[rows]
    return side.with_values((logs.exp() + 1).log2().float().clamp(min=1e-4))
