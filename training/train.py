"""Train the blend of nnim+: python training/train.py --data ROOT

It trains on generated networks, and then briefly on those mixed with the real ones under ROOT, if given.
That gives nnim_torch/plus/weights.json. The second step is also done with each half of the real networks
alone, for benchmarks/held_out, so that every network has weights that never saw it. On two cores it takes
about 40 minutes.
"""

import argparse
import json
import multiprocessing
import pickle
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from cases import Case, generated_case, real_case
from networks import Random
from real_networks import HALVES, UNCHANGED
from torch import Tensor
from torch.nn.functional import binary_cross_entropy, binary_cross_entropy_with_logits
from tqdm import tqdm

from nnim_torch.plus.blend import Blend, Weights, layer_shapes
from nnim_torch.plus.signals import Reading

ROOT = Path(__file__).parents[1]
_OUTPUT_LAYERS = ("gate", "user out", "label out", "trend")
_CASES_A_STEP = 4
_LEARNING_RATE, _TUNING_RATE, _WEIGHT_DECAY = 6e-3, 2e-3, 0.03
_DRAWS = 24  # of each real network
_REAL_SHARE = 0.4
_NOISE = 0.1  # on what is known of the network as a whole, so that no case is learned by heart
_RANKING, _TOP = 3.0, 0.6  # their weights in the loss, beside the log loss and the Brier score


def loss_of(weights: Weights, case: Case, random: Random) -> Tensor:
    """Log loss and Brier score as shares of the constant's, and smooth forms of macro AUC and top-1."""
    d, sampled = case.truth.shape[1], case.random_users
    users = min(sampled, max(64, min(256, 5000 // d)))
    holders = sampled + random.permutation(len(case.truth) - sampled)[: users // 3]
    rows = torch.from_numpy(np.r_[random.permutation(sampled)[:users], holders])

    network = case.evidence.network + _NOISE * torch.randn_like(case.evidence.network)
    blend = Blend.of(weights, case.evidence._replace(network=network), case.labels)
    reading = Reading(*(part[rows].float() for part in case.reading))
    logits = blend.logits(reading, None if case.whole is None else case.whole[rows].float())

    truth = case.truth[rows[:users]].float()
    mean = case.truth[:sampled].float().mean(0).clamp(1e-4, 1 - 1e-4)
    if case.labels.is_exclusive:
        logs = logits.log_softmax(1)
        log_loss = -(logs[:users] * truth).sum(1).mean() / (0.1 - mean @ mean.log())
        logits = logs - torch.log1p(-logs.exp().clamp(max=1 - 1e-5))
    else:
        log_loss = binary_cross_entropy_with_logits(logits[:users], truth) / (
            binary_cross_entropy(mean, mean) + 0.1 / d
        )
    brier = (logits[:users].sigmoid() - truth).square().mean() / ((mean * (1 - mean)).mean() + 0.02 / d)
    sharpness = 1 / (0.25 * logits[:users].std(1, correction=0, keepdim=True).detach() + 0.01).clamp(max=0.3)
    top = ((logits[:users] * sharpness).softmax(1) * truth).sum(1).mean()
    return log_loss + brier - _TOP * top + _RANKING * _misranked(logits, case.truth[rows], case, users)


def _misranked(logits: Tensor, has: Tensor, case: Case, users: int) -> Tensor:
    """About 1 - macro AUC: how often a random user without a label outscores one who has it."""
    pairs = (has & case.ranked).nonzero()
    holder, label = pairs[torch.randperm(len(pairs))[:300]].T
    scale = 0.2 * (logits[:users].var(0)[label] + 1e-6).sqrt()
    lacks = ~has[:users, label]
    wrong = (((logits[:users, label] - logits[holder, label]) / scale).sigmoid() * lacks).sum(0) / lacks.sum(
        0
    ).clamp(min=1)
    below_constant = ((case.labels.mean.logit(1e-6)[label] - logits[holder, label]) / scale).sigmoid()
    wrong = (wrong + case.unreached[label] * below_constant) / (1 + case.unreached[label])
    share = 1 / torch.bincount(label, minlength=has.shape[1])[label]
    return (wrong * share).sum() / share.sum().clamp(min=1)


def pretrain(generated: list[Case], steps: int) -> Weights:
    torch.manual_seed(0)
    weights = {}
    for name, (inputs, outputs) in layer_shapes(generated[0].evidence, generated[0].reading).items():
        scale = inputs**-0.5 * (0.1 if name in _OUTPUT_LAYERS else 1)
        weights[name] = torch.cat([scale * torch.randn(inputs, outputs), torch.zeros(1, outputs)])
    return train(weights, generated, [], steps, _LEARNING_RATE)


def train(start: Weights, generated: list[Case], real: list[list[Case]], steps: int, rate: float) -> Weights:
    """``real`` has each network's cases, the unchanged ones first. Those are drawn more often."""
    torch.manual_seed(0)
    random, weights = (
        np.random.default_rng(0),
        {name: layer.clone().requires_grad_() for name, layer in start.items()},
    )
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, steps, pct_start=0.05)
    for _ in tqdm(range(steps), "Training", disable=None):
        optimiser.zero_grad()
        for _ in range(_CASES_A_STEP):
            cases = generated
            if real and random.random() < _REAL_SHARE:
                cases = real[random.integers(len(real))][: random.choice([UNCHANGED, _DRAWS])]
            loss_of(weights, cases[random.integers(len(cases))], random).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 3.0, error_if_nonfinite=True)
        optimiser.step()
        schedule.step()
    return {name: layer.detach() for name, layer in weights.items()}


def _pickled(make: Callable[[int], Case | None], number: int) -> bytes:
    """As bytes, since each tensor sent as such would hold a file open."""
    return pickle.dumps(make(number))


def make_cases(make: Callable[[int], Case | None], count: int) -> list[Case]:
    with multiprocessing.get_context("spawn").Pool(initializer=torch.set_num_threads, initargs=(1,)) as pool:
        made = tqdm(pool.imap(partial(_pickled, make), range(count)), "Cases", count, disable=None)
        return list(filter(None, map(pickle.loads, made)))


def save(weights: Weights, path: Path, real_networks: Sequence[str]) -> None:
    def as_text(layer: Tensor) -> str:
        return ",\n".join(f"  {json.dumps(row)}" for row in layer.double().numpy().round(4).tolist())

    layers = ",\n".join(f' "{name}": [\n{as_text(layer)}]' for name, layer in weights.items())
    trained_on = json.dumps(["generated networks", *real_networks])
    path.write_text(f'{{"trained on": {trained_on},\n"layers": {{\n{layers}}}}}\n')


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of data sets")
    parser.add_argument("--networks", type=int, default=2_400, help="how many to generate")
    parser.add_argument(
        "--steps", type=int, default=8_000, help="on those; the second step takes a quarter as many"
    )
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "nnim_torch" / "plus" / "weights.json")
    given = parser.parse_args()
    torch.set_num_threads(1)
    generated = make_cases(generated_case, given.networks)
    pretrained = pretrain(generated, given.steps)
    save(pretrained, given.output, [])
    if given.data:
        everything = [*HALVES[0], *HALVES[1]]
        real = {name: make_cases(partial(real_case, name, given.data), _DRAWS) for name in everything}
        halves = {
            ROOT / "benchmarks" / "held_out" / f"half-{number}.json": half
            for number, half in enumerate(HALVES)
        }
        for path, names in {given.output: everything, **halves}.items():
            tuned = train(
                pretrained, generated, [real[name] for name in names], given.steps // 4, _TUNING_RATE
            )
            save(tuned, path, names)
