"""Cutting free text into words, in any script. A saved model depends on this, so it must not change."""

import re
import unicodedata

# Thai, Lao, Myanmar, Khmer, kana and Han are written without spaces.
_UNSPACED = re.compile(
    "([\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U0002ffff]+)"
)


class _Spacing(dict[int, str]):
    """For ``str.translate``: letters, marks and digits stay, an emoji is a word, and all else is a space."""

    def __missing__(self, code: int) -> str:
        kind = unicodedata.category(sign := chr(code))
        is_selector = 0xFE00 <= code <= 0xFE0F  # it only chooses how an emoji is drawn
        self[code] = sign if kind[0] in "LMN" and not is_selector else f" {sign} " if kind == "So" else " "
        return self[code]


_SPACING = _Spacing()


def words_of(text: str) -> list[str]:
    """The words, without case. In a script without spaces, each character and each pair counts as one.

    Example:
        >>> words_of("Jazz-fan 🎷, 東京")
        ['jazz', 'fan', '🎷', '東', '京', '東京']
    """
    parts = _UNSPACED.split(unicodedata.normalize("NFKC", text).casefold().translate(_SPACING))
    words = " ".join(parts[::2]).split()
    for run in parts[1::2]:
        words += [*run, *(run[place : place + 2] for place in range(len(run) - 1))]
    return words
