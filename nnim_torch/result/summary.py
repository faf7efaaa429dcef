"""The lines in which a result describes itself."""

import math
from typing import TYPE_CHECKING

from ..core.split import Split
from ..graph import Network
from ..means import written
from ..runtime.warning import warn
from ..shares import NO_SAMPLE, percent

if TYPE_CHECKING:
    from . import Result

UNCHECKED = (
    "Nothing has checked this answer. It rests on guesses or topics, and may be confidently wrong. Its "
    "scores only rank, and give no shares. To check it, label some users: nnim suggest --size 100 --random "
    "50."
)

_MANY_UNREACHED = 0.1  # of the users
_USING_FEATURES = ("nnim+", "logistic", "sgc", "gcn")
_UNCHECKED_ESTIMATES = "No random sample has checked these estimates, so they may be far off."
_MEANINGS = {
    "likeness": ", which are no probabilities: nobody is known to lack a label",
    "unchecked": ", which only rank",
    "calibrated probability": ", calibrated on the random sample",
}


def summary_of(result: "Result") -> dict[str, str]:
    n, d = result.scores.shape
    core, periphery = len(result.core), len(result.periphery)
    indirect = f"{len(result.indirect):,} indirect, " if len(result.indirect) else ""
    unreached = n - core - periphery - len(result.indirect)
    searched = f", k = {result.k}, {result.search} search" if result.search else ""
    word = "rows" if result._basis.other else result._basis.word
    reason = f". It was taken since {result._basis.reason}." if result._basis.reason else ""
    summary = {"unchecked": UNCHECKED} if result._basis.meaning == "unchecked" else {}
    summary |= {
        "method": f"{result.method}{searched}, device {result.scores.device}{reason}",
        "scores": f"{_rows(result)} × {d:,} labels{_MEANINGS.get(result._basis.meaning, '')}",
        word: f"{core:,} core, {periphery:,} periphery, {indirect}{unreached:,} unreached",
        "coverage": f"{(core + periphery) / max(n, 1):.1%} of the {word} are in the core or follow it",
        "rounds": f"{result.n_iter}, {'converged' if result.converged else 'stopped at max_iter'}",
    }
    if result.method == "nnim" and unreached > _MANY_UNREACHED * n:
        summary["unreached"] = (
            f"{unreached / n:.0%} of the {word} follow nobody in the core, and only got its mean. "
            'nnim+ (method="nnim+") scores everyone with any path to it.'
        )
    if result._basis.is_numeric:
        summary["scores"] = (
            f"{_rows(result)} × {d:,} ranges of a number. estimates() gives each user's value."
        )
        summary |= {"mean": _mean(result)} if result._basis.estimates and n else {}
    elif result._basis.meaning not in ("likeness", "unchecked") and (n or result._basis.users):
        summary["commonest"] = _commonest(result)
    if other := result._basis.other:
        summary["sides"] = (
            f"Shares and audiences here are of the {result._basis.word}. "
            f'of("{other.side}") gives the {other.word}.'
        )
        if not result._basis.is_numeric and other.meaning not in ("likeness", "unchecked"):
            summary["other side"] = _commonest(result.of(str(other.side)))
    if not core and result._basis.meaning == "unchecked":
        del summary["coverage"]
    if result.validation:
        del summary["rounds"]
        summary["validation"] = result.validation["note"]
    return summary | result._basis.notes


def caveat_on_estimates(result: "Result") -> str | None:
    estimates = result._basis.estimates
    if estimates is None or not len(estimates.errors):
        return None
    return result._basis.caveat if estimates.is_checked else result._basis.caveat or _UNCHECKED_ESTIMATES


def _mean(result: "Result") -> str:
    mean, low, high = result._average()
    whom, caveat = f"among {users_meant(result)}", result._basis.caveat
    if math.isnan(low):
        about = written(mean, result._estimates("").scale.unit / 10)
        return f"{whom}: about {about}. {caveat or _UNCHECKED_ESTIMATES}"
    mean, low, high = (written(each, high - low) for each in (mean, low, high))
    return f"{whom}: {mean} (95% interval {low} to {high}). {caveat or ''}".strip()


def _commonest(result: "Result") -> str:
    basis = result._basis
    table, whom = result._shares(), f"among {users_meant(result)}"
    if table.share.isna().any():
        listed = ", ".join(
            f"{label} {percent(score)}" for label, score in table.mean_score.nlargest(5).items()
        )
        return f"by mean score, {whom}: {listed}. {NO_SAMPLE}"
    table = table.nlargest(5, "share")
    listed = ", ".join(
        f"{row[0]} {percent(row.share)} ({percent(row.low)} to {percent(row.high)})"
        for row in table.itertuples()
    )
    return f"{whom}, with 95% intervals: {listed}. {basis.caveat or ''}".strip()


def users_meant(result: "Result") -> str:
    """Of whom its shares are, as in "all 1,000 users"."""
    basis = result._basis
    return f"all {basis.users or len(result.scores):,} {basis.word}"


def _rows(result: "Result") -> str:
    """As in "1,000 users", or "300 films and then 200 viewers"."""
    basis = result._basis
    if basis.other is None:
        return f"{len(result.scores):,} {basis.word}"
    counts = {each.side: f"{len(result._rows_on(each.side)):,} {each.word}" for each in (basis, basis.other)}
    return f"{counts['followed']} and then {counts['follower']}"


def unused_input(network: Network, split: Split, method: str) -> dict[str, str]:
    """What of the input was not used."""
    notes, labelled = {}, int(network.labels.known.sum())
    if len(split.core) < labelled:
        notes["labels"] = f"only the core's were used: {len(split.core):,} of {labelled:,} labelled users."
    if len(split.core) < labelled == len(network.node_ids):
        notes["labels"] += (
            " The others' scores are predictions, even where a label is known. To find lookalikes, such as "
            "users like your known buyers, label only those and use nnim+."
        )
    if network.guess_sources and method != "nnim+":
        notes[network.guess_sources[0]] = f"{method} ignores them; nnim+ uses them."
        warn(f"{method} cannot use guesses or topics, and ignores them. Use nnim+.")
    if network.other_features is not None and method != "nnim+":
        notes["features"] = f"{method} ignores the other side's; nnim+ uses them."
    elif network.features is not None and method not in _USING_FEATURES:
        notes["features"] = f"{method} ignores them; nnim+ uses them."
    elif network.left_out:
        notes["features"] = network.left_out
    return notes
