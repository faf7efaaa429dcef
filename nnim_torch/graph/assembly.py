"""Putting a network together from its edges, labels, features and random sample."""

import logging
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import torch

from ..arrays.edges import EdgeList
from ..arrays.labels import Labels, no_labels
from ..arrays.nodes import Nodes
from ..features.encoding import Encoding
from ..features.matrix import Features
from ..features.text_models import TextModel
from ..inputs.arguments import Arguments, OfOneSide, placed_on_sides
from ..inputs.edges.objects import pyg_nodes
from ..inputs.features.given import GivenFeatures
from ..inputs.features.objects import given_features
from ..inputs.guesses import to_guesses, to_topics, with_one_list_of_names
from ..inputs.labels.number_objects import hint_at_a_measurement
from ..inputs.labels.objects import are_by_id, has_own_ids, to_labels
from ..inputs.labels.samples import with_sample
from ..inputs.labels.spellings import plain, spelled_alike
from ..inputs.names import Names
from ..runtime.arrays import Array, examples
from ..runtime.device import CPU
from ..runtime.warning import warn
from ..shares import LEAST_SAMPLE
from .leaks import without_leaks
from .network import Network
from .surveys import with_surveys


class _Side(NamedTuple):
    """What is given of one side's nodes, checked, with a row for each."""

    labels: Labels
    features: GivenFeatures | None
    guesses: Labels | None


def assemble(
    edges: EdgeList,
    source: Any,
    labels: Any,
    arguments: Arguments,
    before: Network | None,
    device: torch.device,
) -> Network:
    """If ``source`` is a ``Graph``, ``before`` is its network."""
    given, label_side = placed_on_sides(edges, source, labels, arguments, before.nodes if before else None)
    topics = {} if arguments.topics is None else to_topics(arguments.topics)
    numeric = arguments.numeric or (before is not None and before.labels.numbers is not None)
    if numeric and (topics or arguments.guesses is not None or (before is not None and before.guess_sources)):
        raise ValueError("numeric: guesses and topics are of labels, and do not go with a measurement.")
    sides, is_open_ended = {}, edges.open_ended
    for side, own in given.items():
        edges, sides[side] = _read_side(
            replace(edges, open_ended=is_open_ended), source, side, own, numeric, before
        )
    sides = _with_one_question(sides, edges, label_side)
    text_model = text_model_for(
        arguments.text_model, bool(topics), any(own.features for own in sides.values()), before
    )

    network = with_surveys(Network.of(edges, sides[label_side].labels, label_side == "follower", device))
    if (other := sides.get(network.nodes.other_side)) and other.labels.known.any():
        network = _with_the_other_sides_labels(network, other.labels)
    if before is None or arguments.random_sample is not None:
        _warn_of_a_small_sample(network.labels)
    keeps_its_features = before is not None and arguments.features is None
    if before is not None and (keeps_its_features or text_model):
        topics = topics or dict(before.topics)
    network = _with_guesses(network, sides, topics, before)
    if before is not None and keeps_its_features:
        network = _with_the_features_of(before, network)
    else:
        network = _with_features(network, sides, text_model)
    if names := {side: own.names for side, own in given.items() if own.names is not None}:
        network = replace(network, names=Names.of(names, network.nodes))
    elif before is not None:
        network = replace(network, names=before.names)
    return without_leaks(network, before)


def _read_side(
    edges: EdgeList, source: Any, side: str, given: OfOneSide, numeric: bool, before: Network | None
) -> tuple[EdgeList, _Side]:
    """The ``edges``, with any nodes whom only its labels or features name; and what is known of that side."""
    of_followers = side == "follower"
    features = given_features(
        given.features, edges.ids_on_side(of_followers), pyg_nodes(source, of_followers)
    )

    def with_featured_users(edges: EdgeList) -> EdgeList:
        if features is None:
            return edges
        ids = features.extended(edges.ids_on_side(of_followers), edges.open_ended, has_own_ids(source, edges))
        is_open_ended = edges.open_ended and isinstance(ids, range)
        return replace(edges.with_ids_on_side(of_followers, ids), open_ended=is_open_ended)

    # Labels by id may name a user who has only features. Labels by position say how many users there are.
    edges = with_featured_users(edges) if are_by_id(given.labels) else edges
    if given.labels is False:
        labels = no_labels(len(edges.ids_on_side(of_followers)))
    else:
        labels = to_labels(given.labels, source, edges, of_followers, numeric)
    if before is None or labels is not given.labels:
        hint_at_a_measurement(labels)
    if edges.open_ended:
        edges = replace(
            edges.with_ids_on_side(of_followers, range(len(labels.known))), open_ended=not labels.names
        )
    edges = replace(edges if are_by_id(given.labels) else with_featured_users(edges), open_ended=False)
    ids = edges.ids_on_side(of_followers)
    if len(ids) > len(labels.known):
        labels = labels.placed(np.arange(len(labels.known)), len(ids))
    if given.random_sample is not None:
        labels = with_sample(labels, given.random_sample, ids)
    guesses = None if given.guesses is None else to_guesses(given.guesses, source, edges, of_followers)
    return edges, _Side(labels, features, guesses)


