"""Train the blend of nnim+, into nnim_torch/plus/weights.json: python training/train.py

It trains on generated networks alone. On two cores it takes about 50 minutes.
"""

import argparse
import json
import multiprocessing
import pickle
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from cases import Case, generated_case
from loss import loss_of
from networks import Scale
from torch import Tensor
from tqdm import tqdm

from nnim_torch.metrics import macro_auc
from nnim_torch.plus.blend import Blend, Weights, layer_shapes
from nnim_torch.plus.draft import with_draft

ROOT = Path(__file__).parents[1]
_OUTPUT_LAYERS = ("gate", "user", "label out", "trend")
_TRAININGS = 3  # whose blends are averaged
_SPARSE_SHARE = 3 / 28  # of the networks; of the others, every fifth is large
_CASES_A_STEP = 4
# Beside real networks, few generated ones have a strong signal, or a core whose labels are unlike the rest's.
# A case counts once more for each step of AUC that it passes, and twice as much for each step of the shift.
_AUC_STEPS, _SHIFT_STEPS = (54, 60, 70), (0.2, 0.35)
_LEARNING_RATE, _WEIGHT_DECAY = 6e-3, 0.05
_WARM_UP = 0.03  # the share of the steps over which the learning rate rises, before it falls to 0


def train(cases: list[Case], steps: int, seed: int) -> Weights:
    torch.manual_seed(seed)
    random, weights = np.random.default_rng(seed), {}
    for name, (inputs, outputs) in layer_shapes(cases[0].evidence, cases[0].reading).items():
        scale = inputs**-0.5 * (0.1 if name in _OUTPUT_LAYERS else 1)
        weights[name] = torch.cat(
            [scale * torch.randn(inputs, outputs), torch.zeros(1, outputs)]
        ).requires_grad_()
    optimiser = torch.optim.AdamW(weights.values(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min(step / (_WARM_UP * steps), 1 - step / steps)
    )
    for _ in tqdm(range(steps), "Training", disable=None):
        optimiser.zero_grad()
        for _ in range(_CASES_A_STEP):
            loss_of(weights, cases[random.integers(len(cases))], random).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 3.0, error_if_nonfinite=True)
        optimiser.step()
        schedule.step()
    return {name: layer.detach() for name, layer in weights.items()}


@torch.no_grad()
def after_the_draft(weights: Weights, case: Case) -> list[Case]:
    """The case as the final trainings see it, as many times as it counts."""
    draft = Blend.of(weights, case.evidence, case.labels)
    evidence = with_draft(case.evidence, draft, case.labels.prior, *case.read(slice(case.random_users)))
    auc = macro_auc(case.truth.numpy(), draft(*case.read(slice(None))).numpy())
    rest, core = case.truth[: case.random_users].float().mean(0), case.labels.mean
    shift = float((rest - core).abs().sum() / (rest + core).sum()) if case.has_famous_core else 0
    times = (1 + sum(auc > step for step in _AUC_STEPS)) * 2 ** sum(shift > step for step in _SHIFT_STEPS)
    return [replace(case, evidence=evidence)] * times


def _pickled_case(count: int, seed: int) -> bytes:
    """As bytes, since each tensor sent as such would hold a file open."""
    is_sparse = seed >= round((1 - _SPARSE_SHARE) * count)
    scale: Scale = "sparse" if is_sparse else "large" if seed % 5 == 4 else "small"
    return pickle.dumps(generated_case(seed, scale))


def make_cases(count: int) -> list[Case]:
    with multiprocessing.get_context("spawn").Pool(initializer=torch.set_num_threads, initargs=(1,)) as pool:
        made = tqdm(pool.imap(partial(_pickled_case, count), range(count)), "Cases", count, disable=None)
        return list(filter(None, map(pickle.loads, made)))


def save(trainings: list[Weights], path: Path) -> None:
    def layer_as_text(layer: Tensor) -> str:
        return ",\n".join(f"  {json.dumps(row)}" for row in layer.double().numpy().round(4).tolist())

    def as_text(weights: Weights) -> str:
        return (
            "{\n"
            + ",\n".join(f' "{name}": [\n{layer_as_text(rows)}]' for name, rows in weights.items())
            + "}"
        )

    path.write_text("[" + ",\n".join(map(as_text, trainings)) + "]\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=5_600, help="how many to generate")
    parser.add_argument("--steps", type=int, default=4_500, help="of each training")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "nnim_torch" / "plus" / "weights.json")
    given = parser.parse_args()
    torch.set_num_threads(1)
    cases = make_cases(given.networks)
    draft = train(cases, given.steps, seed=_TRAININGS)
    cases = [each for case in cases for each in after_the_draft(draft, case)]
    save([draft, *(train(cases, given.steps, seed) for seed in range(_TRAININGS))], given.output)
