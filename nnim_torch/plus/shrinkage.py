"""Estimating many effects, most of which are small, by adaptive shrinkage (Stephens, 2017).

The data's log likelihood of an effect s is pull × s - information × s² / 2. The prior is a mixture of normal
distributions around 0, whose weights are learned from all the effects together. So an effect that chance
explains stays near 0, and one that the data insist on is left whole.
"""

import torch
from torch import Tensor

_SPREADS = (0.03, 0.1, 0.3, 1.0, 2.5)  # of the mixture's parts, in logits
_IMAGINED_EFFECTS = (0.6, 0.6, 0.5, 0.2, 0.1)  # of each part, which decide where there are few real ones
_EM_STEPS = 8
_USUAL_SPREAD = 0.3  # of an effect around the patterns
_TINY = 1e-9


def shrunk(pull: Tensor, information: Tensor) -> Tensor:
    """(effects,) each: their posterior means."""
    variances, imagined = pull.new_tensor(_SPREADS).square(), pull.new_tensor(_IMAGINED_EFFECTS)
    widening = 1 + variances * information[:, None]
    means = variances * pull[:, None] / widening
    log_likelihoods, counts = (means * pull[:, None] - widening.log()) / 2, imagined
    for _ in range(_EM_STEPS):
        posterior = (log_likelihoods + counts.log()).softmax(1)
        counts = imagined + posterior.sum(0)
    return (posterior * means).sum(1)


def shrunk_toward(patterns: list[Tensor], pull: Tensor, information: Tensor) -> Tensor:
    """The same, around a mix of the ``patterns``, (effects,) each, whose coefficients are shrunk too."""
    # One effect can say only so much of a pattern, however well it is known itself.
    damping = 1 / (1 + _USUAL_SPREAD**2 * information)
    weights, expected, earlier = damping * information, torch.zeros_like(pull), list[Tensor]()
    for pattern in patterns:
        for other in earlier:  # made orthogonal, so that each coefficient can be found by itself
            pattern = pattern - other * (weights @ (pattern * other)) / (weights @ other.square() + _TINY)
        earlier.append(pattern)
        expected += pattern * shrunk(((damping * pull) @ pattern)[None], (weights @ pattern.square())[None])
    return expected + shrunk(pull - information * expected, information)
