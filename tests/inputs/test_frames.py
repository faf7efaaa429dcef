"""A table is read alike as a file, and as a frame of pandas, Polars or Arrow."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow.csv
import pytest
import scipy.sparse as sp
import torch
from conftest import facts, short_name
from test_columns import COLUMNS, EDGES, NUMBERED, table
from torch_geometric.data import Data

from nnim_torch import Graph, read_graph

igraph, pl = pytest.importorskip("igraph"), pytest.importorskip("polars")

EDGE_TABLES = [
    *(table(header, row) for header, row, _ in COLUMNS),
    "user,friend_1,friend_2,friend_3\na,b,c,d\nb,c,,\nd,a,,\n",
    "user,following\na,b;c;d\nb,c\nc,\nd,a\n",
    'user,followers\nb,a\nc,"a, b"\nd,a\na,d\n',
    "user,following\na,\"['b', 'c']\"\nb,[]\n",
    "source,target\na,b\na,c\nsource,target\na,d\n",
    "source,target\n ann,bob \nbob,ann\n,\n",
    "name,a,b,c,d\na,0,1,1,1\nb,0,0,1,0\nc,0,0,0,0\nd,1,0,0,0\n",
    "from,to,type\na,b,Directed\na,d,Undirected\n",
    "source,target,Weight\n1,2,4\n3,2,\n4,2,-1\n",
    "source,target,rating\n1,2,5\n3,2,-1\n",
    "source,target,type\n1,2,follow\n1,3,Follow\n3,2,repost\n",
    "source,target,deleted_at\n1,2,\n3,2,2021-01-03\n",
    "source,target,event,day\n1,2,unfollow,2024-02-01\n1,2,follow,2024-01-01\n3,2,follow,2024-01-01\n",
    "source,target\n1007,x\nx,1007\n7,1007\n",
]
LABEL_TABLES = [
    'id,label\n101,"jazz, chess"\n102,jazz\n103,chess\n',
    "id,label\n101,jazz；chess\n102,Jazz\n103,?\n",
    'id,label\n101,"Food, Drink"\n101,b\n102,b\n',
    "genre,who\njazz,101\nfolk,102\n",
    "id,class\n101,2\n102,0\n103,-1\n104,\n",
    "id,leaning\n101,-2\n102,-1\n103,2\n",
    "id,name,jazz\n101,Bob,1\n102,Dan,0\n103,Ann,\n",
    "id,jazz,chess\n101,x,\n102,,x\n103,,\n",
    "id,jazz,chess\n101,yes,no\n102,0.5,50%\n",
    "id,jazz,chess\n101,0.25,1\n102,0,0\n",
    "id,label_1,label_2\n101,a,b\n102,b,\n",
    'Id,Label,tags\n101,Ann,"a,b,c"\n102,Bob,a\n103,Cy,"b,c"\n',
    "id,drawn,labels\n101,chosen,a;b\n102,chosen,[]\n103,chosen,\n",
]


def as_pandas(text, has_header):
    return pd.read_csv(io.StringIO(text), header=0 if has_header else None)


def as_polars(text, has_header):
    return pl.read_csv(text.encode(), has_header=has_header, try_parse_dates=True)


def as_arrow(text, has_header):
    return pyarrow.csv.read_csv(
        io.BytesIO(text.encode()), pyarrow.csv.ReadOptions(autogenerate_column_names=not has_header)
    )


def as_written(graph):
    """Its nodes, weighted edges and labels, as a file would write them."""

    def text(value):
        return f"{value:.0f}" if isinstance(value, float) else str(value).strip()

    ids = [*map(text, graph.node_ids)]
    weights = [1] * graph.num_edges if graph.edge_weight is None else graph.edge_weight.tolist()
    edges = {
        (ids[u], ids[v]): round(w, 4) for (u, v), w in zip(graph.edge_index.T.tolist(), weights, strict=True)
    }
    labels = {
        text(user): {text(name): v for name, v in held.items()} for user, held in facts(graph)[1].items()
    }
    return sorted(ids), edges, labels


@pytest.mark.parametrize("as_frame", [as_pandas, as_polars, as_arrow])
@pytest.mark.parametrize(
    ("edges", "labels"),
    [*((each, None) for each in EDGE_TABLES), *((NUMBERED, each) for each in LABEL_TABLES)],
    ids=short_name,
)
def test_a_frame_is_read_as_its_file(edges, labels, as_frame, tmp_path):
    (tmp_path / "edges").write_text(edges)
    (tmp_path / "labels").write_text(labels or "")
    has_header = edges not in [table(header, row) for header, row, _ in COLUMNS if not header]
    from_files = read_graph(tmp_path / "edges", labels and tmp_path / "labels")
    from_frames = Graph(as_frame(edges, has_header), labels and as_frame(labels, True))
    assert as_written(from_frames) == as_written(from_files)


def test_ids_and_classes_keep_their_types():
    edges = pd.DataFrame({"source": [-3, 10, 9], "target": [10, 9, -3]})
    graph = Graph(edges, pd.DataFrame({"id": ["9", "10"], "class": [12, 2]}))
    assert (graph.node_ids, graph.label_names) == ([-3, 9, 10], [2, 12])
    assert Graph(edges.astype({"target": str})).node_ids == [-3, 9, 10]
    assert Graph(pd.DataFrame({"source": ["ann "], "target": ["bob"]}), {"ann ": "jazz"}).node_ids == [
        "ann ",
        "bob",
    ]


@pytest.mark.parametrize("as_frame", [as_pandas, as_polars, as_arrow])
def test_features_in_a_frame_are_read_as_their_file(as_frame, tmp_path):
    rows = [f"c{n % 3},{100 + n},{20.125 + n},{n % 4 + 1}" for n in [*range(24), 0]]
    text = "\n".join(["city,user,age,job_id", *rows, "c1,NA,30.5,1", "c2,,31.5,1"]) + "\n"
    (tmp_path / "edges").write_text(NUMBERED)
    (tmp_path / "features").write_text(text)
    file = read_graph(tmp_path / "edges", features=tmp_path / "features")._network
    frame = Graph(as_frame(NUMBERED, True), features=as_frame(text, True))._network
    assert len(file.node_ids) == len(frame.node_ids) == 24
    assert frame.features.numbers.equal(file.features.numbers) and frame.features.numbers.shape == (24, 1)
    assert frame.features.tokens.to_dense().equal(file.features.tokens.to_dense())


def in_every_library(frame):
    attributes = {name: frame[name].tolist() for name in frame.columns[2:]}
    yield from (frame, pl.from_pandas(frame), pyarrow.table(frame))
    yield nx.from_pandas_edgelist(frame, edge_attr=True, create_using=nx.MultiDiGraph)
    yield igraph.Graph(frame[["source", "target"]].to_numpy().tolist(), directed=True, edge_attrs=attributes)


@pytest.mark.parametrize(
    ("name", "kept", "left_out"),
    [
        ("sign", 1, -1),
        ("weight", 2.0, -0.5),
        ("unfollowed_at", None, "2024-01-01"),
        ("type", "follow", "unfollow"),
    ],
)
def test_a_signed_or_ended_edge_is_no_follow_in_any_object(name, kept, left_out):
    frame = pd.DataFrame(EDGES, columns=["source", "target"])
    is_kept = np.arange(len(frame)) % 4 > 0
    sources = [*in_every_library(frame.assign(**{name: np.where(is_kept, kept, left_out).tolist()}))]
    if name == "weight":
        values, index = np.where(is_kept, kept, left_out), torch.tensor(EDGES).T
        sources += [
            sp.coo_array((values, tuple(index.numpy()))),
            Data(edge_index=index, edge_weight=torch.tensor(values)),
        ]
    for source in sources:
        assert facts(Graph(source))[0] == {edge for edge, stays in zip(EDGES, is_kept, strict=True) if stays}


def test_a_block_is_refused_in_any_object():
    for source in in_every_library(
        pd.DataFrame({"source": [0, 1], "target": [1, 2], "type": ["follow", "block"]})
    ):
        with pytest.raises(ValueError, match=r"Not all are follows\. (In a frame|Keep only the edges)"):
            Graph(source)
