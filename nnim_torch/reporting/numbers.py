"""What a report shows of a measurement, beside the shares of its ranges."""

from typing import Any, Literal, NamedTuple

import numpy as np

from ..audiences import means
from ..core.split import Split
from ..evaluation.compare import scores_on_the_sample
from ..evaluation.errors import Figures
from ..evaluation.numbers import r2_interval, with_errors
from ..graph import Network
from ..metrics import measure_numbers
from ..plus import Fitted
from ..result import Result
from ..shares import LEAST_SAMPLE

_SHOWN_USERS, _MOST_DOTS = 10, 500


class Mean(NamedTuple):
    value: float
    low: float  # these two are NaN where no sample speaks for it
    high: float


class Test(NamedTuple):
    judged_on: Literal["sample", "others", "core"]
    users: int
    figures: Figures
    r2_interval: tuple[float, float]
    constant: Figures  # those of the users' own mean
    pairs: list[tuple[float, float]]  # some users' estimates and true values


class NumberFindings(NamedTuple):
    everyone: Mean
    test: Test | None
    accounts: list[tuple[Any, int, Mean]]  # with their numbers of followers
    ends: dict[str, list[tuple[Any, Mean]]]  # the unlabelled users with the highest and the lowest values
    unit: float  # a usual difference between users


def number_findings(
    network: Network, split: Split, fitted: Fitted, result: Result, accounts: list[int], seed: int
) -> NumberFindings:
    followers, estimates = network.followers_of(accounts), result._estimates("report")
    *groups, everyone = (
        Mean(*(float(each[0]) for each in found[:3])) for found in means(network, result, followers, 0.95)
    )
    others = network.nodes.labelled.start + np.flatnonzero(
        estimates.spreads[network.nodes.labelled.start : network.nodes.labelled.stop]
    )
    order, ends = others[estimates.values[others].argsort(kind="stable")], {}
    for name, rows in {"highest": order[::-1][:_SHOWN_USERS], "lowest": order[:_SHOWN_USERS]}.items():
        values = map(Mean, *estimates.columns(0.95, rows).values())
        ends[name] = [*zip((network.node_ids[row] for row in rows.tolist()), values, strict=True)]
    ids, counts = (network.node_ids[row] for row in accounts), followers.row_counts().tolist()
    test = _test(network, split, fitted, result, seed)
    return NumberFindings(
        everyone, test, [*zip(ids, counts, groups, strict=True)], ends, estimates.scale.unit
    )


def _test(network: Network, split: Split, fitted: Fitted, result: Result, seed: int) -> Test | None:
    """On the same users as ``trust.py`` takes for labels."""
    drawn, numbers = network.labels.drawn, network.labels.numbers
    assert numbers is not None
    others = np.setdiff1d(np.flatnonzero(network.labels.known), split.core.numpy(force=True))
    judged_on: Literal["sample", "others", "core"]
    if drawn is not None and drawn.sum() >= LEAST_SAMPLE:
        judged_on, (truth, values) = "sample", scores_on_the_sample(network, "nnim+", split.core.device, seed)
    elif len(others) >= LEAST_SAMPLE:
        judged_on, truth, values = "others", numbers[others], result._estimates("report").values[others]
    elif held_out := fitted.held_out_numbers:
        judged_on, truth, values = "core", held_out.truth[:, 0].numpy(), held_out.scores[:, 0].numpy()
    else:
        return None
    figures, errors = with_errors(truth, values, seed)
    constant, step = measure_numbers(truth, np.full_like(truth, truth.mean())), 1 + len(truth) // _MOST_DOTS
    pairs = [*zip(values[::step].tolist(), truth[::step].tolist(), strict=True)]
    return Test(judged_on, len(truth), figures, r2_interval(figures["r2"], errors["r2"]), constant, pairs)
