"""What can be known of the CUDA path without a GPU. None of this shows that it runs on one."""

import re
import sys
import warnings
from collections import Counter
from functools import partial
from importlib.resources import files
from types import SimpleNamespace

import pytest
import torch
import yaml
from torch.utils._python_dispatch import TorchDispatchMode

import nnim_torch
from nnim_torch import baselines, neighbors, run
from nnim_torch.neighbors import choose_search, faiss_search
from nnim_torch.runtime import memory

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
}
WAITS = re.compile(r"_local_scalar_dense|nonzero|unique|bincount|masked_select|^equal")


class Recorder(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.calls, self.integer_products, self.waits = Counter(), [], 0

    def __torch_dispatch__(self, operator, types, arguments=(), options=None):
        name = operator.name().removeprefix("aten::")
        self.calls[name] += 1
        if re.match(r"(add|b|badd|baddb)?m[mv]\b|dot", name) and not arguments[0].is_floating_point():
            self.integer_products.append(name)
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
        sys.platform == "darwin" or faiss_search.faiss_problem(torch.device("cpu"))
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
        return torch.as_tensor(getattr(result, "scores", getattr(result, "mean", result)))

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
    monkeypatch.setattr(neighbors, "FaissSearch", lambda *_: SimpleNamespace(name="faiss"))
    assert (choice(2048), choice(2049)) == ("faiss", "approximate")
    neighbors._has_gpu_faiss.cache_clear()


def test_a_clash_of_faiss_packages_is_named_with_its_cure(monkeypatch):
    monkeypatch.setattr(faiss_search, "faiss_packages", lambda: {"faiss-cpu": "1", "faiss-gpu": "1"})
    assert "pip uninstall -y faiss-cpu faiss-gpu && pip install faiss-gpu" in faiss_search.faiss_clash()
