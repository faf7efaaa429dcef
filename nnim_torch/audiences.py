"""``affinity``: what an account's followers like, beside everyone or beside a rival's followers."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from .core.split import Split, split_network
from .graph import Network, network_of
from .graph.labels import listed_ids, rows_of
from .options import Options
from .plus import Fitted, fit_plus
from .plus.scoring import nnim_plus, summed_scores
from .result import Result
from .result.assembly import result_of
from .result.summary import UNCHECKED
from .runtime.arrays import Array
from .runtime.device import CPU, plain_arithmetic, resolve_device
from .runtime.memory import Workspace
from .runtime.sparse import CSR
from .runtime.warning import warn
from .shares import SampleScores, check_level, estimate_shares, for_a_group

if TYPE_CHECKING:
    import pandas as pd

_MOST_FOLLOWED = 20


class Estimate(NamedTuple):
    """Of one group of users. The arrays are (d,); for a measurement, the share is its mean, (1,)."""

    share: Array
    low: Array
    high: Array
    sample: SampleScores | None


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
        A row for each account and label, the highest ``lift`` first, which is ``share`` over ``baseline``.
        Intervals are NaN where under 30 sampled users speak for a group.
        ``suggest(followers_of=)`` draws more. For a measurement there is one row an account, with its
        ``mean`` in place of the label and the share, and no lift.

    Example:
        >>> from nnim_torch.datasets import synthetic
        >>> affinity(synthetic(500, labels=4), [7])[["account", "label", "lift"]].shape
        (4, 3)
    """
    import pandas as pd

    check_level(level)
    options, device = Options("nnim+", seed=seed, progress=progress, top=1), resolve_device(device)
    network = network_of(graph, device=device)
    network.require_labelled_followers("affinity")
    rows = (
        most_followed(network, _MOST_FOLLOWED) if accounts is None else _rows(network, accounts, "accounts")
    )
    rival = [] if against is None else _rows(network, [against], "against")
    with plain_arithmetic(device, network.edge_count):
        split, workspace = (
            split_network(network, "auto", device, scores_kept=1, uses_guesses=True),
            Workspace(device),
        )
        if split.is_unchecked:
            raise ValueError(f"affinity: {UNCHECKED}")
        if split.numbers is not None:
            result = result_of(nnim_plus(split, options), network, split, "nnim+")
            return _table_of_means(network, result, rows, rival, level)
        if split.has_only_examples:
            raise ValueError(
                "affinity: all labelled users have the same labels, so the scores are no probabilities and "
                "give no share. Label a random sample too: suggest(graph, 150, random=150)."
            )
        fitted, followers = fit_plus(split, options, workspace), network.followers_of([*rows, *rival])
        sums = summed_scores(fitted, split, followers.to(device), workspace, progress)
        *groups, everyone = estimates(network, split, fitted, followers, sums, level)
    if network.caveat:
        warn(network.caveat)

    baseline, tables = groups[-1] if rival else everyone, []
    for row, count, group in zip(rows, followers.row_counts().tolist(), groups, strict=False):
        names = pd.Index(network.labels.names, tupleize_cols=False)
        front = {"account": [network.node_ids[row]] * len(names), "label": names, "followers": count}
        table = pd.DataFrame(front | compared(group, baseline))
        tables.append(table.sort_values("lift", ascending=False, kind="stable"))
    return pd.concat(tables, ignore_index=True)


def _table_of_means(
    network: Network, result: Result, rows: list[int], rival: list[int], level: float
) -> "pd.DataFrame":
    import pandas as pd

    if network.caveat:
        warn(network.caveat)
    followers = network.followers_of([*rows, *rival])
    *groups, everyone = means(network, result, followers, level)
    baseline = groups[-1] if rival else everyone
    table = pd.concat(
        [pd.DataFrame(compared(group, baseline)) for group in groups[: len(rows)]], ignore_index=True
    )
    table.insert(0, "followers", followers.row_counts()[: len(rows)].tolist())
    table.insert(0, "account", [network.node_ids[row] for row in rows])
    return table.drop(columns="lift").rename(columns={"share": "mean"})


def means(network: Network, result: Result, groups: CSR, level: float) -> list[Estimate]:
    """A measurement's, for each of the ``groups`` (groups, n), and last for everyone."""
    numbers = result._estimates("affinity")
    members = [groups.take_rows(slice(n, n + 1)).columns.numpy() for n in range(groups.height)]
    samples = [for_a_group(numbers.sample, rows, network.surveys) for rows in members]
    members.append(np.arange(network.side.start, network.side.stop))
    samples.append(numbers.sample and numbers.sample.speaking_for(None, network.surveys))
    return [
        Estimate(found["mean"], found["low"], found["high"], sample)
        for rows, sample in zip(members, samples, strict=True)
        for found in [numbers.mean_of(rows, sample, level)]
    ]


def most_followed(network: Network, count: int) -> list[int]:
    counts, rows = network.follows.column_counts()[: len(network.account_ids)].sort(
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
    core, held_out = split.core.cpu(), fitted.sample and fitted.sample.only(labels)
    in_core, core_labels = groups.take_columns(core), split.sparse_labels.to(CPU)
    labelled = torch.zeros(groups.height + 1, core_labels.width, dtype=torch.float32, device=CPU)
    in_core.add_product(core_labels, labelled)
    labelled[-1] = core_labels.transposed().row_sums()
    sizes = [*groups.row_counts().tolist(), len(network.side)]
    core_sizes = [*in_core.row_counts().tolist(), len(core)]
    samples = [
        for_a_group(held_out, groups.take_rows(slice(n, n + 1)).columns.numpy(), network.surveys)
        for n in range(groups.height)
    ]
    samples.append(held_out and held_out.speaking_for(None, network.surveys))
    return [
        Estimate(**estimate_shares(known, predicted, size, size - in_the_core, sample, level), sample=sample)
        for known, predicted, size, in_the_core, sample in zip(
            labelled[:, labels].double().numpy(),
            sums.double().numpy(force=True),
            sizes,
            core_sizes,
            samples,
            strict=True,
        )
    ]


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
        "lift": group.share / np.where(baseline.share > 0, baseline.share, np.nan),
        "difference": difference,
        "difference_low": difference - joined(group.share - group.low, baseline.high - baseline.share),
        "difference_high": difference + joined(group.high - group.share, baseline.share - baseline.low),
    }


def _correlation(a: Estimate, b: Estimate) -> float:
    """Of the two estimates' errors, from the sampled users whom they share."""
    if a.sample is None or b.sample is None:
        return 0.0
    _, in_a, in_b = np.intersect1d(a.sample.rows.numpy(), b.sample.rows.numpy(), return_indices=True)
    weights = a.sample.shares, b.sample.shares
    return float(
        weights[0][in_a] @ weights[1][in_b] / np.linalg.norm(weights[0]) / np.linalg.norm(weights[1])
    )


def _rows(network: Network, ids: Any, argument: str) -> list[int]:
    ids = listed_ids(ids if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids], argument)
    rows: list[int] = rows_of(ids, network.account_ids, argument).tolist()
    counts = network.follows.column_counts()[rows].tolist()
    if not rows or 0 in counts:
        lack = f"nobody follows {ids[counts.index(0)]!r}" if rows else "it names nobody"
        raise ValueError(f"{argument}: {lack}. Name accounts that have followers.")
    return rows
