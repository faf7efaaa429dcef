"""What large networks take, tried on small ones with small blocks."""

import resource
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from conftest import ROOT
from safetensors import safe_open

import nnim_torch
from nnim_torch import Graph
from nnim_torch.graph import network_of
from nnim_torch.runtime.exhaustion import is_out_of_memory


def same_edges(first, second):
    assert [*map(str, first.node_ids)] == [*map(str, second.node_ids)]
    assert first.edge_index.equal(second.edge_index)
    assert (first.edge_weight is None) == (second.edge_weight is None)
    assert first.edge_weight is None or first.edge_weight.allclose(second.edge_weight)
    return True


@pytest.fixture
def table():
    """With repeats, self-loops, weights of 0, and ids of every length."""
    random = np.random.default_rng(0)
    ids = np.array([f"{'é' * (number % 19)}{number}" for number in range(3000)])
    ends = ids[(random.random((2, 30_000)) ** 3 * 3000).astype(int)]
    more = {"weight": random.integers(4, size=30_000), "type": random.choice(["follow", "like"], 30_000)}
    return pd.DataFrame({"source": ends[0], "target": ends[1], **more})


@pytest.mark.parametrize("kernels", ["1", "0"])
@pytest.mark.parametrize("options", [{}, {"weights": True, "directed": False}, {"bipartite": True}], ids=str)
def test_streaming_and_counting_give_the_same_graph(table, tmp_path, monkeypatch, kernels, options):
    table.drop(columns="type").to_parquet(path := tmp_path / "edges.parquet")
    right = nnim_torch.read_graph(path, **options)
    monkeypatch.setenv("NNIM_KERNELS", kernels)
    monkeypatch.setattr("nnim_torch.tables.parquet._BATCH_CELLS", 3000)
    monkeypatch.setattr("nnim_torch.inputs.edges.numbering._MANY_ROWS", 1000)
    monkeypatch.setattr("nnim_torch.inputs.edges.numbering._IDS_AT_ONCE", 300)
    monkeypatch.setattr("nnim_torch.graph.adjacency._WORTH_COUNTING", 0)
    monkeypatch.setattr("nnim_torch.graph.adjacency._EDGES_AT_ONCE", 1000)
    assert same_edges(nnim_torch.read_graph(path, **options), right)


@pytest.mark.parametrize("method", ["nnim", "nnim+"])
def test_a_matrix_past_the_limit_goes_by_blocks_of_rows(device, method, monkeypatch):
    graph, limit = nnim_torch.datasets.synthetic(600, 9_000, labels=4), 4_000
    right = nnim_torch.run(graph, method=method, max_iter=0, core=40, device=device)
    bag = torch.nn.functional.embedding_bag

    def within_the_limit(columns, *others, **options):
        assert len(columns) <= limit
        return bag(columns, *others, **options)

    monkeypatch.setattr("nnim_torch.runtime.sparse.MOST_ENTRIES", limit)
    monkeypatch.setattr("nnim_torch.runtime.sparse.embedding_bag", within_the_limit)
    assert graph.num_edges > limit and same_edges(Graph(graph.edge_index), graph)
    result = nnim_torch.run(graph, method=method, max_iter=0, core=40, device=device)
    torch.testing.assert_close(result.scores.cpu(), right.scores.cpu(), atol=1e-3, rtol=0)


@pytest.mark.parametrize("options", [{}, {"weights": True, "edge_types": "type", "bipartite": True}], ids=str)
def test_a_stored_graph_is_the_graph(table, tmp_path, options):
    graph = Graph(table if options else table.drop(columns="type"), **options)
    graph.save_edges(path := tmp_path / "graph.safetensors")
    assert same_edges(stored := nnim_torch.read_graph(path), graph)
    assert same_edges(nnim_torch.read_graph(path, directed=False), Graph(graph, directed=False))
    with safe_open(path, "pt") as file:
        assert file.get_tensor("columns").equal(graph.edge_index[1].int())
    if options:
        assert network_of(stored).layers.balancing_weights == network_of(graph).layers.balancing_weights
    ages = pd.DataFrame({"age": [30, 40]}, index=["0", "new"])
    newcomer = nnim_torch.read_graph(path, features=nnim_torch.Sides(followed=ages) if options else ages)
    assert (newcomer.num_nodes, newcomer.num_edges) == (graph.num_nodes + 1, graph.num_edges)


