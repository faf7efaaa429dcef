"""The group among which ``suggest`` chooses and draws."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from ..arrays.draws import Group
from ..graph import Network, network_of
from ..graph.reading import read_graph
from ..graph.stored import file_among
from ..inputs.matching import rows_of
from ..runtime.device import CPU


def group_of(network: Network, followers_of: Any, since: Any) -> tuple[Group, Tensor]:
    """The group that those two arguments describe, and (n,) bool: who is in it."""
    account = None if followers_of is None else str(followers_of)
    if account is not None:
        rows_of([followers_of], network.nodes.account_ids, "followers_of")
    rows = _members(network, account)
    group = Group(account, len(rows), total=len(rows))
    if since is not None:
        older = _older(since, network)
        old_ids = {str(older.node_ids[row]) for row in _members(older, account)}
        if account is not None:
            _refuse_a_reversed_past(older, account, {str(network.node_ids[row]) for row in rows})
        elif older.features is None and older.other_features is None:
            old_ids |= _known_by_features_then(network, old_ids)
        new_rows = [row for row in rows if str(network.node_ids[row]) not in old_ids]
        if not new_rows or (len(new_rows) == len(rows) and account is None):
            problem = (
                "no user of today's graph is in it. Write the ids alike"
                if new_rows
                else "nobody is new since then"
            )
            raise ValueError(f"since: {problem}.")
        group, rows = Group(account, len(new_rows), len(old_ids), len(rows)), new_rows
    if not rows:
        raise ValueError(
            f"followers_of: nobody follows {followers_of!r}. Name an account that has followers."
        )
    is_in = torch.zeros_like(network.known)
    is_in[slice(rows.start, rows.stop) if isinstance(rows, range) else rows] = True
    return group, is_in


def _known_by_features_then(network: Network, old_ids: set[str]) -> set[str]:
    """Today's users without an edge, whom an older file of edges cannot show. They are taken to be old.

    They are new only if an earlier sheet's size says that it was drawn without them.
    """
    if network.features is None:
        return set()
    edges = network.follows.row_counts() + network.follows.column_counts()
    rows = (edges == 0).nonzero().squeeze(1).tolist()
    quiet = {str(network.node_ids[row]) for row in rows if row in network.nodes.labelled} - old_ids
    totals = [d.group.total for d in network.labels.draws if d.group.account is None and d.group.total]
    if not totals:
        return quiet

    def misfit(users: int) -> int:
        return min(abs(total - users) for total in totals)

    return quiet if misfit(len(old_ids) + len(quiet)) <= misfit(len(old_ids)) else set()


def _members(network: Network, account: str | None) -> Any:
    """The rows of all users on the labels' side, or of the account's followers."""
    return network.nodes.labelled if account is None else network.followers_by_text(account).tolist()


def _older(since: Any, today: Network) -> Network:
    if not isinstance(since, str | os.PathLike):
        older = network_of(since)
        return replace(older, nodes=older.nodes.about(today.nodes.label_side))
    options = {} if file_among([Path(since).expanduser()]) else dict(today.read_with or {})
    options |= {
        "bipartite": today.nodes.has_two_sides,
        "label_side": "follower" if today.nodes.labels_followers else None,
    }
    return network_of(read_graph(since, **options))


def _refuse_a_reversed_past(older: Network, account: str, followers: set[str]) -> None:
    """As where today's graph was reversed, and does not say so. ``followers`` are the account's, today."""
    rows = [row for row, user in enumerate(older.nodes.account_ids) if str(user) == account]
    followed = older.follows.take_rows(torch.tensor(rows, dtype=torch.int64, device=CPU)).columns.tolist()
    kept, turned = (
        len({str(older.node_ids[row]) for row in each} & followers)
        for each in (_members(older, account), followed)
    )
    if turned > 2 * kept + 2:
        raise ValueError(
            f"since: its edges run against today's, since {account!r} there follows those who follow her "
            "today. "
            "Convert today's table anew, so that the stored graph keeps its options."
        )
