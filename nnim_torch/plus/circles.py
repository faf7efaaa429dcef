"""What a famous core says of the classes' shares, once its circles count for less.

The famous come in circles, such as a dozen managers whom all the staff follow. That is one piece of evidence
for their class, and not a dozen. But where a class's accounts have an audience to themselves, each does stand
for some of its users. So an account counts as

    1 / (1 + min(kin, strangers))

Those are her overlaps with the other accounts of her class, and with those of other classes. An overlap is
the squared cosine of two accounts' followers.

Labels that do not exclude each other are left alone: the common ones would lose by chance overlaps.
"""

from torch import Tensor

from ..runtime.sparse import CSR
from .data import TrainingData
from .targets import LabelShares

_COMPARED = 256  # the most followed. The others have too few followers among typical users to compare


def with_circles_discounted(shares: LabelShares, classes: CSR, data: TrainingData) -> LabelShares:
    """The ``shares`` of the core's ``classes`` (|C|, d), with another prior."""
    follows = data.typical.follows.with_values(None).take_columns(data.core)
    compared = follows.column_counts().argsort(descending=True, stable=True)[:_COMPARED]
    overlaps = _overlaps(follows.take_columns(compared).to_dense())
    has = classes.take_rows(compared).to_dense()
    kin, strangers = overlaps @ has, overlaps @ (1 - has)

    def counts_with(overlap: Tensor) -> Tensor:
        """(d,), if each account counts as 1 / (1 + ``overlap``)."""
        return shares.counts - (has * overlap / (1 + overlap)).sum(0)

    counts = counts_with(kin.minimum(strangers))
    # An account whom all classes follow says little of their sizes, so it leaves them nearer to equal.
    return shares.with_prior_from(counts / counts.sum(), counts_with(strangers).sum())


def _overlaps(follows: Tensor) -> Tensor:
    """(accounts, accounts) with a diagonal of 0, from who ``follows`` (users, accounts) whom."""
    followers = follows.sum(0) + 1  # so that one shared follower is not a whole audience
    return ((follows.T @ follows).square() / followers.outer(followers)).fill_diagonal_(0)
