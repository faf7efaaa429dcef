"""The CUDA path. A test with the fixture ``gpu`` takes a real one where it can.

Those that call ``second_device`` need what only the stand-in has: counts, a cap on memory, or planted faults.
"""

import sys
import warnings
from functools import partial
from operator import attrgetter
from types import SimpleNamespace

import pytest
import torch
from conftest import HAS_FAISS, second_device
from gpu_watch import Transfers, waits_of

import nnim_torch
from nnim_torch import Graph, baselines, fit, neighbors, run, suggest
from nnim_torch.dynamics.groups import group_equal
from nnim_torch.evaluation import checks
from nnim_torch.neighbors import choose_search, faiss_install, faiss_search
from nnim_torch.runtime import linear, memory, sparse

CUDA = torch.device("cuda", 0)
needs_faiss = pytest.mark.skipif(not HAS_FAISS, reason="faiss is not usable here")


@pytest.mark.parametrize(
    "fault",
    [
        lambda x: x + torch.ones(3),
        lambda x: torch.ones(3)[x.long()],
        lambda x: x.index_add_(0, torch.arange(3), x),
        lambda x: x.numpy(),
        lambda x: torch.rand(3, generator=torch.Generator(), device=x.device),
        lambda x: x.long()[None] @ x.long()[:, None],
    ],
)
def test_the_stand_in_refuses_what_cuda_would(fault, gpu):
    with pytest.raises((RuntimeError, TypeError), match=r"device|cuda|CUDA"):
        fault(torch.ones(3, device=gpu))


def test_the_stand_in_refuses_a_race_that_cuda_would_run():
    with second_device(), pytest.raises(RuntimeError, match=r"device|cuda|CUDA"):
        torch.ones(3, device=CUDA).index_copy_(0, torch.zeros(3, device=CUDA).long(), torch.rand(3).to(CUDA))


@pytest.mark.parametrize(
    "job",
    [
        partial(run, search="exact", alpha=1),
        partial(run, search="approximate", k=100, top=2),
        partial(nnim_torch.simulate, replicas=2, max_iter=1),
        partial(baselines.random_hk, max_iter=2),
        lambda graph, device: fit(Graph(graph, weights=True), device=device).predict(graph),
    ],
)
def test_a_cpu_run_ignores_the_callers_default_device(network, job):
    def values(result):
        return torch.as_tensor(getattr(result, "scores", getattr(result, "mean", result))).to_dense()

    plain = job(network, device="cpu")
    with torch.device("meta"):
        guarded = job(network, device="cpu")
    assert torch.equal(values(guarded), values(plain))


@pytest.mark.parametrize("form", [lambda edges: edges, tuple, list, lambda edges: edges.T])
def test_tensors_on_the_device_stay_there(form, gpu):
    graph = nnim_torch.datasets.synthetic(5_000, 200_000, labels=20)
    edges, labels = graph.edge_index[:, torch.randperm(graph.num_edges)], graph.labels
    expected = run(graph, search="exact", max_iter=0, device="cpu")
    with Transfers() as upload:
        there = form(edges.to(gpu)), labels.to(gpu)
    with Transfers() as during:
        result = run(*there, search="exact", max_iter=0, device=gpu)
    assert during.bytes < 0.05 * upload.bytes
    torch.testing.assert_close(result.scores.cpu(), expected.scores, atol=1e-4, rtol=0)
    assert Graph(*there).edge_index.equal(graph.edge_index)


def test_many_edges_on_the_host_are_sorted_on_the_device(network, gpu, monkeypatch):
    monkeypatch.setattr("nnim_torch.graph.adjacency.WORTH_SENDING", 1000)
    built = nnim_torch.graph.network_of(network.edge_index.flip(1), device=gpu)
    assert built.adjacency.device == gpu
    assert built.follows.columns.equal(network.edge_index[1].int())


