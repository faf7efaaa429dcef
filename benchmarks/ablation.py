"""What each part of nnim+ earns: python benchmarks/ablation.py --data ROOT [PART ...]

It runs the package's own stages, and leaves one out. The blend is not trained again, which overstates what a
signal earns, since a new training could make up for some of it.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import torch
from field import cases
from harness import FIGURES, cell, features_of, graph_of, print_table, run_parts, saved_network, side_by_side

import nnim_torch
from nnim_torch.core.split import split_network
from nnim_torch.graph import network_of
from nnim_torch.metrics import measure
from nnim_torch.options import Options
from nnim_torch.plus import effort
from nnim_torch.plus.chain import Stage, after
from nnim_torch.plus.crossfit import HeldOut, OutOfFold
from nnim_torch.plus.data import training_data
from nnim_torch.plus.signals import Signals
from nnim_torch.plus.stages import LEARNING
from nnim_torch.runtime.device import CPU, RandomState

# By a word of their names.
SIGNALS = ("walk", "link", "like", "logistic", "community", "factors", "degrees", "features")
OPTIONAL_STAGES = ("self-training", "blend", "refit", "calibration")  # without the blend, the draft stands
MANY_LABELS = ("dblp-citation", "email-eu", "twitter-hashtags", "wikipedia-pos", "lastfm-tags")
MANY_LABELS += ("youtube-groups", "ogbn-arxiv", "com-dblp")
_JUDGED_USERS = 3_000


def _without_signals(word: str, signals: Signals, out_of_fold: OutOfFold) -> tuple[Signals, OutOfFold]:
    """As if cross-fitting had not had them either."""
    kept = [place for place, name in enumerate(signals.parts) if word not in name]

    def without(held_out: HeldOut) -> HeldOut:
        return held_out._replace(signals=held_out.signals[:, kept])

    folds = [
        replace(fold, whole=without(fold.whole), thinned=without(fold.thinned)) for fold in out_of_fold.folds
    ]
    return signals.only(kept), replace(out_of_fold, folds=folds)


def _scored(root: Path, name: str, given: str) -> np.ndarray:
    """(1 + parts, 3): the figures with everything, and without each part."""
    saved = saved_network(name, root)
    network = network_of(graph_of(saved, features=features_of(saved) if "x_data" in saved else None))
    split = split_network(network, saved[given], CPU)
    data = training_data(split, Options())
    users = network.known.index_fill(0, split.core, False).nonzero().squeeze(1)
    users = users[RandomState(0, CPU).choose(_JUDGED_USERS, len(users))]
    embedded, truth = data.embeddings(data.users.take(users)), network.labels_of(users).numpy()

    def without(part: str | None) -> list[float]:
        stages = [LEARNING[name] for name in names[cut:] if name != part]
        if part in SIGNALS:
            stages.insert(1, Stage(partial(_without_signals, part), ("signals", "out_of_fold")))
        predictor = after(stages, **start, fallback=start["shares"].mean, is_calibrated=False)["predictor"]
        scores = predictor.blend.probabilities(predictor.logits(embedded))
        figures = measure(truth, scores.where(data.is_scored[users, None], predictor.fallback).numpy())
        return [figures[figure] for figure in FIGURES]

    names, cut = [*LEARNING], [*LEARNING].index("self-training")
    labels = {"labels": split.sparse_labels, "sample": split.sample, "guesses": None, "guesser": None}
    start = after([LEARNING[name] for name in names[:cut]], data=data, seed=17, **labels)
    return np.array([without(part) for part in (None, *SIGNALS, *OPTIONAL_STAGES)])


def parts(root: Path, device: str) -> None:
    tasks = [*cases(root / "field"), *(case for case in cases(root / "featured") if case[1] != "train")]
    figures = np.array(side_by_side(_scored, [(root, *task) for task in tasks]))
    rows = []
    for place, part in enumerate((*SIGNALS, *OPTIONAL_STAGES), 1):
        earned = figures[:, 0] - figures[:, place]
        case = tasks[np.unravel_index(earned.argmax(), earned.shape)[0]]
        mean, most = cell(earned.mean(0), "+", 2), f"{earned.max():+.1f}"
        rows.append({"part": part, "mean": mean, "most": most, "on": " ".join(case)})
    print_table(f"What each part earns on {len(tasks)} cases: macro AUC / micro AUC / top-1", rows)


def _figures(network: dict, core: np.ndarray, device: str, **options: object) -> np.ndarray:
    others = np.setdiff1d(np.flatnonzero(network["y"].any(1)), core)
    users = np.random.default_rng(0).permutation(others)[:10_000]
    scores = nnim_torch.run(graph_of(network, known=core, **options), method="nnim+", device=device).scores
    figures = measure(
        network["y"][users].astype(np.float32), scores[torch.from_numpy(users)].numpy(force=True)
    )
    return np.array([figures[figure] for figure in FIGURES])


def _change_at_least_effort(root: Path, name: str, given: str, device: str) -> np.ndarray:
    network = saved_network(name, root)
    usual = _figures(network, network[given], device)
    with mock.patch.object(effort, "BUDGET", 0):
        return _figures(network, network[given], device) - usual


def least_effort(root: Path, device: str) -> None:
    changes = side_by_side(_change_at_least_effort, [(root, *case, device) for case in cases(root / "field")])
    row = {"mean": cell(np.mean(changes, 0), "+", 2), "worst": cell(np.min(changes, 0), "+")}
    print_table("What the largest graphs' settings change on the field networks", [row])


def _change_by_declaring(root: Path, name: str, draw: int, device: str) -> np.ndarray:
    network = saved_network(name, root)
    core = np.random.default_rng(draw).permutation(np.flatnonzero(network["y"].any(1)))[:300]
    return _figures(network, core, device, random_sample=core[:100]) - _figures(network, core, device)


def declaring(root: Path, device: str) -> None:
    tasks = [(root, name, draw, device) for name in MANY_LABELS for draw in range(3)]
    changes = np.reshape(side_by_side(_change_by_declaring, tasks), (len(MANY_LABELS), -1, 3)).mean(1)
    rows = [
        {"network": name, "change": cell(each, "+", 2)}
        for name, each in zip(MANY_LABELS, changes, strict=True)
    ]
    print_table(
        "Declaring 100 of 300 random labels a sample, three draws: macro AUC / micro AUC / top-1", rows
    )


if __name__ == "__main__":
    run_parts(__doc__, parts, least_effort, declaring)
