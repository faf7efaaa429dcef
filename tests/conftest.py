import importlib.util
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest
import stand_in
import tiny_text_model
import torch
from forked_command import run_forked

import nnim_torch

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("NNIM_TEST_DATA", ROOT.parent / "shared" / "data"))
HAS_FAISS = sys.platform != "darwin" and importlib.util.find_spec("faiss") is not None

# No test touches the user's caches, or needs the hub: there, "default" is the model of tiny_text_model.py.
CACHES = tempfile.TemporaryDirectory()
os.environ |= {"HF_HUB_CACHE": f"{CACHES.name}/hub", "NNIM_TEXT_CACHE": f"{CACHES.name}/vectors"}

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already take every core
    os.environ["OMP_NUM_THREADS"] = "1"
    torch.set_num_threads(1)


@pytest.fixture(autouse=True)
def seeded():
    """So that no test's data depend on which tests ran before it."""
    torch.default_generator.manual_seed(0)


def facts(graph):
    """The edges and the labels, by id and name."""
    ids, names = graph.node_ids, graph.label_names
    edges = {(ids[a], ids[b]) for a, b in graph.edge_index.T.tolist()}
    rows = {
        user: row for user, row in zip(ids, graph.labels.tolist(), strict=True) if row and row[0] == row[0]
    }
    return edges, {
        user: {n: round(v, 4) for n, v in zip(names, row, strict=True) if v} for user, row in rows.items()
    }


def short_name(value):
    """A test's name for a parameter. Archives hold the time, and all workers must arrive at the same name."""
    return "bytes" if isinstance(value, bytes) else repr(value)[:30]


@pytest.fixture
def read(tmp_path):
    def call(edges, labels=None, **options):
        for name, content in {"edges.csv": edges, "labels.csv": labels or ""}.items():
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return facts(
            nnim_torch.read_graph(tmp_path / "edges.csv", labels and tmp_path / "labels.csv", **options)
        )

    return call


@contextmanager
def second_device(**settings):
    """The stand-in for a GPU, with its counts. It has faiss wherever the CPU has."""
    if not stand_in.IS_SUPPORTED:
        pytest.skip("the stand-in for a GPU needs a CPU build of torch 2.13 on Linux")
    with stand_in.installed(**{"faiss": HAS_FAISS, "quirks": True} | settings) as stats:
        yield stats


@pytest.fixture(params=["cpu", "cuda"])
def device(request):
    """For "cuda", a real GPU if there is one, and else the stand-in."""
    if request.param == "cpu" or torch.cuda.is_available():
        yield request.param
    elif request.node.get_closest_marker("real_gpu"):
        pytest.skip("there is no GPU, and the stand-in would take too long")
    else:
        with second_device():
            yield "cuda"


@pytest.fixture
def gpu():
    """For a test that is only about a second device: a real GPU if there is one, and else the stand-in."""
    with nullcontext() if torch.cuda.is_available() else second_device():
        yield torch.device("cuda", 0)


@pytest.hookimpl(tryfirst=True)  # before -m reads the marks
def pytest_collection_modifyitems(items):
    for item in items:
        if "gpu" in getattr(item, "fixturenames", ()) or parameters_of(item).get("device") == "cuda":
            item.add_marker(pytest.mark.cuda)
    thin_out_for_the_stand_in(items)


def parameters_of(item):
    return item.callspec.params if hasattr(item, "callspec") else {}


def thin_out_for_the_stand_in(items):
    """It is slow, so unless NNIM_ALL_CASES is set it gets three of each test's many cases."""
    if torch.cuda.is_available() or os.environ.get("NNIM_ALL_CASES"):
        return
    cases = defaultdict(list)
    for item in items:
        given = parameters_of(item)
        if given.get("device") == "cuda" and given.get("name") == "gcn":
            item.add_marker(pytest.mark.skip(reason="the stand-in cannot train by gradients"))
        elif given.get("device") == "cuda" and "name" not in given:  # every baseline keeps its case
            cases[item.path, item.originalname].append(item)
    for some in cases.values():
        for place, item in enumerate(some):
            if place not in (0, len(some) // 2, len(some) - 1):
                item.add_marker(pytest.mark.skip(reason="set NNIM_ALL_CASES=1 to run it on the stand-in"))


@pytest.fixture(params=["exact", "approximate", "faiss"])
def search(request, device):
    if request.param == "faiss":
        if not HAS_FAISS:
            pytest.skip("faiss is not installed, or clashes with torch on this system")
        if device == "cuda" and not hasattr(importlib.import_module("faiss"), "StandardGpuResources"):
            pytest.skip("this faiss is built for CPUs")
    return request.param


@pytest.fixture(scope="session")
def network():
    return nnim_torch.datasets.synthetic(2500, labels=12, communities=6, homophily=0.85, labels_per_user=2)


@pytest.fixture(scope="session")
def text_model():
    """The folder of a tiny one."""
    pytest.importorskip("sentence_transformers")
    return tiny_text_model.as_the_default(Path(os.environ["HF_HUB_CACHE"]))


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("the real networks are absent: set NNIM_TEST_DATA to their folder")
    return DATA


@pytest.fixture
def nnim(tmp_path):
    """Run the command in an empty folder."""

    def call(*arguments, code=0, installed=False):
        arguments = [*map(str, arguments)]
        if installed:
            command = [Path(sys.executable).with_name("nnim"), *arguments]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        else:
            done = run_forked(arguments, tmp_path)
        assert done.returncode == code, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return call


@pytest.fixture
def files(tmp_path, network):
    """``network`` as edges.csv and labels.csv."""
    edges = network.edge_index.T.tolist()
    (tmp_path / "edges.csv").write_text("follower,followed\n" + "".join(f"u{a},u{b}\n" for a, b in edges))
    pairs = network.labels.nonzero().tolist()
    (tmp_path / "labels.csv").write_text("user,interest\n" + "".join(f"u{u},topic {j}\n" for u, j in pairs))
    return tmp_path
