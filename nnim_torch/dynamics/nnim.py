"""The paper's method from the core on, for one process or several."""

from collections.abc import Callable

from torch import Tensor

from ..core.split import Split
from ..options import Options
from ..result import Prediction
from ..runtime.memory import Workspace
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
