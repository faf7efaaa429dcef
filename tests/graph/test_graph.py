import copy

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import torch
from torch_geometric.data import Data

from nnim_torch import Graph, run

NAN = float("nan")
PAIRS = [(2, 0), (3, 0), (3, 1), (4, 1)]
EDGES = np.array(PAIRS).T
LABELS = np.array([[1, 0], [0, 1], *[[NAN, NAN]] * 3])
MATRIX = sp.coo_array(([5.0, 1, 1, 2], tuple(EDGES)), (5, 5))


def directed_networkx():
    graph = nx.DiGraph()
    graph.add_nodes_from([(0, {"likes": ["a"]}), (1, {"likes": "b"}), 2, 3, 4])
    graph.add_edges_from(PAIRS)
    return graph


@pytest.mark.parametrize(
    "edges",
    [
        PAIRS,
        EDGES,
        EDGES.T.astype(np.uint8),
        torch.tensor(EDGES),
        [*PAIRS, (2, 0), (4, 4)],
        MATRIX,
        sp.csc_matrix(MATRIX),
        torch.tensor(MATRIX.toarray()).to_sparse(),
        pd.DataFrame(PAIRS),
        directed_networkx(),
        Data(edge_index=torch.tensor(EDGES)),
        Graph(PAIRS),
    ],
)
def test_every_kind_of_edges_gives_one_graph(edges):
    graph = Graph(edges, LABELS)
    assert graph.edge_index.tolist() == EDGES.tolist()
    assert list(graph.node_ids) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    "labels",
    [
        LABELS,
        LABELS.tolist(),
        torch.tensor(LABELS, requires_grad=True),
        sp.csr_array(LABELS),
        [0, 1, -1, -1, -1],
        np.array([0, 1, NAN, NAN, NAN]),
        ["a", "b", None, None, None],
        [["a"], ["b"], None, None, None],
        {1: "b", 0: ["a", "a"]},
        pd.Series({0: "a", 1: "b", 2: pd.NA}, dtype="string"),
        pd.DataFrame({"a": [0, 1], "b": [1, 0]}, index=[1, 0]),
    ],
)
def test_every_kind_of_labels_gives_one_matrix(labels):
    np.testing.assert_array_equal(Graph(EDGES, labels).labels, LABELS)


def test_labels_come_from_attributes():
    mask = torch.tensor([True, True, False, False, False])
    data = Data(edge_index=torch.tensor(EDGES), y=torch.tensor([0, 1, 7, 1, 0]), train_mask=mask)
    data.topic = torch.tensor([[1.0, 0], [0, 1], [9, 9], [1, 1], [0, 0]])
    for graph in (
        Graph(data),
        Graph(data, "topic"),
        Graph(directed_networkx(), "likes"),
        Graph(Graph(data).to_pyg()),
    ):
        np.testing.assert_array_equal(graph.labels, LABELS)


def test_ids_and_names_are_kept():
    frame = pd.DataFrame({"from": ["zoe", ("a", 1), 2**63 + 1], "to": ["star"] * 3})
    result = run(frame, {"star": ["jazz", "chess"]})
    assert result.to_pandas().loc["zoe"].to_dict() == {"chess": 1, "jazz": 1}
    assert set(result.node_ids) == {"zoe", ("a", 1), 2**63 + 1, "star"}


def test_mutual_edges():
    assert Graph(PAIRS, directed=False).num_edges == Graph(nx.Graph(PAIRS)).num_edges == 8


