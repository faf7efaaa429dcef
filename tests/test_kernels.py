"""The compiled kernels against the torch code that they stand for, and a large run's manners."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import scipy.sparse as sp
import torch

from nnim_torch import datasets, run, select_core
from nnim_torch.dynamics.groups import group_equal
from nnim_torch.metrics import macro_auc
from nnim_torch.neighbors.approximate import ApproximateSearch, Blocks
from nnim_torch.neighbors.rays import Rays
from nnim_torch.plus.blend import Blend
from nnim_torch.plus.signals.forms import ContactMean, LogOdds, gated_sum
from nnim_torch.plus.users import Users
from nnim_torch.runtime import sparse, speedup
from nnim_torch.runtime.device import CPU
from nnim_torch.runtime.memory import Workspace


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    """With one, nothing here would be shared out."""
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)


@contextmanager
def as_if_large():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(speedup, "_LARGE", 0)
        patch.setattr(sparse, "_TASK", 500)
        with speedup.sped_up(CPU, 1):
            assert speedup.kernels("sparse")
            assert speedup.kernels("rounds")
            yield


def both_ways(work):
    with as_if_large():
        fast = work()
    return fast, work()


@pytest.fixture(scope="module")
def wide():
    return datasets.synthetic(4000, labels=90, communities=6, homophily=0.85)


@pytest.mark.parametrize("p", [1, 15, 16, 35, 64, 67, 100, 150, 227])
@pytest.mark.parametrize(("density", "kind"), [(0, bool), (0.01, np.float32), (0.3, bool), (0.3, np.float32)])
def test_sparse_operations(density, kind, p):
    random = np.random.default_rng(p)
    matrix = sp.random(300, 90, density, "csr", np.float32, random).astype(kind)
    dense, kept = torch.rand(90, p), torch.from_numpy(random.permutation(90)[:30])

    def work():
        csr = sparse.CSR.from_scipy(matrix)
        changed = [each.to_dense() for each in (csr.transposed(), csr.take_columns(kept))]
        return [
            csr.times(dense),
            csr.times(dense, csr.mean_of(dense), adds=True),
            csr.times(dense.double(), csr.mean_of(dense.double()), adds=True),
            csr.times(dense, csr.times(dense), adds=True, scale=torch.linspace(0, 2, 300)[:, None]),
            csr.column_counts(),
            *changed,
        ]

    torch.testing.assert_close(*both_ways(work))


@pytest.mark.parametrize("p", [3, 16, 32, 41, 64, 150])
def test_products_in_half_precision(p):
    matrix, dense = (
        sparse.CSR.from_scipy(sp.random(300, 90, 0.3, "csr", np.float32, 0) > 0),
        torch.rand(90, p),
    )
    dense = dense.bfloat16()
    torch.testing.assert_close(*both_ways(lambda: matrix.times(dense, matrix.times(dense), adds=True)))


@pytest.mark.parametrize("d", [1, 7, 40])
def test_signals_and_logits(d):
    follows = sparse.CSR.from_scipy(sp.random(300, 300, 0.02, "csr", np.float32, 0))
    mean = ContactMean("both", torch.randn(300, d + 2) / 4, torch.rand(300, 1), pseudo_mass=0.1)
    signals = [mean, LogOdds(mean, *(0.05 + torch.rand(3, d)))]
    blend = Blend(torch.randn(2, d + 2), torch.randn(d + 2), torch.randn(2, d), *torch.rand(3, d), False)

    def work():
        mix = gated_sum(signals, blend.gates, blend.offset, Users.of(follows))
        return mix, blend.logits(mix)

    torch.testing.assert_close(*both_ways(work), atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("kinds", [(bool, bool), (bool, np.float32), (np.float32, np.float32)])
def test_a_sum_of_matrices_and_a_transpose_too_large_for_one_sort(kinds, device, monkeypatch):
    first, second = (
        sp.random(70, 50, 0.2, "csr", np.float32, n).astype(kind) for n, kind in enumerate(kinds)
    )
    ours = [sparse.CSR.from_scipy(each).to(torch.device(device)) for each in (first, second)]
    total = ours[0].plus(ours[1]).times(torch.eye(50, device=device))
    np.testing.assert_allclose(total.cpu(), first.toarray() + second.toarray().astype(float), rtol=1e-6)
    monkeypatch.setattr(sparse, "MOST_ENTRIES", 200)
    assert ours[1].transposed().columns.tolist() == second.T.tocsr().indices.tolist()
    np.testing.assert_array_equal(ours[1].transposed().to_dense().cpu(), second.T.toarray())


@pytest.mark.parametrize("seed", range(8))
def test_core_selection(seed):
    graph = datasets.synthetic(2000, 3000 * (seed + 1), seed=seed)
    np.testing.assert_array_equal(
        *both_ways(lambda: select_core(graph, 20 + 90 * seed, min_degree=1 + seed % 4))
    )


def test_grouping():
    prints = torch.randint(-(2**62), 2**62, (700,))[torch.randint(700, (3000,))]
    torch.testing.assert_close(*both_ways(lambda: group_equal(prints)))


def test_routing():
    points = torch.randn(5003, 20, generator=torch.Generator().manual_seed(0))
    rays = Rays(points[:1000], Workspace(CPU))
    assert torch.eq(*both_ways(lambda: rays.places(points) >> 33)).float().mean() > 0.995


@pytest.mark.parametrize("margin", [32, 128])
@pytest.mark.parametrize(("k", "p"), [(1, 9), (2, 1), (13, 5), (13, 47), (63, 33), (64, 20), (90, 3)])
def test_the_scan(k, p, margin):
    random = torch.Generator().manual_seed(k * p)
    points, sizes = torch.randn(9001, p, generator=random), torch.randint(1, 4, (9001,), generator=random)
    blocks = Blocks.covering(len(points), margin)
    segment = blocks.segment(torch.randperm(len(points), generator=random), range(blocks.count))

    def means():
        found = torch.empty_like(points)
        for neighbors in ApproximateSearch(Workspace(CPU), seed=0).scan(points, sizes, segment, blocks, k):
            found[neighbors.queries] = neighbors.mean_of(points)
        return found

    # The kernel takes distances within 2⁻¹³ of each other for tied.
    assert torch.isclose(*both_ways(means), atol=1e-4).all(1).float().mean() > 0.98


@pytest.mark.parametrize("p", [33, 64])
@pytest.mark.parametrize("kind", ["zeros", "tiny", "huge", "one axis", "near copies"])
def test_the_scan_finds_as_near_neighbours_among_points_that_are_hard_to_round(kind, p):
    random = torch.Generator().manual_seed(p)
    points, noise = torch.randn(2, 3000, p, generator=random)
    points = {
        "zeros": points * (noise[:, :1] > 0),
        "tiny": points * 1e-6,
        "huge": points * 1e6,
        "one axis": points * (noise == noise.amax(1, keepdim=True)),
        "near copies": points[:60].repeat_interleave(50, 0) + 0.02 * noise,
    }[kind]
    blocks, sizes = Blocks.covering(len(points), 32), torch.ones(len(points), dtype=torch.int64)
    segment = blocks.segment(torch.arange(len(points)), range(blocks.count))

    def squared_distances():
        exact = points.double()
        found = torch.empty_like(exact[:, 0])
        for each in ApproximateSearch(Workspace(CPU), seed=0).scan(points, sizes, segment, blocks, 9):
            distances = (exact[each.points] - exact[each.queries, None]).square().sum(2)
            found[each.queries] = (distances * each.weights).sum(1)
        return found

    torch.testing.assert_close(*both_ways(squared_distances), rtol=0.01, atol=0)


@pytest.mark.parametrize("options", [{"max_iter": 0}, {"max_iter": 0, "pca": None}, {"method": "nnim+"}])
def test_the_start_and_the_scores(wide, options):
    fast, plain = both_ways(lambda: run(wide, device="cpu", **options))
    torch.testing.assert_close(
        fast.scores, plain.scores, atol=3e-6 if "max_iter" in options else 2e-3, rtol=0
    )
    torch.testing.assert_close(fast.prevalence, plain.prevalence, atol=1e-4, rtol=0)


@pytest.mark.parametrize("options", [{}, {"alpha": 1}, {"k": 80}])
def test_whole_runs(wide, options):
    results = both_ways(lambda: run(wide, device="cpu", search="approximate", **options))
    has = wide.labels[results[0].periphery].numpy() > 0
    fast, plain = (macro_auc(has, each.scores[each.periphery].numpy()) for each in results)
    assert fast == pytest.approx(plain, abs=0.3)


def scores_from_scratch(edges, labels):
    return run(edges, labels, device="cpu", search="approximate", max_iter=2).scores.numpy()


@pytest.mark.skipif(sys.platform != "linux", reason="forking is Linux's")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("large", [0, 10**9])
def test_a_run_works_in_a_forked_child(large, monkeypatch):
    monkeypatch.setattr(speedup, "_LARGE", large)
    graph = datasets.synthetic(40_000, 200_000, labels=8)  # torch shares out what has over 32,768 entries
    given = graph.edge_index.flip(1), graph.labels
    torch.rand(1 << 20).sum()  # starts OpenMP's threads, which a child lacks
    expected = scores_from_scratch(*given)
    with multiprocessing.get_context("fork").Pool(1) as child:
        scores = child.apply_async(scores_from_scratch, [each.numpy() for each in given]).get(timeout=60)
    assert np.abs(scores - expected).mean() <= (0.005 if large else 0)


@pytest.mark.parametrize("method", ["nnim", "nnim+"])
def test_runs_in_several_threads_give_one_result_and_leave_torch_as_it_was(wide, method, monkeypatch):
    monkeypatch.setattr(speedup, "_LARGE", 0)
    threads = torch.get_num_threads()
    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(
            lambda _: run(wide, method=method, device="cpu", search="approximate"), range(3)
        )
        assert pool.submit(torch.get_num_threads).result() == threads
    assert all(other.scores.equal(first.scores) for other in others)
    assert run(wide, method=method, device="cpu", search="approximate").scores.equal(first.scores)
    assert torch.get_num_threads() == threads


LARGE_RUN = """if True:
    import nnim_torch.runtime.speedup, sys
    nnim_torch.runtime.speedup._LARGE = 0
    graph = nnim_torch.datasets.synthetic(20_000)
"""


def test_without_numba_torch_does_the_work():
    script = (
        LARGE_RUN + "    sys.modules['numba'] = None; print(nnim_torch.run(graph, device='cpu').converged)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr.count("so torch does their work")) == ("True\n", 1)


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_stops_a_run_and_its_threads():
    script = (
        LARGE_RUN
        + """    import signal; signal.signal(signal.SIGINT, signal.default_int_handler)
    nnim_torch.run(graph, device="cpu", max_iter=1); print(flush=True)
    nnim_torch.run(graph, device="cpu", alpha=1, tol=0, max_iter=10**6)"""
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        time.sleep(0.3)
        process.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
