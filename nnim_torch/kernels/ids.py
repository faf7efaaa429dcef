"""Numbering ids as they stream by, in a hash table that is kept from batch to batch."""

import numpy as np

from ..runtime.arrays import Array
from .compiling import kernel
from .lanes import prefetch, word

_TEXT, _OFFSETS = (f"Array({kind}, 1, 'C', readonly=True)" for kind in ("u1", "i4"))
_AHEAD = 8  # ids between the steps from a slot to the id's start to its text, each of which misses the cache
_ODD = 0x2545F4914F6CDD1D
_CODE = 2**31 - 1  # the low bits of a slot. The high ones are the id's hash; an empty slot is -1


@kernel(f"{_TEXT}, {_OFFSETS}, i4[::1]")
def hash_each(text: Array, starts: Array, hashes: Array) -> None:
    """To 31 bits."""
    for row in range(len(hashes)):
        first, end = np.int64(starts[row]), np.int64(starts[row + 1])
        mixed = end - first
        if end - first < 8:
            for place in range(first, end):
                mixed = mixed << 8 | text[place]
        else:
            for place in range(first, end, 8):
                mixed = (mixed ^ word(text, min(place, end - 8))) * _ODD
                mixed ^= mixed >> 29
        mixed *= _ODD
        hashes[row] = (mixed ^ mixed >> 32) * _ODD >> 33 & _CODE


@kernel(f"{_TEXT}, {_OFFSETS}, i4[::1], i8[::1], u1[::1], i8[::1], i8", returns="i8")
def number(
    text: Array, starts: Array, codes: Array, slots: Array, kept: Array, kept_starts: Array, count: int
) -> int:
    """Replace each id's hash in ``codes`` by its code, and return the new ``count`` of ids.

    A new id is appended to ``kept`` and ``kept_starts``. Those, and the ``slots``, have room for all.
    """
    mask, last = len(slots) - 1, len(codes) - 1
    for row in range(len(codes)):
        prefetch(slots, codes[min(row + 3 * _AHEAD, last)] & mask)
        prefetch(kept_starts, slots[codes[min(row + 2 * _AHEAD, last)] & mask] & _CODE)
        soon = kept_starts[min(slots[codes[min(row + _AHEAD, last)] & mask] & _CODE, count)]
        prefetch(kept, soon)
        prefetch(kept, soon + 31)

        hashed = np.int64(codes[row])
        first = np.int64(starts[row])
        length = np.int64(starts[row + 1] - starts[row])
        slot = hashed & mask
        while slots[slot] >= 0:
            start, end = kept_starts[slots[slot] & _CODE], kept_starts[(slots[slot] & _CODE) + 1]
            if slots[slot] >> 31 == hashed and end - start == length:
                differences = 0
                for place in range(length if length < 8 else 0):
                    differences |= text[first + place] ^ kept[start + place]
                for place in range(0, length if length >= 8 else 0, 8):
                    at = min(place, int(length) - 8)
                    differences |= word(text, first + at) ^ word(kept, start + at)
                if differences == 0:
                    break
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            for place in range(length):
                kept[kept_starts[count] + place] = text[first + place]
            slots[slot], kept_starts[count + 1] = hashed << 31 | count, kept_starts[count] + length
            count += 1
        codes[row] = slots[slot] & _CODE
    return count


@kernel("i8[::1], i8[::1]")
def move(slots: Array, larger: Array) -> None:
    """Enter all that the ``slots`` hold in a ``larger`` table."""
    mask = len(larger) - 1
    for entry in slots:
        if entry >= 0:
            slot = entry >> 31 & mask
            while larger[slot] >= 0:
                slot = (slot + 1) & mask
            larger[slot] = entry
