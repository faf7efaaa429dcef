"""``affinity``: what an account's followers like, beside everyone or beside a rival's followers."""

import logging
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .core.split import Split, split_network
from .core.target import Measurement
from .graph import Network, network_of
from .options import Options
from .plus import Fitted, fit_plus
from .plus.scoring import nnim_plus, summed_scores
from .result import Result
from .result.assembly import result_of
from .result.numbers import mean_in_a_group
from .result.summary import UNCHECKED
from .runtime.arrays import Array
from .runtime.device import CPU, plain_arithmetic, resolve_device
from .runtime.memory import Workspace
from .runtime.sparse import CSR
from .runtime.warning import warn
from .shares import NO_SAMPLE, SampleScores, Survey, Tally, check_level, estimate_shares, is_enough
from .small_groups import AN_AUDIENCE, Everyone, shares_in_a_group, size_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_FOLLOWED = 20
_HALF_A_USER = 0.5  # a baseline with fewer holders is rounding noise, and gives no lift


class Estimate(NamedTuple):
    """Of one group of users. The arrays are (d,); for a measurement, the share is its mean, (1,)."""

    share: Array
    low: Array
    high: Array
    mean_score: Array
    sample: SampleScores | None  # those who speak for the group
    users: int


def affinity(
    graph: Any,
    accounts: Any = None,
    *,
    against: Any = None,
    level: float = 0.95,
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
) -> "pd.DataFrame":
    """Estimate each label's share among the followers of some accounts, by one run of ``nnim+``.

    Args:
        graph: a :class:`Graph` with labels.
        accounts: their ids; by default the 20 most followed.
        against: the account with whose followers to compare; by default all users are the baseline.
        level: the chance that an interval holds the true share, or the true difference.

    Returns:
        A row for each account and label. ``lift`` is ``share`` over ``baseline``; or where no random sample
        gives those, the same for the ``mean_score``. The highest lifts come first, but one that rests on few
        users is discounted. For a measurement there is one row an account, with its ``mean`` in place of the
        label and the share, and no lift.

    Example:
        >>> from nnim_torch.datasets import synthetic
        >>> affinity(synthetic(500, labels=4), [7])[["account", "label", "lift"]].shape
        (4, 3)
    """
    import pandas as pd

    check_level(level)
    options, device = Options("nnim+", seed=seed, progress=progress, top=1), resolve_device(device)
    network = network_of(graph, device=device)
    rows = (
        most_followed(network, _MOST_FOLLOWED)
        if accounts is None
        else network.accounts_named(accounts, "accounts")
    )
    rival = [] if against is None else network.accounts_named([against], "against")
    with plain_arithmetic(device, network.edge_count):
        split = split_network(network, "auto", device, scores_kept=1, uses_guesses=True)
        workspace = Workspace(device)
        if split.is_unchecked:
            raise ValueError(f"affinity: {UNCHECKED}")
        if network.caveat:
            warn(network.caveat)
        if isinstance(split.target, Measurement):
            result = result_of(nnim_plus(split, options), network, split, "nnim+")
            return _table_of_means(network, result, rows, rival, level)
        if split.target.has_only_examples:
            raise ValueError(
                "affinity: all labelled users have the same labels, so the scores are no probabilities and "
                "give no share. Label a random sample too: suggest(graph, 150, random=150)."
            )
        fitted, followers = fit_plus(split, options, workspace), network.followers_of([*rows, *rival])
        sums = summed_scores(fitted, split, followers.to(device), workspace, progress)
        *groups, everyone = estimates(network, split, fitted, followers, sums, level)
    if any(np.isnan(each.share).any() for each in groups):
        logging.getLogger(__name__).info("affinity: %s", NO_SAMPLE)

    baseline, tables = groups[-1] if rival else everyone, []
    for row, count, group in zip(rows, followers.row_counts().tolist(), groups, strict=False):
        names = pd.Index(network.labels.names, tupleize_cols=False)
        front = {"account": [network.node_ids[row]] * len(names), "label": names, "followers": count}
        lifts, order = lifts_of(group, baseline, is_within=not rival)
        table = pd.DataFrame(front | compared(group, baseline))
        table.insert(table.columns.get_loc("baseline") + 1, "lift", lifts)
        tables.append(table.assign(mean_score=group.mean_score).iloc[order])
    return pd.concat(tables, ignore_index=True)


def _table_of_means(
    network: Network, result: Result, rows: list[int], rival: list[int], level: float
) -> "pd.DataFrame":
    import pandas as pd

    followers = network.followers_of([*rows, *rival])
    *groups, everyone = means(network, result, followers, level)
    baseline = groups[-1] if rival else everyone
    table = pd.concat(
        [pd.DataFrame(compared(group, baseline)) for group in groups[: len(rows)]], ignore_index=True
    )
    table.insert(0, "followers", followers.row_counts()[: len(rows)].tolist())
    table.insert(0, "account", [network.node_ids[row] for row in rows])
    return table.rename(columns={"share": "mean"})


