"""The CUDA path on the stand-in for a GPU. It finds faults, and shows neither real results nor speed."""

import sys
import warnings
from functools import partial
from operator import attrgetter
from types import SimpleNamespace

import pytest
import torch
from conftest import HAS_FAISS, second_device

import nnim_torch
from nnim_torch import Graph, baselines, fit, neighbors, run, suggest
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
        lambda x: x.index_copy_(0, x.long() * 0, torch.arange(3.0, device=x.device)),
    ],
)
def test_the_stand_in_refuses_what_cuda_would(fault):
    with second_device(), pytest.raises((RuntimeError, TypeError), match=r"device|cuda|CUDA"):
        fault(torch.ones(3, device="cuda"))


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
def test_tensors_on_the_device_stay_there(form):
    graph = nnim_torch.datasets.synthetic(5_000, 200_000, labels=20)
    edges, labels = graph.edge_index[:, torch.randperm(graph.num_edges)], graph.labels
    expected = run(graph, search="exact", max_iter=0, device="cpu")
    with second_device() as stats:
        there = form(edges.cuda()), labels.cuda()
        stats.reset()
        result = run(*there, search="exact", max_iter=0, device="cuda")
        assert stats.d2h + stats.h2d <= 0.05 * (edges.nbytes + labels.nbytes)
        torch.testing.assert_close(result.scores.cpu(), expected.scores, atol=1e-4, rtol=0)
        assert Graph(*there).edge_index.equal(graph.edge_index)


def test_many_edges_on_the_host_are_sorted_on_the_device(network, monkeypatch):
    monkeypatch.setattr("nnim_torch.graph.adjacency.WORTH_SENDING", 1000)
    edges = network.edge_index.flip(1)
    with second_device():
        built = nnim_torch.graph.network_of(edges, device=CUDA)
        assert built.adjacency.device == CUDA
        assert built.follows.columns.equal(network.edge_index[1].int())


@pytest.mark.parametrize(
    "options", [{"search": "exact"}, {"search": "approximate"}, {"search": "approximate", "k": 70}]
)
def test_a_round_waits_a_few_times_however_many_batches_it_has(network, options, monkeypatch):
    monkeypatch.setattr(memory, "_LARGEST_BATCH", 1 << 20)
    waits = []
    for rounds in (1, 3):
        with second_device(quirks=False) as stats:
            assert run(network, tol=0, max_iter=rounds, device="cuda", **options).n_iter == rounds
        waits.append(stats.syncs.total())
    assert (waits[1] - waits[0]) / 2 <= 10
    assert stats.flops[torch.float64] < 0.05 * stats.flops[torch.float32]


@needs_faiss
def test_faiss_compares_each_of_many_states_with_few_others():
    graph = nnim_torch.datasets.synthetic(60_000, 1_100_000, labels=40)
    with second_device(quirks=False) as stats:
        assert run(graph, max_iter=2, device="cuda").search == "faiss"
    searches = [(kind, pairs / queries) for step, kind, queries, _, pairs in stats.faiss if "search" in step]
    assert {kind for kind, _ in searches} == {"ivf"}
    assert max(candidates for _, candidates in searches) <= 1_000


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


def test_on_a_gpu_eigh_works_in_float64(monkeypatch):
    solve = torch.linalg.eigh

    def fragile(matrix):
        if matrix.dtype == torch.float32:
            raise RuntimeError("cusolver error: CUSOLVER_STATUS_EXECUTION_FAILED")
        return solve(matrix)

    monkeypatch.setattr(torch.linalg, "eigh", fragile)
    with second_device():
        values, vectors = linear.eigh(torch.tensor([[2.0, 1.0], [1.0, 2.0]], device=CUDA))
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
@pytest.mark.parametrize("step", ["train_ex", "add_ex", "search_ex"])
def test_faisss_own_out_of_memory_error_is_retried(network, step, monkeypatch):
    job = partial(run, search="faiss", device="cpu")
    monkeypatch.setattr(faiss_search, "MOST_FLAT", 100)
    expected, kind, failures = job(network).scores, sys.modules["faiss"].IndexIVFFlat, [1, 1]
    works = getattr(kind, step)

    def scarce(*arguments):
        if failures and failures.pop():
            raise RuntimeError("StandardGpuResources: alloc fail type TemporaryMemoryOverflow")
        works(*arguments)

    monkeypatch.setattr(kind, step, scarce)
    assert torch.equal(job(network).scores, expected)
    assert not failures


@needs_faiss
def test_faiss_gets_its_points_in_slices(network, monkeypatch):
    monkeypatch.setattr(faiss_search, "_MOST_ADDED", 200)
    expected = run(network, search="faiss", max_iter=1, device="cpu").scores
    with second_device(quirks=False) as stats:
        torch.testing.assert_close(run(network, max_iter=1, device="cuda").scores.cpu(), expected)
    added = [count for step, _, count, *_ in stats.faiss if step == "add_ex"]
    assert len(added) > 1 and max(added) < 200


@needs_faiss
def test_resources_whose_allocation_failed_are_not_used_again(network, monkeypatch):
    with second_device(quirks=False), monkeypatch.context() as patch:
        faiss, used = sys.modules["faiss"], []
        make_index = faiss.GpuIndexFlatL2

        def broken_with_the_first(resources, *others):
            used.append(resources)
            if resources is used[0]:
                raise RuntimeError("StandardGpuResources: alloc fail type TemporaryMemoryBuffer")
            return make_index(resources, *others)

        patch.setattr(faiss, "GpuIndexFlatL2", broken_with_the_first)
        assert run(network, max_iter=1, device="cuda").search == "faiss"
    assert len(used) == 2


@pytest.mark.parametrize("check", ["_large_settings", "_features_and_sample", "_suggest", "_edge_sort"])
def test_the_doctor_takes_each_path_to_the_device(check):
    with second_device() as stats:
        passed, finding = getattr(checks, check)(CUDA)
    assert passed, finding
    assert stats.h2d > 0


def test_no_sum_is_left_to_one_thread_however_long_the_row(monkeypatch):
    longest, embedding_bag = [], sparse.embedding_bag

    def watched(columns, dense, offsets, **options):
        longest.extend(offsets.diff(append=torch.tensor([len(columns)])).tolist())
        return embedding_bag(columns, dense, offsets, **options)

    monkeypatch.setattr(sparse, "embedding_bag", watched)
    rows = torch.tensor([0, 2, 3]).repeat_interleave(torch.tensor([5, 2_000_000, 1025]))
    matrix = sparse.CSR.from_sorted(rows, torch.zeros_like(rows), 5, 1)
    assert matrix.times(torch.ones(1, 1))[:, 0].tolist() == [5, 0, 2_000_000, 1025, 0]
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
