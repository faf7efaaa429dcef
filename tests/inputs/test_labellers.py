"""Labels as people and annotation tools hand them back."""

import json
import logging
import re

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import facts
from torch_geometric.data import Data

from nnim_torch import Graph, read_graph, suggest

USERS, NAMES = 60, ["chess", "cooking", "jazz"]
EDGES = "source,target\n" + "".join(f"u{n},u{(n + 1) % USERS}\n" for n in range(USERS))
NUMBERED = re.sub(r"u(\d)", r"\1", EDGES)
PLAIN = [NAMES[n % 3] for n in range(36)]


def table(cells, header="id,label", row="u{n},{cell}"):
    return f"{header}\n" + "".join(row.format(n=n, cell=cell) + "\n" for n, cell in enumerate(cells))


def sheet(cells, more=""):
    return table(cells, f"id,drawn,labels{more}", "u{n},chosen,{cell}")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([*PLAIN, "chess;jazz", "chess;cooking", '"jazz, cooking"'], {"jazz", "cooking"}),
        ([*PLAIN, '"chess,jazz"', '"chess,cooking"', "jazz;cooking"], {"jazz", "cooking"}),
        ([*PLAIN, "jazz#chess"], {"jazz", "chess"}),
        ([*PLAIN, "chess;C#"], {"chess", "C#"}),
        ([*PLAIN, "chess;jazz", "jazz;cooking", '"Arts, Crafts"'], {"Arts, Crafts"}),
        ([*PLAIN, '"{""choices"": [""jazz"", ""chess""]}"'], {"jazz", "chess"}),
        ([*PLAIN, '"{""jazz"": true, ""chess"": false}"'], {"jazz"}),
        (["[]", "[]", "[]", "jazz"] * 9, {"jazz"}),
        ([*PLAIN, "None"], None),
    ],
    ids=lambda value: repr(sorted(value) if isinstance(value, set) else value)[-24:],
)
@pytest.mark.parametrize("form", [table, sheet])
def test_a_cell_means_what_the_labeller_meant(form, cells, expected, read):
    labels = read(EDGES, form(cells))[1].get(f"u{len(cells) - 1}")
    assert (labels and set(labels)) == expected


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (sheet([*PLAIN, "jazz/chess"]), "'jazz/chess' are made of other labels"),
        (sheet([*PLAIN, "jazz chess"]), "'jazz chess' are made of other labels"),
        (sheet([*PLAIN, *["jazz chess"] * 8]), "'jazz chess' are made of other labels"),
        (sheet([*PLAIN, "1. jazz 2. chess"]), "'1. jazz 2. chess' are made of"),
        (sheet([*PLAIN, "jazz (probably)"]), r"'jazz \(probably\)' are other labels with a remark"),
        (sheet([*PLAIN, "undecided"]), "could not tell"),
        (sheet([*PLAIN, "same as above"]), "may stand for the row above"),
        (sheet([*PLAIN, "jazz;[]"]), "may mean that a user has no label"),
        (table(['"[{""result"": [{""choices"": [""jazz""]}]}]"', *PLAIN]), "parts of nested records"),
        (sheet([*PLAIN, "cookign", "jaz", "chesss"]), "chesss for chess.*cookign for cooking.*jaz for jazz"),
        (sheet([*PLAIN, "Not sure", "jazz?"]), "'jazz\\?' may mean.*could not tell|jazz\\? for"),
        (sheet([*PLAIN, "nothing"]), r"Write \[\]"),
        (sheet([*PLAIN, "jazz,golf"], ","), "not reading what stands in 'column 4'"),
        (table([f"{cell},{cell}" for cell in PLAIN], "id,label,second"), "not reading the column 'second'"),
        (table([*PLAIN, *["[]"] * 20]), "its last 20 users"),
        (table(PLAIN) + table(["jazz", *PLAIN[1:]]), "rows of 1 differ: 'u0'"),
    ],
    ids=lambda value: repr(sorted(value) if isinstance(value, set) else value)[-24:],
)
def test_what_is_doubtful_gets_a_warning(content, said, read):
    with pytest.warns(UserWarning) as caught:
        read(EDGES, content)
    assert any(re.search(said, str(each.message)) for each in caught)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (sheet(PLAIN) + "u0,chosen,jazz\n", r"line 38: 'u0' has the labels \['jazz'\] here, but \['chess'\]"),
        (table(["jazz,A"] * 12, "id,label,annotator") + "u0,golf,B\n", "disagree on 1 users"),
        (sheet([20 + 0.7 * n for n in range(30)]), "a numeric measurement.*--numeric"),
        (table(["jazz,accept", "golf,reject"], "id,label,answer"), "'answer' says 'reject'"),
        (table(["jazz,yes", "jazz,no"], "id,topic,has_it"), "'has_it' says 'no'"),
        (table([f"User,{cell}" for cell in PLAIN], "id,:LABEL,likes"), "every user has 'User'"),
        (sheet([f",{cell}" for cell in PLAIN], ",mine"), "has text in 'mine'"),
    ],
    ids=lambda value: repr(sorted(value) if isinstance(value, set) else value)[-24:],
)
def test_what_would_be_misread_is_refused(content, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(EDGES, content)


@pytest.mark.parametrize("header", ["id,user_id,label", "posts,who,label"])
def test_two_columns_that_could_hold_the_users_are_refused(header, read):
    firsts = range(1, 21) if header.startswith("id") else [1, 2, 3, 4] * 5
    rows = "".join(f"{first},{50 - 2 * n},{NAMES[n % 3]}\n" for n, first in enumerate(firsts))
    with pytest.raises(ValueError, match="--id-column"):
        read(NUMBERED, f"{header}\n{rows}")


def test_ticks_beside_empty_labels_and_a_tab_for_each_labeller_are_read(tmp_path, caplog):
    (tmp_path / "edges.csv").write_text(EDGES)
    blank = {"drawn": "chosen", "labels": ""}
    with pd.ExcelWriter(tmp_path / "sheet.xlsx") as book:
        ticks = pd.DataFrame({"id": ["u0", "u1"], **blank, "jazz": ["x", ""], "golf": ["x", "x"]})
        ticks.to_excel(book, sheet_name="North", index=False)
        pd.DataFrame({"id": ["u2"], **blank, "labels": "jazz"}).to_excel(
            book, sheet_name="South", index=False
        )
        pd.DataFrame({"who": ["u3"], "likes": "golf"}).to_excel(book, sheet_name="More", index=False)
    with pytest.warns(UserWarning, match="not reading tab 'More'"), caplog.at_level(logging.INFO):
        labels = facts(read_graph(tmp_path / "edges.csv", tmp_path / "sheet.xlsx"))[1]
    assert labels == {"u0": {"jazz": 1, "golf": 1}, "u1": {"golf": 1}, "u2": {"jazz": 1}}
    assert "numbers of users: jazz 2, golf 2." in caplog.text


def test_whoever_was_looked_at_is_not_offered_again(tmp_path):
    (tmp_path / "edges.csv").write_text(EDGES)
    (tmp_path / "sheet.csv").write_text(sheet(["jazz", "", "golf", "?", "", ""]))
    (tmp_path / "more.json").write_text(json.dumps({"u9": "?", "u10": ["jazz"]}))
    graph = read_graph(tmp_path / "edges.csv", [tmp_path / "sheet.csv", tmp_path / "more.json"])
    offered = set(suggest(graph, 54, random=50).id)
    assert {f"u{n}" for n in range(USERS)} - offered == {"u0", "u1", "u2", "u3", "u9", "u10"}


@pytest.mark.parametrize(
    "rounded",
    [
        lambda user: str(user)[:15] + "0000",
        lambda user: str(int(float(user))),
        lambda user: repr(float(user)),
        lambda user: f"{user:.5E}",
    ],
)
def test_a_rounded_id_is_matched_where_only_one_fits(rounded, read):
    users = [1234567890123456789 + 10**16 * n for n in range(4)]
    edges = "".join(f"{user},7\n" for user in users)
    labels = "id,label\n" + "".join(f"{rounded(user)},c{n}\n" for n, user in enumerate(users))
    assert read(edges, labels)[1] == {str(user): {f"c{n}": 1} for n, user in enumerate(users)}
    with pytest.raises(ValueError, match="rounded"):
        read(edges + "".join(f"{user + 1},7\n" for user in users), labels)


def test_objects_are_read_as_files_are():
    edges = [(0, 1), (2, 1)]
    printed = pd.Series({0: "['jazz', 'golf']", 1: "None", 2: "[]"})
    assert facts(Graph(edges, printed))[1] == {0: {"jazz": 1, "golf": 1}, 2: {}}
    assert facts(Graph(edges, {0: "jazz", 1: "unsure"}))[1] == {0: {"jazz": 1}}
    mask = torch.tensor([[True], [True], [False]])
    data = Data(edge_index=torch.tensor(edges).T, y=torch.tensor([0, 1, 1]), train_mask=mask)
    assert facts(Graph(data))[1] == {0: {0: 1}, 1: {1: 1}}
    by_edge = pd.DataFrame({"weight": [2, 3]}, pd.MultiIndex.from_tuples(edges))
    assert Graph(by_edge, weights=True).edge_weight.tolist() == [2, 3]
    with pytest.raises(ValueError, match="float has rounded"):
        Graph(pd.DataFrame([(2**60 + 1, 1)]), {np.float64(2**60 + 1): "jazz"})


def test_rs_named_vector(read):
    assert read(EDGES, '"","x"\n"u0","jazz"\n"u1","golf"\n')[1] == {"u0": {"jazz": 1}, "u1": {"golf": 1}}
    assert read(EDGES, '"x"\n"u0" "jazz"\n"u1" "golf"\n"u2" "golf"\n')[1]["u0"] == {"jazz": 1}
    assert read(NUMBERED, '"","x"\n"5","jazz"\n"9","golf"\n')[1]["9"] == {"golf": 1}


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["jazz", "chess", "Private account", "can't tell"], ["jazz", "chess", None, None]),
        (["public", "charter", "private", "public"], ["public", "charter", "private", "public"]),
        (["ok", "suspended", "ok", "ok"], ["ok", "suspended", "ok", "ok"]),
        (["Jazz", "jazz", "jazz", "ＣＨＥＳＳ"], ["jazz", "jazz", "jazz", "ＣＨＥＳＳ"]),
        (["Hip  Hop", "hip hop", "Hip  Hop", "chess"], ["Hip  Hop", "Hip  Hop", "Hip  Hop", "chess"]),
    ],
)
def test_what_people_type_means_the_same_in_a_file_and_in_a_dict(cells, labels, read):
    users, right = "abcd", {user: {label: 1} for user, label in zip("abcd", labels, strict=True) if label}
    rows = "".join(f"{user},{cell}\n" for user, cell in zip(users, cells, strict=True))
    assert read("source,target\na,b\nc,d\n", f"id,label\n{rows}")[1] == right
    assert facts(Graph([("a", "b"), ("c", "d")], dict(zip(users, cells, strict=True))))[1] == right
