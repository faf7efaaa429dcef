"""Small files as real programs save them, each with its right reading. They lie beside the real networks."""

import json

import pytest
from conftest import DATA, facts

from nnim_torch import read_graph

FOLDER = DATA.parent / "inputs"
CASES = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.is_dir() else {}


REFUSED = {
    "relation-followers": "Some run in the reverse direction",
    "dl-nodelist": "UCINET DL",
    "psql-aligned": "drawn for the screen",
    "ogb-raw": "a line number is never taken",
    "class-beside-flags": "could be in any of 'party', 'verified'",
    "two-partitions": "could be in any of 'modularity_class'",
    "mastodon-export": "one account's export",
    "x-archive": "one account's export",
    "ideology-scores": "numeric measurement",
}


def read_case(name):
    return facts(read_graph(*(FOLDER / name / file for file in CASES[name]["files"])))


@pytest.mark.parametrize("name", [name for name in CASES if name not in REFUSED])
def test_it_is_read_rightly(name):
    edges, labels = read_case(name)
    assert edges == set(map(tuple, CASES[name]["edges"]))
    assert {user: sorted(held) for user, held in labels.items()} == CASES[name]["labels"]


@pytest.mark.parametrize("name", [name for name in CASES if name in REFUSED])
def test_it_is_refused_for_its_true_cause(name):
    with pytest.raises(ValueError, match=REFUSED[name]):
        read_case(name)
