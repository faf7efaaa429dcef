"""No command replaces a file that it reads, or one that could hold someone's labels."""

import os
import signal
import subprocess
import sys
import tracemalloc

import pandas as pd
import pytest

from nnim_torch.files.output.replaceable import refuse_inputs, refuse_labels

openpyxl = pytest.importorskip("openpyxl")

UNTOUCHED = "id,drawn,labels\nann,random,\nbob,chosen,\n"
PREDICTIONS = "id,role,jazz,chess\nann,core,1,0\nbob,periphery,0.25,1e-05\n"


def is_replaced(path, **options):
    try:
        refuse_labels(path, **options)
    except ValueError as error:
        assert "would be lost" in str(error)
        return False
    return True


@pytest.mark.parametrize(
    ("content", "by_a_table", "by_a_sheet"),
    [
        ("", True, True),
        (UNTOUCHED, True, True),
        ("old", True, False),
        (PREDICTIONS, True, False),
        ("id,role,label_1,score_1\nann,core,jazz,1\n", True, False),
        ("id,followers,adds,engaged_coverage\nann,9,9,50\n", True, False),
        ("id,followers,adds,engaged_coverage,kind\nann,9,9,50,jazz\n", False, False),
        ("id,role,jazz,checked\nann,core,1,1\nbob,periphery,0.25,\n", False, False),
        (UNTOUCHED + "cy,chosen,?\n", False, False),
        (UNTOUCHED + "cy,jazz,\n", False, False),
        (UNTOUCHED + "cy,chosen,,jazz\n", False, False),
        (UNTOUCHED + "# ann likes jazz\n", False, False),
        (UNTOUCHED.replace("labels", "interests"), False, False),
        ("ann\nbob\n", False, False),
        ('{"ann": ["jazz"]}', False, False),
        ("PK\3\4 a workbook that was cut short", False, False),
    ],
    ids=lambda value: repr(value)[-24:],
)
def test_only_what_is_plainly_ours_or_harmless_is_replaced(content, by_a_table, by_a_sheet, tmp_path):
    (path := tmp_path / "out.csv").write_text(content)
    assert (is_replaced(path), is_replaced(path, is_for_a_sheet=True)) == (by_a_table, by_a_sheet)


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


def test_a_workbook_offers_the_known_labels_and_is_kept_once_anyone_has_written_in_it(nnim, files):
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
    assert is_replaced(files / "sheet.xlsx", is_for_a_sheet=True)

    for change in (
        lambda book: book.create_sheet("mine").append(["u1 likes jazz"]),
        lambda book: setattr(book.active["A3"], "comment", openpyxl.comments.Comment("jazz", "")),
        lambda book: book.active.cell(4, 9, "jazz"),
    ):
        change(book := openpyxl.load_workbook(files / "sheet.xlsx"))
        book.save(files / "worked.xlsx")
        assert not is_replaced(files / "worked.xlsx", is_for_a_sheet=True)
    for command in (["core"], ["predict", "--labels", "labels.csv"], ["fit", "--labels", "labels.csv"]):
        assert "would be lost" in nnim(*command, "edges.csv", "-o", "worked.xlsx", code=1).stderr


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
from nnim_torch.files.output.tables import write_batches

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
