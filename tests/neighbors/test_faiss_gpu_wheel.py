"""Our calls against the real ``faiss-gpu`` wheel, as far as they go without a GPU."""

from importlib import import_module

import pytest
import torch

from nnim_torch.neighbors.faiss_install import faiss_packages
from nnim_torch.neighbors.faiss_search import FaissSearch
from nnim_torch.runtime.memory import Workspace

pytestmark = pytest.mark.skipif(list(faiss_packages()) != ["faiss-gpu"], reason="faiss-gpu is not installed")


@pytest.fixture
def search(monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (1 << 33, 1 << 33))
    search = FaissSearch(torch.device("cuda", 0), Workspace(torch.device("cpu")), seed=0)
    search._resources = search._new_resources()
    return search


def test_the_wheel_has_the_fields_that_we_set_and_takes_their_values(search, monkeypatch):
    faiss, tasks = import_module("faiss"), []
    monkeypatch.setattr(faiss, "bfKnn", lambda resources, task: tasks.append(task))
    search._search(torch.rand(3, 8), torch.rand(5, 8), torch.empty(3, 2), torch.empty(3, 2).long())
    assert (tasks[0].numQueries, tasks[0].numVectors, tasks[0].dims, tasks[0].k) == (3, 5, 8, 2)
    assert set(vars(tasks[0])) <= {"this"}  # a misspelled field would be kept here, and ignored


@pytest.mark.skipif(torch.cuda.is_available(), reason="with a GPU, the other tests search in earnest")
def test_the_wheel_takes_our_resources_and_a_stream(search):
    faiss = import_module("faiss")
    search._resources.setDefaultStream(0, faiss.cast_integer_to_cudastream_t(0))
    # Wrong arguments would be a TypeError. This one comes from the C++ function, which checks the task first.
    with pytest.raises(RuntimeError, match="bfKnn"):
        task = faiss.GpuDistanceParams()
        task.queryType, task.vectorType = faiss.DistanceDataType_F32, faiss.DistanceDataType_F16
        faiss.bfKnn(search._resources, task)