def test_the_graph_is_a_copy_and_the_callers_objects_stay():
    edges, labels = (
        sp.coo_array(([1, 1, 1], ([3, 2, 2], [0, 0, 0])), (4, 4)),
        sp.csr_array(LABELS[:4].astype("f4")),
    )
    before = copy.deepcopy((edges, labels))
    graph = Graph(edges, labels)
    run(graph).scores.zero_()
    np.testing.assert_array_equal(edges.row, before[0].row)
    np.testing.assert_array_equal(labels.data, before[1].data)
    labels.data[:] = 0
    np.testing.assert_array_equal(graph.labels, LABELS[:4])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"labels": LABELS[:3]}, "labels: got 3 rows for a graph of 5"),
        ({"labels": {0: "a", 99: "b"}}, "labels: 1 of its ids are not nodes.*99"),
        ({"labels": LABELS * 2}, r"labels: the value 2 is outside \[0, 1\]"),
        ({"labels": sp.csr_array(-LABELS)}, "labels: the value -1 is outside"),
        ({"labels": np.vstack([LABELS[:4], [[NAN, 1]]])}, "labels: row 4 is partly NaN"),
        ({"labels": [0, 1, -2, 0, 0]}, "labels: -2 is no class"),
        ({"labels": pd.Series([1, 2], [0, 0])}, "labels: node 0 is listed more than once"),
        ({"labels": None}, "labels: the graph has no labels"),
        ({"labels": LABELS * NAN}, "labels: the graph has no labels"),
        ({"labels": "likes"}, "labels: 'likes' would name a node attribute"),
        ({"graph": pd.DataFrame(EDGES.T * 10)}, "labels: rows cannot be matched by position"),
        ({"core": [0, 17]}, "core: 1 of its ids are not nodes.*17"),
        ({"core": [0, 2]}, "core: 1 of its nodes have no labels: 2"),
        ({"core": []}, "core: pass a flat list"),
        ({"core": 0}, "core: got 0"),
        ({"graph": np.empty((2, 0), int)}, "graph: it has no edges"),
        ({"graph": [(1, 1)]}, "graph: it has no edges"),
        ({"graph": EDGES[::-1], "method": "nnim"}, "core: nobody.*reversed"),
        ({"graph": [(0, -1)]}, "graph: node number -1 is negative"),
        ({"graph": EDGES * 1.0}, "graph: node numbers must be integers"),
        ({"graph": np.zeros((3, 3), int)}, "graph: edges must have shape"),
        ({"graph": [(10**13, 0)]}, "graph: node numbers up to 10,000,000,000,000 would take 640,000.0 GB"),
        ({"k": 0}, "k: got 0"),
        ({"k": "ln"}, "k: got 'ln'"),
        ({"alpha": -1}, "alpha: got -1"),
        ({"tol": NAN}, "tol: got nan"),
        ({"pca": 1.5}, "pca: got 1.5"),
        ({"search": "fast"}, "search: 'fast' is unknown"),
        ({"device": "tpu"}, "device: 'tpu' is not supported"),
    ],
)
def test_bad_input_names_its_argument(arguments, message):
    with pytest.raises(ValueError, match=message):
        run(**{"graph": EDGES, "labels": LABELS, **arguments})


def test_scores_that_memory_cannot_hold_are_refused():
    labels = sp.coo_array(([1.0], ([0], [0])), (2_000_000, 2_000_000))
    with pytest.raises(
        MemoryError, match=r"2,000,000 nodes × 2,000,000 labels would take 16,000\.0 GB.*top=10"
    ):
        run(EDGES, labels)


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_cuda_without_cuda_is_an_error():
    with pytest.raises(RuntimeError, match=r"needs CUDA.*device='cpu'"):
        run(EDGES, LABELS, device="cuda")


@pytest.mark.parametrize("place", range(1, 7))
@pytest.mark.parametrize("fault", ["none", "repeat", "loop", "swap"])
def test_sorted_edges_are_checked_across_the_ends_of_runs(fault, place, monkeypatch):
    monkeypatch.setattr("nnim_torch.graph.adjacency._EDGES_AT_ONCE", 3)
    pairs = [(user, 9) for user in range(7)]
    pairs[place - 1 : place + 1] = {
        "none": pairs[place - 1 : place + 1],
        "repeat": [pairs[place - 1]] * 2,
        "loop": [pairs[place - 1], (place, place)],
        "swap": [pairs[place], pairs[place - 1]],
    }[fault]
    assert Graph(pairs).edge_index.T.tolist() == [
        [*pair] for pair in sorted(set(pairs)) if pair[0] != pair[1]
    ]
