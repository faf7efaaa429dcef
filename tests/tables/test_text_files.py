import csv
import gzip
import io
import json
import random

import numpy as np
import pandas as pd
import pytest
from conftest import facts, short_name

from nnim_torch import read_graph
from nnim_torch.inputs.id_file import read_ids
from nnim_torch.tables import text

IDS = [
    "007",
    "7",
    "NA",
    "null",
    "1450000000000000001",
    "Zoë",
    "a b",
    "x,y",
    'say "hi"',
    "semi;colon",
    "-3",
    "1e5",
]
NAMES = ["jazz", "Café", "Rap/Hip Hop", "R&B"]
EDGES = "follower,followed\nann,bob\ncat,bob\ncat,dan\n"


def save(rows, path, dice):
    """Save a table in one of the ways that people do."""
    form = dice.choice(["text"] * 6 + ["parquet", "xlsx"])
    if form != "text":
        frame = pd.DataFrame(rows[1:], columns=rows[0])
        with path.open("wb") as file:
            frame.to_parquet(file) if form == "parquet" else frame.to_excel(
                file, index=False, startrow=dice.choice([0, 2])
            )
        return
    sep = dice.choice(",;\t|")
    rows = [
        [dice.choice([str.upper, str.title, str])(cell) if cell not in NAMES else cell for cell in rows[0]],
        *rows[1:],
    ]
    if dice.random() < 0.3:
        rows = [[f"{cell} " for cell in row] for row in rows]
    if dice.random() < 0.3:
        rows = [[number - 1 if number else "", *row] for number, row in enumerate(rows)]
    if dice.random() < 0.3:
        rows.insert(2, dice.choice([[], [""] * len(rows[0]), ["  "]]))
    out = io.StringIO()
    out.write(
        dice.choice(["", "", f"sep={sep}\n", "Exported on Monday\n\n", '# made by hand, "really\n% twice\n'])
    )
    csv.writer(
        out, delimiter=sep, lineterminator="\n", quoting=dice.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
    ).writerows(rows)
    content = out.getvalue().replace("\n", dice.choice(["\n", "\r\n", "\r"]))
    content = content.encode(dice.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    path.write_bytes(gzip.compress(content) if dice.random() < 0.2 else content)


@pytest.mark.parametrize("seed", range(150))
def test_a_graph_survives_every_way_of_saving_it(seed, tmp_path, monkeypatch):
    dice = random.Random(seed)
    if seed % 2:  # so that rows, line ends and letters fall across blocks
        monkeypatch.setattr(text, "_SNIFFED", 64)
        monkeypatch.setattr(text, "_BLOCK", 37)
    edges = sorted({tuple(dice.sample(IDS, 2)) for _ in range(30)})
    users = dice.sample(sorted({user for edge in edges for user in edge}), 6)
    form = dice.choice(["pairs", "lists", "class", "flags", "shares", "json"])
    held = {user: dice.sample(NAMES, 1 if form == "class" else dice.randint(2, 3)) for user in users}
    expected = {user: dict.fromkeys(names, 0.25 if form == "shares" else 1) for user, names in held.items()}

    save([["follower", "followed", "since"], *([*edge, "2020"] for edge in edges)], tmp_path / "edges", dice)
    labels = tmp_path / ("labels.json" if form == "json" else "labels")
    if form == "json":
        labels.write_text(json.dumps(held, ensure_ascii=False), dice.choice(["utf-8", "utf-8-sig", "utf-16"]))
    elif form == "pairs":
        save([["user", "label"], *([user, name] for user in users for name in held[user])], labels, dice)
    elif form in ("lists", "class"):
        join = dice.choice([", ".join, ";".join, "|".join, repr, json.dumps])
        save([["user", "interests"], *([user, join(held[user])] for user in users)], labels, dice)
    else:
        no, yes = dice.choice(
            [("0", "1"), ("No", "yes"), ("FALSE", "TRUE"), ("", "x")]
            if form == "flags"
            else [("0", "0.25"), ("0,0", "0,25")]
        )
        save(
            [["id", *NAMES], *([user, *(yes if n in held[user] else no for n in NAMES)] for user in users)],
            labels,
            dice,
        )
    assert facts(read_graph(tmp_path / "edges", labels)) == (set(edges), expected)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1 2\n3 2\n", {}),
        ("# FromNodeId\tToNodeId\n  1   2\n3\t2 \n", {}),
        ("My own export\n1 2\n3 2", {}),
        ("left,right\n1,2\n3,2\n", {}),
        ("1,2,0.5\n3,2\n", {}),
        ("id_2,id_1\n2,1\n2,3\n", {}),
        ("when,user_id,follower_id\n9,2,1\n9,2,3\n", {}),
        ("Target;Source;\n2;1\n2;3\n", {}),
        ("source,target\n1,2,\n3,2,\n", {}),
        ('source, target\n"1", "2"\n"3", "2"\n', {}),
        ('source,target,note\n1,2,"a\n# b"\n3,2,c\n', {}),
        (",0,1\n0,1,2\n1,3,2\n", {}),
        ("2,1\n2,3\n", {"reverse": True}),
        ("x,p,q\n9,2,1\n9,2,3\n", {"source": "Q", "target": 2}),
        ("1:2\n3:2\n", {"sep": ":"}),
    ],
)
def test_layouts_of_edges(content, options, read):
    assert read(content, **options)[0] == {("1", "2"), ("3", "2")}