@pytest.mark.parametrize(
    "options", [{"search": "exact"}, {"search": "approximate"}, {"search": "approximate", "k": 70}]
)
def test_a_round_waits_a_few_times_however_many_batches_it_has(network, options, gpu, monkeypatch):
    def rounds(count):
        assert run(network, tol=0, max_iter=count, device=gpu, **options).n_iter == count

    monkeypatch.setattr(memory, "_LARGEST_BATCH", 1 << 20)
    assert 0 < (waits_of(partial(rounds, 3)) - waits_of(partial(rounds, 1))) / 2 <= 10


@pytest.mark.parametrize(
    ("job", "most"),
    [
        (partial(run, method="nnim", max_iter=0), 150),
        (partial(run, method="nnim+", core=range(900)), 450),
        (lambda graph, device: suggest(graph.edge_index, 100, device=device), 100),
    ],
    ids=["core", "nnim+", "suggest"],
)
def test_a_job_seldom_waits_for_the_device(job, most, gpu):
    graph = nnim_torch.datasets.synthetic(12_000, labels=20)
    assert 0 < waits_of(partial(job, graph, device=gpu)) <= most


@pytest.mark.parametrize("search", ["exact", "approximate"])
def test_little_is_done_in_float64(network, search):
    with second_device(quirks=False) as stats:
        run(network, tol=0, max_iter=3, search=search, device="cuda")
    assert stats.flops[torch.float64] < 0.05 * stats.flops[torch.float32]


@needs_faiss
def test_faiss_compares_each_of_many_states_with_few_others():
    graph = nnim_torch.datasets.synthetic(60_000, 1_100_000, labels=40)
    with second_device(quirks=False) as stats:
        assert run(graph, max_iter=2, device="cuda").search == "faiss"
    assert sum(call.queries for call in stats.faiss) > 2 * faiss_search.MOST_FLAT
    assert max(call.points for call in stats.faiss) <= 1_200


@pytest.mark.parametrize(
    "job",
    [
        partial(run, max_iter=1, search="approximate"),
        partial(run, method="nnim+"),
        fit,
        lambda graph, device: suggest(graph.edge_index, 20, device=device),
    ],
    ids=["nnim", "nnim+", "fit", "suggest"],
)
def test_at_any_memory_a_job_is_refused_beforehand_or_finishes(job):
    graph = nnim_torch.datasets.synthetic(20_000, 200_000, labels=100)
    graph = Graph(graph, graph.labels.where(torch.arange(20_000)[:, None] % 4 == 0, torch.nan))
    with second_device(quirks=False) as stats:
        job(graph, device="cuda")
    cap = 1.5 * stats.peak
    for tries in range(20):
        with second_device(quirks=False, memory=int(cap)) as stats:
            try:
                job(graph, device="cuda")
            except MemoryError as error:
                assert tries > 0, "it was refused with room to spare"
                assert not isinstance(error, torch.OutOfMemoryError), "it ran out halfway"
                assert "device='cpu'" in str(error)
                return
        cap *= 0.6
    pytest.fail("it was never refused")


@pytest.mark.parametrize("method", ["nnim", "nnim+"])
@pytest.mark.parametrize("share", [0.5, 0.98])
def test_a_failed_allocation_is_retried_or_named(network, method, share):
    options = {"method": method, "core": range(1500), "search": "exact", "device": "cuda"}
    with second_device(quirks=False) as stats:
        expected = run(network, **options).scores.cpu()
    with second_device(quirks=False, fail_at=int(share * stats.allocations)) as stats:
        try:
            torch.testing.assert_close(run(network, **options).scores.cpu(), expected)
        except MemoryError as error:
            assert "device='cpu'" in str(error)
        assert stats.ooms == 1


def test_on_a_gpu_eigh_works_in_float64(gpu, monkeypatch):
    solve = torch.linalg.eigh

    def fragile(matrix):
        if matrix.dtype == torch.float32:
            raise RuntimeError("cusolver error: CUSOLVER_STATUS_EXECUTION_FAILED")
        return solve(matrix)

    monkeypatch.setattr(torch.linalg, "eigh", fragile)
    values, vectors = linear.eigh(torch.tensor([[2.0, 1.0], [1.0, 2.0]], device=gpu))
    assert values.tolist() == pytest.approx([1, 3])
    assert vectors.dtype == torch.float32


