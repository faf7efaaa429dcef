"""One training case: a network, a core, and what the blend sees of some other users."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
import torch
from networks import Scale, generate
from torch import Tensor
from users import Random, log_uniform

from nnim_torch.core.selection import bgmc
from nnim_torch.plus.evidence import Evidence
from nnim_torch.plus.learning import learn
from nnim_torch.plus.prevalence import degree_trend
from nnim_torch.plus.setting import Effort, Setting
from nnim_torch.plus.signals import Reading
from nnim_torch.plus.targets import LabelSpace
from nnim_torch.runtime.device import CPU, RandomState
from nnim_torch.runtime.sparse import CSR

_RANDOM_USERS = 400
_HOLDERS = 6  # of each label, added so that rare labels have someone to rank
_FAMOUS = 0.62  # in logs of the degree
_LARGE = Effort(components=13, factors=32, spectral_steps=4, walk_steps=8, link_steps=3)


@dataclass(frozen=True)
class Case:
    """The first ``random_users`` rows are a random sample. The others hold rare labels."""

    evidence: Evidence
    labels: LabelSpace
    reading: Reading
    whole: Tensor | None
    truth: Tensor  # (users, d) bool
    random_users: int
    unreached: Tensor  # (d,) for each random user without the label, how many such users get the constant
    ranked: Tensor  # (d,) bool: the labels that count in macro AUC
    has_famous_core: bool  # one that is clearly better connected than the rest

    def read(self, rows: Tensor | slice) -> tuple[Reading, Tensor | None]:
        """The signals of those users, which are kept in half precision."""
        reading = Reading(*(part[rows].float() for part in self.reading))
        return reading, None if self.whole is None else self.whole[rows].float()


@torch.no_grad()
def generated_case(seed: int, scale: Scale) -> Case | None:
    """None where the draw leaves nothing to learn or nobody to score."""
    random = np.random.default_rng(seed)
    matrix, labels = generate(random, scale)
    # Often only those with some label are known at all.
    known = np.flatnonzero(labels.any(1) | (random.random() < 0.5) | (labels.shape[1] < 3))
    if len(known) < 100:
        return None
    follows, core = _core(random, CSR.from_scipy(matrix), known, scale != "small")
    if (labels[core] == labels[core[0]]).all():
        return None

    effort = Effort.allowed(follows, labels.shape[1])
    if random.random() < 0.2:  # as a large network would get
        effort = replace(_LARGE, components=int(random.choice([13, 13, 29, 61])))
    core_labels = CSR.from_scipy(sp.csr_array(labels[core]))
    setting = Setting.of(follows, torch.from_numpy(core), core_labels, effort, RandomState(seed, CPU))
    others = random.permutation(np.setdiff1d(known[setting.reached.numpy()[known]], core))
    if len(others) < 40:
        return None

    learned, has = learn(setting, RandomState(seed, CPU)), labels[others] > 0
    holders = np.unique(np.concatenate([np.flatnonzero(column)[:_HOLDERS] for column in has.T]))
    sampled = min(_RANDOM_USERS, len(others))
    rows = np.r_[:sampled, random.permutation(holders[holders >= sampled])[:200]]
    reading, whole = learned.reader(setting.contacts.take(torch.from_numpy(others[rows])))
    return Case(
        learned.evidence,
        setting.targets.space,
        reading._replace(signals=reading.signals.clamp(-1e4, 1e4).half()),
        None if whole is None else whole.clamp(-1e4, 1e4).half(),
        torch.from_numpy(has[rows]),
        sampled,
        torch.from_numpy(
            (1 - labels[known[~setting.reached.numpy()[known]]]).sum(0) / (1 + (~has).sum(0))
        ).float(),
        torch.from_numpy(np.minimum(has.sum(0), (~has).sum(0)) >= 5),
        bool(degree_trend(setting).gap > _FAMOUS),
    )


def _core(random: Random, follows: CSR, known: np.ndarray, is_large: bool) -> tuple[CSR, np.ndarray]:
    """A core by coverage, by fame or by chance; and the edges, of which only those into it may be given."""
    size = int(log_uniform(random, 6 if random.random() < 0.15 else 16, max(0.4 * len(known), 30)))
    famous = known[follows.column_counts()[known].argsort(descending=True, stable=True).numpy()]
    how = random.choice(
        ["coverage", "fame", "chance"], p=[0.8, 0.03, 0.17] if is_large else [0.47, 0.07, 0.46]
    )
    if how == "chance":
        return follows, random.permutation(known)[
            : size if random.random() < 0.65 else max(len(known) // 10, 20)
        ]
    if how == "fame":
        core = random.permutation(famous[: 4 * size])[:size]
    else:
        candidates = torch.zeros(follows.width, dtype=torch.bool).index_fill_(
            0, torch.from_numpy(known), True
        )
        core = bgmc(follows, candidates, None if random.random() < 0.65 else size)[0].numpy()
        core = np.r_[core, famous[~np.isin(famous, core)][: max(min(20, size) - len(core), 0)]]
    if random.random() < 0.3:
        follows = follows.keep(torch.from_numpy(np.isin(follows.columns.numpy(), core)))
    return follows, core
