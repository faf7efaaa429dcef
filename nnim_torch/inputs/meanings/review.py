"""A look at the labels that came out of people's typing, for those that nobody meant."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from ...runtime.arrays import examples
from ...runtime.warning import warn

_MOST_LABELS = 2_000  # more were not typed, and some of them are alike by chance
_RARE, _COMMON = 3, 5  # a slip has at most so many users, and what it is a slip of so many times more
_SHORTEST_SLIP = 4  # letters
_JOINING = re.compile(r"\s*[,;:|#/\\+&·•、\n]\s*|\s+(?:and|or|und|et|y|-)\s+|\.\s+|(?:^|\s+)\d[.)]\s*")
_REMARK = re.compile(r"\s*(\(.*\)|[*!.]+)$")
_IN_DOUBT = re.compile(r"undecided|maybe|.*\w ?\?")
_NOTHING = re.compile(r"none|nothing|no labels?|neither|-+|–|—|\[ ?\]")
_DITTO = re.compile(r"""["'“”〃^]+|ditto|same|(same as|see|as) above""")
_NESTED = re.compile(r"""[\[{]+['"].*""", re.DOTALL)


def review(counts: Mapping[Any, float], origin: str) -> None:
    for doubt in doubts_about(counts):
        warn(f"{origin}: {doubt}")


def doubts_about(counts: Mapping[Any, float]) -> list[str]:
    """``counts`` says how many users have each label."""
    counts = {name: count for name, count in counts.items() if isinstance(name, str)}
    counts = {name: count for name, count in counts.items() if count} if len(counts) <= _MOST_LABELS else {}
    plain = {name: name.casefold().replace("’", "'").strip() for name in counts}
    findings = {
        "{} may mean that the labeller could not tell, but count as labels. Write ? for that.": [
            name for name in counts if _IN_DOUBT.fullmatch(plain[name])
        ],
        "{} may mean that a user has no label, but count as labels. Write [] for that.": [
            name for name in counts if _NOTHING.fullmatch(plain[name])
        ],
        "{} may stand for the row above, but count as labels. Write that row's labels out.": [
            name for name in counts if _DITTO.fullmatch(plain[name])
        ],
        "{} are parts of nested records, but count as labels. Export a table with the labels in a column.": [
            name for name in counts if _NESTED.fullmatch(name)
        ],
        "{} are made of other labels, but count as labels of their own. Separate labels with ';', or name "
        "the separator with --label-sep.": _made_of_others(counts),
        "{} are other labels with a remark, but count as labels of their own. Take the remarks out.": [
            name for name in counts if counts.get(_REMARK.sub("", name), 0) > counts[name]
        ],
        "{} may be slips, but count as labels of their own. Write them alike if they are the same.": [
            *slips(counts)
        ],
    }
    return [problem.format(examples(names, 6)) for problem, names in findings.items() if names]


def _made_of_others(counts: Mapping[str, float]) -> list[str]:
    """A true label, such as "Rock & Pop", may be too. But it is then seldom rarer than its parts.

    Spaces also stand within true labels. So they count only in a rare name, or if they mostly join labels.
    """

    def are_commoner(parts: list[str], name: str) -> bool:
        parts = [*filter(None, parts)]
        return len(parts) > 1 and all(counts.get(part, 0) > counts[name] for part in parts)

    spaced = {name: are_commoner(name.split(), name) for name in counts if " " in name}
    do_spaces_join = sum(spaced.values()) > len(spaced) / 2
    return [
        name
        for name in counts
        if are_commoner(_JOINING.split(unicodedata.normalize("NFKC", name)), name)
        or (spaced.get(name) and (do_spaces_join or counts[name] <= _RARE))
    ]


def slips(counts: Mapping[str, float]) -> Iterator[str]:
    """Rare names that are one letter, or a swap of two, from a common one."""
    common: dict[str, str] = {}
    for name in sorted(counts, key=counts.__getitem__):
        common |= dict.fromkeys(_shortened(name), name)  # the commonest has the last word
    for name in (name for name in counts if counts[name] <= _RARE):
        for other in {common[form] for form in _shortened(name)}:
            is_numbered = re.findall(r"\d+", name) != re.findall(r"\d+", other)
            if counts[other] >= _COMMON * counts[name] and not is_numbered:
                yield f"{name} for {other}"
                break


def _shortened(name: str) -> set[str]:
    """The name without any one of its letters. Two names a slip apart share such a form."""
    name = name.casefold()
    forms = {name[:place] + name[place + 1 :] for place in range(len(name))}
    return {name, *forms} if len(name) >= _SHORTEST_SLIP else {name}
