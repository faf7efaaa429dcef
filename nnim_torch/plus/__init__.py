"""``method="nnim+"``: a start learned from the core, then as many NNIM rounds as held-out users vouch for."""

import warnings
from dataclasses import replace

import torch

from ..core.split import Split
from ..dynamics.groups import fingerprints, group_equal
from ..dynamics.meanfield import Population, iterate
from ..dynamics.projection import fit_projection
from ..dynamics.scores import lay_out
from ..options import Options, neighbor_count
from ..result import Prediction
from ..runtime.device import RandomState
from ..runtime.memory import Workspace, empty_matrix, take_rows
from ..runtime.progress import progress_bar, stage
from .signals import SIGNALS, Setting, Signals
from .validation import validate


def nnim_plus(split: Split, options: Options) -> Prediction:
    split.require_periphery()
    device, users, d = split.core.device, len(split.periphery), split.labels.shape[1]
    random_state, workspace = RandomState(options.seed, device), Workspace(device)
    k = neighbor_count(options.k, users)
    with progress_bar(options.progress, "Learning from the core", total=3, unit=" steps") as bar:
        with stage("signals", device):
            setting = Setting.of(split, random_state)
            signals = Signals(setting, split.labels, torch.ones_like(split.core, dtype=torch.bool))
            bar.update()

        with stage("validation", device):
            # The typical users are a sample, in which the same neighbourhood holds fewer users.
            k_there = max(min(k, 2), k * setting.typical.height // users)
            blend, rounds, validation = validate(
                setting, split.labels, signals, k_there, options, random_state
            )
            if validation["held_out"] == 0:
                warnings.warn(f"nnim+: {validation['note']}.", stacklevel=4)
            bar.update()

        with stage("start", device):
            start = empty_matrix(users, d, device)

            def fill_start() -> None:
                for batch in workspace.batches(users, 4 * len(SIGNALS) * d, at_least=4096):
                    start[batch] = blend(
                        signals(setting.contacts.take_rows(split.periphery[batch])), signals.prior
                    )

            workspace.retrying(fill_start)
            bar.update()

    with stage("rounds", device):
        group_of, firsts = group_equal(fingerprints(start, workspace))
        population = Population(group_of, take_rows(start, firsts), options, workspace)
        # No PCA: it would drop the rare labels that the start has just learned.
        history = iterate(population, fit_projection(split.labels, None), replace(options, max_iter=rounds))

    by_group = population.state.clamp_(0, 1)
    scores = lay_out(split, by_group[population.group_of])
    return Prediction(
        scores, scores[split.periphery].mean(0), history, True, population.search.name, k, validation
    )
