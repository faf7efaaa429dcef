"""Whatever has content and is not read gets named. The names of files and folders count as content."""

import json
import logging
import shutil
import sys
from decimal import Decimal

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import facts

from nnim_torch import Graph, read_graph

PAIRS = [
    (f"u{n}", f"u{(n * step + 1) % 12}") for n in range(12) for step in (2, 5) if n != (n * step + 1) % 12
]
FRAME = pd.DataFrame(PAIRS, columns=["source", "target"])
CSV = FRAME.to_csv(index=False)


def written(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    return folder


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CSV + "\n(22 rows affected)\n", "not reading the footer '(22 rows affected)'"),
        (FRAME.assign(note="n").to_csv(index=False), "not using 'note'"),
        (json.dumps({"rows": FRAME.to_dict("records"), "cursor": "9"}), "the keys beside 'rows': 'cursor'"),
        ("# A remark, with a comma\n" + CSV + "# the end\n", "not reading 1 comment line."),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_what_is_left_out_is_named(content, said, read, caplog):
    with caplog.at_level(logging.INFO):
        assert read(content)[0] == set(PAIRS)
    assert said in caplog.text


@pytest.mark.parametrize(
    "content", [CSV + "#jazz,u1\n", "%C3%89,u1\n" + CSV.partition("\n")[2], "1 2\n#3 4\n"]
)
def test_comments_with_the_tables_shape_get_a_warning(content, read):
    with pytest.warns(UserWarning, match="1 comment lines that have the table's shape"):
        read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (FRAME.assign(type="followed_by").to_csv(index=False), "reverse direction.*--reverse"),
        (
            json.dumps([{"login": f"u{n}", "id": 90 + n, "type": "User"} for n in range(5)]),
            "one account's own",
        ),
        ('{"relationships_following": [{"string_list_data": [{"value": "u1"}]}]}', "Instagram"),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_edges_are_not_invented(content, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("deleted", [False, True]),
        ("unfollowed_at", ["", "2021-01-03"]),
        ("is_active", [1, 0]),
        ("status", ["accepted", "pending"]),
        ("Deleted At", ["9999-12-31", "3 Jan 2021"]),
        ("follow_state", ["ACTIVE", "Blocked"]),
    ],
)
def test_rows_that_have_ended_are_no_follows(name, values, read, caplog):
    frame, in_force = with_a_fifth_otherwise(name, values), {p for row, p in enumerate(PAIRS) if row % 5}
    ends = dict(zip(("source", "target"), FRAME.columns, strict=False))
    library = nx.from_pandas_edgelist(frame, *ends.values(), name, nx.DiGraph)
    assert read(frame.to_csv(index=False))[0] == read(frame.to_csv(index=False), **ends)[0] == in_force
    assert facts(Graph(frame))[0] == facts(Graph(library))[0] == in_force
    assert f"no follows by '{name}'" in caplog.text
    assert read(frame.to_csv(index=False), where={name: values[1]})[0] == set(PAIRS[::5])


def with_a_fifth_otherwise(name, values):
    return FRAME.assign(**{name: [values[row % 5 == 0] for row in range(len(FRAME))]})


def test_a_column_that_only_may_end_some_follows(read):
    frame = with_a_fifth_otherwise("account", ["fine", "deleted"])
    for reading in (lambda: read(frame.to_csv(index=False)), lambda: Graph(frame)):
        with pytest.warns(UserWarning, match="'account' may say that some rows are no follows"):
            reading()


def test_parts_by_a_list_or_a_pattern(tmp_path):
    halves = {"a-0.csv": FRAME[:9].to_csv(index=False), "a-1.csv": FRAME[9:].to_csv(index=False)}
    written(tmp_path, halves | {"people.csv": "id,age\nu1,30\n"})
    for edges in ([tmp_path / name for name in halves], tmp_path / "a-*.csv"):
        assert facts(read_graph(edges))[0] == set(PAIRS)
    with pytest.raises(FileNotFoundError, match="no file matches"):
        read_graph(tmp_path / "b-*.csv")


