"""How much memory ``nnim+`` takes, so that what cannot fit is refused before the work."""

from ..core.split import Split
from ..runtime.best import ScoreMatrix
from ..runtime.memory import require
from ..runtime.speedup import kernels
from .effort import COORDINATES, MOST_MEMBERS, TYPICAL_USERS, WALKING_CELLS, Effort
from .targets import SUMMARIES
from .users import MOST_COPIED_EDGES, Users

# These were counted on runs of many shapes. tests/runtime/test_gpu.py holds them against the counted peak.
_BYTES_PER_EDGE, _BYTES_PER_WEIGHT = 16, 16  # on each distinct side: the matrix, its first steps, and scratch
_BYTES_WITH_KERNELS = 4
_BYTES_PER_LINK, _BYTES_PER_USER = 16, 100  # for each edge of the core; for vectors with a number per user
_SIGNALS = 10
_EMBEDDED_FLOATS = 340  # for each member of the core and each typical user
_COPIES_OF_NEARNESS = 3
_HELD_OUT_USERS, _COPIES = 4_500, 25  # at most, and for each core user
_CURE = "Try top=10 (--top 10), device='cpu', a larger machine, or several with torchrun."


def require_room_for_edges(split: Split) -> None:
    edges = len(split.follows.columns)
    size = edges * (
        _BYTES_WITH_KERNELS * (1 + (split.follows.values is not None))
        if kernels("sparse")
        else 2 * _BYTES_PER_EDGE
    )
    require(size, split.core.device, f"graph: nnim+ on {edges:,} edges", _CURE)


def require_room(split: Split, effort: Effort, users: Users, top: int | None, afterwards: int = 0) -> None:
    """``afterwards`` is what the caller will need beside the fit, in bytes."""
    n, d, core = split.follows.height, split.sparse_labels.width, len(split.core)
    everyone = users.network_size
    columns, judged = d + SUMMARIES, min(d, effort.judged_labels) + SUMMARIES
    width = 0
    if (features := users.features) is not None:
        widths = (
            4 * features.numbers.shape[1],
            features.tokens.width,
            features.vectors.width if features.vectors else 0,
        )
        width = sum(min(each, effort.feature_width) for each in widths)

    # The link signal has a row for each account that the core touches.
    of_core = [int(side.row_counts()[split.local(split.core)].sum()) for side in users.sides.values()]
    links, sides = [] if effort.kept_labels else of_core, len(of_core)

    def tables(columns: int) -> int:
        """The walks' and the link signal's."""
        dense = effort.dtype_for(everyone * columns).itemsize * columns
        walk = 12 * effort.kept_labels if effort.kept_labels and columns > effort.kept_labels else dense
        return n * walk + dense * sum(min(n, edges) for edges in links)

    def walking(columns: int) -> int:
        """Two buffers, and the core's votes."""
        cells = min(n * (columns + 1), max(WALKING_CELLS, n * COORDINATES))
        return 3 * effort.dtype_for(everyone * columns).itemsize * cells + 24 * core * columns * bool(links)

    def typical(columns: int) -> int:
        return 4 * _SIGNALS * min(effort.typical_users_for(columns), n) * columns

    edges, is_weighted = sides * len(split.follows.columns), split.follows.values is not None
    of_edges = edges * (_BYTES_PER_EDGE + _BYTES_PER_WEIGHT * is_weighted)
    if kernels("sparse"):  # which need no scratch. Only the damped weights and the first steps are to come
        of_edges = _BYTES_WITH_KERNELS * (
            edges * is_weighted + min(edges, MOST_COPIED_EDGES) * (1 + is_weighted)
        )
    of_features = effort.dtype_for(everyone * width).itemsize * width * n
    spectral = effort.dtype_for(everyone * COORDINATES).itemsize * n
    held = of_edges + _BYTES_PER_LINK * sum(links)
    held += spectral * (COORDINATES + sides * effort.factors) + _BYTES_PER_USER * n
    embedded = min(min(core, MOST_MEMBERS) + TYPICAL_USERS, n)
    held += 2 * of_features + 4 * embedded * (_EMBEDDED_FLOATS + 3 * width)
    members = min(core, MOST_MEMBERS)
    held += 4 * _COPIES_OF_NEARNESS * (members + TYPICAL_USERS) * effort.landmarks_among(members)
    scratch = [
        spectral * COORDINATES * (1 if kernels("sparse") else 2),
        2 * of_features,
        afterwards,
        ScoreMatrix.bytes_needed(n, d, top),
    ]
    if core:
        held += tables(columns) + typical(columns)
        held_out = 4 * _SIGNALS * judged * min(_HELD_OUT_USERS, _COPIES * core)
        folds = 2 * tables(judged) + walking(judged) + typical(judged) + held_out
        scratch += [walking(columns), folds, 3 * max(held_out, typical(columns)) + held_out]
    what = f"graph: nnim+ on {n:,} users with {d:,} labels"
    require(held + max(scratch), split.core.device, what, _CURE)
