"""What a table of ``evaluate`` comes to, in a sentence or two."""

import math
from typing import Any

from ..means import written
from .errors import CHANCE, Z_95
from .numbers import r2_interval
from .trials import ON_THE_SAMPLE


def verdict(table: Any, labels: int, is_like_everyone: bool, caveat: str | None = None) -> str:
    """On ``nnim+`` if it was run, and else on the method with the best macro AUC, beside the constant."""
    is_numeric = "r2" in table
    rivals = table.drop("constant", errors="ignore").dropna(subset="mae" if is_numeric else "top1")
    if rivals.empty:
        return "No method but the constant was scored."
    name = (
        "nnim+" if "nnim+" in rivals.index else rivals["r2" if is_numeric else "auc_macro"].fillna(0).idxmax()
    )
    row = table.loc[name]
    finding, meaning = _on_a_number(table, name) if is_numeric else _on_labels(table, name, labels)
    if row.scored_on == ON_THE_SAMPLE and caveat:
        return f"{caveat} On the {row.scored:,} sampled users alone, {name} {finding}, {meaning}."
    if row.scored_on == ON_THE_SAMPLE:
        return (
            f"On the {row.scored:,} users drawn at random, {name} {finding}, {meaning}; this holds for the "
            "unlabelled users too."
        )
    unknown = "Without a random sample of all users, the accuracy for the unlabelled ones is not known. "
    return (
        f"{'' if is_like_everyone else unknown}On {row.scored:,} labelled users, {name} {finding}, {meaning}."
    )


def _on_a_number(table: Any, name: str) -> tuple[str, str]:
    row, constant = table.loc[name], table.loc["constant"]
    low, high = r2_interval(row.r2, row.r2_se)
    finding = (
        f"has an R² of {row.r2:.2f} (95% interval {low:.2f} to {high:.2f}), and is off by "
        f"{written(row.mae, row.mae / 10)} on average, against {written(constant.mae, row.mae / 10)} for the "
        f"mean"
    )
    return finding, "so there is a clear signal" if low > 0 else "so no signal has been shown"


def _on_labels(table: Any, name: str, labels: int) -> tuple[str, str]:
    row, constant = table.loc[name], table.loc["constant"]
    errors = {figure: row[f"{figure}_se"] for figure in ("top1", "auc_macro")}
    picks, ranks = beats_the_constant(row, errors, constant, labels, table.attrs[CHANCE])

    if labels > 1:
        finding = (
            f"finds a true label first for {_with_interval(row.top1, row.top1_se, '%')} of the users, "
            f"against {constant.top1:.0f}% for a constant guess"
        )
    else:
        finding = (
            f"ranks the users with an AUC of {_with_interval(row.auc_macro, row.auc_macro_se)}, against 50 "
            "by chance"
        )
    if picks or (ranks and labels == 1):
        meaning = "so there is a clear signal"
    elif ranks:
        meaning = (
            "so its best label is not clearly better, though it does rank the users within a label (macro "
            f"AUC {row.auc_macro:.0f})"
        )
    else:
        meaning = "so no signal has been shown"
    return finding, meaning


def beats_the_constant(
    figures: Any, errors: Any, constant: Any, labels: int, chance: float
) -> tuple[bool, bool]:
    """Whether a user's best label, and whether the ranking within a label, is clearly better."""
    picks = labels > 1 and figures["top1"] - Z_95 * errors["top1"] > constant["top1"]
    return bool(picks), bool(figures["auc_macro"] > max(50 + Z_95 * errors["auc_macro"], chance))


def _with_interval(figure: float, error: float, unit: str = "") -> str:
    if math.isnan(error):
        return f"{figure:.0f}{unit}"
    low, high = max(figure - Z_95 * error, 0), min(figure + Z_95 * error, 100)
    return f"{figure:.0f}{unit} (95% interval {low:.0f} to {high:.0f})"