@pytest.mark.parametrize("name", ["exact", "approximate"])
def test_running_out_of_memory_is_met_with_smaller_batches(network, name, monkeypatch):
    expected = run(network, search=name, device="cpu").scores
    mean_of, refused = neighbors.Neighbors.mean_of, []

    def scarce(self, values):
        if len(self.queries) > 600:
            refused.append(len(self.queries))
            raise torch.OutOfMemoryError
        return mean_of(self, values)

    monkeypatch.setattr(neighbors.Neighbors, "mean_of", scarce)
    assert torch.equal(run(network, search=name, device="cpu").scores, expected)
    assert refused


def test_a_gpus_batches_come_from_its_free_memory(monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (3000, 9000))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda device: 1500)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda device: 500)
    assert memory.Workspace(CUDA).size == 1000


def test_auto_on_cuda(monkeypatch):
    def choice(k=10):
        return choose_search("auto", 10**7, 50, k, CUDA, SimpleNamespace(size=1), seed=0).name

    neighbors._has_gpu_faiss.cache_clear()
    monkeypatch.setitem(sys.modules, "faiss", SimpleNamespace())  # a CPU build
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert choice() == choice() == "approximate"
    assert ["pip uninstall -y faiss-cpu" in str(warning.message) for warning in caught] == [True]

    neighbors._has_gpu_faiss.cache_clear()
    monkeypatch.setattr(neighbors, "faiss_problem", lambda device: None)
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda device: (7, 5))
    monkeypatch.setattr(neighbors, "FaissSearch", lambda *_: SimpleNamespace(name="faiss"))
    assert (choice(2048), choice(2049)) == ("faiss", "approximate")
    neighbors._has_gpu_faiss.cache_clear()


def test_a_clash_of_faiss_packages_is_named_with_its_cure(monkeypatch):
    monkeypatch.setattr(faiss_install, "faiss_packages", lambda: {"faiss-cpu": "1", "faiss-gpu": "1"})
    assert "pip uninstall -y faiss-cpu faiss-gpu && pip install faiss-gpu" in faiss_install.faiss_clash()


@pytest.mark.parametrize("capability", [(6, 0), (12, 0)])
@pytest.mark.parametrize("wanted", ["auto", "faiss"])
def test_a_card_that_faiss_has_no_code_for_gets_the_torch_search(capability, wanted, monkeypatch):
    neighbors._has_gpu_faiss.cache_clear()
    monkeypatch.setattr(neighbors, "faiss_problem", lambda device: None)
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda device: capability)
    with pytest.warns(UserWarning, match=f"this card is sm_{capability[0]}0"):
        assert (
            choose_search(wanted, 10**7, 50, 10, CUDA, SimpleNamespace(size=1), seed=0).name == "approximate"
        )
    neighbors._has_gpu_faiss.cache_clear()


