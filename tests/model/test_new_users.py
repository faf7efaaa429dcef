"""A service gets one or two new users at a time. The model's accounts say how to read them."""

import numpy as np
import pandas as pd
import pytest
import torch

from nnim_torch import Graph, datasets, fit

SOURCE = datasets.synthetic(400, labels=4, communities=4)


@pytest.fixture(scope="module")
def numbered():
    return fit(SOURCE)


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    labels = pd.DataFrame(SOURCE.labels, index=[f"u{user}" for user in range(400)])
    model = fit(Graph(pd.DataFrame(SOURCE.edge_index.T).map("u{}".format), labels))
    model.save(path := tmp_path_factory.mktemp("model") / "model")
    return model, path


@pytest.mark.parametrize(
    "edges",
    [
        [[900, 1], [900, 6]],
        np.array([[900, 1], [900, 6]]),
        [[900, 900], [1, 6]],
        {900: [1, 6]},
        {900: {1: 2, 6: 1}},
    ],
)
def test_any_way_of_writing_one_user(numbered, edges):
    result = numbered.predict(edges)
    assert result.node_ids == [900]
    torch.testing.assert_close(result.scores, numbered.predict([(900, 1), (900, 6)]).scores)


def test_the_rule_for_two_by_two_holds_where_the_model_allows_it(numbered):
    assert numbered.predict([[5, 1], [7, 6]]).node_ids == [1, 5]


def test_names_and_long_ids_in_lists(named, numbered):
    assert named[0].predict([["ada", "u1"], ["ada", "u6"]]).node_ids == ["ada"]
    assert numbered.predict([[2**63 + 1, 1], [2**63 + 1, 6], [2**63 + 1, 7]]).node_ids == [2**63 + 1]


def test_roles_tell_who_was_unreached(named):
    with pytest.warns(UserWarning, match="knows none of them.*letter case"):
        assert named[0].predict({"ada": ["U1"]}).roles.tolist() == ["unreached"]
    result = named[0].predict({"ada": ["u1"], "bo": []})
    assert (result.node_ids, result.roles[0] != "unreached", result.roles[1]) == (
        ["ada", "bo"],
        True,
        "unreached",
    )


@pytest.mark.parametrize(
    "content",
    [
        "ada u1 u2 u3\n",
        'user,following\nada,"u1,u2,u3"\n',
        "0,ada,u1\n1,ada,u2\n2,ada,u3\n",
        "ada,u1\nada,u2\nada,u3\n",
    ],
)
def test_a_tiny_file(content, named, nnim, tmp_path):
    (tmp_path / "new.txt").write_text(content)
    nnim("predict", "new.txt", "--model", named[1], "-o", "out.csv")
    expected = named[0].predict({"ada": ["u1", "u2", "u3"]}).to_pandas()
    scores = pd.read_csv(tmp_path / "out.csv", index_col="id").drop(columns="role")
    assert scores.index.tolist() == ["ada"]
    np.testing.assert_allclose(scores, expected, atol=1e-5)


def test_a_file_with_the_account_first_is_refused(named, nnim, tmp_path):
    (tmp_path / "new.txt").write_text("u1,ada\nu2,ada\n")
    assert "--reverse" in nnim("predict", "new.txt", "--model", named[1], code=1).stderr


def test_explain_tells_a_user_who_follows_nobody_from_a_wrong_id(named):
    with pytest.raises(ValueError, match="is in these edges, but follows nobody"):
        named[0].explain([("ada", "u1")], "u1")
    with pytest.raises(ValueError, match="lack that id"):
        named[0].explain([("ada", "u1")], "Ada")
