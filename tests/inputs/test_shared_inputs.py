"""Small files as real programs save them, each with its right reading. They lie beside the real networks."""

import json

import pytest
from conftest import DATA, facts

from nnim_torch import read_graph

FOLDER = DATA.parent / "inputs"
CASES = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.is_dir() else {}


@pytest.mark.skipif(not CASES, reason="the folder of inputs is absent")
@pytest.mark.parametrize("name", CASES)
def test_it_is_read_rightly_or_refused_for_its_true_cause(name):
    case = CASES[name]
    try:
        edges, labels = facts(read_graph(*(FOLDER / name / file for file in case["files"])))
    except ValueError as error:
        assert any(word in str(error).lower() for word in case.get("refusal_words", ())), error
    else:
        assert edges == set(map(tuple, case["edges"]))
        assert {user: sorted(held) for user, held in labels.items()} == case["labels"]
