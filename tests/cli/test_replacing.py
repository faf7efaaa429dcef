"""No command loses what someone has written, or shows what was private."""

import os
import signal
import subprocess
import sys
import tracemalloc

import pandas as pd
import pytest
from conftest import facts

from nnim_torch import Graph, fit, load_model, read_graph
from nnim_torch.cli import outputs
from nnim_torch.output.replaceable import may_hold_work, refuse_inputs

openpyxl = pytest.importorskip("openpyxl")

PREDICTIONS = pd.DataFrame({"id": ["ann", "bob"], "role": ["core", "periphery"], "jazz": [1, 0.25]})
PREDICT = "predict", "edges.csv", "--labels", "labels.csv", "--max-iter", 0


def is_replaced(path):
    return not may_hold_work(path)


def test_only_our_own_tables_for_programs_are_replaced_unasked(tmp_path):
    PREDICTIONS.to_csv(tmp_path / "ours.csv", index=False)
    PREDICTIONS.to_parquet(tmp_path / "ours.parquet")
    PREDICTIONS.assign(checked=["yes", None]).to_parquet(tmp_path / "checked.parquet")
    noted = {"label": ["jazz"], "note": "too high", "share": 0.3, "low": 0.2, "high": 0.4}
    pd.DataFrame(noted).to_parquet(tmp_path / "noted.parquet")
    (tmp_path / "cut.parquet").write_text("PAR1 and no more")
    (tmp_path / "empty.csv").touch()
    assert {path.name for path in tmp_path.iterdir() if is_replaced(path)} == {"ours.parquet", "empty.csv"}


def test_a_table_is_replaced_only_when_told_to_and_an_input_never(nnim, files):
    (files / "out.csv").write_text("mine")
    assert "--overwrite" in nnim(*PREDICT, "-o", "out.csv", code=1).stderr
    assert (files / "out.csv").read_text() == "mine"
    nnim(*PREDICT, "-o", "out.csv", "--overwrite")
    assert "role" in pd.read_csv(files / "out.csv")
    assert "is an input" in nnim(*PREDICT, "-o", "labels.csv", "--overwrite", code=1).stderr
    assert "same file" in nnim(*PREDICT, "-o", "new.csv", "--shares", "new.csv", code=2).stderr


def test_at_a_terminal_it_asks_once_unless_the_file_changes(tmp_path, monkeypatch):
    answers, given = [True, False], {}
    for stream in (sys.stdin, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    monkeypatch.setattr("click.confirm", lambda *_, **__: answers.pop(0))
    (path := tmp_path / "out.csv").write_text("mine")
    outputs.check(given, path)
    outputs.writing(given, path)
    os.utime(path, (1, 1))
    with pytest.raises(ValueError, match="would be lost"):
        outputs.writing(given, path)


@pytest.mark.skipif(os.name != "posix", reason="it needs modes")
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o644])
def test_outputs_are_as_private_as_the_most_private_input(mode, nnim, files):
    (files / "edges.csv").chmod(0o644)
    (files / "labels.csv").chmod(mode)
    before = os.umask(0o022)
    try:
        graph = Graph(read_graph(files / "edges.csv", files / "labels.csv"), directed=False)
        graph.save_edges(files / "graph.safetensors")
        fit(graph, core=12).save(files / "model")
        load_model(files / "model").save(files / "copy")
        nnim(*PREDICT, "-o", "out.csv")
    finally:
        os.umask(before)
    modes = [
        (files / name).stat().st_mode & 0o777 for name in ("graph.safetensors", "model", "copy", "out.csv")
    ]
    assert modes[:3] == [mode] * 3 and modes[3] & ~mode == 0


def test_a_stored_graph_that_is_overwritten_stays_as_it_was_read(tmp_path):
    Graph([(0, 1), (2, 1)]).save_edges(path := tmp_path / "graph.safetensors")
    graph = read_graph(path)
    with path.open("r+b") as file:
        file.write(bytes(path.stat().st_size))
    assert facts(graph)[0] == {("0", "1"), ("2", "1")}


def test_earlier_predictions_are_recognised_without_holding_their_rows(tmp_path):
    users = 100_000
    pd.DataFrame({"id": range(users), "role": "core", "jazz": 0.5}).to_parquet(
        path := tmp_path / "out.parquet"
    )
    assert is_replaced(path)  # which also loads the modules
    tracemalloc.start()
    try:
        assert is_replaced(path) and tracemalloc.get_traced_memory()[1] < 20 * users
    finally:
        tracemalloc.stop()


def test_a_workbook_offers_the_known_labels_and_is_kept(nnim, files):
    known = files / "labels.csv"
    known.write_text("".join(known.read_text().splitlines(keepends=True)[:9]))
    nnim("suggest", "edges.csv", "--labels", "labels.csv", "--size", 5, "--random", 5, "-o", "sheet.xlsx")
    book = openpyxl.load_workbook(files / "sheet.xlsx")
    (rule,) = book.active.data_validations.dataValidation
    assert (str(rule.sqref), rule.showErrorMessage) == ("C2:C6", False)
    assert [cell.value for cell in book["nnim choices"]["A"]] == [
        *sorted(set(pd.read_csv(known).interest)),
        "[]",
        "?",
    ]
    for command in (["core"], ["predict", "--labels", "labels.csv"], ["fit", "--labels", "labels.csv"]):
        assert "would be lost" in nnim(*command, "edges.csv", "-o", "sheet.xlsx", code=1).stderr


@pytest.mark.parametrize("given", ["parts", "parts/*.csv", "parts/a.csv/member.csv"])
def test_a_part_of_an_input_is_an_input(given, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "a.csv").write_text("1,2\n")
    with pytest.raises(ValueError, match="is an input"):
        refuse_inputs(tmp_path / "parts" / "a.csv", [tmp_path / given])
    refuse_inputs(tmp_path / "b.csv", [tmp_path / given])


def test_an_id_that_a_workbook_cannot_hold_is_refused_before_the_run(nnim, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\na\x07b,c\nd,c\n")
    (tmp_path / "labels.csv").write_text("id,label\nd,x\n")  # with which the run itself would fail
    said = nnim("predict", "edges.csv", "--labels", "labels.csv", "-o", "out.xlsx", code=1).stderr
    assert "control character" in said


INTERRUPTED = """
import os, resource, signal, sys, pyarrow as pa
from nnim_torch import cli
from nnim_torch.runtime.atomic import Path, replacing
from nnim_torch.output.tables import write_batches

def batches():
    yield pa.table({"id": [str(number) for number in range(3000)]})
    if sys.argv[1] == "hang-up":
        os.kill(os.getpid(), signal.SIGHUP)

def write(**_):
    if sys.argv[1] == "full disk":
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
    with replacing(Path("out.xlsx")) as draft:
        write_batches(batches(), draft, "xlsx")

signal.signal(signal.SIGHUP, signal.SIG_DFL)
cli.nnim.main = write
cli.main()
"""


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
@pytest.mark.parametrize(
    ("how", "code", "lines"), [("hang-up", 128 + getattr(signal, "SIGHUP", 0), 0), ("full disk", 1, 1)]
)
def test_a_write_that_fails_leaves_no_file_and_no_traceback(how, code, lines, tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-c", INTERRUPTED, how]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines()), os.listdir(tmp_path)) == (code, lines, [])
