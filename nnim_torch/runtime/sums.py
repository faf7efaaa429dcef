"""The operator through which ``nnim+`` sees the graph: sum each user's contacts' rows of a table."""

from collections.abc import Mapping

from torch import Tensor

from .sparse import CSR

Directions = Mapping[str, CSR]  # some users' rows of A, of Aᵀ, or of both


class Sums:
    """Where the table is whole. ``distributed/sums.py`` has those for a table that is divided among ranks."""

    def __call__(
        self,
        sides: Directions,
        table: Tensor,
        out: Tensor | None = None,
        scale: Tensor | None = None,
        row_of: Tensor | None = None,
    ) -> Tensor:
        """(users, c): Σ_side side × ``table``, into ``out``, with each row times its ``scale`` (users, 1).

        The table has a row for each account; or ``row_of`` (n,) gives each account's row, or -1.
        """
        for place, side in enumerate(sides.values()):
            edges = side if row_of is None else side.renumbered(row_of, len(table))
            out = edges.times(table, out, adds=place > 0, scale=scale)
        assert out is not None
        return out

    def of_rows(self, rows: Tensor | slice) -> "Sums":
        """For some of the same users."""
        return self


WHOLE = Sums()
