"""Guesses as evidence, which the held-out labels weigh.

The stages are first run on the guesses alone, as if they were labels. That fit has seen no true label, so it
needs no cross-fitting. Its logits g then join the labels' own:

    logit(u, l) = centre_l + a (logit(u, l) - centre_l) + b (g(u, l) - mean g_l)
                  + c guess(u, l) log(1 / share_l)

a, b and c are posterior means, from the held-out users. The prior leaves room for guesses that are useless.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, pad

from ..core.guesses import Guesses, GuessSources
from ..runtime.sparse import CSR
from .blend import Blend
from .data import TrainingData
from .predictor import FromGuesses, Predictor
from .record import Record
from .targets import LabelShares
from .topics import guesses_from

# The values that each weight may take, and the prior's mean and spread where the guesses are of any use.
_OF_LABELS = (0.1, 0.3, 0.5, 0.75, 1.0), 0.7, 0.4
_OF_THE_FIT = (0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1.2, 1.5, 2.0), 0.7, 0.5
_OF_HER_OWN = (0.0, 0.3, 0.6, 1.0, 1.5), 0.6, 0.5
_USELESS = 0.6  # the prior chance of that
_IMAGINED_USERS = 10.0  # with the guessed shares. A small core misses many labels
_MOST_USERS = 1_000


class Weighed(NamedTuple):
    from_guesses: FromGuesses
    z_score: Tensor  # () of the guesses' gain on the held-out users
    is_plausible: Tensor  # (d,) how surely someone has each label, by the guesses


def weighed(
    record: Record, guesser: Predictor, guesses: Guesses, data: TrainingData, shares: LabelShares
) -> tuple[Blend, Weighed]:
    """The ``record``'s blend, times a; and the rest of the formula."""
    is_guessed, judged, centre = guesses.labels.column_counts() > 0, record.judged, record.typical.mean(0)
    unit = FromGuesses(guesser.signals, guesser.blend, 0 * centre, is_guessed.float(), -shares.prior.log())
    unit = replace(unit, centre=unit.of_the_fit(data.typical).mean(0))
    record = record.among(torch.arange(len(record.places), device=centre.device) < _MOST_USERS)
    held_out, truth = data.members.take(data.member_of[record.places]), record.truth
    of_guesses = [each(held_out)[:, judged] for each in (unit.of_the_fit, unit.of_her_own)]
    terms = torch.stack([record.logits - centre[judged], *of_guesses], -1)  # (users, judged, 3)

    grid, log_prior = _prior(centre)
    losses = torch.stack([_loss(centre[judged] + terms @ each, truth, shares.is_exclusive) for each in grid])
    posterior, is_useful = (log_prior - losses).softmax(0), grid[:, 1] > 0
    belief, (a, b, c) = posterior @ is_useful.float(), (posterior * is_useful) @ grid
    a = a + 1 - belief  # without the guesses, the slope is for the calibration to set
    z_score = (2 * (losses[~is_useful].min() - losses.min())).sqrt()

    guessed = guesser.blend.probabilities(guesser.logits(data.typical)).mean(0)
    weight = belief * _IMAGINED_USERS / len(data.core)
    shifts = ((weight * guessed / shares.prior).log1p() - weight.log1p()) * is_guessed
    base = a * record.blend.base + (1 - a) * centre + shifts
    blend = replace(record.blend, base=base, outer=a * record.blend.outer)
    from_guesses = replace(unit, gates=b * unit.gates, own=c * unit.own)
    return blend, Weighed(from_guesses, z_score, belief * is_guessed)


def by_her_own(guesser: Predictor) -> FromGuesses:
    """Where nothing weighs the guesses: only the last term, with the prior's c."""
    nothing, d = torch.zeros_like(guesser.fallback), len(guesser.fallback)
    blend = replace(guesser.blend, gates=guesser.blend.gates[:0])
    return FromGuesses({}, blend, nothing, nothing, nothing + _OF_HER_OWN[1] * math.log(max(d, 2)))


def with_guesses(record: Record, from_guesses: FromGuesses, data: TrainingData) -> Record:
    held_out = data.members.take(data.member_of[record.places])
    typical = data.typical.take(slice(0, len(record.typical)))
    logits = record.logits + from_guesses(held_out)[:, record.judged]
    is_scored = record.is_scored | (held_out.degree[:, 0] > 0)
    return replace(record, logits=logits, typical=record.typical + from_guesses(typical), is_scored=is_scored)


def _prior(like: Tensor) -> tuple[Tensor, Tensor]:
    """(points, 3) values of a, b and c, and their log probabilities. Useless guesses have b = c = 0."""
    values, means, spreads = zip(_OF_LABELS, _OF_THE_FIT, _OF_HER_OWN, strict=True)
    useful = torch.cartesian_prod(*map(like.new_tensor, values))
    useless = pad(like.new_tensor(values[0])[:, None], (0, 2))
    parts = [
        ((grid - like.new_tensor(means)) / like.new_tensor(spreads)).square().sum(1).mul(-0.5).softmax(0)
        * chance
        for grid, chance in ((useless, _USELESS), (useful, 1 - _USELESS))
    ]
    return torch.cat([useless, useful]), torch.cat(parts).log()


def _loss(logits: Tensor, truth: Tensor, is_exclusive: bool) -> Tensor:
    """Minus the log likelihood."""
    if is_exclusive:
        return -(truth * logits.log_softmax(1)).sum()
    return binary_cross_entropy_with_logits(logits, truth, reduction="sum")


def matrix_of_guesses(sources: GuessSources, data: TrainingData, width: int) -> Guesses | None:
    """``width`` is the number of labels. A guess that was given beats one from the topics."""
    return joined(sources.given, sources.topics and guesses_from(sources.topics, data, width))


def joined(first: Guesses | None, second: Guesses | None) -> Guesses | None:
    """For a user in both, the ``first`` counts."""
    if not (first and second):
        return first or second
    new = (~torch.isin(second.rows, first.rows)).nonzero().squeeze(1)
    rows, order = torch.cat([first.rows, second.rows[new]]).sort()
    return Guesses(rows, CSR.stacked([first.labels, second.labels.take_rows(new)]).take_rows(order))
