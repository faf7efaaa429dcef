"""Gloo on loopback. Run as a script under ``torchrun``, this file is the ranks' program."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import torch
from conftest import second_device

import nnim_torch
from nnim_torch.cli import nnim
from nnim_torch.distributed import sums
from nnim_torch.metrics import macro_auc

PREDICT = ["-m", "nnim_torch", "predict", "edges.csv", "--labels", "labels.csv", "--device", "cpu"]


def cases():
    """name → (edges, labels, options). Labels that are probabilities leave no exact ties."""
    graph = nnim_torch.datasets.synthetic(3001, labels=10, communities=5, homophily=0.8, labels_per_user=2)
    edges, shares = graph.edge_index.T.numpy(), np.random.default_rng(0).random((3001, 4))
    wide = torch.cat(
        [graph.labels, torch.rand(3001, 40, generator=torch.Generator().manual_seed(0), device="cpu") < 0.1],
        1,
    )
    named = pd.DataFrame(edges[::20]).map("u{}".format)
    return {
        "exact": (edges, shares, {"search": "exact", "max_iter": 4}),
        "stubborn": (edges, shares, {"search": "exact", "alpha": 1, "k": "sqrt", "max_iter": 2}),
        "approximate": (edges, graph.labels, {"search": "approximate"}),
        "many neighbours": (
            edges,
            graph.labels,
            {"search": "approximate", "k": 80, "alpha": 1, "max_iter": 2},
        ),
        "names": (named, {user: user[-1] for user in sorted(set(named[1]))[::3]}, {"max_iter": 0}),
        "fewer nodes than ranks": (np.array([[1, 0]]), {0: "a"}, {}),
        "wide": (edges, wide, {"search": "approximate", "max_iter": 3}),
        "one block": (edges[edges.max(1) < 300], shares[:300], {"search": "approximate", "max_iter": 1}),
    }


def plus_cases():
    """name → (edges, the other arguments of Graph, options)."""
    graph, random = (
        nnim_torch.datasets.synthetic(1501, labels=6, communities=5, homophily=0.8),
        np.random.default_rng(0),
    )
    edges, known = graph.edge_index.T.numpy(), random.permutation(1501)[:150]
    labels = np.where(np.isin(np.arange(1501), known)[:, None], graph.labels, np.nan)
    features = pd.DataFrame(
        {"age": random.random(1501), "bio": [f"likes {n % 7} and w{n % 50}" for n in range(1501)]}
    )
    features = features.assign(hint=graph.labels[:, 0].numpy() + random.normal(size=1501))
    chain = np.c_[np.arange(1, 120), np.arange(119)]
    return {
        "everything": (
            edges,
            {"labels": labels, "features": features, "random_sample": known[:50], "weights": True},
            {"top": 2},
        ),
        "two sides": (edges, {"labels": labels, "bipartite": True, "label_side": "follower"}, {}),
        "a crawl": (edges[np.isin(edges[:, 1], known)], {"labels": labels}, {}),
        "many labelled": (
            edges,
            {"labels": np.where(np.arange(1501)[:, None] % 4, np.nan, graph.labels)},
            {},
        ),
        "a long chain": (chain, {"labels": np.r_[np.arange(12) // 6, [-1] * 108], "directed": False}, {}),
        "lookalikes": (edges, {"labels": np.where(np.arange(1501) % 50, np.nan, 1.0)[:, None]}, {}),
    }


def launch(ranks, arguments, folder):
    rendezvous = ["--rdzv-backend", "c10d", "--rdzv-endpoint", "127.0.0.1:0", "--local-addr", "127.0.0.1"]
    command = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nproc-per-node",
        str(ranks),
        *rendezvous,
        *arguments,
    ]
    loopback = {**os.environ, "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    return subprocess.Popen(command, cwd=folder, env=loopback, stderr=subprocess.PIPE, text=True)


def finish(process):
    try:
        return process.communicate(timeout=120)[1], process.returncode
    finally:
        process.terminate()


@pytest.mark.filterwarnings("ignore:Sparse")  # as torch loads the scores of a run with top
def test_ranks_agree_with_one_process(tmp_path):
    ranks = 3
    log, code = finish(launch(ranks, [__file__], tmp_path))
    assert code == 0, log
    parts = [torch.load(tmp_path / f"{rank}.pt", weights_only=False) for rank in range(ranks)]
    for name, (edges, labels, options) in cases().items():
        alone, spread = nnim_torch.run(edges, labels, device="cpu", **options), [part[name] for part in parts]
        scores = torch.cat([part.scores for part in spread])
        assert [node for part in spread for node in part.node_ids] == list(alone.node_ids)
        assert max(len(part.scores) for part in spread) == -(-len(scores) // ranks)
        assert {p.node_ids[row] for p in spread for row in p.core} == {
            alone.node_ids[row] for row in alone.core
        }
        if labels.__class__ is torch.Tensor:
            has = labels[alone.periphery].numpy() > 0
            aucs = [macro_auc(has, each[alone.periphery].numpy()) for each in (scores, alone.scores)]
            assert aucs[0] == pytest.approx(aucs[1], abs=0.3), name
        else:
            torch.testing.assert_close(scores, alone.scores, atol=1e-4, rtol=0, msg=name)
            torch.testing.assert_close(spread[-1].prevalence, alone.prevalence, atol=1e-4, rtol=0)
            assert spread[-1].n_iter == alone.n_iter
    for name, (edges, arguments, options) in plus_cases().items():
        alone = nnim_torch.run(nnim_torch.Graph(edges, **arguments), method="nnim+", device="cpu", **options)
        spread = [part[name] for part in parts]
        pd.testing.assert_frame_equal(
            pd.concat([part.top(1) for part in spread]),
            alone.top(1),
            atol=2e-3,
            obj=name,
            check_index_type=False,
        )
        assert np.concatenate([part.roles for part in spread]).tolist() == alone.roles.tolist()
        if name != "lookalikes":
            pd.testing.assert_frame_equal(spread[-1].shares(), alone.shares(), atol=1e-3)
            assert spread[-1].validation["auc_macro"] == pytest.approx(alone.validation["auc_macro"], abs=0.1)
    assert all("graph: node number -1 is negative" in part["bad input"] for part in parts)


@pytest.mark.parametrize("output", ["out.csv", "parts/"])
@pytest.mark.filterwarnings("ignore:.*not in the edges")
def test_the_command_writes_what_one_process_does(output, files):
    flags, options = [], {}
    if output == "parts/":
        flags = ["--bipartite", "--weight", "--label-side", "followed"]
        options = {"bipartite": True, "weights": True, "label_side": "followed"}
    with (files / "edges.csv").open("a") as edges:
        edges.write("u1,u2\n" * 9)
    log, code = finish(
        launch(2, [*PREDICT, *flags, "--search", "exact", "--core", "60", "-o", output], files)
    )
    assert code == 0, log
    table = pd.read_csv(files / output) if output == "out.csv" else pd.read_parquet(files / output)
    alone = nnim_torch.run(
        nnim_torch.read_graph(files / "edges.csv", files / "labels.csv", **options),
        search="exact",
        core=60,
        device="cpu",
    )
    assert table.id.tolist() == alone.node_ids
    np.testing.assert_allclose(table[alone.label_names], alone.scores, atol=1e-4)
    assert output == "out.csv" or len(os.listdir(files / output)) == 2


def test_ranks_suggest_fit_and_predict_by_the_model(files):
    graph = nnim_torch.read_graph(files / "edges.csv", files / "labels.csv")
    graph.save_edges(files / "graph")
    commands = [
        "suggest edges.csv --size 12 --device cpu -o sheet.csv",
        "fit graph --labels labels.csv --device cpu -o model",
        "predict edges.csv --model model --weight --top 2 --device cpu -o out.csv",
    ]
    log, code = finish(launch(2, [__file__, *commands], files))
    assert code == 0, log
    suggested = nnim_torch.suggest(nnim_torch.read_graph(files / "edges.csv"), 12, random=4, device="cpu")
    assert pd.read_csv(files / "sheet.csv").id.tolist() == suggested.id.tolist()
    table, alone = pd.read_csv(files / "out.csv"), nnim_torch.fit(graph, device="cpu").predict(graph).top(2)
    assert table.id.tolist() == alone.index.tolist()
    np.testing.assert_allclose(table.score_2, alone.score_2, atol=2e-3)


def test_a_broken_row_stops_every_rank(files):
    with (files / "edges.csv").open("a") as edges:
        edges.write("u1,\n")
    log, code = finish(launch(2, [*PREDICT, "-o", "out.csv"], files))
    assert code != 0
    assert "there is no id in 'followed'" in log
    assert sorted(os.listdir(files)) == ["edges.csv", "labels.csv"]


def test_a_killed_rank_stops_the_others(files):
    process = launch(
        2, [*PREDICT, "-o", "out.csv", "--alpha", "1", "--tol", "0", "--max-iter", "99999"], files
    )
    next(line for line in process.stderr if line.startswith("labels.csv"))
    time.sleep(1)
    ranks = psutil.Process(process.pid).children()
    ranks[-1].kill()
    log, code = finish(process)
    assert code != 0
    assert "SIGKILL" in log
    assert not any(rank.is_running() for rank in ranks)
    assert sorted(os.listdir(files)) == ["edges.csv", "labels.csv"]


def test_what_is_not_spread_is_refused(network, monkeypatch):
    monkeypatch.delenv("RANK", raising=False)
    with pytest.raises(ValueError, match="'faiss' is not spread"):
        nnim_torch.distributed.run(network, search="faiss")
    with pytest.raises(RuntimeError, match="no process group"):
        nnim_torch.distributed.run(network)


@pytest.mark.parametrize("command", ["report", "evaluate", "affinity", "convert"])
def test_a_command_that_is_not_spread_is_refused(command, nnim, monkeypatch):
    for name, value in {"TORCHELASTIC_RUN_ID": "a run", "RANK": "0", "WORLD_SIZE": "2"}.items():
        monkeypatch.setenv(name, value)
    assert f"{command} runs in one process" in nnim(command, "edges.csv", code=1, installed=True).stderr


def test_more_ranks_than_gpus_are_refused_with_the_cure(network, monkeypatch):
    for name, value in {"RANK": "0", "LOCAL_RANK": "0", "LOCAL_WORLD_SIZE": "64"}.items():
        monkeypatch.setenv(name, value)
    with second_device(), pytest.raises(ValueError, match="--nproc-per-node"):
        nnim_torch.distributed.run(network)


if __name__ == "__main__" and sys.argv[1:]:
    for command in sys.argv[1:]:
        nnim.main(command.split(), standalone_mode=False)
elif __name__ == "__main__":
    rank, size = int(os.environ["RANK"]), int(os.environ["WORLD_SIZE"])
    results, spread_run = {}, nnim_torch.distributed.run
    for name, (edges, labels, options) in cases().items():
        # Uneven shares; of three ranks, the middle one gets nothing.
        cuts = [0, *[len(edges) // 5] * (size - 1), len(edges)]
        with torch.device("meta"):  # exposes any tensor that is made without a device
            results[name] = spread_run(edges[cuts[rank] : cuts[rank + 1]], labels, device="cpu", **options)
    time.sleep(rank == 1)  # a group that was made anew for each run would fail here
    sums._SMALL_BLOCK = 0  # as for a large network
    for name, (edges, arguments, options) in plus_cases().items():
        graph = nnim_torch.Graph(edges[rank::size], **arguments)
        with torch.device("meta"):
            results[name] = spread_run(graph, method="nnim+", device="cpu", **options)
    try:
        spread_run([(1, -1 if rank == size - 1 else 0)], {0: "a"}, device="cpu")
    except ValueError as error:
        results["bad input"] = str(error)
    torch.save(results, Path(f"{rank}.pt"))
