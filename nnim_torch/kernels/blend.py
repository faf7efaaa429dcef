"""The part of ``nnim+`` that is done for every user and label."""

from ..runtime.arrays import Array
from .compiling import kernel
from .lanes import LANES, filled, in_order, load, load_one, log, store, with_sign_of

_USERS_AT_ONCE = 16  # whose rows stay in the cache while the labels go by


@kernel("f4[:,:,::1], f4[:,::1], f4[:,:,::1], f4[:,:,::1], f4[:,::1], f4[:,::1], f4[:,::1]")
def logits(
    mixes: Array, axes: Array, whole: Array, off_axes: Array, by_user: Array, by_label: Array, out: Array
) -> None:
    """What ``Blend._by_cell`` gives, into ``out`` (users, d), where d is 16 or more.

    Args:
        mixes: (users, 3, r) the two mixes and the walks' mean.
        whole: (3 or none, users, d).
        by_user: (users, 4) the trust in the walks, and a.
        by_label: (12, d) the two inner and three outer factors, the mean, the spread, ε, the base and b.
    """
    (users, d), r = out.shape, len(axes)
    zero, one = filled(0), filled(1)
    for first in range(0, users, _USERS_AT_ONCE):
        for start in range(0, d, LANES):
            j = min(start, d - LANES)  # the last 16 may overlap those before them
            mean, spread, epsilon = (
                load(by_label, 5 * d + j),
                load(by_label, 6 * d + j),
                load(by_label, 7 * d + j),
            )
            for user in range(first, min(first + _USERS_AT_ONCE, users)):
                z0 = z1 = walked = zero
                for c in range(r):
                    axis, at = load(axes, c * d + j), 3 * user * r + c
                    z0, z1 = z0 + load_one(mixes, at) * axis, z1 + load_one(mixes, at + r) * axis
                    walked = walked + load_one(mixes, at + 2 * r) * axis
                for s in range(len(whole)):
                    signal = load(whole, (s * users + user) * d + j)
                    z0 = z0 + load_one(off_axes, 6 * user + s) * signal
                    z1 = z1 + load_one(off_axes, 6 * user + 3 + s) * signal
                ratio = (in_order(mean + spread * walked, zero)[1] + epsilon) / (mean + epsilon)
                total = log(ratio) * load_one(by_user, 4 * user) * load(by_label, 4 * d + j) + load(
                    by_label, 8 * d + j
                )
                for k in range(3):
                    total = total + load_one(by_user, 4 * user + 1 + k) * load(by_label, (9 + k) * d + j)
                z0, z1 = z0 * load(by_label, j), z1 * load(by_label, d + j)
                total = total + with_sign_of(log(one + with_sign_of(z0, one)), z0) * load(by_label, 2 * d + j)
                total = total + with_sign_of(log(one + with_sign_of(z1, one)), z1) * load(by_label, 3 * d + j)
                store(out, user * d + j, total)
