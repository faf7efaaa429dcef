"""From a method's ``Prediction`` to the user's ``Result``."""

import torch

from ..core.split import Split
from ..graph import Network
from ..shares import SampleScores
from . import Basis, Result
from .numbers import without_intervals
from .prediction import Prediction
from .summary import unused_input


def result_of(prediction: Prediction, network: Network, split: Split, method: str) -> Result:
    """The result for this process's users."""
    own, sides = slice(split.own_rows.start, split.own_rows.stop), network.sides
    is_whole = len(split.own_rows) == len(network.node_ids)
    unlabelled, totals = len(network.side) - len(split.core), prediction.totals
    labelled = len(split.core) * split.mean.double()
    if totals is None:
        periphery = split.is_on_side[split.periphery].sum()
        totals = labelled + periphery * prediction.prevalence + (unlabelled - periphery) * split.mean
    estimates = prediction.estimates
    if split.numbers is not None and estimates is None and prediction.scores.layout == torch.strided:
        estimates = without_intervals(prediction.scores, split)
    sampled = prediction.sample or _sample_alone(split)
    return Result(
        scores=prediction.scores,
        core=split.local(split.core),
        periphery=split.local(split.periphery),
        indirect=split.core[:0] if prediction.indirect is None else prediction.indirect,
        node_ids=network.node_ids[own],
        sides=None if sides is None else sides[own],
        label_names=list(split.label_names),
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
            users=len(network.side),
            unlabelled=unlabelled,
            side=split.side if is_whole else None,
            sample=sampled and sampled.speaking_for(None, network.surveys),
            sampled=sampled if is_whole else None,  # its rows are those of the whole network
            surveys=network.surveys,
            caveat=network.caveat,
            meaning="likeness"
            if split.has_only_examples and prediction.meaning != "unchecked"
            else prediction.meaning,
            notes=unused_input(network, split, method),
            is_numeric=split.numbers is not None,
            estimates=estimates,
        ),
    )


def _sample_alone(split: Split) -> SampleScores | None:
    """For a method that holds nobody out, and so leaves the shares to the sample."""
    if split.sample is None or not len(places := split.sample.of_any_group.nonzero().squeeze(1)):
        return None
    truth = split.sparse_labels.take_rows(places).to_dense().cpu()
    return SampleScores(split.core[places].cpu(), truth, torch.full_like(truth, torch.nan))
