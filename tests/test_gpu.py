"""What can be known of the CUDA path without a GPU. None of this shows that it runs on one."""

import re
import sys
import warnings
from collections import Counter
from functools import partial
from importlib.resources import files
from operator import attrgetter
from types import SimpleNamespace

import pytest
import torch
import yaml
from torch.utils._python_dispatch import TorchDispatchMode

import nnim_torch
from nnim_torch import Graph, baselines, neighbors, plus, run
from nnim_torch.neighbors import choose_search, faiss_install, faiss_search
from nnim_torch.runtime import memory, sparse

CUDA = torch.device("cuda", 0)
JOBS = {
    "exact": partial(run, search="exact", alpha=1),
    "approximate": partial(run, search="approximate"),
    "many neighbours": partial(run, search="approximate", k=100),
    "faiss": partial(run, search="faiss"),
    "nnim+": partial(run, method="nnim+"),
    "simulate": partial(nnim_torch.simulate, replicas=2, max_iter=1),
    "homophily": partial(nnim_torch.homophilic_index, sample=50),
    "random-hk": partial(baselines.random_hk, max_iter=2),
    "cf-dynamic": baselines.cf_dynamic,
    "poisson": baselines.poisson,
    "top": partial(run, top=2),
    "model": lambda graph, device: nnim_torch.fit(Graph(graph, weights=True), device=device).predict(graph),
}
WAITS = re.compile(r"_local_scalar_dense|nonzero|unique|bincount|masked_select|^equal")


