"""A column's format is detected once, and then only obeyed."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from nnim_torch import Graph, fit, load_model
from nnim_torch.features.cells import are_categories
from nnim_torch.features.formats import detect_format

NAN = np.nan
DAYS = [datetime(2014, 3, 4), datetime(2019, 11, 23), datetime(2021, 5, 1)]


def read(cells):
    column = pd.Series(cells, dtype=object)
    values, unread = detect_format("x", column).read(column)
    assert not unread
    return values.squeeze(1) if values.shape[1] == 1 else values


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["870", "12.4K", "1.3M", "2k+", ""], [870, 12_400, 1_300_000, 2_000, NAN]),
        (["870", "12,4 Tsd.", "1,3 Mio."], [870, 12_400, 1_300_000]),
        (["870", "12.400", "1.234"], [870, 12_400, 1_234]),
        (["1.234.567", "12.345"], [1_234_567, 12_345]),
        (["0.125", "12.400", "870"], [0.125, 12.4, 870]),
        (["1.250", "12.400"], [1.25, 12.4]),
        (["1,250", "12,34,567", "$3"], [1_250, 1_234_567, 3]),
        (["1,250", "3,5", "1.000,5"], [1.25, 3.5, 1_000.5]),
        (["1 234", "1'234", "−5%"], [1_234, 1_234, -5]),
        (["1", "", "1"], [1, 0, 1]),
        (["verified", None], [1, 0]),
        (["Yes", "no", ""], [1, 0, NAN]),
        (["[0.5, -1]", "[1.5 2. ]", "0.25;3", ""], [[0.5, -1], [1.5, 2], [0.25, 3], [NAN, NAN]]),
        ([np.array([0.5, 1]), [2.5, 3]], [[0.5, 1], [2.5, 3]]),
    ],
    ids=repr,
)
def test_a_column_is_what_it_looks_like(cells, expected):
    np.testing.assert_allclose(read(cells), expected)


@pytest.mark.parametrize(
    "pattern",
    [
        *(
            "%Y-%m-%d",
            "%Y/%m/%d %H:%M",
            "%Y.%m.%d",
            "%Y-%m-%dT%H:%M:%S.000Z",
            "%d.%m.%Y",
            "%d/%m/%Y",
            "%m/%d/%y",
        ),
        *("%m/%d/%Y %I:%M %p", "%d-%b-%y", "%d %B %Y", "%B %d, %Y", "%dth %b %Y", "%A, %d %B %Y"),
        *("%a %b %d %H:%M:%S +0000 %Y", "%a, %d %b %Y %H:%M:%S GMT"),
    ],
)
def test_dates_in_any_usual_spelling(pattern):
    seconds = [(day - datetime(1970, 1, 1)).total_seconds() for day in DAYS]
    np.testing.assert_array_equal(read([day.strftime(pattern) for day in DAYS]), seconds)


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        (["3", "12", "7", "many"], "looks like numbers, but is read as words.*'many'"),
        (["3 km", "12 km"], "looks like numbers"),
        (["4. März 2014", "5. Mai 2015"], "looks like dates"),
        (["[0.5, 1]", "[0.5, 2]", "[0.5, 1, 2]"], "looks like vectors"),
        (["03/04/2014", "05/06/2015"], "may have the day first"),
        (["870", "12.345"], "may mark thousands"),
    ],
    ids=repr,
)
def test_a_column_that_nearly_parses_gets_a_warning(cells, said):
    with pytest.warns(UserWarning, match=said):
        detect_format("x", pd.Series(cells))


@pytest.mark.parametrize(
    "cells", [["01234", "12345"], ["m", "f"], ["[3, 17]", "[5, 9]"], ["May", "June"]], ids=repr
)
def test_codes_and_words_have_no_format(cells):
    assert detect_format("x", pd.Series(cells)) is None


def test_a_model_reads_a_cell_as_it_did_in_the_fit_whoever_else_is_in_the_call(tmp_path):
    classes, random = np.arange(200) % 2, np.random.default_rng(0)
    sizes = [f"{size:.2f}".replace(".", ",") for size in 1 + 2 * classes + random.random(200)]
    features = pd.DataFrame({"size": sizes, "bio": list(random.normal(size=(200, 3)))})
    graph = Graph(random.integers(200, size=(2, 900)), classes, features=features)
    fit(graph, core=range(80), device="cpu").save(tmp_path / "model")
    model, ada = load_model(tmp_path / "model"), {"ada": {"size": "1,250", "bio": [0, 0, 0]}}
    alone, beside = (
        model.predict(None, features=users).scores[0, 0].item()
        for users in (ada, ada | {"bo": {"size": "3,5"}})
    )
    assert alone == pytest.approx(beside, abs=1e-5) and alone > 0.7


def test_accountants_negatives_codes_and_a_default_bio():
    cells = pd.Series(["(4.51)", "4.51-", "12.00", "3.50"] * 10)
    assert detect_format("balance", cells).read(cells)[0][:4, 0].tolist() == [-4.51, -4.51, 12, 3.5]
    codes = pd.Series([3, 7, 12, 1] * 10)
    assert detect_format("occupation_id", codes) is None and detect_format("paid", codes).kind == "number"
    assert not are_categories(pd.Series(["还没有填写简介"] * 300 + [f"爵士乐{n}" for n in range(100)]))
    assert are_categories(pd.Series(["US"] * 300 + [f"country{n % 40}" for n in range(100)]))
