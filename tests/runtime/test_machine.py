"""Living on a user's machine: her settings, her limits, her caches and her disk."""

import errno
import os
import shutil
import stat
import subprocess
import sys
import threading
from pathlib import Path

import pyarrow as pa
import pytest
import torch

import nnim_torch
from nnim_torch.runtime import containers
from nnim_torch.runtime.atomic import replacing
from nnim_torch.runtime.precision import full_precision

MATMUL = torch.backends.cuda.matmul


@pytest.fixture
def precision():
    yield
    MATMUL.fp32_precision = torch.backends.fp32_precision = "none"


def test_an_inherited_tf32_is_inherited_again(precision):
    torch.backends.fp32_precision = "tf32"
    with full_precision():
        assert MATMUL.fp32_precision == "ieee"
    assert MATMUL.fp32_precision == "tf32"
    torch.backends.fp32_precision = "ieee"
    assert MATMUL.fp32_precision == "ieee"


def test_one_threads_end_leaves_tf32_off_for_another(precision):
    MATMUL.fp32_precision = "tf32"
    has_begun, may_end = threading.Event(), threading.Event()

    def other_run():
        with full_precision():
            has_begun.set()
            may_end.wait(10)

    (thread := threading.Thread(target=other_run)).start()
    has_begun.wait(10)
    with full_precision():
        may_end.set()
        thread.join()
        assert MATMUL.fp32_precision == "ieee"
    assert MATMUL.fp32_precision == "tf32"


def test_a_containers_room_is_the_least_under_any_limit_above_it(tmp_path, monkeypatch):
    groups = {"jobs": ("1000", "900", 150), "jobs/mine": ("5000", "100", 0), "": ("max", "2000", 0)}
    for group, (limit, used, cache) in groups.items():
        (tmp_path / group).mkdir(exist_ok=True)
        (tmp_path / group / "memory.max").write_text(limit)
        (tmp_path / group / "memory.current").write_text(used)
        (tmp_path / group / "memory.stat").write_text(f"anon 1\ninactive_file {cache}\n")
    (tmp_path / "membership").write_text("0::/jobs/mine\n")
    monkeypatch.setattr(containers, "_MOUNT", tmp_path)
    monkeypatch.setattr(containers, "_MEMBERSHIP", tmp_path / "membership")
    assert sorted(containers.container_room()) == [250, 4900]


def test_a_kernel_is_compiled_anew_after_a_change_to_another_file_or_damage(tmp_path):
    (package := tmp_path / "tiny").mkdir()
    shutil.copy(Path(nnim_torch.__file__).parent / "kernels" / "compiling.py", package)
    source = (
        'from .compiling import kernel\nfrom .lanes import N\n@kernel("", returns="i8")\ndef f(): return N'
    )
    (package / "__init__.py").write_text(source)

    def answer():
        command = [sys.executable, "-B", "-c", "import tiny; print(tiny.f())"]
        return int(subprocess.check_output(command, cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": ""}))

    for number in (1, 2):
        (package / "lanes.py").write_text(f"N = {number}")
        assert answer() == number
    index = max(package.rglob("*.nbi"), key=os.path.getmtime)
    index.write_bytes(index.read_bytes()[:40])
    assert answer() == 2
    assert index.stat().st_size > 40


@pytest.mark.skipif(os.name == "nt", reason="Windows has other permissions")
def test_a_draft_is_as_private_as_its_file_and_is_flushed(tmp_path, monkeypatch):
    (path := tmp_path / "out").touch(0o600)
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda _: flushed.append(path.read_text()))
    with replacing(path) as draft:
        draft.write_text("new")
        assert stat.S_IMODE(draft.stat().st_mode) == 0o600
    assert flushed == ["", "new"]  # the draft before its renaming, and the folder after it


def test_a_full_disk_is_named_with_the_file(tmp_path):
    with pytest.raises(OSError, match=r"out\.csv: cannot write"), replacing(tmp_path / "out.csv"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert not os.listdir(tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_model_at_a_path_that_is_not_utf_8(network, tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9")
    nnim_torch.fit(network).save(path)
    assert nnim_torch.load_model(path).label_names == network.label_names


def test_an_arrow_stream_is_read(tmp_path):
    table = pa.table({"source": ["a", "b"], "target": ["b", "c"]})
    with pa.ipc.new_stream(tmp_path / "edges.arrows", table.schema) as stream:
        stream.write_table(table)
    assert nnim_torch.read_graph(tmp_path / "edges.arrows").node_ids == ["a", "b", "c"]