def test_a_first_edge_between_names_is_no_header(read):
    assert ("ann", "bob") in read("ann,bob\ncat,bob\n")[0]
    assert ("ann", "bob") in read("ann,bob\ncat,dan\n", header=False)[0]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("bob,jazz\ndan,folk\n", {}, {"bob": {"jazz": 1}, "dan": {"folk": 1}}),
        ("genre,who\njazz,bob\nfolk,dan\n", {}, {"bob": {"jazz": 1}, "dan": {"folk": 1}}),
        ("id,class\nbob,2\ndan,0\n", {}, {"bob": {"2": 1}, "dan": {"0": 1}}),
        ("id,name,jazz\nbob,Bob,1\ndan,Dan,0\nann,Ann,\n", {}, {"bob": {"jazz": 1}, "dan": {}}),
        (",a,b\nbob,1,0\ndan,0,1\n", {}, {"bob": {"a": 1}, "dan": {"b": 1}}),
        ("id,label_1,label_2\nbob,a,b\ndan,b,\n", {}, {"bob": {"a": 1, "b": 1}, "dan": {"b": 1}}),
        ('id,label\nbob,"Food, Drink"\nbob,b\n', {}, {"bob": {"Food, Drink": 1, "b": 1}}),
        ('id,label\nbob,"Food, Drink"\n', {"label_sep": "none"}, {"bob": {"Food, Drink": 1}}),
        ("id,p,q\nbob,red,tall\n", {"label_column": "Q"}, {"bob": {"tall": 1}}),
        ('{"bob": ["a"], "dan": [], "ann": null, "bob": 5}', {}, {"bob": {"a": 1, "5": 1}, "dan": {}}),
        ("id,label\nbob,Музыка\n".encode("cp1251"), {"encoding": "cp1251"}, {"bob": {"Музыка": 1}}),
    ],
)
def test_layouts_of_labels(content, options, expected, read):
    assert read(EDGES, content, **options)[1] == expected


