"""From a method's ``Prediction`` to the user's ``Result``."""

from collections.abc import Sequence
from dataclasses import replace

import torch

from ..core.split import Split
from ..core.target import Measurement
from ..graph import Network
from ..inputs.meanings.sides import words_for
from ..shares import SampleScores, Survey
from . import Result
from .basis import Basis
from .prediction import Prediction
from .summary import unused_input


def result_of(prediction: Prediction, network: Network, split: Split, method: str) -> Result:
    """The result for this process's users."""
    own, sides = slice(split.own_rows.start, split.own_rows.stop), network.nodes.sides
    is_whole, nodes = len(split.own_rows) == len(network.node_ids), network.nodes
    target, core = split.target, split.local(split.core)
    estimates = prediction.estimates or target.estimates_from(
        prediction.scores, core, split.is_own(split.core)
    )
    sampled, words = prediction.sample or _sample_alone(split), words_for(nodes)

    notes = unused_input(network, split, method)

    def basis_of(place: int, side: str, surveys: Sequence[Survey]) -> Basis:
        """``place`` is the side's among ``nodes.by_side``."""
        rows, labelled = nodes.by_side[place], split.labelled_sums[place]
        is_on_side = split.is_among(rows)
        unlabelled = len(rows) - (
            int(is_on_side[split.core].sum()) if nodes.has_two_sides else len(split.core)
        )
        if prediction.totals is None:
            periphery = is_on_side[split.periphery].sum()
            totals = labelled + periphery * prediction.prevalence + (unlabelled - periphery) * split.mean
        else:
            totals = prediction.totals[place]
        meaning = target.meaning_of(prediction.meaning)
        return Basis(
            totals=totals,
            labelled=labelled,
            users=len(rows),
            unlabelled=unlabelled,
            side=side if nodes.has_two_sides else None,
            word=words[side],
            sample=sampled and sampled.speaking_for(None, surveys),
            sampled=sampled if is_whole else None,  # its rows are those of the whole network
            surveys=surveys,
            caveat=network.caveat,
            meaning=meaning.removeprefix("calibrated ")
            if place
            else meaning,  # the sample was the other side's
            notes=notes,
            is_numeric=isinstance(target, Measurement),
            estimates=estimates,
        )

    basis = basis_of(
        0, nodes.label_side, [each for each in network.surveys if each.rows[0] in nodes.labelled]
    )
    if nodes.has_two_sides:
        theirs = [
            each._replace(population=None) for each in network.surveys if each.rows[0] not in nodes.labelled
        ]
        basis = replace(basis, other=basis_of(1, nodes.other_side, theirs))
    return Result(
        scores=prediction.scores,
        core=core,
        periphery=split.local(split.periphery),
        indirect=split.core[:0] if prediction.indirect is None else prediction.indirect,
        node_ids=network.node_ids[own],
        sides=None if sides is None else sides[own],
        label_names=list(split.target.names),
        prevalence=prediction.prevalence,
        history=prediction.history,
        converged=prediction.converged,
        method=method,
        search=prediction.search,
        k=prediction.k,
        validation=prediction.validation,
        _basis=basis,
    )


def _sample_alone(split: Split) -> SampleScores | None:
    """For a method that holds nobody out, and so leaves the shares to the sample."""
    if split.sample is None or not len(places := split.sample.of_any_group.nonzero().squeeze(1)):
        return None
    truth = split.sparse_labels.take_rows(places).to_dense().cpu()
    return SampleScores(split.core[places].cpu(), truth, torch.full_like(truth, torch.nan))
