"""Whether the intervals for audiences and for newcomers hold. It is a part of ``labelling.py``."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from harness import print_table, saved_network, side_by_side

import nnim_torch
from nnim_torch.shares import wilson

NETWORKS = ("uk-mps", "twitch-es", "tolokers", "amazon-photo", "email-eu")
# The last four played no part in setting how far the scores are trusted.
WITH_LARGE_AUDIENCES = ("fb-pages-attr", "amazon-photo", "lastfm-tags", "tolokers")
WITH_LARGE_AUDIENCES += ("debian", "twitter-hashtags", "congress-state", "ogbn-arxiv")
LARGEST, ONLY_RANDOM = 200, 300
DRAWS = 10
OF_EVERYONE, OF_A_GROUP = 100, 50  # users in a sample
COMMON = 0.05  # intervals are judged on the labels that at least so many users have
Z_95 = 1.96


@cache
def _network(name: str, root: Path) -> tuple[np.ndarray, np.ndarray]:
    """The edges (2, m) among the users whose labels are known, and the labels (n, d)."""
    saved = saved_network(name, root)
    edges = np.stack([saved["src"], saved["dst"]])
    edges = edges if saved["directed"] else np.c_[edges, edges[::-1]]
    return np.unique(edges[:, saved["y"].any(1)[edges].all(0) & (edges[0] != edges[1])], axis=1), saved[
        "y"
    ] > 0


def _graph(edges: np.ndarray, y: np.ndarray | None = None, sheets: tuple = ()) -> nnim_torch.Graph:
    """With the labels of the users in the ``sheets``."""
    follows = pd.DataFrame(edges.T, columns=["follower", "followed"])
    if not sheets:
        return nnim_torch.Graph(follows)
    known = np.unique(pd.concat(sheets).id.to_numpy(int))
    return nnim_torch.Graph(follows, pd.DataFrame(y[known] * 1.0, known), random_sample=[*sheets])


def _drawn(graph: nnim_torch.Graph, size: int, seed: int, **group: object) -> pd.DataFrame:
    return nnim_torch.suggest(graph, size, random=size, seed=seed, device="cpu", **group)


def _alone(y: np.ndarray, strata: list[tuple[pd.DataFrame, float]]) -> tuple[np.ndarray, ...]:
    """The share, and Wilson's interval, from the sheets alone; each sheet stands for a part of the users."""
    share = sum(part * y[sheet.id.to_numpy(int)].mean(0) for sheet, part in strata)
    return share, *wilson(share, 1 / sum(part**2 / len(sheet) for sheet, part in strata), Z_95)


def _one_draw(root: Path, name: str, seed: int, device: str) -> list[dict]:
    edges, y = _network(name, root)
    rng, users, rows, bare = np.random.default_rng(seed), np.unique(edges), [], _graph(edges)

    def judge(
        what: str, low: pd.Series, high: pd.Series, truth: np.ndarray, width: np.ndarray, seen: np.ndarray
    ):
        for label in np.flatnonzero(seen >= COMMON):
            holds = low[label] - 1e-9 <= truth[label] <= high[label] + 1e-9
            widths = {"width": high[label] - low[label], "alone": width[label]}
            rows.append({"of": what, "network": name, "holds": 100.0 * holds, **widths})

    def judge_everyone(what: str, graph: nnim_torch.Graph, strata: list) -> None:
        shares, (_, low, high) = (
            nnim_torch.run(graph, method="nnim+", device=device).shares(),
            _alone(y, strata),
        )
        judge(what, shares.low, shares.high, y[users].mean(0), high - low, y[users].mean(0))

    rivals = rng.choice(np.argsort(-np.bincount(edges[1]))[:6], 2, replace=False).tolist()
    everyone = _drawn(bare, OF_EVERYONE, seed)
    sheets = [_drawn(bare, OF_A_GROUP, seed, followers_of=account) for account in rivals]
    graph = _graph(edges, y, (everyone, *sheets))
    table = nnim_torch.affinity(graph, rivals[:1], against=rivals[1], device=device).set_index("label")
    truth, theirs = (y[edges[0, edges[1] == account]].mean(0) for account in rivals)
    (a, a_low, a_high), (b, b_low, b_high) = (_alone(y, [(sheet, 1.0)]) for sheet in sheets)
    judge("an audience", table.low, table.high, truth, a_high - a_low, truth)
    newcombe = np.hypot(a - a_low, b_high - b) + np.hypot(a_high - a, b - b_low)
    ends = table.difference_low, table.difference_high
    judge("the difference of two", *ends, truth - theirs, newcombe, np.maximum(truth, theirs))
    judge_everyone("everyone, with those samples", graph, [(everyone, 1.0)])

    # Users with the commonest label are far likelier to be new.
    is_common = y[users, y[users].mean(0).argmax()]
    new = users[np.argsort(-(rng.gumbel(size=len(users)) + 3 * is_common))[: len(users) // 4]]
    old_edges = edges[:, ~np.isin(edges, new).any(0)]
    last_week, old = _graph(old_edges), len(np.unique(old_edges)) / len(users)
    sheets = [_drawn(last_week, OF_EVERYONE, seed), _drawn(bare, OF_A_GROUP, seed, since=last_week)]
    strata = [(sheets[0], old), (sheets[1], 1 - old)]
    judge_everyone("everyone, a quarter of them new", _graph(edges, y, tuple(sheets)), strata)
    return rows


def audiences(root: Path, device: str) -> None:
    tasks = [(root, name, seed, device) for name in NETWORKS for seed in range(DRAWS)]
    judged = pd.DataFrame([row for rows in side_by_side(_one_draw, tasks) for row in rows])
    rows = [
        {
            "shares of": what,
            "intervals": len(each),
            "% that hold": each.holds.mean(),
            "on the worst network": each.groupby("network").holds.mean().min(),
            "width / the samples' alone": each.width.mean(skipna=False) / each.alone.mean(),
        }
        for what, each in judged.groupby("of", sort=False)
    ]
    print_table(
        f"{OF_EVERYONE} random users, and {OF_A_GROUP} in each group; {DRAWS} draws on each network", rows
    )


def _largest_audiences(root: Path, name: str, seed: int, device: str) -> dict:
    edges, y = _network(name, root)
    sheet = _drawn(_graph(edges), ONLY_RANDOM, seed)
    largest = np.argsort(-np.bincount(edges[1]), kind="stable")[:LARGEST].tolist()
    table = nnim_torch.affinity(_graph(edges, y, (sheet,)), largest, device=device)
    truth = {account: y[edges[0, edges[1] == account]].mean(0) for account in largest}
    table["truth"] = [truth[row.account][row.label] for row in table.itertuples()]
    table = table[table.truth >= COMMON]
    holds = (table.low - 1e-9 <= table.truth) & (table.truth <= table.high + 1e-9)
    width = (table.high - table.low).mean(skipna=False)
    return {"network": name, "% that hold": 100 * holds.mean(), "width, points": 100 * width}


def largest_audiences(root: Path, device: str) -> None:
    tasks = [(root, name, seed, device) for name in WITH_LARGE_AUDIENCES for seed in range(DRAWS)]
    table = pd.DataFrame(side_by_side(_largest_audiences, tasks)).groupby("network", sort=False).mean()
    table.loc["mean"] = table.mean()
    title = f"The {LARGEST} largest audiences, from {ONLY_RANDOM} random labels alone; {DRAWS} draws"
    print_table(title, table.reset_index().to_dict("records"))