def means(network: Network, result: Result, groups: CSR, level: float) -> list[Estimate]:
    """A measurement's, for each of the ``groups`` (groups, n), and last for everyone."""
    numbers, surveys = result._estimates("affinity"), _of_followers(network)
    found = []
    for group in range(groups.height):
        rows = _members(groups, group)
        found.append((*mean_in_a_group(numbers, rows, surveys, AN_AUDIENCE, level), len(rows)))
    everyone = np.array(network.nodes.followers)
    sample = numbers.sample and numbers.sample.speaking_for(None, surveys)
    found.append((numbers.mean_of(everyone, sample, level), sample, len(everyone)))
    return [
        Estimate(mean["mean"], mean["low"], mean["high"], mean["mean"], own, users)
        for mean, own, users in found
    ]


def _of_followers(network: Network) -> list[Survey]:
    """A sample of the followed side says nothing of an audience."""
    return [survey for survey in network.surveys if survey.rows[0] in network.nodes.followers]


def _members(groups: CSR, group: int) -> Array:
    rows: Array = groups.take_rows(slice(group, group + 1)).columns.numpy()
    return rows


def most_followed(network: Network, count: int) -> list[int]:
    counts, rows = network.follows.column_counts()[: len(network.nodes.account_ids)].sort(
        descending=True, stable=True
    )
    return rows[:count][counts[:count] > 0].tolist()


def estimates(
    network: Network,
    split: Split,
    fitted: Fitted,
    groups: CSR,
    sums: Tensor,
    level: float,
    labels: Any = slice(None),
) -> list[Estimate]:
    """For each of the ``groups`` (groups, n), and last for everyone.

    ``sums`` (groups + 1, labels) are of the scores of their users outside the core.
    """
    core, held_out = split.core.cpu(), fitted.sample_scores and fitted.sample_scores.only(labels)
    followers, surveys = network.nodes.followers, _of_followers(network)
    in_core, core_labels = groups.take_columns(core), split.sparse_labels.to(CPU)
    labelled = torch.zeros(groups.height + 1, core_labels.width, dtype=torch.float32, device=CPU)
    in_core.add_product(core_labels, labelled)
    labelled[-1] = split.labelled_sums[network.nodes.by_side.index(followers)].cpu()
    sizes = [*groups.row_counts().tolist(), len(followers)]
    core_sizes = [*in_core.row_counts().tolist(), int((core >= followers.start).sum())]
    *tallies, of_all = (
        Tally(known, predicted, size, size - in_the_core)
        for known, predicted, size, in_the_core in zip(
            labelled[:, labels].double().numpy(),
            sums.double().numpy(force=True),
            sizes,
            core_sizes,
            strict=True,
        )
    )
    everyone = Everyone(held_out and held_out.speaking_for(None, surveys), of_all.others_score)
    found = []
    for group, tally in enumerate(tallies):
        own = held_out and held_out.speaking_for(_members(groups, group), surveys)
        columns = shares_in_a_group(tally, own, everyone, AN_AUDIENCE, level)
        found.append(Estimate(**columns, sample=own, users=tally.users))
    columns = estimate_shares(of_all, everyone.sample, level)
    return [*found, Estimate(**columns, sample=everyone.sample, users=of_all.users)]


def compared(group: Estimate, baseline: Estimate) -> dict[str, Array]:
    """The interval of the difference is Newcombe's (1998), which joins those of the two shares."""
    difference, correlation = group.share - baseline.share, _correlation(group, baseline)

    def joined(a: Array, b: Array) -> Array:
        distance: Array = np.sqrt((a**2 + b**2 - 2 * correlation * a * b).clip(0))
        return distance

    return {
        "share": group.share,
        "low": group.low,
        "high": group.high,
        "baseline": baseline.share,
        "difference": difference,
        "difference_low": difference - joined(group.share - group.low, baseline.high - baseline.share),
        "difference_high": difference + joined(group.high - group.share, baseline.share - baseline.low),
    }


def lifts_of(group: Estimate, baseline: Estimate, is_within: bool) -> tuple[Array, Array]:
    """(d,) each: the lifts, and the labels in the order of lifts that are shrunk toward 1.

    ``is_within`` says that the group is a part of the baseline's users.
    """
    has_shares = not (np.isnan(group.share).any() or np.isnan(baseline.share).any())
    own, usual = (group.share, baseline.share) if has_shares else (group.mean_score, baseline.mean_score)
    if is_within:  # the group's own holders of a label are among everyone's
        usual = np.maximum(usual, own * group.users / baseline.users)
    lifts = own / np.where(usual * baseline.users >= _HALF_A_USER, usual, np.nan)
    # Both shares get one more user with the label, among as many as the group's estimate is worth.
    one_user = 1 / min(AN_AUDIENCE.at_most + AN_AUDIENCE.per_member * size_of(group.sample), group.users)
    return lifts, np.argsort(-(own + one_user) / (usual + one_user), kind="stable")


def _correlation(a: Estimate, b: Estimate) -> float:
    """Of the two estimates' errors, from the sampled users whom they share."""
    if not (is_enough(a.sample) and is_enough(b.sample)):
        return 0.0
    _, in_a, in_b = np.intersect1d(a.sample.rows.numpy(), b.sample.rows.numpy(), return_indices=True)
    weights = a.sample.shares, b.sample.shares
    return float(
        weights[0][in_a] @ weights[1][in_b] / np.linalg.norm(weights[0]) / np.linalg.norm(weights[1])
    )
