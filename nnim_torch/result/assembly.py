"""From a method's ``Prediction`` to the user's ``Result``."""

import torch

from ..core.split import Split
from ..core.target import Measurement
from ..graph import Network
from ..shares import SampleScores
from . import Basis, Result
from .prediction import Prediction
from .summary import unused_input


def result_of(prediction: Prediction, network: Network, split: Split, method: str) -> Result:
    """The result for this process's users."""
    own, sides = slice(split.own_rows.start, split.own_rows.stop), network.nodes.sides
    is_whole = len(split.own_rows) == len(network.node_ids)
    unlabelled, totals = len(network.nodes.labelled) - len(split.core), prediction.totals
    labelled = len(split.core) * split.mean.double()
    if totals is None:
        periphery = split.is_on_side[split.periphery].sum()
        totals = labelled + periphery * prediction.prevalence + (unlabelled - periphery) * split.mean
    target, core = split.target, split.local(split.core)
    estimates = prediction.estimates or target.estimates_from(
        prediction.scores, core, split.is_own(split.core)
    )
    sampled = prediction.sample or _sample_alone(split)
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
        _basis=Basis(
            totals=totals,
            labelled=labelled,
            users=len(network.nodes.labelled),
            unlabelled=unlabelled,
            side=network.nodes.labelled if is_whole and network.nodes.has_two_sides else None,
            sample=sampled and sampled.speaking_for(None, network.surveys),
            sampled=sampled if is_whole else None,  # its rows are those of the whole network
            surveys=network.surveys,
            caveat=network.caveat,
            meaning=target.meaning_of(prediction.meaning),
            notes=unused_input(network, split, method),
            is_numeric=isinstance(target, Measurement),
            estimates=estimates,
        ),
    )


def _sample_alone(split: Split) -> SampleScores | None:
    """For a method that holds nobody out, and so leaves the shares to the sample."""
    if split.sample is None or not len(places := split.sample.of_any_group.nonzero().squeeze(1)):
        return None
    truth = split.sparse_labels.take_rows(places).to_dense().cpu()
    return SampleScores(split.core[places].cpu(), truth, torch.full_like(truth, torch.nan))
