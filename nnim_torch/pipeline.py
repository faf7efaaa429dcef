"""``run``: the paper's five steps."""

from dataclasses import replace
from typing import Any

import torch

from .core.split import ONLY_EXAMPLES, Split, split_network
from .dynamics.nnim import nnim
from .graph import network_of
from .options import Options
from .plus.scoring import nnim_plus
from .result import Result
from .result.assembly import result_of
from .result.methods import method_for, rounds_mean_nnim, with_reason
from .result.prediction import Prediction
from .runtime.device import plain_arithmetic, resolve_device
from .runtime.progress import stage
from .runtime.warning import warn


@rounds_mean_nnim
def run(
    graph: Any,
    labels: Any = None,
    *,
    method: str = "auto",
    core: Any = "auto",
    k: int | str = "log",
    alpha: float = 0.0,
    pca: float | None = 0.95,
    tol: float = 1e-3,
    max_iter: int = 100,
    search: str = "auto",
    device: str | torch.device = "auto",
    seed: int = 17,
    progress: bool | str = "auto",
    top: int | None = None,
) -> Result:
    """Predict every user's interests from the labels of the core.

    Args:
        graph, labels: a :class:`Graph`, or what it takes. An edge (u, v) means that u follows v.
        method: ``"nnim"``, the paper's, or ``"nnim+"``, which is more accurate and reaches more users.
            ``"auto"`` is the paper's where an argument of its rounds is passed, and in the paper's setting:
            only edges and labels, and a core that :func:`select_core` chose or half of the others follow.
        core: node ids; a budget for :func:`select_core`; or ``"auto"``: the labelled users, or,
            where everyone has labels, those whom :func:`select_core` chooses.
        k: the number of neighbours: an int, ``"log"`` (⌈ln |U|⌉) or ``"sqrt"`` (⌈√|U|⌉).
        alpha: stubbornness, the weight of a user's start beside her k neighbours.
        pca: the share of variance to keep (a float), a number of components (an int), or ``None``.
        tol: stop when the mean absolute change of a score is at most this.
        max_iter: stop after so many rounds at the latest.
        search: ``"auto"``, ``"exact"``, ``"approximate"`` or ``"faiss"``.
        device: ``"auto"`` (CUDA where there is one), ``"cpu"``, ``"cuda"`` or ``"cuda:N"``.
        seed: one seed gives one result on the CPU.
        progress: ``True``, ``False``, or ``"auto"``: a bar for long runs in a terminal or a notebook.
        top: keep only each user's best so many scores, in a sparse tensor. For very many labels.

    The arguments from ``k`` to ``search`` concern the rounds, of which ``"nnim+"`` has none.

    Example:
        >>> result = run([(2, 0), (3, 0), (3, 1)], {0: "jazz", 1: "chess"}, k=1, device="cpu")
        >>> result.label_names, result.scores[3].tolist()
        (['chess', 'jazz'], [0.5, 0.5])
    """
    options = Options(method, k, alpha, pca, tol, max_iter, search, seed, progress, top)
    device = resolve_device(device)
    network = network_of(graph, labels, device)
    with plain_arithmetic(device, network.edge_count):
        with stage("core", device):
            split = split_network(network, core, device, scores_kept=top, uses_guesses=method != "nnim")
        method, reason = method_for(method, core, network, split)
        if method == "nnim" and split.target.has_only_examples and len(split.core) > 1:
            warn(f"{ONLY_EXAMPLES} Use method='nnim+', which ranks the others as lookalikes.")
        prediction = predict(split, replace(options, method=method))
        return with_reason(result_of(prediction, network, split, method), reason)


def predict(split: Split, options: Options) -> Prediction:
    return nnim_plus(split, options) if options.method == "nnim+" else nnim(split, options)
