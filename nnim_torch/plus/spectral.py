"""Where each account lies in the network, by the edges alone."""

import torch
from torch import Tensor
from torch.nn.functional import normalize

from ..runtime.device import RandomState
from ..runtime.sparse import CSR

_COORDINATES = 64
_POWER_STEPS = 10


def spectral_coordinates(contacts: CSR, random_state: RandomState) -> Tensor:
    """(n, at most 64) unit rows: the leading eigenvectors of S = D^-½ W D^-½, by subspace iteration.

    The mean degree is added to D, or the leading eigenvectors would each describe one dangling twig.
    """
    degree = contacts.row_counts().float()
    scale = (degree + degree.sum() / degree.count_nonzero()).rsqrt()[:, None]

    basis = (
        random_state.uniform(contacts.height, min(_COORDINATES, contacts.height))
        .sub_(0.5)
        .mul_((degree > 0)[:, None])
    )
    spare = torch.empty_like(basis)
    # The product is bound by memory, and the iteration corrects what half the bits lose.
    halved = torch.empty_like(basis, dtype=torch.bfloat16)

    def walked(vectors: Tensor) -> Tensor:
        """S × ``vectors``, in ``spare``."""
        halved.copy_(torch.mul(vectors, scale, out=spare))
        return spare.copy_(contacts.times(halved)).mul_(scale)

    for _ in range(_POWER_STEPS):
        # (S + I)² has no negative eigenvalue, so it favours communities over two-sidedness.
        basis += walked(basis)
        basis += walked(basis)
        lengths, axes = torch.linalg.eigh((basis.T @ basis).double())
        whitening = axes * lengths.clamp(min=1e-6 * lengths[-1]).rsqrt()
        basis, spare = torch.mm(basis, whitening.float(), out=spare), basis
    values, axes = torch.linalg.eigh((basis.T @ walked(basis)).double())
    return normalize(basis @ (axes * values.clamp(min=0)).float())