@pytest.mark.parametrize("header", [True, False])
def test_folders_are_columns(header, tmp_path):
    files = {
        "type=follow/0.csv": FRAME,
        "type=block/0.csv": pd.DataFrame([("u0", "u7")], columns=FRAME.columns),
    }
    written(tmp_path, {name: frame.to_csv(index=False, header=header) for name, frame in files.items()})
    with pytest.raises(ValueError, match="Not all are follows"):
        read_graph(tmp_path)
    assert facts(read_graph(tmp_path, where="type=follow"))[0] == set(PAIRS)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (
            {"followers.csv": "user,other\nu1,u2\n", "following.csv": "user,other\nu2,u3\n"},
            "different directions",
        ),
        ({"follows.csv": CSV, "blocks.csv": CSV}, "different types"),
        ({f"{u}.csv": f"handle,city\n{v},Rome\nx,Oslo\n" for u, v in ["ab", "bc", "ca"]}, "whose follows"),
        ({"data/0.csv": CSV, "metadata/v1.metadata.json": "{}"}, "Iceberg"),
        ({"0.csv": CSV, f"_delta_log/{10:020}.json": "{}"}, "Delta table cannot be read"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_folder_that_is_no_one_table_is_refused(files, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        read_graph(written(tmp_path, files))


def test_a_delta_table_is_read_by_its_log(tmp_path, monkeypatch):
    deltalake, table = pytest.importorskip("deltalake"), tmp_path / "follows"
    rows = pd.concat(
        [FRAME.assign(day="1"), pd.DataFrame({"source": "gone", "target": ["u1", "u2"], "day": ["1", "2"]})]
    )
    deltalake.write_deltalake(table, pa.Table.from_pandas(rows, preserve_index=False), partition_by=["day"])
    deltalake.DeltaTable(table).delete("source = 'gone'")
    for path in (table, table / "day=1", table / "*" / "*.parquet"):
        assert facts(read_graph(path))[0] == set(PAIRS)
    with pytest.raises(ValueError, match=r"holds a Delta table.*Unpack it"):
        read_graph(shutil.make_archive(table, "zip", tmp_path, "follows"))
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(ValueError, match=r"Delta table.*nnim-torch\[delta\]"):
        read_graph(table)


def test_links_are_followed_once(tmp_path):
    written(
        tmp_path,
        {
            "parts [2024]/_day=1/0.csv": FRAME[:9].to_csv(index=False),
            "disk/0.csv": FRAME[9:].to_csv(index=False),
        },
    )
    folder = tmp_path / "parts [2024]"
    for name, target in {"_day=2": "../disk", "latest": "_day=1", "up": ".."}.items():
        (folder / name).symlink_to(target)
    for path in (folder, folder / "_day=*" / "*.csv"):
        graph = read_graph(path, weights=[1] * len(FRAME))
        assert facts(graph)[0] == set(PAIRS)
    (folder / "_day=3").symlink_to("../unmounted")
    with pytest.raises(FileNotFoundError, match="_day=3: this link leads nowhere"):
        read_graph(folder)


def test_a_part_that_is_missing_or_empty_is_named(tmp_path, caplog):
    written(
        tmp_path,
        {
            "a/part-0-of-3.csv": CSV,
            "a/part-2-of-3.csv": CSV,
            "b/0.csv": CSV,
            "b/1.csv": "",
            "c/1.parquet": "",
        },
    )
    with pytest.warns(UserWarning, match="missing parts 'part-1-of-3.csv'"):
        read_graph(tmp_path / "a")
    with caplog.at_level(logging.INFO):
        read_graph(tmp_path / "b")
    assert "the empty parts '1.csv'" in caplog.text
    FRAME.to_parquet(tmp_path / "c" / "0.parquet")
    with pytest.raises(ValueError, match=r"1\.parquet: this file has no bytes"):
        read_graph(tmp_path / "c")


def test_parts_may_differ_in_case_and_types_but_not_in_order(tmp_path):
    written(tmp_path, {"a/0.csv": "source,target\n1,2\n", "a/1.csv": "Source,Target\n2,3\n"})
    (tmp_path / "b").mkdir()
    for name, pair in {"0": (1, 2), "1": ("2", "3")}.items():
        pd.DataFrame([pair], columns=FRAME.columns).to_parquet(tmp_path / "b" / f"{name}.parquet")
    assert (
        facts(read_graph(tmp_path / "a"))[0]
        == facts(read_graph(tmp_path / "b"))[0]
        == {("1", "2"), ("2", "3")}
    )
    written(tmp_path, {"c/0.csv": "fan_key,idol_key\nu1,u2\n", "c/1.csv": "idol_key,fan_key\nu3,u2\n"})
    with pytest.raises(ValueError, match="same columns"):
        read_graph(tmp_path / "c")


def test_a_folder_may_name_the_follower_of_a_part_without_a_header(tmp_path):
    written(tmp_path, {"follower=007/0.csv": "u7\nu8\n", "follower=a%20b/0.csv": "u7\n"})
    assert facts(read_graph(tmp_path))[0] == {("007", "u7"), ("007", "u8"), ("a b", "u7")}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (pa.array([b"ann", b"\0\0\xc8", b"ann"]), ["0x0000c8", "ann"]),
        (pa.array([Decimal(0), Decimal(70), Decimal(0)], pa.decimal128(38, 9)), ["0", "70"]),
        (pa.array([3.0, 1e12, 3.0]), ["1000000000000", "3"]),
    ],
)
def test_a_typed_id_is_written_one_way(cells, expected, tmp_path):
    pq.write_table(pa.table({"source": cells, "target": ["x"] * 3}), tmp_path / "edges")
    assert read_graph(tmp_path / "edges").node_ids == [*expected, "x"]


def test_a_table_of_profiles_may_have_repeats_totals_and_other_spellings(tmp_path):
    written(
        tmp_path,
        {"edges.csv": CSV, "a.csv": "id,age\nu1,3\nu2,4\nu1,3\nTotal,10\n", "b.csv": "id,age\nu1,3\nU2,4\n"},
    )
    assert read_graph(tmp_path / "edges.csv", features=tmp_path / "a.csv").num_nodes == 12
    with pytest.warns(UserWarning, match="letter case: 'U2'"):
        read_graph(tmp_path / "edges.csv", features=tmp_path / "b.csv")
    written(tmp_path, {"c.csv": "id,age\nu1,3\nu2,4\nu1,5\n"})
    with pytest.raises(ValueError, match="line 4: 'u1' has other features"):
        read_graph(tmp_path / "edges.csv", features=tmp_path / "c.csv")
