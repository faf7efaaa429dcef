"""The paper's method from the core on, for one process or several."""

from collections.abc import Callable

from torch import Tensor

from ..core.split import Split
from ..neighbors.interface import MANY_NEIGHBORS
from ..options import Options, neighbor_count
from ..result.prediction import Prediction
from ..runtime.best import ScoreMatrix
from ..runtime.memory import Workspace, require
from ..runtime.peers import ALONE
from ..runtime.progress import stage
from .buffers import room_for_the_start
from .groups import group_equal, start_fingerprints
from .meanfield import Population, has_converged, iterate
from .mixtures import MixedPopulation, Mixtures
from .projection import fit_projection
from .scores import lay_out_groups

_LARGEST_PCA = 8_000  # rows; its time grows with their cube
_WIDEST_STATES = 1 << 25  # floats


def nnim(
    split: Split,
    options: Options,
    populate: Callable[[Tensor, Tensor, Options, Workspace], Population] = Population,
) -> Prediction:
    """Steps two to five. ``populate`` makes the population, which over ranks is a spread one."""
    split.require_periphery()
    device, peers = split.core.device, split.peers
    workspace = Workspace(device)
    with stage("pca", device):
        most = None if options.top is None else _LARGEST_PCA
        projection = fit_projection(split.sparse_labels, options.pca, most).shared_by(peers)
        coordinates = projection.reduce(split.sparse_labels)

    with stage("start", device):
        prints = start_fingerprints(split.follows_core, split.sparse_labels, workspace)
        group_of, firsts = group_equal(peers.gather(prints.index_select(0, split.local(split.periphery))))
        start = Mixtures(
            split.follows_core.take_rows(split.local(split.periphery.index_select(0, firsts))), coordinates
        )
        is_too_wide = _is_too_wide(start, split, options)
        if not is_too_wide:
            _require_room(split, *start.shape, options)
        scores = ScoreMatrix(split.follows.height, projection.labels, options.top, device)
        if is_too_wide:
            population: Population = MixedPopulation(group_of, start, projection, options, workspace)
        else:
            # Without a round, the scores would be written over the states that they come from.
            may_share = peers is ALONE and options.max_iter > 0
            room = room_for_the_start(scores.values, *start.shape) if may_share else None
            population = populate(group_of, start.weights.mean_of(coordinates, room), options, workspace)

    with stage("rounds", device):
        if population.buffers:
            population.buffers.borrow(scores.values)
        history = iterate(population, projection, options)

    with stage("scores", device):
        search, k = population.search.name, population.k
        opinions = population.opinions_of(split.is_own(split.periphery), projection)
        del population
        total = lay_out_groups(split, opinions, projection, scores, workspace)
    prevalence = peers.total(total) / len(split.periphery)
    return Prediction(scores.finished(), prevalence, history, has_converged(history, options.tol), search, k)


def _is_too_wide(start: Mixtures, split: Split, options: Options) -> bool:
    """Whether the states would be the users × labels matrix that ``top`` avoids, and mixtures will do."""
    (groups, p), k = start.shape, neighbor_count(options.k, len(split.periphery))
    can_mix = split.peers is ALONE and options.search in ("auto", "approximate") and k < MANY_NEIGHBORS
    return options.top is not None and can_mix and p > 512 and groups * p > _WIDEST_STATES


def _require_room(split: Split, groups: int, p: int, options: Options) -> None:
    """Refuse now what would run out of memory in the rounds, or at the very end."""
    device, users, states = split.core.device, split.follows.height, 4 * groups * p
    rounds = (3 if options.alpha else 2) * states
    scores = states + ScoreMatrix.bytes_needed(users, len(split.mean), options.top)
    # Each group's neighbours are held as the search gave them, joined, and as a matrix.
    neighbors = 24 * groups * min(neighbor_count(options.k, len(split.periphery)) + 1, MANY_NEIGHBORS)
    cures = ["top=10 (--top 10)", "a lower pca"] if options.top is None else ["a lower pca"]
    if device.type == "cuda":
        cures.append("device='cpu'")
    with split.peers.together():
        require(
            max(rounds - states, 0) + scores + neighbors + 100 * users,
            device,
            f"labels: {groups:,} states of {p:,} dimensions, and the scores,",
            f"Try {', '.join(cures)}, or more machines.",
        )
