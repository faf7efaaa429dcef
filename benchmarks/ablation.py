"""What each part of nnim+ earns: python benchmarks/ablation.py --data ROOT

A part is knocked out of the shipped blend, which is not trained again. That overstates what the part earns,
since a new training could make up for some of it.
"""

from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import torch
from field import cases
from harness import (
    FIGURES,
    NETWORKS,
    cell,
    features_of,
    graph_of,
    print_table,
    real_network,
    run_parts,
    saved_network,
    side_by_side,
)
from nnim_torch.plus.correction import corrected

from nnim_torch.core.split import split_network
from nnim_torch.graph import network_of
from nnim_torch.metrics import measure
from nnim_torch.options import Options
from nnim_torch.plus.blend import DRAFT_SHARE, Blend, Evidence, gather_evidence, guards
from nnim_torch.plus.blend.draft import with_draft
from nnim_torch.plus.blend.weights import shipped_weights
from nnim_torch.plus.crossfit import cross_fit
from nnim_torch.plus.data import training_data
from nnim_torch.plus.predictor import Predictor
from nnim_torch.plus.self_training import self_trained
from nnim_torch.plus.signals import Signals
from nnim_torch.plus.targets import LabelShares, Targets
from nnim_torch.plus.validation import score_held_out
from nnim_torch.runtime.device import CPU, RandomState

SIGNALS = {
    "neighbours": ("follows", "followers"),
    "walks": ("near walk", "far walk", "walk", "log odds of the walk"),
    "their log odds alone": ("log odds of the walk",),
    "link": ("link by follows", "link by followers"),
    "community": ("community",),
    "factors": ("factors",),
    "degrees": ("degrees",),
    "features": ("own features", "near features", "far features"),
}
META_FEATURES = {
    "meta-features of the network": "network",
    "of each signal": "signals",
    "of each label": "labels",
    "shifts of the prior": "shifts",
}
GUARDS = {  # the setting at which each does nothing
    "the guard for rare labels": {"_MOVED_SHARE": 0},
    "the guard against chance": {"_LEAST_TRUST": 1},
    "the guard on the shares": {"_SURE": 1e-9},
}
PARTS = [*SIGNALS, *META_FEATURES, "borrowing for rare labels", "the draft", *GUARDS]
PARTS += ["the correction by held-out users", "self-training"]
_MOST_CELLS = 1_000_000


def _scored(root: Path, name: str, given: str) -> np.ndarray:
    """(1 + parts, 3): the figures with everything, and without each part."""
    if name in NETWORKS:
        graph, core = real_network(name, root)
    else:
        saved = saved_network(name, root)
        graph, core = (
            graph_of(saved, features=features_of(saved) if "x_data" in saved else None),
            saved[given],
        )
    network, random_state = network_of(graph), RandomState(17, CPU)
    split = split_network(network, core, CPU)
    data, shares = training_data(split, Options()), LabelShares.of(split.sparse_labels)
    targets = Targets.of(split.sparse_labels, shares)
    signals = Signals.fit(data, targets)
    out_of_fold = cross_fit(data, targets, shares, signals, random_state)
    users = network.known.index_fill(0, split.core, False).nonzero().squeeze(1)
    users = users[random_state.choose(min(_MOST_CELLS // len(shares.mean), 10_000), len(users))]
    embedded, truth = data.embeddings(data.users.take(users)), network.labels_of(users).numpy()

    def without(part: str | None) -> list[float]:
        names = [signal for signal in signals.parts if signal not in SIGNALS.get(part, ())]
        kept = torch.tensor([signal in names for signal in signals.parts])
        some = Signals(
            {n: signals.parts[n] for n in names},
            signals.centre[kept],
            signals.spread[kept],
            signals.typical[:, kept],
        )
        whole, thinned = (
            replace(each, signals=each.signals[:, kept]) for each in (out_of_fold.whole, out_of_fold.thinned)
        )
        record = replace(out_of_fold, whole=whole, thinned=thinned)
        evidence = gather_evidence(data, targets, shares, some, record)
        blend = _blend("draft", evidence, shares, META_FEATURES.get(part))
        if part != "the draft":
            more = with_draft(evidence, blend, shares, some.typical)
            blend = _blend("final", more, shares, META_FEATURES.get(part)).toward(blend, DRAFT_SHARE)
        if part == "borrowing for rare labels":
            blend = replace(blend, borrowed=0 * blend.borrowed)
        with mock.patch.dict(vars(guards), GUARDS.get(part, {})):
            blend = guards.guarded(blend, evidence, shares, some.typical)
        if part != "the correction by held-out users":
            held_out = score_held_out(blend, record, split.sparse_labels)
            blend = corrected(blend, held_out, evidence, shares, some.typical)
        if part != "self-training":
            some, blend = self_trained(data, targets, some, blend, evidence)
        scores = blend.probabilities(Predictor.of(data, some, blend, shares).logits(embedded))
        figures = measure(truth, scores.where(data.is_scored[users, None], shares.mean).numpy())
        return [figures[figure] for figure in FIGURES]

    return np.array([without(part) for part in (None, *PARTS)])


def _blend(stage: str, evidence: Evidence, shares: LabelShares, blinded: str | None) -> Blend:
    """With one group of meta-features at its mean in training."""
    weights = shipped_weights()[stage]
    inputs = {group: values * (group != blinded) for group, values in weights.standardised(evidence).items()}
    if blinded == "shifts":
        evidence = replace(evidence, shifts={name: 0 * shift for name, shift in evidence.shifts.items()})
    return weights.blend(evidence, shares, inputs)


def parts(root: Path, device: str) -> None:
    tasks = [*cases(root / "field"), *((name, "core") for name in NETWORKS)]
    tasks += [case for case in cases(root / "featured") if case[1] != "train"]
    figures = np.array(side_by_side(_scored, [(root, *task) for task in tasks]))
    rows = []
    for place, part in enumerate(PARTS, 1):
        earned = figures[:, 0] - figures[:, place]
        case = np.unravel_index(earned.argmax(), earned.shape)[0]
        rows.append(
            {
                "part": part,
                "mean": cell(earned.mean(0), "+", 2),
                "most": f"{earned.max():+.1f}",
                "on": " ".join(tasks[case]),
            }
        )
    print_table(f"What each part earns on {len(tasks)} cases: macro AUC / micro AUC / top-1", rows)


if __name__ == "__main__":
    run_parts(__doc__, parts)
