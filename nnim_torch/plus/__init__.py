"""``method="nnim+"``: many signals learned from the core's labels, and a blend of them trained beforehand."""

from ..core.split import Split
from ..dynamics.scores import write_unpredicted
from ..neighbors import torch_search
from ..options import Options, neighbor_count
from ..result import Prediction
from ..runtime.best import ScoreMatrix
from ..runtime.memory import Workspace
from ..runtime.progress import stage
from .contacts import Contacts
from .scorer import Fitted, Scorer, fit_scorer

__all__ = ["Contacts", "Fitted", "Scorer", "fit_scorer", "nnim_plus"]


def nnim_plus(split: Split, options: Options) -> Prediction:
    device = split.core.device
    workspace = Workspace(device)
    scorer, contacts, reached, validation = fit_scorer(split, options, workspace)
    others = reached.index_fill(0, split.core, False)
    indirect = others.index_fill(0, split.periphery, False).nonzero().squeeze(1)
    if not others.any():
        split.require_periphery()
    with stage("scores", device):
        scores = ScoreMatrix(split.follows.height, len(split.mean), options.top, device)
        workspace.retrying(lambda: write_unpredicted(split, others.nonzero().squeeze(1), scores, workspace))
        means = [
            scorer.fill(scores, contacts, rows, workspace, options.progress)
            for rows in (split.periphery, indirect)
        ]

    # No rounds follow, but a result still names the search and the k that rounds would take.
    users = max(len(split.periphery), 1)
    k = neighbor_count(options.k, users)
    search = torch_search(options.search, users, len(split.mean), k, workspace, options.seed).name
    search = options.search if options.search == "faiss" else search
    prevalence = means[0 if len(split.periphery) else 1]
    return Prediction(scores.finished(), prevalence, [], True, search, k, validation, indirect)
