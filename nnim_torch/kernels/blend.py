"""The part of ``nnim+`` that is done for every user and label."""

from ..runtime.arrays import Array
from .compiling import kernel
from .lanes import LANES, filled, load, load_one, log, store, with_sign_of


@kernel("f4[:,::1], f4[:,:,::1], f4[:,::1], f4[:,::1]")
def logits(mix: Array, whole: Array, off_axes: Array, by_label: Array) -> None:
    """What ``Blend._by_cell`` gives, in place of the ``mix`` (users, d), where d is 16 or more.

    Args:
        whole: (3 or none, users, d).
        by_label: (3, d) the inner and the outer factor, and the base.
    """
    (users, d), one = mix.shape, filled(1)
    for user in range(users):
        tail = load(mix, user * d + d - LANES)  # the last 16 may overlap those before them
        for start in range(0, d, LANES):
            j = min(start, d - LANES)
            z = load(mix, user * d + j) if j == start else tail
            for s in range(len(whole)):
                z = z + load_one(off_axes, 3 * user + s) * load(whole, (s * users + user) * d + j)
            z = z * load(by_label, j)
            damped = with_sign_of(log(one + with_sign_of(z, one)), z)
            store(mix, user * d + j, load(by_label, 2 * d + j) + damped * load(by_label, d + j))