def test_a_graph_of_version_1_opens():
    graph = nnim_torch.read_graph(ROOT / "tests" / "fixtures" / "graph-1.safetensors")
    assert graph.node_ids == ["ada", "bob", "zoë"] and graph.edge_index.tolist() == [[0, 0, 1], [1, 2, 2]]
    assert graph.edge_weight.tolist() == pytest.approx([1.5, 4.5, 6])


def test_any_damage_is_told(tmp_path):
    content = (ROOT / "tests" / "fixtures" / "graph-1.safetensors").read_bytes()
    flipped = [
        content[:at] + bytes([content[at] ^ 4]) + content[at + 1 :] for at in range(0, len(content), 7)
    ]
    for each in [content[:0], content[:20], content[:-1], content + b"\0", *flipped]:
        (path := tmp_path / "graph.safetensors").write_bytes(each)
        with pytest.raises(ValueError, match=r"graph\.safetensors: this"):
            nnim_torch.read_graph(path)


def test_commands_take_a_converted_graph(files, nnim):
    nnim("convert", "edges.csv", "-o", "graph.safetensors")
    for name in ("edges.csv", "graph.safetensors"):
        nnim("predict", name, "--labels", "labels.csv", "--max-iter", 1, "-o", f"{name}.parquet")
    assert pd.read_parquet(files / "edges.csv.parquet").equals(
        pd.read_parquet(files / "graph.safetensors.parquet")
    )
    with pytest.raises(ValueError, match="Pass --reverse to nnim convert"):
        nnim_torch.read_graph(files / "graph.safetensors", reverse=True)
    with pytest.raises(ValueError, match="no stored graph, and would be lost"):
        Graph([(0, 1)]).save_edges(files / "labels.csv")


def test_a_file_that_cannot_fit_is_refused_before_it_is_read(tmp_path, monkeypatch):
    pd.DataFrame({"source": np.arange(2_000_000), "target": 0}).to_parquet(tmp_path / "edges.parquet")
    monkeypatch.setattr("nnim_torch.runtime.memory.free_bytes", lambda device: 1 << 20)
    with pytest.raises(MemoryError, match=r"reading its 2,000,000 rows would take .* larger machine"):
        nnim_torch.read_graph(tmp_path / "edges.parquet")


def test_each_librarys_lack_of_memory_is_known():
    for allocate in (torch.empty, np.empty, bytearray):
        with pytest.raises((MemoryError, RuntimeError)) as caught:
            allocate(1 << 58)
        assert is_out_of_memory(caught.value)
    assert not is_out_of_memory(RuntimeError("shapes differ"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux keeps to ulimit -v")
def test_under_ulimit_there_is_one_clear_message():
    program = (
        "import psutil, resource, torch, nnim_torch.pipeline, nnim_torch.datasets; from nnim_torch.cli "
        f"import main;resource.setrlimit({resource.RLIMIT_AS}, (psutil.Process().memory_info().vms + (1 << "
        f"28),) * 2); main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, "demo", "--users", "3000000"], capture_output=True, text=True
    )
    assert done.returncode == 1 and len(done.stderr.splitlines()) == 1, done.stderr
    assert done.stderr.startswith("Error: ") and "memory" in done.stderr


def test_a_graph_of_version_2_has_its_options():
    path = ROOT / "tests" / "fixtures" / "graph-2.safetensors"
    graph = nnim_torch.read_graph(path, reverse=True, weights="Likes", where="year >= 2024")
    assert graph.node_ids == ["ada", "bob", "zoë"] and graph.edge_index.tolist() == [[1, 2], [0, 1]]
    assert graph.edge_weight.tolist() == [2, 4]
    for other in ({"weights": "year"}, {"weights": False}, {"where": "year>=2020"}, {"bipartite": True}):
        with pytest.raises(ValueError, match="is read as it was converted"):
            nnim_torch.read_graph(path, **other)


def test_since_reads_an_old_file_as_todays_was_read(tmp_path):
    for name, fans in {"old": 10, "today": 14}.items():
        (tmp_path / f"{name}.csv").write_text("".join(f"0,{fan}\n" for fan in range(1, fans + 1)))
    today = nnim_torch.read_graph(tmp_path / "today.csv", reverse=True)
    today.save_edges(tmp_path / "today.safetensors")
    whom = {"followers_of": "0", "since": tmp_path / "old.csv", "random": 2}
    for graph in (today, nnim_torch.read_graph(tmp_path / "to*.safetensors")):
        assert set(nnim_torch.suggest(graph, 2, **whom).group_size) == {4}
    with pytest.raises(ValueError, match="run against today's"):
        nnim_torch.suggest(Graph([(str(fan), "0") for fan in range(1, 15)]), 2, **whom)
