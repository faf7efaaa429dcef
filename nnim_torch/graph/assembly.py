"""Putting a network together from its edges, labels, features and random sample."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from ..arrays.edges import EdgeList
from ..arrays.labels import Labels
from ..arrays.nodes import as_slice
from ..features.text_models import TextModel
from ..inputs.edges.objects import pyg_nodes
from ..inputs.features.given import GivenFeatures
from ..inputs.features.objects import given_features
from ..inputs.guesses import to_guesses, to_topics, with_one_list_of_names
from ..inputs.labels.number_objects import hint_at_a_measurement
from ..inputs.labels.objects import are_by_id, has_own_ids, to_labels
from ..inputs.labels.samples import with_sample
from ..runtime.device import CPU
from ..runtime.warning import warn
from ..shares import LEAST_SAMPLE
from .leaks import without_leaks
from .network import Network
from .surveys import with_surveys


@dataclass(frozen=True, kw_only=True)
class Arguments:
    """Those of ``Graph``, beside the edges and the labels."""

    directed: bool = True
    weights: Any = None
    bipartite: bool = False
    features: Any = None
    random_sample: Any = None
    label_side: str | None = None
    edge_types: Any = None
    numeric: bool = False
    text_model: Any = None
    topics: Any = None
    guesses: Any = None


def assemble(
    edges: EdgeList,
    source: Any,
    labels: Any,
    arguments: Arguments,
    before: Network | None,
    device: torch.device,
) -> Network:
    """If ``source`` is a ``Graph``, ``before`` is its network."""
    features, random_sample = arguments.features, arguments.random_sample
    of_followers = _labels_followers(arguments.label_side, edges, labels, before)
    given = given_features(features, edges.ids_on_side(of_followers), pyg_nodes(source, of_followers))
    topics = {} if arguments.topics is None else to_topics(arguments.topics)
    text_model = text_model_for(arguments.text_model, bool(topics), given is not None, before)

    def with_featured_users(edges: EdgeList) -> EdgeList:
        if given is None:
            return edges
        ids = given.extended(edges.ids_on_side(of_followers), edges.open_ended, has_own_ids(source, edges))
        is_open_ended = edges.open_ended and isinstance(ids, range)
        return replace(edges.with_ids_on_side(of_followers, ids), open_ended=is_open_ended)

    # Labels by id may name a user who has only features. Labels by position say how many users there are.
    edges = with_featured_users(edges) if are_by_id(labels) else edges
    numeric = arguments.numeric or (before is not None and before.labels.numbers is not None)
    if numeric and (topics or arguments.guesses is not None or (before is not None and before.guess_sources)):
        raise ValueError("numeric: guesses and topics are of labels, and do not go with a measurement.")
    known = to_labels(labels, source, edges, of_followers, numeric)
    if before is None or known is not labels:
        hint_at_a_measurement(known)
    if edges.open_ended:
        edges = edges.with_ids_on_side(of_followers, range(len(known.known)))
        edges.open_ended = not known.names
    edges = replace(edges if are_by_id(labels) else with_featured_users(edges), open_ended=False)
    ids = edges.ids_on_side(of_followers)
    if len(ids) > len(known.known):
        known = known.placed(np.arange(len(known.known)), len(ids))
    if random_sample is not None:
        known = with_sample(known, random_sample, ids)

    guesses = (
        None if arguments.guesses is None else to_guesses(arguments.guesses, source, edges, of_followers)
    )
    if before is not None and before.nodes.labels_followers == of_followers:
        topics = topics or (dict(before.topics) if features is None or text_model else {})
        guesses = guesses or (before.guesses and before.guesses.take(as_slice(before.nodes.labelled)))
    if guesses or topics:
        known, guesses, topics = with_one_list_of_names(known, guesses, topics)

    network = with_surveys(Network.of(edges, known, of_followers, device))
    rows = np.arange(len(guesses.known) if guesses else 0) + network.nodes.labelled.start
    network = replace(network, guesses=guesses and guesses.placed(rows, len(network.node_ids)), topics=topics)
    if before is None or random_sample is not None:
        _warn_of_a_small_sample(network.labels)
    if given and (usable := given.anonymous()):
        network = _with_features(network, usable, text_model)
    elif given and text_model:
        raise ValueError(f"{given.origin}: no column of text is left, which text_model and topics need.")
    elif before is not None and before.nodes.labels_followers == of_followers and features is None:
        network = replace(
            network, features=before.features, encoding=before.encoding, left_out=before.left_out
        )
    return without_leaks(network, before)


def text_model_for(
    name: Any, has_topics: bool, has_features: bool, before: Network | None = None
) -> TextModel | None:
    """The one for the features that are given now. A ``Graph``'s own are encoded already."""
    earlier = before.encoding.text_model if before and before.encoding else None
    if has_features:
        name = earlier or ("default" if has_topics else None) if name is None else name
        return None if name is None else TextModel.named(name)
    if name is not None or (has_topics and earlier is None):
        argument = "topics" if has_topics else "text_model"
        raise ValueError(
            f"{argument}: it needs the users' text. Pass a table of that as features (--features)."
        )
    return None


def _labels_followers(label_side: str | None, edges: EdgeList, labels: Any, before: Network | None) -> bool:
    if label_side is None:
        return before is not None and before.nodes.labels_followers
    if edges.follower_ids is None:
        raise ValueError("label_side: only a bipartite graph has sides. Pass bipartite=True (--bipartite).")
    of_followers = label_side == "follower"
    if before is not None and before.nodes.labels_followers != of_followers and isinstance(labels, Labels):
        raise ValueError("label_side: this Graph's labels are on its other side. Pass the new labels too.")
    return of_followers


def _with_features(network: Network, given: GivenFeatures, text_model: TextModel | None) -> Network:
    encoding, features = given.encoded(network.nodes.labelled_ids, text_model, [*network.topics.values()])
    if network.nodes.has_two_sides:
        rows = torch.arange(network.nodes.labelled.start, network.nodes.labelled.stop, device=CPU)
        features = features.placed(rows, len(network.node_ids))
    return replace(network, features=features, encoding=encoding)


def _warn_of_a_small_sample(labels: Labels) -> None:
    if labels.drawn is not None and (size := int(labels.drawn.sum())) < LEAST_SAMPLE:
        warn(
            f"The random sample has only {size} labelled users. Under {LEAST_SAMPLE} it gives no shares, "
            "and tells little of the others. Label more users at random."
        )