class Recorder(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.calls, self.integer_products, self.waits = Counter(), [], 0
        self.products = Counter()  # multiply-adds, by dtype

    def __torch_dispatch__(self, operator, types, arguments=(), options=None):
        name = operator.name().removeprefix("aten::")
        self.calls[name] += 1
        if re.match(r"(add|b|badd|baddb)?m[mv]\b|dot", name) and not arguments[0].is_floating_point():
            self.integer_products.append(name)
        if name in ("mm", "addmm", "bmm", "baddbmm"):
            self.products[arguments[-1].dtype] += arguments[-2].numel() * arguments[-1].shape[-1]
        masked = (
            name.startswith("index")
            and isinstance(arguments[1], list)
            and any(i is not None and i.dtype == torch.bool for i in arguments[1])
        )
        self.waits += bool(masked or WAITS.search(name))
        return operator(*arguments, **(options or {}))


@pytest.fixture(params=JOBS)
def job(request):
    if request.param == "faiss" and (
        sys.platform == "darwin" or faiss_install.faiss_problem(torch.device("cpu"))
    ):
        pytest.skip("faiss is not usable here")
    return partial(JOBS[request.param], device="cpu")


@pytest.fixture(scope="module")
def cpu_only_operators():
    text = files("torchgen").joinpath("packaged/ATen/native/native_functions.yaml").read_text()
    entries = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    backends = {
        entry["func"].split("(")[0]: set(re.split(r",\s*", ",".join(entry.get("dispatch", {}))))
        for entry in entries
    }
    return {
        name
        for name, keys in backends.items()
        if "CPU" in keys and "CUDA" not in keys and not any(key.startswith("Composite") for key in keys)
    }


def test_no_tensor_is_made_on_the_default_device(network, job):
    def values(result):
        return torch.as_tensor(getattr(result, "scores", getattr(result, "mean", result))).to_dense()

    plain = job(network)
    with torch.device("meta"):
        guarded = job(network)
    assert torch.equal(values(guarded), values(plain))


def test_every_operator_has_a_cuda_kernel(network, job, cpu_only_operators):
    with Recorder() as recorder:
        job(network)
    assert len(cpu_only_operators) > 10
    assert len(recorder.calls) > 10
    assert not cpu_only_operators & set(recorder.calls)
    assert not recorder.integer_products


@pytest.mark.parametrize(
    "options", [{"search": "exact"}, {"search": "approximate"}, {"search": "approximate", "k": 70}]
)
def test_a_round_waits_a_few_times_however_many_batches_it_has(network, options, monkeypatch):
    monkeypatch.setattr(memory, "_CACHE_SIZED", 1 << 16)
    waits = []
    for rounds in (1, 3):
        with Recorder() as recorder:
            assert run(network, tol=0, max_iter=rounds, device="cpu", **options).n_iter == rounds
        waits.append(recorder.waits)
    assert (waits[1] - waits[0]) / 2 <= 5


def test_with_a_gpus_memory_the_operations_do_not_grow_with_the_users(monkeypatch):
    monkeypatch.setattr(memory, "_CACHE_SIZED", 1 << 30)
    operations = []
    for users in (3_000, 20_000):
        graph = nnim_torch.datasets.synthetic(users)
        with Recorder() as recorder:
            run(graph, core=range(0, users, 10), search="approximate", tol=0, max_iter=2, device="cpu")
        operations.append(recorder.calls.total())
    assert operations[1] <= 1.05 * operations[0]


@pytest.mark.parametrize("name", ["exact", "approximate"])
def test_running_out_of_memory_is_met_with_smaller_batches(network, name, monkeypatch):
    expected, mean_of, refused = (
        run(network, search=name, device="cpu").scores,
        neighbors.Neighbors.mean_of,
        [],
    )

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


@pytest.mark.parametrize("job", ["faiss"], indirect=True)
def test_the_callers_faiss_stays_as_it_was(network, job):
    faiss = sys.modules["faiss"]
    before = dict(vars(faiss.IndexFlatL2))
    job(network)
    assert dict(vars(faiss.IndexFlatL2)) == before
    assert "faiss.contrib.torch_utils" not in sys.modules


@pytest.mark.parametrize("job", ["faiss"], indirect=True)
@pytest.mark.parametrize("step", ["train_ex", "add_ex", "search_ex"])
def test_faisss_own_out_of_memory_error_is_retried(network, job, step, monkeypatch):
    monkeypatch.setattr(faiss_search, "MOST_FLAT", {"cpu": 100, "cuda": 100})
    expected, kind, failures = job(network).scores, sys.modules["faiss"].IndexIVFFlat, [1, 1]
    works = getattr(kind, step)

    def scarce(*arguments):
        if failures and failures.pop():
            raise RuntimeError("StandardGpuResources: alloc fail type TemporaryMemoryOverflow")
        works(*arguments)

    monkeypatch.setattr(kind, step, scarce)
    assert torch.equal(job(network).scores, expected)
    assert not failures


@pytest.mark.parametrize("search", ["exact", "approximate"])
def test_the_bulk_of_the_products_is_float32(network, search):
    with Recorder() as recorder:
        run(network, search=search, device="cpu")
    assert recorder.products[torch.float64] < 0.05 * recorder.products[torch.float32]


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


@pytest.mark.parametrize("stage", ["training_data", "cross_fit", "Predictor.__call__"])
def test_each_stage_of_nnim_plus_is_retried(network, stage, monkeypatch):
    expected, works, failures = (
        run(network, method="nnim+", device="cpu").scores,
        attrgetter(stage)(plus),
        [1],
    )

    def scarce(*arguments):
        if failures and failures.pop():
            raise torch.OutOfMemoryError
        return works(*arguments)

    monkeypatch.setattr(f"nnim_torch.plus.{stage}", scarce)
    torch.testing.assert_close(run(network, method="nnim+", device="cpu").scores, expected)
    assert not failures


@pytest.mark.parametrize("method", ["nnim", "nnim+"])
def test_what_cannot_fit_is_refused_before_the_work(method, monkeypatch):
    graph = nnim_torch.datasets.synthetic(30_000, 300_000, labels=200)
    monkeypatch.setattr(memory, "free_bytes", lambda device: 26_000_000)  # the scores alone would fit
    with Recorder() as recorder, pytest.raises(MemoryError, match=r"Try top=10"):
        run(graph, method=method, device="cpu")
    assert recorder.products[torch.float32] == 0
