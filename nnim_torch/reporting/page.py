"""The findings as HTML. Ids and labels are users' text, so the template engine escapes everything."""

import datetime
import math
import platform
from collections import Counter
from typing import Any

import jinja2
import numpy as np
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
from .first_look import FirstLook

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#000000")
# More segments than that need more. Each is also marked with its number.
_SEGMENTS_COLOURS = (*_COLOURS[:6], "#882255", "#999933", "#332288", "#44aa99", "#8c564b", "#777777")
_GREY = "#b5b5b5"
_LONGEST_NAME = 80


def render(network: Network, look: FirstLook, findings: Findings | None, **settings: Any) -> str:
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
    template = "first_look.html"
    if findings:
        template = (
            "number.html" if findings.number else "unchecked.html" if findings.is_unchecked else "page.html"
        )
    features = {"features": network.encoding, "other_features": network.other_encoding}
    return engine.get_template(template).render(
        {
            "network": network,
            "number": None,
            "list_width": 0,
            **(_of_the_labels(findings, look) if findings else {}),
        },
        **_words(network),
        **{name: encoding and encoding.describe(encoding.columns) for name, encoding in features.items()},
        look=look,
        colours=_SEGMENTS_COLOURS,
        segment_centres=_segment_centres(look),
        users=len(network.nodes.labelled),
        name_of=_names(network, look, findings),
        today=datetime.date.today().isoformat(),
        versions={"nnim-torch": __version__, "torch": torch.__version__, "Python": platform.python_version()},
        settings={"method": "nnim+", **settings} if findings else settings,
    )


def _of_the_labels(findings: Findings, look: FirstLook) -> dict[str, Any]:
    network, result, side = findings.network, findings.result, as_slice(findings.network.nodes.labelled)
    return {
        **vars(findings),
        **_coloured(findings, look),
        "has_shares": not (findings.is_likeness or findings.is_unchecked),
        "source": " and ".join(f"the {source}" for source in network.guess_sources),
        "labelled": int(network.known[side].sum()),
        "labelled_in_all": int(network.known.sum()),
        "sample": sum(len(each.rows) for each in network.surveys if each.population is None),
        "unreached": int((result.roles[side] == "unreached").sum()),
        "is_calibrated": result._basis.meaning == "calibrated probability",
        "warnings": _warnings(findings),
        "list_width": _list_width(findings),
        "whom": users_meant(result),
    }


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
        "person": (person := singular(words[nodes.label_side])),
        "a_person": f"{'an' if person[0] in 'aeio' else 'a'} {person}",
        "followers": words["follower"],
        "others": words[nodes.other_side],
        "other_count": len(nodes.rows_on(nodes.other_side)),
        "side": nodes.label_side,
    }


def _names(network: Network, look: FirstLook, findings: Findings | None) -> dict[str, dict[Any, str]]:
    """Of those whom the page shows, on each side."""
    traits = [trait for segment in look.segments for trait in segment.traits]
    traits += [trait for audience in look.audiences for trait in audience.traits]
    shown: dict[str, list[Any]] = {
        "follower": [user for segment in look.segments for user in segment.typical],
        "followed": [trait.item for trait in traits if trait.kind == "account"],
    }
    shown["followed"] += [look.rival, *(each.account for each in look.audiences)]
    if findings:
        shown["follower"] += [user for label in findings.labels for user, _ in label.likeliest]
        shown["followed"] += [account.id for account in findings.accounts]
        shown[network.nodes.label_side] += findings.to_label
    if number := findings and findings.number:
        shown["followed"] += [each[0] for each in number.accounts]
        shown[network.nodes.label_side] += [each[0] for end in number.ends.values() for each in end]
    names = network.names
    return {
        side: dict(zip(ids, names.of_each(ids, side), strict=True)) if names else {}
        for side, ids in shown.items()
    }


def _coloured(findings: Findings, look: FirstLook) -> dict[str, Any]:
    """The ``dots`` of the map by label, and its ``legend``."""
    if not (look.map and findings.on_the_map):
        return {"dots": [], "legend": []}
    names = findings.result.label_names
    kinds = [best[0] if best and (len(names) > 1 or best[1] >= 0.5) else None for best in findings.on_the_map]
    commonest = [kind for kind, _ in Counter(kinds).most_common() if kind is not None]
    colour_of: dict[int | None, str] = dict(zip(commonest, _COLOURS, strict=False))
    legend = [(names[kind], colour_of[kind]) for kind in commonest[: len(_COLOURS)]]
    if len(legend) < len(set(kinds)):
        legend.append(("any other label, or none" if len(names) > 1 else "a score under one half", _GREY))
    dots = [(x, y, colour_of.get(kind, _GREY)) for (x, y), kind in zip(look.map.places, kinds, strict=True)]
    return {"dots": dots, "legend": legend}


def _segment_centres(look: FirstLook) -> list[tuple[str, float, float]]:
    """Where each segment's name goes on the map: on its dot that is nearest to its others."""
    if not (look.map and look.segments):
        return []
    centres = []
    for place, segment in enumerate(look.segments):
        if len(dots := look.map.places[np.equal(look.map.segments, place)]):
            x, y = dots[np.linalg.norm(dots[:, None] - dots, axis=2).sum(1).argmin()]
            centres.append((segment.name, x, y))
    return centres


def _name(value: Any) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"


def _percent(share: float) -> str:
    """With a decimal where a whole number would say 0% or 100% of what is neither."""
    return percent(share, int(share < 0.095 or 0.99 < share < 1))