@pytest.mark.parametrize(
    ("edges", "labels", "message"),
    [
        ("", None, "no rows"),
        ("source,target\n", None, "header but no edges"),
        ("ann\nbob\n", None, "two columns.*--sep"),
        ("ann,bob\ncat,dan\n", None, "line 1.*--header or --no-header"),
        ("# c\n1,2\n\n3\n", None, "line 4: there is no id"),
        ("5\n1,2\n3,4\n", None, "line 2: 2 cells"),
        ("source,target\n1,2\n,\n\n,4\n", None, "line 5: there is no id in 'source'"),
        ("1,2\n" * 300 + "1,2,3\n", None, "line 301: 3 cells"),
        ('1,2\n"3,4\n5,6\n', None, "line 2: a quote is never closed"),
        ("1,2\n1.45E+18,2\n", None, "line 2.*rounded by a spreadsheet"),
        ("1,2\n" + "3" * 5_000_000, None, "line 2: it is longer than the limit"),
        (gzip.compress(EDGES.encode())[:-9], None, "cut or damaged"),
        (bytes(range(256)) * 9, None, "not text|is not UTF-8"),
        (b"PK\3\4 and so on", None, "not a readable .xlsx"),
        (b"PAR1 and so on", None, "Parquet file is damaged"),
        (EDGES, "id,label\nbob,Музыка\n".encode("cp1251"), "--encoding"),
        (EDGES, "id,label\nbob,é\n".encode() + b"dan,\xe9\n", "--encoding"),
        (EDGES, "id,label\nBOB,a\n", "none of its 1 ids.*letter case"),
        (EDGES, "id,label\nbob,a\n1,45E+18;b\n".replace("1,45E+18;b", '"1,45E+18",b'), "line 3.*rounded"),
        ("1,2\n#N/A,2\n", None, "line 2: '#N/A' is a spreadsheet's error"),
        (EDGES, "id,a,b\nbob,1,0.5\ndan,1,\n", "line 3: '' in 'b' is a gap"),
        (EDGES, "id,likes,verified\nbob,a,yes\ndan,a,no\n", "any of 'likes', 'verified'"),
        (EDGES, "id,p,q\nbob,red,tall\n", "any of 'p', 'q'.*--label-column"),
        (EDGES, "id,a,b\nbob,1,0\ndan,1,7\nann,0,1\n", "line 3: '7' in 'b' is not 0/1"),
        (EDGES, "id,a,b\nbob,1,0\ndan,1,\n", "line 3: '' in 'b' is a gap"),
        (EDGES, "id,a,b\nbob,1,0\nbob,0,1\n", "line 3.*contradicts"),
        (EDGES, "id,label\nbob,a\n,b\n", "line 3: there is no id"),
        (EDGES, '{"bob": ["a"],\n"dan": }', "line 2: broken JSON"),
        (EDGES, '{"bob": {"a": 1}}', "not a list of labels"),
    ],
    ids=short_name,
)
def test_a_fault_is_named(edges, labels, message, read):
    with pytest.raises(ValueError, match=message):
        read(edges, labels)


def test_labelled_ids_that_the_edges_lack_are_counted(read):
    with pytest.warns(UserWarning, match=r"2 of 3 labelled ids.*1 of them differ.*'\.0'"):
        assert read("1,2\n3,2\n", "id,label\n2,a\n3.0,a\n9,b\n")[1] == {"2": {"a": 1}}


def test_ids_written_in_two_ways_are_kept_apart_and_labels_are_not(read):
    with pytest.warns(UserWarning, match="2 ids differ from another only in a final"):
        assert read("1,2\n3,2.0\n")[0] == {("1", "2"), ("3", "2.0")}
    assert read(EDGES, "id,label\nbob,Jazz\ndan,jazz\n")[1] == {"bob": {"jazz": 1}, "dan": {"jazz": 1}}


def test_a_cover_sheet_is_passed_over(tmp_path):
    with pd.ExcelWriter(tmp_path / "e.xlsx") as book:
        pd.DataFrame({"Our export": ["of Monday"]}).to_excel(book, sheet_name="About", index=False)
        pd.DataFrame({"source": [1], "target": [2]}).to_excel(book, sheet_name="Edges", index=False)
    assert facts(read_graph(tmp_path / "e.xlsx"))[0] == {("1", "2")}


def test_a_list_of_ids(tmp_path):
    (tmp_path / "core.txt").write_text("Ann Lee\nBo Ek\n'@ada\nCy Vo\n7\n")
    nodes = ["Ann Lee", "Bo Ek", "@ada", "Cy Vo", 7]
    assert read_ids(tmp_path / "core.txt", nodes) == nodes


def test_typed_ids_stay_exact_or_are_refused(tmp_path):
    long = 1450000000000000001
    frame = pd.DataFrame({"source": [long, 5], "target": [2.0, 1e12]})
    frame.to_parquet(tmp_path / "e.parquet")
    assert facts(read_graph(tmp_path / "e.parquet"))[0] == {(str(long), "2"), ("5", "1000000000000")}
    frame.astype(np.float64).to_parquet(tmp_path / "e.parquet")
    frame.to_excel(tmp_path / "e.xlsx", index=False)
    for name in ("e.parquet", "e.xlsx"):
        with pytest.raises(ValueError, match="rounded"):
            read_graph(tmp_path / name)
