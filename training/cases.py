"""One training case: a network, a core, and what the blend sees of some other users."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import scipy.sparse as sp
import torch
from features import draw_features
from networks import Scale, generate, on_two_sides
from torch import Tensor
from users import Random, log_uniform

from nnim_torch.arrays.nodes import Nodes
from nnim_torch.core.selection import bgmc
from nnim_torch.core.split import Split
from nnim_torch.core.target import Target
from nnim_torch.plus.blend import Evidence
from nnim_torch.plus.chain import after
from nnim_torch.plus.data import TrainingData
from nnim_torch.plus.effort import BUDGET, Effort
from nnim_torch.plus.stages import LEARNING
from nnim_torch.plus.targets import LabelShares
from nnim_torch.plus.users import Users
from nnim_torch.runtime.sparse import CSR

_RANDOM_USERS = 400
_HOLDERS, _MOST_HOLDERS = 6, 200  # of each label and in all, added so that rare labels have someone to rank
_LEAST_KNOWN, _LEAST_SCORED = 100, 40
_FEATURED, _TWO_SIDED, _AS_IF_LARGE = 0.3, 0.15, 0.35  # shares of the cases
_LARGEST_HALF = 1e4  # signals are kept in half precision


@dataclass(frozen=True)
class Case:
    """The first ``random_users`` rows are a random sample. The others hold rare labels."""

    evidence: Evidence
    shares: LabelShares
    signals: Tensor  # (users, signals, d + 2)
    truth: Tensor  # (users, d) bool
    random_users: int
    unreached: Tensor  # (d,) for each random user without the label, how many such users get the constant
    ranked: Tensor  # (d,) bool: the labels that count in macro AUC


@torch.no_grad()
def generated_case(seed: int, scale: Scale) -> Case | None:
    """None where the draw leaves nothing to learn or nobody to score."""
    random = np.random.default_rng(seed)
    matrix, labels = generate(random, scale)
    nodes = Nodes.on_one_side(range(len(labels)))
    if random.random() < _TWO_SIDED:
        matrix, labels, accounts = on_two_sides(random, matrix, labels)
        nodes = Nodes.on_two_sides(range(len(labels)), accounts, labels_followers=random.random() < 0.5)
    is_on_side = np.isin(np.arange(len(labels)), nodes.labelled)
    # Often only those with some label are known at all.
    known = np.flatnonzero(is_on_side & (labels.any(1) | (random.random() < 0.5) | (labels.shape[1] < 3)))
    if len(known) < _LEAST_KNOWN:
        return None
    follows = CSR.from_scipy(matrix)
    if nodes.has_two_sides and (nodes.labels_followers or random.random() < 0.5):
        core = _by_chance(random, known)
    else:
        follows, core = _core(random, follows, known, labels, scale != "small")
    if (labels[core] == labels[core[0]]).all():
        return None

    features = other_features = None
    if random.random() < _FEATURED:
        features = draw_features(random, matrix, labels, is_on_side)
    if nodes.has_two_sides and random.random() < _FEATURED:
        other_features = draw_features(random, matrix, labels, ~is_on_side)
    users = replace(Users.of(follows, features), other_features=other_features)
    rows, core_labels = torch.from_numpy(core), CSR.from_scipy(sp.csr_array(labels[core]))
    target = Target(core_labels, ())
    split = Split(follows, follows.take_columns(rows), rows, rows[:0], target, nodes, features=features)
    data = TrainingData.of(split, users, _effort(random, users, labels.shape[1]), split.draws(seed))
    is_scored = data.is_scored.numpy()[known]
    others = random.permutation(np.setdiff1d(known[is_scored], core))
    if len(others) < _LEAST_SCORED:
        return None

    stages = [LEARNING[name] for name in takewhile(lambda name: name != "draft", LEARNING)]
    learned = after(stages, data=data, labels=core_labels, sample=None, seed=seed)

    has, sampled = labels[others] > 0, min(_RANDOM_USERS, len(others))
    holders = np.unique(np.concatenate([np.flatnonzero(column)[:_HOLDERS] for column in has.T]))
    places = np.r_[:sampled, random.permutation(holders[holders >= sampled])[:_MOST_HOLDERS]]
    values = learned["signals"](data.embeddings(users.take(torch.from_numpy(others[places]))))
    return Case(
        learned["evidence"],
        learned["shares"],
        values.clamp(-_LARGEST_HALF, _LARGEST_HALF).half().contiguous(),
        torch.from_numpy(has[places]),
        sampled,
        torch.from_numpy((1 - labels[known[~is_scored]]).sum(0) / (1 + (~has).sum(0))).float(),
        torch.from_numpy(np.minimum(has.sum(0), (~has).sum(0)) >= 5),
    )


def _effort(random: Random, users: Users, labels: int) -> Effort:
    """Generated networks are small, so some get only what a large one would."""
    budget = BUDGET * (random.random() > _AS_IF_LARGE)
    effort = Effort.allowed(len(users), len(users.follows.columns), labels, users.is_mutual, budget)
    return replace(effort, feature_width=128, full_precision_cells=BUDGET)  # both only save time


def _core(
    random: Random, follows: CSR, known: np.ndarray, labels: np.ndarray, is_large: bool
) -> tuple[CSR, np.ndarray]:
    """A core by coverage, fame, chance or class; and the edges, perhaps only those into it."""
    size = _core_size(random, len(known))
    famous = known[follows.column_counts()[known].argsort(descending=True, stable=True).numpy()]
    odds = [0.56, 0.04, 0.06, 0.06, 0.24, 0.04] if is_large else [0.36, 0.05, 0.14, 0.08, 0.31, 0.06]
    how = random.choice(["coverage", "fame", "crawl", "half by chance", "chance", "class"], p=odds)
    if how == "class":  # equally many of each, as in published splits
        shuffled, each = random.permutation(known), max(size // labels.shape[1], 2)
        holders = [shuffled[column > 0][:each] for column in labels[shuffled].T]
        return follows, np.union1d(np.concatenate(holders), shuffled[:2])[: len(known) // 2]
    if how == "chance":
        return follows, _by_chance(random, known)
    if how == "crawl":
        core = famous[: int(log_uniform(random, 20, min(300, len(known) // 3)))]
    elif how == "fame":
        core = random.permutation(famous[: 4 * size])[:size]
    else:
        candidates = torch.zeros(follows.width, dtype=torch.bool).index_fill_(
            0, torch.from_numpy(known), True
        )
        core = bgmc(follows, candidates, None if random.random() < 0.65 else size)[0].numpy()
        core = np.r_[core, famous[~np.isin(famous, core)][: max(min(20, size) - len(core), 0)]]
    if how == "half by chance":
        return follows, np.union1d(core, random.permutation(known)[: int(len(core) * random.uniform(0.3, 1))])
    if how == "crawl" or random.random() < 0.25:
        follows = follows.keep(torch.from_numpy(np.isin(follows.columns.numpy(), core)))
    return follows, core


def _core_size(random: Random, known: int) -> int:
    return int(log_uniform(random, 6 if random.random() < 0.15 else 16, max(0.4 * known, 30)))


def _by_chance(random: Random, known: np.ndarray) -> np.ndarray:
    """Any number of them, a tenth, or a half, which on a large network is thousands."""
    sizes = [_core_size(random, len(known)), max(len(known) // 10, 20), len(known) // 2]
    return random.permutation(known)[: random.choice(sizes, p=[0.55, 0.27, 0.18])]
