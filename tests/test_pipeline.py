import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import torch

from nnim_torch import Graph, datasets, run, select_core
from nnim_torch.runtime.best import best_entries

NAN = float("nan")
both_methods = pytest.mark.parametrize("method", ["nnim", "nnim+"])


@both_methods
def test_no_label_outside_the_core_is_read(network, method):
    core, labels = select_core(network), network.labels
    outside = np.setdiff1d(np.arange(len(labels)), core)
    scores = run(network, core=core, method=method, device="cpu").scores
    for garbage in (1 - labels[outside], NAN):
        labels[outside] = garbage
        assert torch.equal(run(network, labels, core=core, method=method, device="cpu").scores, scores)


@both_methods
def test_one_seed_gives_one_result_and_leaves_the_random_state(network, method):
    states = torch.get_rng_state(), np.random.get_state()[1].copy(), random.getstate()
    first, again, other = (
        run(network, method=method, search="approximate", device="cpu", seed=s).scores for s in (1, 1, 2)
    )
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert torch.equal(torch.get_rng_state(), states[0])
    assert (np.random.get_state()[1] == states[1]).all()
    assert random.getstate() == states[2]


@both_methods
@pytest.mark.filterwarnings("ignore:Please use the new API")  # torch 2.9 only
def test_the_callers_torch_settings_do_not_matter(network, method):
    plain = run(network, method=method, device="cpu").scores
    torch.set_default_dtype(torch.float64)
    torch.set_float32_matmul_precision("medium")
    try:
        with torch.autocast("cpu"):
            scores = run(network, method=method, device="cpu").scores
        assert torch.get_float32_matmul_precision() == "medium"
    finally:
        torch.set_default_dtype(torch.float32)
        torch.set_float32_matmul_precision("highest")
    assert torch.equal(scores, plain)


@both_methods
def test_the_result(network, method, search, device):
    result = run(network, core=40, method=method, search=search, device=device)
    scores, labels = result.scores.cpu(), network.labels
    core, periphery = result.core.cpu(), result.periphery.cpu()
    assert (result.scores.device.type, scores.dtype, scores.shape) == (device, torch.float32, labels.shape)
    assert 0 <= scores.min() <= scores.max() <= 1
    assert torch.equal(scores[core], labels[core])
    unreached = np.setdiff1d(np.arange(len(labels)), torch.cat([core, periphery, result.indirect.cpu()]))
    torch.testing.assert_close(scores[unreached], labels[core].mean(0).expand(len(unreached), -1))
    torch.testing.assert_close(result.prevalence.cpu(), scores[periphery].mean(0))
    assert (result.search, result.method) == (search if method == "nnim" else None, method)
    assert f"device {device}" in repr(result)


@both_methods
@pytest.mark.filterwarnings("ignore:nnim\\+. too few", "ignore:Everyone in the core")
@pytest.mark.parametrize(
    ("edges", "labels", "expected"),
    [
        ([(1, 0)], [[0.25], [NAN]], [[0.25]] * 2),
        ([(1, 0), (2, 0)], [[1, 0], *[[NAN, NAN]] * 3], [[1, 0]] * 4),
        ([(2, 0), (3, 1), (3, 0)], [[1, 1], [1, 1], [NAN, NAN], [NAN, NAN]], [[1, 1]] * 4),
        ([(2, 0), (3, 1)], [[0], [0], [NAN], [NAN]], [[0]] * 4),
        ([(1, 0), (2, 0)], [[1, 0], [0, 1], [0, 1]], [[1, 0]] * 3),
    ],
)
def test_the_smallest_cases(edges, labels, expected, method, search, device):
    result = run(edges, labels, method=method, search=search, device=device, k=100)
    scores = result.scores.cpu()
    if method == "nnim+" and expected[0][0] == 1:  # lookalikes, which only rank
        assert scores.max(0).values.tolist() == expected[0]
        assert scores.min() >= 0
    else:
        np.testing.assert_allclose(scores, expected, atol=1e-6 if method == "nnim" else 0.02)


def test_level_scores_are_ordered_by_their_evidence():
    labels = {0: "a", 1: "a", 2: "b", 3: "c"}
    scores = run([(4, 0), (5, 0), (5, 1), (6, 2)], labels, k=1, pca=1.0).scores
    assert 1 - 4e-6 < scores[4, 0] < scores[5, 0] <= 1
    assert 0 <= scores[5, 1] < scores[4, 1] < 4e-6