def test_no_error_of_faisss_import_escapes(monkeypatch, tmp_path):
    (tmp_path / "faiss.py").write_text("raise RuntimeError('libcublas is missing')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "faiss", raising=False)
    assert "libcublas is missing" in faiss_install.faiss_problem(CUDA)


@needs_faiss
def test_the_callers_faiss_stays_as_it_was(network):
    faiss = pytest.importorskip("faiss")
    before = dict(vars(faiss.IndexFlatL2))
    run(network, search="faiss", device="cpu")
    assert dict(vars(faiss.IndexFlatL2)) == before
    assert "faiss.contrib.torch_utils" not in sys.modules


@needs_faiss
@pytest.mark.parametrize("most_flat", [100, 30_000])
@pytest.mark.parametrize("failing_call", [0, 1])
def test_when_faiss_runs_out_of_memory_it_starts_anew(network, most_flat, failing_call, monkeypatch):
    monkeypatch.setattr(faiss_search, "MOST_FLAT", most_flat)
    job = partial(run, network, search="faiss", max_iter=2, device="cuda")
    with second_device(quirks=False), monkeypatch.context() as patch:
        expected, faiss, used = job().scores, sys.modules["faiss"], []
        search = faiss.bfKnn

        def scarce(resources, task):
            used.append(resources)
            if len(used) > failing_call and resources is used[0]:
                raise RuntimeError("StandardGpuResources: alloc fail type TemporaryMemoryBuffer")
            search(resources, task)

        patch.setattr(faiss, "bfKnn", scarce)
        torch.testing.assert_close(job().scores, expected)
    assert used[-1] is not used[0]


@needs_faiss
def test_faiss_finds_the_same_neighbours_in_batches_of_any_size(monkeypatch):
    monkeypatch.setattr(faiss_search, "MOST_FLAT", 100)
    monkeypatch.setattr(faiss_search, "_BLOCK", 200)
    points, sizes, batches, hits = torch.randn(1_530, 8), torch.ones(1_530).long(), [], []
    for size in (1 << 30, 1):
        workspace = memory.Workspace(points.device)
        workspace.size = size
        found = [*choose_search("faiss", 1_530, 8, 5, points.device, workspace, 0)(points, sizes, sizes, 5)]
        batches.append(len(found))
        hits.append(torch.cat([each.points for each in found]))
    assert batches == [1, 8]
    assert hits[0].equal(hits[1])


@pytest.mark.parametrize(
    "check",
    [
        "_large_k",
        "_many_labels",
        "_mixtures",
        "_large_settings",
        "_features_and_sample",
        "_suggest",
        "_edge_sort",
    ],
)
def test_the_doctor_takes_each_path_to_the_device(check, gpu):
    with Transfers() as copied:
        passed, finding = getattr(checks, check)(gpu)
    assert passed, finding
    assert copied.bytes > 0


@pytest.mark.parametrize(
    ("check", "broken", "fault"),
    [
        ("_large_k", "neighbors.radius._BISECTIONS", 1),
        (
            "_many_labels",
            "dynamics.projection.Projection.expand",
            lambda self, steps: steps @ self.components * (1 + len(self.factors)),
        ),
        ("_many_labels", "dynamics.neighborhoods.group_equal", lambda prints: group_equal(prints % 50)),
        ("_mixtures", "dynamics.mixtures._with_unit_sums", lambda matrix: matrix),
    ],
)
def test_the_doctor_finds_a_planted_fault(check, broken, fault, monkeypatch):
    monkeypatch.setattr(checks, "_scores", checks._scores.__wrapped__)
    assert getattr(checks, check)(torch.device("cpu"))[0]
    monkeypatch.setattr(f"nnim_torch.{broken}", fault)
    assert not getattr(checks, check)(torch.device("cpu"))[0]


def test_no_sum_is_left_to_one_thread_however_long_the_row(monkeypatch):
    longest, embedding_bag = [], sparse.embedding_bag

    def watched(columns, dense, offsets, **options):
        longest.extend(offsets.diff(append=torch.tensor([len(columns)])).tolist())
        return embedding_bag(columns, dense, offsets, **options)

    monkeypatch.setattr(sparse, "embedding_bag", watched)
    rows = torch.tensor([0, 2, 3]).repeat_interleave(torch.tensor([5, 2_000_000, 1025]))
    matrix = sparse.CSR.from_sorted(rows, torch.arange(len(rows)), 5, len(rows))
    assert matrix.times(torch.ones(len(rows), 1))[:, 0].tolist() == [5, 0, 2_000_000, 1025, 0]
    assert max(longest) == 1024


@pytest.mark.parametrize("stage", ["training_data", "stages.cross_fit", "Predictor.__call__"])
def test_each_stage_of_nnim_plus_is_retried(network, stage, monkeypatch):
    expected = run(network, method="nnim+", device="cpu").scores
    works, failures = attrgetter(stage)(nnim_torch.plus), [1]

    def scarce(*arguments):
        if failures and failures.pop():
            raise torch.OutOfMemoryError
        return works(*arguments)

    monkeypatch.setattr(f"nnim_torch.plus.{stage}", scarce)
    torch.testing.assert_close(run(network, method="nnim+", device="cpu").scores, expected)
    assert not failures
