"""Other libraries' objects, edge weights, and graphs with two sides."""

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse as sp
import torch
from conftest import facts
from torch_geometric.data import Data, HeteroData

from nnim_torch import Graph, run

igraph, pl = pytest.importorskip("igraph"), pytest.importorskip("polars")

TRIPLES = [(2, 0, 3.0), (2, 1, 1.0), (3, 1, 0.5)]
FRAME = pd.DataFrame(TRIPLES, columns=["source", "target", "weight"])
INDEX, WEIGHTS = torch.tensor([[2, 2, 3], [0, 1, 1]]), torch.tensor([3.0, 1.0, 0.5])
MATRIX = sp.coo_array((WEIGHTS.numpy(), tuple(INDEX.numpy())), (4, 4))
KNOWN = {0: "a", 1: "b"}


def hetero(account="user"):
    data = HeteroData()
    data["user", "follows", account].update({"edge_index": INDEX, "edge_weight": WEIGHTS})
    data[account].y = torch.tensor([0, 1, -1, -1][: 4 if account == "user" else 2])
    return data


def networkx():
    graph = nx.empty_graph(4, nx.DiGraph)
    graph.add_weighted_edges_from(TRIPLES)
    return graph


@pytest.mark.parametrize(
    ("edges", "weights"),
    [
        (FRAME, True),
        (FRAME[["weight", "target", "source"]], True),
        (FRAME.set_axis(["a", "b", "plays"], axis=1), "plays"),
        (pd.DataFrame(TRIPLES), True),
        (pd.DataFrame(MATRIX.toarray()), True),
        (pl.from_pandas(FRAME), True),
        (pa.Table.from_pandas(FRAME), "weight"),
        (TRIPLES, True),
        (INDEX, WEIGHTS),
        (MATRIX, True),
        (networkx(), True),
        (igraph.Graph(INDEX.T.tolist(), directed=True, edge_attrs={"weight": WEIGHTS.tolist()}), True),
        (Data(edge_index=INDEX, edge_weight=WEIGHTS), True),
        (Data(adj_t=torch.tensor(MATRIX.T.toarray()).to_sparse()), True),
        (hetero(), True),
        (Graph(MATRIX, weights=True), None),
    ],
)
def test_every_kind_of_object_gives_one_weighted_graph(edges, weights):
    graph = Graph(edges, KNOWN, weights=weights)
    assert graph.edge_index.equal(INDEX)
    torch.testing.assert_close(graph.edge_weight, WEIGHTS)
    assert run(graph, k=1, pca=None).scores[2].tolist() == pytest.approx([0.75, 0.25])


def test_repeats_add_up_and_values_are_ignored_by_default():
    assert Graph([(1, 0), (2, 0), (1, 0)], weights=True).edge_weight.tolist() == [2, 1]
    assert Graph(MATRIX).edge_weight is None
    assert Graph(INDEX, weights=[1, 0, 1]).num_edges == 2


@pytest.mark.parametrize("value", [-1, np.inf, np.nan, None])
def test_a_bad_weight_names_its_row(value):
    with pytest.raises(ValueError, match="weights: row 1 of the edges, 2 → 1"):
        Graph(INDEX, weights=[1, value, 1])
    with pytest.raises(ValueError, match="graph, row 'y'"):
        Graph(FRAME.assign(weight=[1, value, 1]).set_axis([*"xyz"]), weights=True)


def test_ids_of_tables_and_of_igraph():
    assert Graph(pl.DataFrame({"a": [400, 7], "b": [7, 90]})).node_ids == [7, 90, 400]
    named = {"target": ["bob", "dan"], "source": ["ann", "bob"]}
    vertices = igraph.Graph.TupleList([("ann", "bob"), ("bob", "dan")], directed=True)
    for edges in (
        pa.table(named),
        pl.DataFrame(named),
        vertices,
        pl.DataFrame({"u": ["ann", "bob"], "v": [["bob"], ["dan"]]}),
    ):
        assert facts(Graph(edges))[0] == {("ann", "bob"), ("bob", "dan")}
    vertices.vs["likes"] = ["", "jazz", None]
    assert facts(Graph(vertices, "likes"))[1] == {"bob": {"jazz": 1}}


@pytest.mark.parametrize(
    "labels",
    [
        {0: [1, 0, 0], 1: np.array([0, 1, 1])},
        pl.DataFrame({"id": [1, 0, 1], "tag": [2, 0, 1]}),
        pa.table({"user": [0, 1], "tags": [[0], [1, 2]]}),
        {0: 0, 1: [1, 2], 2: "", 3: "NULL"},
    ],
)
def test_more_kinds_of_labels(labels):
    assert facts(Graph(INDEX, labels))[1] == {0: {0: 1}, 1: {1: 1, 2: 1}}


def test_a_column_of_classes_is_known_as_such_before_the_mask():
    data = Data(edge_index=INDEX, y=torch.arange(4)[:, None], train_mask=torch.arange(4) < 2)
    assert facts(Graph(data))[1] == {0: {0: 1}, 1: {1: 1}}


def test_several_edge_types_are_refused_by_name():
    data = hetero()
    data["user", "blocks", "user"].edge_index = INDEX
    with pytest.raises(ValueError, match=r"HeteroData has 2 edge types.*blocks"):
        Graph(data)


@pytest.mark.parametrize(
    "edges",
    [
        [(0, 0), (1, 0), (1, 1)],
        sp.csr_array([[1, 0], [1, 1]]),
        pd.DataFrame({"user_id": [0, 1, 1], "item_id": [0, 0, 1]}),
    ],
)
def test_user_1_is_not_item_1(edges):
    graph = Graph(edges, KNOWN, bipartite=True)
    table = run(Graph(graph), core=[0, 1], k=1, pca=None).to_pandas().reset_index()
    assert table.to_numpy().tolist() == [
        [0, "followed", 1, 0],
        [1, "followed", 0, 1],
        [0, "follower", 1, 0],
        [1, "follower", 0.5, 0.5],
    ]


def test_two_node_types_are_two_sides_and_colliding_numbers_are_refused():
    assert run(hetero("item"), k=1).top(1).side.tolist() == ["followed"] * 2 + ["follower"] * 4
    with pytest.raises(ValueError, match="bipartite=True"):
        Graph(pd.DataFrame({"user_id": [0, 1], "item_id": [1, 1]}))
