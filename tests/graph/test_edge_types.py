import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from torch_geometric.data import Data, HeteroData

import nnim_torch
from nnim_torch import Graph

# Three follows and one repost. One follow is repeated, and one is a self-loop.
PAIRS = [(0, 1), (0, 2), (1, 2), (0, 1), (0, 1), (2, 2)]
TYPES = ["follow", "follow", "Follow ", "repost", "follow", "follow"]
BALANCED = {(0, 1): 2 / 3 + 2, (0, 2): 2 / 3, (1, 2): 2 / 3}


def weights_of(graph):
    ids = [int(user) for user in graph.node_ids]
    pairs = [(ids[a], ids[b]) for a, b in graph.edge_index.T.tolist()]
    return pytest.approx(dict(zip(pairs, graph.edge_weight.tolist(), strict=True)))


def table(**more):
    return pd.DataFrame(PAIRS, columns=["source", "target"]).assign(type=TYPES, **more)


def hetero():
    data = HeteroData()
    data["user", "follow", "user"].edge_index = torch.tensor([[0, 0, 1], [1, 2, 2]])
    data["user", "repost", "user"].edge_index = torch.tensor([[0], [1]])
    return data


SOURCES = {
    "vector": lambda: (PAIRS, TYPES),
    "column": lambda: (table(), "type"),
    "its own column": lambda: (table(), True),
    "Series": lambda: (table().drop(columns="type"), table().type),
    "PyG": lambda: (Data(edge_index=torch.tensor(PAIRS).T, kind=torch.tensor([0, 0, 0, 1, 0, 0])), "kind"),
    "HeteroData": lambda: (hetero(), True),
    "NetworkX": lambda: (
        nx.from_pandas_edgelist(table(), edge_attr=True, create_using=nx.MultiDiGraph),
        "type",
    ),
}


@pytest.mark.parametrize("name", SOURCES)
def test_each_type_gets_the_same_total_weight(name):
    source, types = SOURCES[name]()
    graph = Graph(source, edge_types=types)
    assert weights_of(graph) == BALANCED
    assert weights_of(Graph(graph, {0: "jazz"})) == BALANCED


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_types_in_a_file_go_with_weights(tmp_path, ending):
    path = tmp_path / f"edges.{ending}"
    getattr(table(weight=[1, 2, 3, 8, 2, 50]), f"to_{ending}")(path, index=False)
    for types in (None, "type", TYPES):
        assert weights_of(nnim_torch.read_graph(path, edge_types=types, weights=False)) == BALANCED
    assert weights_of(nnim_torch.read_graph(path)) == {(0, 1): 3 + 8, (0, 2): 2, (1, 2): 3}
    assert nnim_torch.read_graph(path, edge_types=False, weights=False).edge_weight is None


def test_bad_types_are_refused(tmp_path):
    for types, message in {"block": "Not all are follows", "": "line 5: this edge has no type"}.items():
        table().replace("repost", types).to_csv(tmp_path / "edges.csv", index=False)
        with pytest.raises(ValueError, match=message):
            nnim_torch.read_graph(tmp_path / "edges.csv", edge_types="type")
    with pytest.raises(ValueError, match="Not all are follows"):
        Graph(PAIRS, edge_types=["follow"] * 5 + ["blocks"])
    with pytest.raises(ValueError, match="one type per edge"):
        Graph(PAIRS, edge_types=TYPES[1:])
    with pytest.raises(ValueError, match="no column 'kind'"):
        Graph(table(), edge_types="kind")


@pytest.fixture(scope="module")
def noisy():
    """Few follows within four classes, and many mentions at random."""
    random, classes = np.random.default_rng(0), np.arange(800) % 4
    follows = random.integers(200, size=(2, 2400)) * 4 + random.integers(4, size=2400)
    edges = pd.DataFrame(
        np.c_[follows, random.integers(800, size=(2, 40_000))].T, columns=["source", "target"]
    )
    return edges.assign(type=["follow"] * 2400 + ["mention"] * 40_000), classes


def test_a_rare_type_is_not_drowned(noisy, device):
    edges, classes = noisy

    def top1(graph):
        scores = nnim_torch.run(graph, dict(enumerate(classes[:80])), method="nnim+", device=device).scores
        return (scores.argmax(1).cpu().numpy() == classes)[80:].mean()

    assert top1(Graph(edges, edge_types="type")) > top1(Graph(edges[["source", "target"]])) + 0.15


def test_a_model_keeps_the_weights_of_the_types(noisy, tmp_path):
    edges, classes = noisy
    nnim_torch.fit(Graph(edges, dict(enumerate(classes[:80])), edge_types="type")).save(tmp_path / "model")
    model = nnim_torch.load_model(tmp_path / "model")
    among_all = model.predict(edges, edge_types="type").to_pandas().loc[[300]]
    hers = edges[edges.source == 300]
    assert hers.type.nunique() == 2
    for alone in (model.predict(hers, edge_types="type"), model.predict(Graph(hers, edge_types="type"))):
        np.testing.assert_allclose(alone.to_pandas(), among_all, atol=1e-5)
    with pytest.raises(ValueError, match="has no weight for 'quote'"):
        model.predict([("ada", 3)], edge_types=["quote"])
    with pytest.warns(UserWarning, match="these edges have none"):
        model.predict([("ada", 3)])


def test_a_slip_that_would_weigh_as_a_whole_type_gets_a_warning():
    with pytest.warns(UserWarning, match="'folow for follow' may be slips"):
        Graph([(n, n + 1) for n in range(21)], edge_types=["follow"] * 20 + ["folow"])


@pytest.mark.parametrize("name", ["column", "NetworkX"])
def test_a_column_of_types_is_used_unasked(name):
    source = SOURCES[name]()[0]
    assert weights_of(Graph(source)) == BALANCED and Graph(source, edge_types=False).edge_weight is None


def test_signs_weights_and_blocks_in_objects():
    ends, values = torch.tensor([[0, 1, 2], [1, 2, 0]]), torch.tensor([2.0, -1, 3])
    library = nx.DiGraph()
    library.add_weighted_edges_from(zip(*ends.tolist(), values.tolist(), strict=True))
    for source in (library, Data(edge_index=ends, edge_weight=values)):
        assert weights_of(Graph(source)) == {(0, 1): 2, (2, 0): 3}
        assert Graph(source, weights=False).edge_weight is None
    matrix = Graph(torch.sparse_coo_tensor(ends, values, check_invariants=True))
    assert matrix.edge_index.tolist() == [[0, 2], [1, 0]] and matrix.edge_weight is None
    nx.set_edge_attributes(library, {(0, 1): "block", (2, 0): "follow"}, "type")
    with pytest.raises(ValueError, match="Not all are follows"):
        Graph(library)


def test_a_model_uses_new_edges_columns_only_if_it_was_fitted_with_such(network, tmp_path):
    plain = pd.DataFrame({"source": "ada", "target": [1, 2, 3]})
    more = plain.assign(weight=[9, 1, 1], type=["follow", "follow", "repost"])
    for weights in (None, torch.rand(network.num_edges) + 1):
        nnim_torch.fit(Graph(network, weights=weights), core=30).save(tmp_path / "model")
        model = nnim_torch.load_model(tmp_path / "model")
        assert model.predict(more).scores.equal(model.predict(plain).scores) == (weights is None)
