"""The findings as HTML. Ids and labels are users' text, so the template engine escapes everything."""

import datetime
import math
import platform
from collections import Counter
from typing import Any

import jinja2
import torch

from .. import __version__
from ..arrays.nodes import as_slice
from ..graph.network import Network
from ..inputs.meanings.review import doubts_about
from ..inputs.meanings.sides import singular, words_for
from ..means import written
from ..result.summary import users_meant
from ..shares import percent
from .findings import Findings

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000")
_GREY = "#b5b5b5"
_LONGEST_NAME = 80


def render(findings: Findings, **settings: Any) -> str:
    engine = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    engine.filters |= {
        "name": _name,
        "count": "{:,}".format,
        "percent": _percent,
        "log2": math.log2,
        "written": written,
    }
    engine.tests["known"] = lambda number: not math.isnan(number)
    network, result, encoding = findings.network, findings.result, findings.network.encoding
    template = (
        "number.html" if findings.number else "unchecked.html" if findings.is_unchecked else "page.html"
    )
    sources = [f"the {source}" for source in network.guess_sources]
    return engine.get_template(template).render(
        **vars(findings),
        **_coloured(findings),
        has_shares=not (findings.is_likeness or findings.is_unchecked),
        source=" and ".join(sources),
        **_words(network),
        users=len(network.nodes.labelled),
        labelled=int(network.known[as_slice(network.nodes.labelled)].sum()),
        labelled_in_all=int(network.known.sum()),
        other_features=network.other_encoding
        and network.other_encoding.describe(network.other_encoding.columns),
        sample=sum(len(each.rows) for each in network.surveys if each.population is None),
        features=encoding and encoding.describe(encoding.columns),
        unreached=int((result.roles[as_slice(network.nodes.labelled)] == "unreached").sum()),
        is_calibrated=result._basis.meaning == "calibrated probability",
        warnings=_warnings(findings),
        name_of=_names(findings),
        list_width=_list_width(findings),
        whom=users_meant(result),
        today=datetime.date.today().isoformat(),
        versions={"nnim-torch": __version__, "torch": torch.__version__, "Python": platform.python_version()},
        settings={"method": "nnim+", **settings},
    )


def _warnings(findings: Findings) -> list[str]:
    """All that was warned of about the figures, since the page is what gets handed on."""
    network, validation = findings.network, findings.result.validation
    said = [network.labels.caveat, network.leak]
    said += [f"The labels {doubt}" for doubt in doubts_about(network.labels.counts)]
    if validation and not validation["held_out"] and not (findings.is_likeness or findings.is_unchecked):
        said.append(f"There were {validation['note']}.")
    return [*filter(None, said)]


def _list_width(findings: Findings) -> float:
    """In rem: wide enough for the longest id, which is never broken, and for a name before it."""
    longest = max((len(_name(user)) for label in findings.labels for user, _ in label.likeliest), default=0)
    return max(15 if findings.network.names else 11, round(0.56 * longest + 3))


def _words(network: Network) -> dict[str, Any]:
    """What the page calls the labelled side, the followers, the followed, and the other side."""
    nodes, words = network.nodes, words_for(network.nodes)
    return {
        "people": words[nodes.label_side],
        "person": singular(words[nodes.label_side]),
        "followers": words["follower"],
        "follower": singular(words["follower"]),
        "others": words[nodes.other_side],
        "other_count": len(nodes.rows_on(nodes.other_side)),
        "side": nodes.label_side,
    }


def _names(findings: Findings) -> dict[str, dict[Any, str]]:
    """Of those whom the page shows, on each side."""
    shown: dict[str, list[Any]] = {
        "follower": [user for label in findings.labels for user, _ in label.likeliest],
        "followed": [account.id for account in findings.accounts],
    }
    labelled = shown[findings.network.nodes.label_side]
    labelled += findings.to_label
    if number := findings.number:
        shown["followed"] += [each[0] for each in number.accounts]
        labelled += [each[0] for end in number.ends.values() for each in end]
    names = findings.network.names
    return {
        side: dict(zip(ids, names.of_each(ids, side), strict=True)) if names else {}
        for side, ids in shown.items()
    }


def _coloured(findings: Findings) -> dict[str, Any]:
    """The map's ``dots``, and its ``legend``."""
    names = findings.result.label_names
    kinds = [point.label if len(names) > 1 or point.score >= 0.5 else None for point in findings.points]
    commonest = [kind for kind, _ in Counter(kinds).most_common() if kind is not None]
    colour_of: dict[int | None, str] = dict(zip(commonest, _COLOURS, strict=False))
    legend = [(names[kind], colour_of[kind]) for kind in commonest[: len(_COLOURS)]]
    if len(legend) < len(set(kinds)):
        legend.append(("any other label" if len(names) > 1 else "a score under one half", _GREY))
    dots = [
        (point.x, point.y, colour_of.get(kind, _GREY))
        for point, kind in zip(findings.points, kinds, strict=True)
    ]
    return {"dots": dots, "legend": legend}


def _name(value: Any) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"


def _percent(share: float) -> str:
    """With a decimal where a whole number would say 0% or 100% of what is neither."""
    return percent(share, int(share < 0.095 or 0.99 < share < 1))
