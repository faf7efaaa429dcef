"""What a table of ``evaluate`` comes to, in one sentence."""

import math
from typing import Any

from .trials import ON_THE_SAMPLE

Z_95 = 1.96


def verdict(table: Any, labels: int, is_like_everyone: bool, caveat: str | None = None) -> str:
    """On ``nnim+`` if it was run, and else on the method with the best macro AUC, beside the constant."""
    rivals = table.drop("constant", errors="ignore").dropna(subset="top1")
    if rivals.empty:
        return "No method but the constant was scored."
    name = "nnim+" if "nnim+" in rivals.index else rivals.auc_macro.fillna(0).idxmax()
    row, constant = table.loc[name], table.loc["constant"]
    errors = {figure: row[f"{figure}_se"] for figure in ("top1", "auc_macro")}
    picks, ranks = beats_the_constant(row, errors, constant, labels)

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

    if row.scored_on == ON_THE_SAMPLE:
        reach = (
            "this holds only for users like the random rows that were filled in"
            if caveat
            else "this holds for the unlabelled users too"
        )
        return f"On the {row.scored:,} users drawn at random, {name} {finding}, {meaning}; {reach}."
    reach = (
        "" if is_like_everyone else "; without a random sample, this may not hold for the unlabelled users"
    )
    return f"On {row.scored:,} labelled users, {name} {finding}, {meaning}{reach}."


def beats_the_constant(figures: Any, errors: Any, constant: Any, labels: int) -> tuple[bool, bool]:
    """Whether a user's best label, and whether the ranking within a label, is clearly better."""
    picks = labels > 1 and figures["top1"] - Z_95 * errors["top1"] > constant["top1"]
    return bool(picks), bool(figures["auc_macro"] - Z_95 * errors["auc_macro"] > 50)


def _with_interval(figure: float, error: float, unit: str = "") -> str:
    if math.isnan(error):
        return f"{figure:.0f}{unit}"
    low, high = max(figure - Z_95 * error, 0), min(figure + Z_95 * error, 100)
    return f"{figure:.0f}{unit} (95% interval {low:.0f} to {high:.0f})"