def test_top_and_the_notebook_summary():
    result = run(Graph([(2, 0), (2, 1)], {0: ["<b>x</b>", "y"], 1: ["y", "z"]}), pca=None)
    assert result.top(2).loc[2].tolist() == ["y", 1, "<b>x</b>", 0.5]
    assert result.top(9).shape == (3, 6)
    assert "&lt;b&gt;x" in result._repr_html_()
    assert "<b>x" not in result._repr_html_()


def test_progress_shows_only_when_asked(network, capsys):
    run(network)
    assert capsys.readouterr() == ("", "")
    run(network, progress=True)
    assert "rounds" in capsys.readouterr().err


def test_a_cpu_run_loads_no_heavy_library():
    script = """if True:
        import sys, nnim_torch.cli
        assert "torch" not in sys.modules
        nnim_torch.run(nnim_torch.datasets.synthetic(300), device="cpu")
        assert not {"faiss", "sklearn", "torch_geometric", "pandas"} & set(sys.modules)
    """
    subprocess.run([sys.executable, "-W", "error", "-c", script], check=True)


@both_methods
@pytest.mark.parametrize(("labels", "top"), [(12, 3), (900, 2), (12, 99)])
def test_top_keeps_each_users_best_scores(method, labels, top, device):
    graph = datasets.synthetic(1500, labels=labels, communities=6)
    dense, best = (run(graph, method=method, device=device, top=each) for each in (None, top))
    assert (best.scores.layout, best.scores.shape) == (torch.sparse_csr, dense.scores.shape)
    pd.testing.assert_frame_equal(best.top(top), dense.top(top))
    torch.testing.assert_close(best.prevalence, dense.prevalence)
    assert best.to_pandas().iloc[7].max() == pytest.approx(dense.to_pandas().iloc[7].max())


@pytest.mark.parametrize(("d", "n"), [(7, 7), (300, 2), (5003, 10)])
def test_the_best_entries_are_those_of_a_stable_sort(d, n):
    scores = torch.randint(d // 2, (40, d), generator=torch.Generator().manual_seed(d)).float()
    assert best_entries(scores, n)[0].equal(scores.argsort(dim=1, descending=True, stable=True)[:, :n])


@pytest.mark.parametrize("options", [{}, {"alpha": 1}, {"pca": None}])
def test_wide_states_as_mixtures_give_the_same_best_labels(options, monkeypatch, device):
    graph = datasets.synthetic(3000, labels=4000, communities=6, labels_per_user=6)
    options = {
        "core": range(1000),
        "search": "approximate",
        "tol": 0,
        "max_iter": 2,
        "device": device,
        **options,
    }
    dense = run(graph, **options)
    monkeypatch.setattr("nnim_torch.dynamics.nnim._WIDEST_STATES", 0)
    monkeypatch.setattr("nnim_torch.dynamics.nnim._require_room", None)  # which only dense states reach
    best = run(graph, top=10, **options)
    kept = dense.scores.gather(1, best.scores.col_indices().view(-1, 10))
    assert (kept >= dense.scores.topk(10).values[:, -1:] - 1e-5).float().mean() > 0.97
    assert best.history[1]["change"] == pytest.approx(dense.history[1]["change"], rel=0.02)


def test_with_top_a_table_has_zeros_for_the_scores_that_were_cut(network):
    result = run(network, top=2, max_iter=0, device="cpu")
    assert (result.to_pandas().sparse.to_dense().to_numpy() == result.scores.to_dense().numpy()).all()


def test_auto_is_the_papers_method_in_the_papers_setting(network):
    def taken(graph, **options):
        result = run(graph, device="cpu", **options)
        return result.method, repr(result).partition("taken since ")[2].partition("\n")[0]

    def with_only(users, **options):
        return Graph(network.edge_index, pd.DataFrame(network.labels[users].numpy(), users), **options)

    famous = network.edge_index[1].bincount().argsort(descending=True).tolist()
    few = famous[1000:1040]
    assert taken(network)[0] == "nnim" and "select_core" in taken(network)[1]
    assert taken(with_only(famous[:100]))[0] == "nnim"
    assert taken(with_only(few))[0] == "nnim+"
    assert taken(with_only(few), alpha=0.0) == ("nnim", "alpha is an argument of its rounds.")
    sampled = with_only(famous[:100], random_sample=famous[:40])
    assert taken(sampled) == ("nnim+", "the graph has a random sample.")
    assert taken(sampled, method="nnim") == ("nnim", "")
