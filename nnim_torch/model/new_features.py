"""The features of the users whom a model is to score, encoded as the model's own were."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..features.encoding import Encoding
from ..features.matrix import Features
from ..graph import Graph, network_of
from ..inputs.edges.objects import pyg_nodes
from ..inputs.features.objects import as_matrix, given_features
from ..options import Sides, is_integer
from ..runtime.arrays import examples
from ..runtime.warning import warn
from .accounts import Accounts
from .contents import Contents

_OF_ACCOUNTS = (
    "features: a model holds what the followed side's features said when it was fitted, and takes no new "
    "ones "
    "for that side. Leave them out, or fit it anew."
)


def new_features(
    features: Any, edges: Any, followers: Sequence[Any], contents: Contents
) -> tuple[Sequence[Any], Features] | None:
    """Some users' ids, and a row of features for each. None for a model that uses no features."""
    encoding = contents.encoding
    if isinstance(features, Sides):
        if features.followed is not None:
            raise ValueError(_OF_ACCOUNTS)
        features = features.follower
    if encoding and contents.describes_accounts:
        if features is not None and features is not False:
            raise ValueError(_OF_ACCOUNTS)
        return [], encoding.of_nobody()
    if features is None and (encoding is None or encoding.is_table):  # so a PyG graph's x is not the model's
        features = False
    given = given_features(features, followers, pyg_nodes(edges, of_followers=True))
    if encoding is None:
        if given is not None:
            raise ValueError(
                "features: this model was fitted without any. Leave them out, or fit it anew with them."
            )
        return None
    if given is None:
        return _of_the_graph(edges, encoding) or ([], encoding.of_nobody())
    values = given.values
    if given.ids is not None and encoding.is_table:
        _check_columns(values, encoding, given.origin)
    else:
        values = _as_fitted(values, encoding)
    ids = _ids_of_rows(values.shape[0], followers) if given.ids is None else given.ids
    if len(followers) and (Accounts(followers).rows_of(ids) < 0).all():
        warn(
            f"{given.origin}: none of its ids ({examples(ids[:4])}) is a follower in the edges, which have "
            f"{examples(followers[:4])}. So each is scored as another user. Write them alike if they are the "
            "same."
        )
    if encoding.text_model:
        encoding = replace(encoding, text_model=replace(encoding.text_model, source=given.file))
    return ids, encoding(values)


def _of_the_graph(edges: Any, encoding: Encoding) -> tuple[Sequence[Any], Features] | None:
    """A ``Graph`` holds its features encoded, so they serve only where it is the one that was fitted."""
    if (
        not isinstance(edges, Graph)
        or (network := network_of(edges)).features is None
        or network.encoding is None
    ):
        return None
    if not network.encoding.equals(encoding):
        raise ValueError(
            "features: this Graph has encoded its own in another way than the model. Pass them as features=."
        )
    rows = network.features.is_given.nonzero().squeeze(1)
    rows = rows[rows >= (network.nodes.followers.start)]
    return [network.node_ids[row] for row in rows.tolist()], network.features.take(rows)


def _check_columns(table: Any, encoding: Encoding, origin: str) -> None:
    if not any(column in table for column in encoding.columns):
        raise ValueError(
            f"{origin}: it has none of the model's columns, {examples(encoding.columns, 12)}, but "
            f"{examples(table.columns, 12)}. Call them as they were called in the fit."
        )
    lacking = {str(column).casefold() for column in encoding.columns if column not in table}
    if near := [column for column in table if str(column).strip().casefold() in lacking]:
        raise ValueError(
            f"{origin}: the model spells {examples(near)} another way: {examples(encoding.columns, 12)}."
        )


def _as_fitted(values: Any, encoding: Encoding) -> Any:
    """A matrix with the model's columns."""
    if encoding.is_table and (
        encoding.worded or encoding.embedded or encoding.numeric_columns != [*range(values.shape[1])]
    ):
        raise ValueError(
            f"features: pass a table by id with the model's columns, {examples(encoding.columns, 12)}."
        )
    if values.shape[1] != len(encoding.numeric_columns):
        raise ValueError(
            f"features: got {values.shape[1]:,} columns, and the model was fitted with "
            f"{len(encoding.numeric_columns):,}."
        )
    if not hasattr(values, "to_numpy"):
        return values
    try:
        return as_matrix(values.mask(values.isin([""])).astype(np.float64).to_numpy())
    except (TypeError, ValueError) as error:
        raise ValueError(f"features: the model was fitted with a matrix of numbers ({error}).") from None


def _ids_of_rows(rows: int, followers: Sequence[Any]) -> Sequence[Any]:
    """As in a ``Graph``, row i of a matrix is user i's. A lone row is a lone follower's."""
    if rows == len(followers) == 1:
        return followers
    if not all(is_integer(user) and user < rows for user in followers):
        raise ValueError(
            f"features: a matrix needs a row for every user number, but has {rows:,} rows for the users "
            f"{examples(followers[:4])}. Pass a DataFrame indexed by their ids, or a dict from id to row."
        )
    return range(rows)
