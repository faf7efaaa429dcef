"""Where the groups' states are stored. The first write to new memory is slow, so two buffers take turns."""

from torch import Tensor

from ..runtime.memory import empty_matrix, take_rows
from ..runtime.threads import by_rows


def room_for_the_start(scores: Tensor, groups: int, p: int) -> Tensor | None:
    """(groups, p) at the end of the memory of the ``scores`` (n, d), if the second buffer fits before it."""
    fits = p <= scores.shape[1] and 2 * groups * p <= scores.numel()
    return scores.view(-1)[scores.numel() - groups * p :].view(groups, p) if fits else None


class Buffers:
    """The states are the first rows of the current buffer. Both may lie in the memory of the scores."""

    def __init__(self, start: Tensor) -> None:
        self._buffers, self._turn, self.has_borrowed = [start, start[:0]], 0, False

    def borrow(self, scores: Tensor) -> None:
        """``scores`` (n, d) are not written until the rounds are over."""
        start = self._buffers[0]
        if (p := start.shape[1]) <= scores.shape[1]:
            holds_the_start = start.untyped_storage().data_ptr() == scores.untyped_storage().data_ptr()
            rows = scores.numel() // p - holds_the_start * len(start)
            self._buffers[1], self.has_borrowed = scores.view(-1)[: rows * p].view(rows, p), True

    def spare(self, rows: int) -> Tensor:
        """So many rows of the buffer that does not hold the states."""
        other = 1 - self._turn
        if len(self._buffers[other]) < rows:
            self._renew(other, rows)
        return self._buffers[other][:rows]

    def next(self, rows: int) -> Tensor:
        """The same, for the next states. Those before them stay until the following call."""
        spare, self._turn = self.spare(rows), 1 - self._turn
        return spare

    def lengthened(self, states: Tensor, more: int) -> Tensor:
        """The ``states``, and so many unwritten rows after them."""
        if len(self._buffers[self._turn]) < len(states) + more:
            self._renew(self._turn, len(states) + more)
            by_rows(Tensor.copy_, self._buffers[self._turn][: len(states)], states)
        return self._buffers[self._turn][: len(states) + more]

    def outside_the_scores(self, states: Tensor) -> Tensor:
        if self.has_borrowed and self._turn == 1:
            by_rows(Tensor.copy_, moved := self.next(len(states)), states)
            return moved
        return states

    def within_the_scores(self, states: Tensor, order: Tensor) -> Tensor:
        """``states[order]``, at the start of the scores' memory. The other buffer can then be freed."""
        ordered = take_rows(states, order, self.next(len(order)))
        if self._turn == 0:
            by_rows(Tensor.copy_, moved := self.next(len(order)), ordered)
            return moved
        return ordered

    def _renew(self, which: int, rows: int) -> None:
        like = self._buffers[which]
        self._buffers[which] = empty_matrix(rows, like.shape[1], like.device)
        self.has_borrowed &= which == 0