def _with_one_question(sides: dict[str, _Side], edges: EdgeList, label_side: str) -> dict[str, _Side]:
    """Where the accounts' labels are others than the followers', as genres beside ages, they are features."""
    if label_side != "follower" or "followed" not in sides or not sides["followed"].labels.known.any():
        return sides
    own, (labels, features, guesses) = sides["follower"].labels, sides["followed"]
    if own.numbers is not None:
        raise ValueError(
            "numeric: a measurement is of one side. Pass the other side's numbers as its features."
        )
    if {*map(plain, own.names)} & {*map(plain, labels.names)}:
        return sides
    problem = (
        f"labels: the two sides share none. The followers have {examples(own.names)}, and the accounts "
        f"{examples(labels.names)}"
    )
    if features is not None:
        raise ValueError(
            f"{problem}. Write them alike, or make the accounts' labels a column of their features."
        )
    logging.getLogger(__name__).warning("%s. So the accounts' count as their features.", problem)
    as_features = GivenFeatures(
        sp.csr_array(labels.values[np.arange(len(labels.known))]), "the accounts' labels"
    )
    return sides | {"followed": _Side(no_labels(len(labels.known)), as_features, guesses)}


def _with_the_other_sides_labels(network: Network, other: Labels) -> Network:
    """Their sample speaks for their own side."""
    nodes, own = network.nodes, network.labels
    rows = np.array(nodes.rows_on(nodes.other_side))
    other = spelled_alike(other, {plain(name): name for name in own.names}).placed(rows, len(nodes))
    names = [*dict.fromkeys([*own.names, *other.names])]
    theirs = with_surveys(replace(network, nodes=nodes.about(nodes.other_side), labels=other)).surveys
    surveys = [*network.surveys, *(survey._replace(population=rows) for survey in theirs)]
    return replace(network, labels=own.in_columns(names).beside(other.in_columns(names)), surveys=surveys)


def _with_guesses(
    network: Network, sides: dict[str, _Side], topics: dict[Any, str], before: Network | None
) -> Network:
    nodes, parts = network.nodes, []
    for side, own in sides.items():
        if guesses := own.guesses:
            parts.append(guesses.placed(np.array(nodes.rows_on(side))[: len(guesses.known)], len(nodes)))
    if not parts and before and before.guesses:
        parts.append(before.guesses.placed(_rows_of_the_old(before.nodes, nodes), len(nodes)))
    if not (parts or topics):
        return network
    names = [*dict.fromkeys(name for part in parts for name in part.names)]
    guesses = reduce(Labels.beside, (part.in_columns(names) for part in parts)) if parts else None
    labels, guesses, topics = with_one_list_of_names(network.labels, guesses, topics)
    return replace(network, labels=labels, guesses=guesses, topics=topics)


def _rows_of_the_old(old: Nodes, new: Nodes) -> Array:
    """Features may have added nodes at the end of each side."""
    rows = np.arange(len(old))
    rows[old.followers.start :] += new.followers.start - old.followers.start
    return rows


def text_model_for(
    name: Any, has_topics: bool, has_features: bool, before: Network | None = None
) -> TextModel | None:
    """The one for the features that are given now. A ``Graph``'s own are encoded already."""
    earlier = before.text_model if before else None
    if has_features:
        name = earlier or ("default" if has_topics else None) if name is None else name
        return None if name is None else TextModel.named(name)
    if name is not None or (has_topics and earlier is None):
        argument = "topics" if has_topics else "text_model"
        raise ValueError(
            f"{argument}: it needs the users' text. Pass a table of that as features (--features)."
        )
    return None


def _with_features(network: Network, sides: dict[str, _Side], text_model: TextModel | None) -> Network:
    nodes, given = network.nodes, {side: own.features for side, own in sides.items() if own.features}
    encoded: dict[str, tuple[Encoding, Features]] = {}
    for side, table in given.items():
        if usable := table.anonymous():
            rows = nodes.rows_on(side)
            fitted, own = usable.encoded(nodes.ids_in(rows), text_model, [*network.topics.values()])
            places = torch.arange(rows.start, rows.stop, device=CPU)
            encoded[side] = fitted, own.placed(places, len(nodes)) if nodes.has_two_sides else own
    encoding, features = encoded.get(nodes.label_side, (None, None))
    other_encoding, other_features = encoded.get(nodes.other_side, (None, None))
    network = replace(
        network,
        features=features,
        encoding=encoding,
        other_features=other_features,
        other_encoding=other_encoding,
    )
    if text_model and not network.text_model:
        origin = next(iter(given.values())).origin
        raise ValueError(f"{origin}: it has no column of text left, which text_model and topics need.")
    return network


def _with_the_features_of(before: Network, network: Network) -> Network:
    """They stay on their sides, though the labels may have changed theirs."""
    own, other = (before.features, before.encoding), (before.other_features, before.other_encoding)
    if before.nodes.label_side != network.nodes.label_side:
        own, other = other, own
    return replace(
        network,
        features=own[0],
        encoding=own[1],
        other_features=other[0],
        other_encoding=other[1],
        left_out=before.left_out,
    )


def _warn_of_a_small_sample(labels: Labels) -> None:
    if labels.drawn is not None and (size := int(labels.drawn.sum())) < LEAST_SAMPLE:
        warn(
            f"The random sample has only {size} labelled users. Under {LEAST_SAMPLE} it gives no shares, "
            "and tells little of the others. Label more users at random."
        )
