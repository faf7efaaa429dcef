"""Whether the English text model can read some texts. Its own vocabulary tells."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

# The share of letters that stand in words which it knows whole. English has 0.6 to 0.9, even with many names,
# and French, German and Spanish have under 0.4. A few topics vary more by chance.
LEAST_OF_TEXTS, LEAST_OF_TOPICS = 0.5, 0.3
_MOST_IN_OTHER_SCRIPTS = 0.15  # of the letters. It reads nothing of those, so even a minority counts
_LAST_LATIN_LETTER = "\u024f"


def is_english(texts: Sequence[str], model: Path, least_known: float) -> bool:
    """``model`` is the English one's folder."""
    from tokenizers import Tokenizer

    words = re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", " ".join(texts)).casefold())
    vocabulary = Tokenizer.from_file(str(model / "tokenizer.json")).get_vocab()
    letters = sum(map(len, words))
    known = sum(len(word) for word in words if word in vocabulary)
    in_other_scripts = sum(len(word) for word in words if word[0] > _LAST_LATIN_LETTER)
    return known >= least_known * letters and in_other_scripts <= _MOST_IN_OTHER_SCRIPTS * letters
