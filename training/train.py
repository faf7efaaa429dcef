"""Train the blend of nnim+, into nnim_torch/plus/blend/weights.json: python training/train.py

It trains on generated networks alone. Its work so far is kept in --checkpoints, so after an interruption the
same command goes on where it stopped.
"""

import argparse
import hashlib
import multiprocessing
import pickle
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import torch
from cases import Case, generated_case
from networks import Scale
from optimise import train
from tqdm import tqdm

from nnim_torch.metrics import macro_auc
from nnim_torch.plus.blend.draft import with_draft
from nnim_torch.plus.blend.network import Weights, mean_blend
from nnim_torch.plus.blend.weights import to_json
from nnim_torch.runtime.atomic import replacing

T = TypeVar("T")

ROOT = Path(__file__).parents[1]
_SCALES: list[Scale] = [*["small"] * 7, *["large", "sparse"] * 2]  # the networks take these in turn
_ENSEMBLE = 4  # trainings of each blend
_NETWORKS_A_CHECKPOINT = 50
# Beside real networks, few generated ones have a strong signal, or a core whose labels are unlike the rest's.
# A case counts once more for each step of AUC that it passes, and twice as much for each step of the shift.
_AUC_STEPS, _SHIFT_STEPS = (54, 60, 70), (0.2, 0.35)
_FAMOUS = 0.62  # the gap in log degree from which on a core is clearly better connected than the rest
_SOURCES_OF_CASES = (
    *(f"training/{name}.py" for name in ("cases", "features", "labels", "networks", "users")),
    *(
        f"nnim_torch/plus/{name}.py"
        for name in (
            "circles",
            "crossfit",
            "data",
            "effort",
            "landmarks",
            "self_training",
            "skill",
            "targets",
            "users",
            "signals/*",
            "embeddings/*",
        )
    ),
    *(f"nnim_torch/plus/blend/{name}.py" for name in ("evidence", "prevalence")),
)


def kept(path: Path, make: Callable[[], object]) -> Path:
    """The file of what ``make`` gives, which an earlier run may have written.

    Results go through files anyway, since each tensor sent between processes would hold one open.
    """
    if not path.exists():
        with replacing(path) as draft:
            draft.write_bytes(pickle.dumps(make()))
    return path


def _loaded(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def _side_by_side(work: Callable[..., T], tasks: Sequence[Any], title: str) -> list[T]:
    with multiprocessing.get_context("spawn").Pool(initializer=torch.set_num_threads, initargs=(1,)) as pool:
        return list(tqdm(pool.imap(work, tasks), title, len(tasks), disable=None))


def make_cases(count: int, seed: int, folder: Path) -> list[Path]:
    first = seed * 1_000_000
    runs = [
        range(first, first + count)[start:][:_NETWORKS_A_CHECKPOINT]
        for start in range(0, count, _NETWORKS_A_CHECKPOINT)
    ]
    return _side_by_side(partial(_make_some, folder), runs, "Cases")


def _make_some(folder: Path, seeds: range) -> Path:
    path = folder / f"cases-{seeds.start}-{seeds.stop}.pickle"
    return kept(path, lambda: [generated_case(seed, _SCALES[seed % len(_SCALES)]) for seed in seeds])


def _train_one(files: list[Path], steps: int, drafts: list[Path], stem: Path, seed: int) -> Path:
    """A draft; or a final blend, which starts from one of the ``drafts``."""

    def make() -> Weights:
        cases = [case for file in files for case in _loaded(file) if case]
        if not (ensemble := [*map(_loaded, drafts)]):
            return train(cases, steps, seed)
        cases = [each for case in cases for each in after_the_draft(ensemble, case)]
        return train(cases, steps, seed, ensemble[seed % len(ensemble)])

    return kept(stem.with_name(f"{stem.name}-{seed}.pickle"), make)


@torch.no_grad()
def after_the_draft(ensemble: list[Weights], case: Case) -> list[Case]:
    """The case as the final training sees it, as many times as it counts."""
    draft, signals = mean_blend(ensemble, case.evidence, case.shares), case.signals.float()
    evidence = with_draft(case.evidence, draft, case.shares, signals[: case.random_users])
    auc = macro_auc(case.truth.numpy(), draft.probabilities(draft.logits(draft.mix(signals))).numpy())
    rest, core = case.truth[: case.random_users].float().mean(0), case.shares.mean
    if len(core) > 1:  # only their mix counts: that the famous have more labels is common enough
        rest = rest * core.sum() / (rest.sum() + 1e-6)
    is_famous = bool(evidence.network["degree gap"] > _FAMOUS)
    shift = is_famous * float((rest - core).abs().sum() / (rest + core).sum())
    times = (1 + sum(auc > step for step in _AUC_STEPS)) * 2 ** sum(shift > step for step in _SHIFT_STEPS)
    return [replace(case, evidence=evidence)] * times


def _commit() -> str:
    command = ["git", "describe", "--always", "--dirty"]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip() or "unknown"


def _fingerprint(*patterns: str) -> str:
    """Of the source files that a checkpoint depends on, so that a stale one is never used."""
    paths = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=2_750, help="how many to generate")
    parser.add_argument(
        "--steps", type=int, default=4_000, help="of the final training; the draft's takes half"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--checkpoints", type=Path, default=ROOT / "training" / "checkpoints")
    parser.add_argument("-o", "--output", type=Path, default=ROOT / "nnim_torch/plus/blend/weights.json")
    given = parser.parse_args()
    command = (
        f"python training/train.py --networks {given.networks} --steps {given.steps} --seed {given.seed}"
    )
    made_by = {"command": command, "seed": given.seed, "commit": _commit(), "torch": torch.__version__}

    folder = given.checkpoints / _fingerprint(*_SOURCES_OF_CASES)
    folder.mkdir(parents=True, exist_ok=True)
    cases = make_cases(given.networks, given.seed, folder)
    code = _fingerprint("training/*.py", "nnim_torch/plus/blend/*.py")
    run = f"{given.networks}-{given.steps}-{given.seed}-{code}"
    seeds = range(2 * _ENSEMBLE * given.seed, 2 * _ENSEMBLE * (given.seed + 1))
    draft = partial(_train_one, cases, given.steps // 2, [], folder / f"draft-{run}")
    drafts = _side_by_side(draft, seeds[:_ENSEMBLE], "Drafts")
    final = partial(_train_one, cases, given.steps, drafts, folder / f"final-{run}")
    finals = _side_by_side(final, seeds[_ENSEMBLE:], "Final blends")
    with replacing(given.output) as written:
        written.write_text(
            to_json({"draft": [*map(_loaded, drafts)], "final": [*map(_loaded, finals)]}, made_by)
        )


if __name__ == "__main__":
    main()
