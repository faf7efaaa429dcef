"""Train the blend of nnim+ on generated networks alone: python training/train.py

It writes nnim_torch/plus/weights.json. On two cores it takes about half an hour and 8 GB.
"""

import argparse
import json
import multiprocessing
import pickle
from pathlib import Path

import numpy as np
import torch
from cases import Case, make_case
from networks import Random
from torch import Tensor
from torch.nn.functional import binary_cross_entropy, binary_cross_entropy_with_logits
from tqdm import tqdm

from nnim_torch.plus.blend import Blend, Weights, layer_shapes
from nnim_torch.plus.signals import Reading

WEIGHTS = Path(__file__).parents[1] / "nnim_torch" / "plus" / "weights.json"
_OUTPUT_LAYERS = ("gate", "user out", "label out", "trend")
_CASES_A_STEP = 4
_LEARNING_RATE, _WEIGHT_DECAY = 6e-3, 0.03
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
    return log_loss + brier - _TOP * top + _RANKING * _misranked(logits, case.truth[rows], case.ranked, users)


def _misranked(logits: Tensor, has: Tensor, ranked: Tensor, users: int) -> Tensor:
    """About 1 - macro AUC: how often a random user without a label outscores one who has it."""
    pairs = (has & ranked).nonzero()
    holder, label = pairs[torch.randperm(len(pairs))[:300]].T
    scale = 0.2 * logits[:users].std(0)[label] + 1e-4
    lacks = ~has[:users, label]
    wrong = (((logits[:users, label] - logits[holder, label]) / scale).sigmoid() * lacks).sum(0) / lacks.sum(
        0
    ).clamp(min=1)
    share = 1 / torch.bincount(label, minlength=len(ranked))[label]
    return (wrong * share).sum() / share.sum().clamp(min=1)


def train(cases: list[Case], steps: int, seed: int = 0) -> Weights:
    torch.manual_seed(seed)
    random, weights = np.random.default_rng(seed), {}
    for name, (inputs, outputs) in layer_shapes(cases[0].evidence, cases[0].reading).items():
        scale = inputs**-0.5 * (0.1 if name in _OUTPUT_LAYERS else 1)
        weights[name] = torch.cat(
            [scale * torch.randn(inputs, outputs), torch.zeros(1, outputs)]
        ).requires_grad_()
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, steps, pct_start=0.05)
    for _ in tqdm(range(steps), "Training", disable=None):
        optimiser.zero_grad()
        for number in random.integers(len(cases), size=_CASES_A_STEP):
            loss_of(weights, cases[number], random).backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), 3.0, error_if_nonfinite=True)
        optimiser.step()
        schedule.step()
    return {name: layer.detach() for name, layer in weights.items()}


def _pickled_case(seed: int) -> bytes:
    """As bytes, since each tensor sent as such would hold a file open."""
    return pickle.dumps(make_case(seed))


def make_cases(count: int) -> list[Case]:
    with multiprocessing.get_context("spawn").Pool(initializer=torch.set_num_threads, initargs=(1,)) as pool:
        made = tqdm(pool.imap(_pickled_case, range(count), 5), "Networks", count, disable=None)
        return list(filter(None, map(pickle.loads, made)))


def save(weights: Weights, path: Path, trained_on: str) -> None:
    layers = [
        f' "{name}": [\n'
        + ",\n".join(f"  {json.dumps(row)}" for row in layer.double().numpy().round(4).tolist())
        + "]"
        for name, layer in weights.items()
    ]
    path.write_text(f'{{"trained on": "{trained_on}", "layers": {{\n' + ",\n".join(layers) + "}}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=3_000)
    parser.add_argument("--steps", type=int, default=12_000)
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS)
    given = parser.parse_args()
    torch.set_num_threads(1)
    trained = train(make_cases(given.networks), given.steps)
    save(trained, given.output, f"{given.networks} generated networks, for {given.steps} steps")
