"""The paper's method from the core on, for one process or several."""

from collections.abc import Callable

from torch import Tensor

from ..core.split import Split
from ..neighbors.faiss_search import gpu_index_bytes
from ..options import Options
from ..result import Prediction
from ..runtime.memory import Workspace, require
from ..runtime.peers import ALONE
from ..runtime.progress import stage
from .groups import group_equal, start_fingerprints
from .meanfield import Population, has_converged, iterate
from .projection import fit_projection
from .scores import lay_out_groups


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
        projection = fit_projection(split.labels, options.pca).shared_by(peers)

    with stage("start", device):
        prints = start_fingerprints(split.follows_core, split.labels, workspace)
        group_of, firsts = group_equal(peers.gather(prints[split.local(split.periphery)]))
        _require_room(split, len(split.local(split.periphery[firsts])), projection.dimensions, options)
        followed = split.follows_core.take_rows(split.local(split.periphery[firsts]))
        start = followed.mean_of(projection.reduce(split.labels))

    with stage("rounds", device):
        population = populate(group_of, start, options, workspace)
        del start  # the population frees it after the first round
        history = iterate(population, projection, options)

    with stage("scores", device):
        search, k = population.search.name, population.k
        group_of, state = population.opinions_of(split.is_own(split.periphery))
        del population
        scores, total = workspace.retrying(
            lambda: lay_out_groups(
                split,
                group_of,
                lambda groups: projection.restore(state[groups]),
                projection.is_pca,
                options.top,
                workspace,
            )
        )
    prevalence = peers.total(total) / len(split.periphery)
    return Prediction(scores, prevalence, history, has_converged(history, options.tol), search, k)


def _require_room(split: Split, groups: int, p: int, options: Options) -> None:
    """Refuse now what would run out of memory in the rounds, or at the very end."""
    device, users, states = split.core.device, split.follows.height, 4 * groups * p
    has_index = device.type == "cuda" and options.search in ("auto", "faiss") and split.peers is ALONE
    rounds = (3 if options.alpha else 2) * states + has_index * gpu_index_bytes(groups, p)
    scores = states + users * (12 * min(options.top, len(split.mean)) if options.top else 4 * len(split.mean))
    cures = ["top=10 (--top 10)"] * (options.top is None) + ["a lower pca"]
    cures += ["search='approximate'"] * has_index + ["device='cpu'"] * (device.type == "cuda")
    with split.peers.together():
        require(
            max(rounds, scores) + 100 * users,
            device,
            f"labels: {groups:,} states of {p:,} dimensions, and the scores,",
            f"Try {', '.join(cures)}, or more machines.",
        )
