"""Every format: the graph comes back, a broken file gets a ValueError, and a refusal names its cause."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import random
import tarfile
import warnings
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse as sp
import torch
from conftest import facts, short_name

from nnim_torch import read_graph
from nnim_torch.runtime import memory


def frame_of(graph):
    return nx.to_pandas_edgelist(graph.to_directed())


def csv_of(graph):
    return frame_of(graph).to_csv(index=False).encode()


def matrix_of(graph):
    return nx.to_scipy_sparse_array(graph, sorted(graph, key=int), dtype=float)


def as_json(make):
    return lambda graph, path: path.write_text(json.dumps(make(graph)))


def packed(compress):
    return lambda graph, path: path.write_bytes(compress(csv_of(graph)))


def parts_of(graph):
    frame = frame_of(graph)
    return {f"part-{n:05}.csv": frame[n::3].to_csv(index=False) for n in range(3)} | {"_SUCCESS": ""}


def to_folder(graph, path):
    path.mkdir()
    for name, text in parts_of(graph).items():
        (path / name).write_text(text)


def to_zip(members, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def binary(write):
    def save(graph, path):
        with path.open("wb") as file:
            write(graph, file)

    return save


def konect(graph, path):
    rows = "".join(f"{u} {v} {w}\n" for u, v, w in graph.edges(data="weight"))
    path.write_text(f"% {'asym' if graph.is_directed() else 'sym'} posweighted\n{rows}")


def lists_of(graph):
    return {user: list(graph[user]) for user in graph}


def arrays_of(graph):
    frame = nx.to_pandas_edgelist(graph).astype(int)
    return {"src": frame.source, "dst": frame.target, "weight": frame.weight, "directed": graph.is_directed()}


# name: how to write it; the first id where ids are row numbers; whether it keeps weights.
FORMATS = {
    "graphml": (nx.write_graphml, None, True),
    "gexf": (nx.write_gexf, None, True),
    "gml": (nx.write_gml, None, True),
    "pajek": (nx.write_pajek, None, True),
    "edgelist": (lambda g, path: nx.write_edgelist(g.to_directed(), path), None, True),
    "adjlist": (lambda g, path: nx.write_adjlist(g.to_directed(), path), None, False),
    "konect": (konect, None, True),
    "node-link": (as_json(lambda g: nx.node_link_data(g, edges="links")), None, True),
    "adjacency json": (as_json(nx.adjacency_data), None, True),
    "cytoscape": (as_json(nx.cytoscape_data), None, True),
    "dict of dicts": (as_json(nx.to_dict_of_dicts), None, True),
    "dict of lists": (as_json(lists_of), None, False),
    "json pairs": (as_json(lambda g: frame_of(g).to_numpy().tolist()), None, True),
    "json columns": (as_json(lambda g: frame_of(g).to_dict("list")), None, True),
    "pandas json": (lambda g, path: frame_of(g).to_json(path), None, True),
    "records": (lambda g, path: frame_of(g).to_json(path, orient="records"), None, True),
    "jsonl": (lambda g, path: frame_of(g).to_json(path, orient="records", lines=True), None, True),
    "list cells": (
        lambda g, path: pd.Series(lists_of(g), name="follows").rename_axis("user").to_csv(path),
        None,
        False,
    ),
    "list parquet": (
        lambda g, path: pd.DataFrame(lists_of(g).items(), columns=["id", "friends"]).to_parquet(path),
        None,
        False,
    ),
    "named matrix": (lambda g, path: nx.to_pandas_adjacency(g).to_csv(path), None, True),
    "R matrix": (
        lambda g, path: nx.to_pandas_adjacency(g).to_csv(path, sep=" ", index_label=False),
        None,
        True,
    ),
    "feather": (lambda g, path: frame_of(g).to_feather(path), None, True),
    "gzip": (packed(gzip.compress), None, True),
    "bz2": (packed(bz2.compress), None, True),
    "xz": (packed(lzma.compress), None, True),
    "zstd": (packed(lambda content: pa.compress(content, "zstd", asbytes=True)), None, True),
    "zip": (lambda g, path: to_zip({"data/edges.csv": csv_of(g), "README.txt": "Hello"}, path), None, True),
    "zip of parts": (lambda g, path: to_zip(parts_of(g), path), None, True),
    "folder": (to_folder, None, True),
    "plain matrix": (lambda g, path: np.savetxt(path, matrix_of(g).toarray()), 0, True),
    "savetxt": (lambda g, path: np.savetxt(path, frame_of(g).astype(float)), 0, True),
    "two rows": (lambda g, path: np.savetxt(path, frame_of(g).astype(int).T[:2], "%d"), 0, False),
    "mtx": (binary(lambda g, file: scipy.io.mmwrite(file, matrix_of(g))), 1, True),
    "npz": (binary(lambda g, file: sp.save_npz(file, matrix_of(g))), 0, True),
    "npz arrays": (binary(lambda g, file: np.savez(file, **arrays_of(g))), 0, True),
    "npy": (binary(lambda g, file: np.save(file, frame_of(g).astype(int).to_numpy()[:, :2])), 0, False),
    "mat": (binary(lambda g, file: scipy.io.savemat(file, {"A": matrix_of(g)})), 0, True),
}
BY_OTHERS = {"mat", "npz", "npz arrays", "npy", "feather", "list parquet", "folder"}


def random_graph(seed, first_id):
    draw = random.Random(seed)
    n = draw.randint(12, 40)
    graph = nx.gnm_random_graph(n, draw.randint(2 * n, 3 * n), seed, directed=seed % 2 == 0)
    nx.set_edge_attributes(graph, {edge: draw.randint(1, 4) for edge in graph.edges}, "weight")
    form = "{}" if first_id is not None else draw.choice(["{}", "user{}", "Zoë_{}"])
    return nx.relabel_nodes(graph, lambda node: form.format(node + (first_id or 0)))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", FORMATS)
def test_a_random_graph_comes_back(name, seed, tmp_path):
    write, first_id, is_weighted = FORMATS[name]
    graph = random_graph(seed, first_id)
    write(graph, tmp_path / "graph")
    read = read_graph(tmp_path / "graph", weights=is_weighted or None)
    assert facts(read)[0] == set(graph.to_directed().edges)
    assert set(read.node_ids) <= set(graph)
    if is_weighted:
        ends = [(read.node_ids[u], read.node_ids[v]) for u, v in read.edge_index.T.tolist()]
        assert read.edge_weight.tolist() == pytest.approx([graph.edges[edge]["weight"] for edge in ends])


@pytest.mark.parametrize("name", sorted(FORMATS.keys() - BY_OTHERS))
def test_a_cut_or_garbled_file_is_refused_by_name_or_keeps_its_other_edges(name, tmp_path):
    write, first_id, _ = FORMATS[name]
    write(random_graph(0, first_id), path := tmp_path / "graph")
    whole, draw, right = path.read_bytes(), random.Random(name), facts(read_graph(path))[0]
    refusals, shares_right = [], []
    for _ in range(40):
        content = bytearray(whole[: draw.choice([len(whole), draw.randrange(len(whole) // 2, len(whole))])])
        place = draw.randrange(len(content) + 1)
        content[place : place + draw.randint(0, 3)] = draw.choice(
            [draw.randbytes(2), *b'", [ ] { } * - 9 \n'.split(b" ")]
        )
        path.write_bytes(content)
        try:
            with warnings.catch_warnings(action="ignore"):
                edges = facts(read_graph(path))[0]
        except ValueError as error:
            refusals.append(str(error))
        else:
            shares_right.append(len(edges & right) / len(edges))
    assert refusals and all(said.startswith((str(path), "graph")) for said in refusals)
    assert not shares_right or np.median(shares_right) > 0.9


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml, FORMATS["node-link"][0]])
def test_labels_may_name_a_node_attribute(write, tmp_path):
    graph = nx.DiGraph([("ann", "bob"), ("cat", "dan")])
    nx.set_node_attributes(graph, {"bob": "jazz;folk", "dan": "jazz", "cat": ""}, "likes")
    write(graph, tmp_path / "graph")
    assert facts(read_graph(tmp_path / "graph", "likes"))[1] == {
        "bob": {"folk": 1, "jazz": 1},
        "dan": {"jazz": 1},
    }
    with pytest.raises(ValueError, match=r"node attribute: .*'likes'"):
        read_graph(tmp_path / "graph", "hobby")


def test_a_matrix_of_labels_beside_the_network(tmp_path):
    arrays = {"network": sp.csc_array(np.eye(3)[[1, 2, 0]]), "group": np.eye(3, 2), "class": [2, 1, 2]}
    scipy.io.savemat(tmp_path / "g.mat", arrays)
    assert facts(read_graph(tmp_path / "g.mat", "group"))[1] == {"0": {"0": 1}, "1": {"1": 1}, "2": {}}
    assert facts(read_graph(tmp_path / "g.mat", "class"))[1] == {"0": {"2": 1}, "1": {"1": 1}, "2": {"2": 1}}


def test_pajeks_sections_and_sides(read, tmp_path):
    content = '*Vertices 4\n1 "Ann Lee"\n2 bob\n*Arcs\n1 2\n*Edges\n2 3\n*Arcslist\n4 1 2\n'
    assert read(content)[0] == {
        ("Ann Lee", "bob"),
        ("bob", "3"),
        ("3", "bob"),
        ("4", "Ann Lee"),
        ("4", "bob"),
    }
    (tmp_path / "two.net").write_text("*Vertices 3 1\n1 x\n2 x\n3 y\n*Edges\n1 2\n3 1\n")
    assert read_graph(tmp_path / "two.net").edge_index.tolist() == [[2, 2], [0, 1]]


def test_a_member_of_an_archive_can_be_named(tmp_path):
    to_zip({"edges.csv": "source,target\n1,2\n", "labels.csv": "id,label\n2,a\n"}, path := tmp_path / "a.zip")
    with pytest.raises(ValueError, match=r"several files.*a\.zip.edges\.csv"):
        read_graph(path)
    assert facts(read_graph(path / "edges.csv", path / "labels.csv")) == ({("1", "2")}, {"2": {"a": 1}})


def test_parts_with_other_columns_are_refused(tmp_path):
    to_zip({"part-0.csv": "source,target\n1,2\n", "part-1.csv": "target,source\n2,3\n"}, tmp_path / "a.zip")
    with pytest.raises(ValueError, match="same columns"):
        read_graph(tmp_path / "a.zip")


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("edges.csv"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps([(1, 2)]), "pickle"),
        (saved(lambda file: torch.save(torch.ones(2), file)), "pickle"),
        (saved(lambda file: np.savez(file, edges=np.array([{}, {}]))), "pickle"),
        (saved(tar), "tar archive"),
        (b"<!DOCTYPE html><html>", "web page"),
        (
            b'<?xml version="1.0"?><!DOCTYPE graphml [<!ENTITY a "b">]><graphml>&a;</graphml>',
            "XML entity 'a'",
        ),
        (b"<graphml><graph/><graph/></graphml>", "2 graphs"),
        (b"<graphml><graph>", "GraphML file cannot be read"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"%%MatrixMarket matrix coordinate pattern general\n3 3 99999999999\n1 2\n", "header claims"),
        (b"%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "Matrix Market"),
        (b"*Vertices 999999999999\n", "GB of memory"),
        (b"% asym dynamic\n1 2 1\n1 2 -1\n", "over time"),
    ],
    ids=short_name,
)
def test_a_refusal_names_the_true_cause(content, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.mark.parametrize("name", ["zip", "gzip", "zstd"])
def test_an_archive_that_would_outgrow_memory_is_refused_early(name, tmp_path, monkeypatch):
    rows = b"1,2\n" * (1 << 22)
    if name == "zip":
        to_zip({"edges.csv": 4 * rows}, tmp_path / "bomb")
    else:  # such streams may follow one another
        (tmp_path / "bomb").write_bytes(200 * pa.compress(rows, name, asbytes=True))
    monkeypatch.setattr(memory, "free_bytes", lambda device: 5 * 10 ** (7 if name == "zip" else 9))
    with pytest.raises(MemoryError, match="unpacked and read"):
        read_graph(tmp_path / "bomb")
