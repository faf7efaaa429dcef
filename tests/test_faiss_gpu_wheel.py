"""Our calls against the real ``faiss-gpu`` wheel, as far as they go without a GPU."""

import inspect
from importlib import import_module

import pytest
import torch

from nnim_torch.neighbors.faiss_install import faiss_packages
from nnim_torch.neighbors.faiss_search import FaissSearch
from nnim_torch.runtime.memory import Workspace

pytestmark = pytest.mark.skipif(list(faiss_packages()) != ["faiss-gpu"], reason="faiss-gpu is not installed")


@pytest.fixture
def search():
    return FaissSearch(torch.device("cuda", 0), Workspace(torch.device("cpu")), seed=0)


@pytest.mark.parametrize(("maker", "arguments"), [("_flat", (8,)), ("_ivf", (8, 4))])
def test_the_wheel_takes_our_constructors(search, maker, arguments):
    if torch.cuda.is_available():
        assert getattr(search, maker)(*arguments).getDevice() == 0
    else:
        # Wrong arguments would be a TypeError. This one comes from the C++ constructor, asking for a device.
        with pytest.raises(RuntimeError, match=r"CUDA|GPU device"):
            getattr(search, maker)(*arguments)


def test_the_wheel_has_the_fields_that_we_set(search):
    faiss = import_module("faiss")
    for owner, fields in {
        faiss.GpuIndexFlatConfig: ["device"],
        faiss.GpuIndexIVFFlatConfig: ["device"],
        faiss.GpuIndexIVFFlat: ["nprobe", "cp"],
        faiss.ClusteringParameters: ["seed", "spherical"],
    }.items():
        assert all(isinstance(getattr(owner, field), property) for field in fields)


def test_gpu_indexes_take_pointers_and_a_stream(search):
    faiss = import_module("faiss")
    for index in (faiss.GpuIndexFlatL2, faiss.GpuIndexIVFFlat):
        assert callable(index.reset)
        for method, more in {"train": [], "add": [], "search": ["k", "distances", "labels"]}.items():
            inspect.signature(getattr(index, f"{method}_ex")).bind("self", "n", "x", faiss.Float32, *more)
    search._resources.setDefaultStream(0, faiss.cast_integer_to_cudastream_t(0))
