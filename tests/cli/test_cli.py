import json
import os
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

from nnim_torch import read_graph, run

PREDICT = ("predict", "edges.csv", "--labels", "labels.csv", "--device", "cpu")
READERS = {
    "csv": pd.read_csv,
    "parquet": pd.read_parquet,
    "jsonl": partial(pd.read_json, lines=True, precise_float=True),
}


@pytest.mark.parametrize("ending", READERS)
def test_predict_writes_what_run_returns(ending, nnim, files):
    done = nnim(*PREDICT, "-o", f"out.{ending}", "-k", 5, "--alpha", 0.5, "--core", 30, "--pca", "none")
    expected = run(
        read_graph(files / "edges.csv", files / "labels.csv"), k=5, alpha=0.5, core=30, pca=None, device="cpu"
    )
    table = READERS[ending](files / f"out.{ending}")
    assert list(table) == ["id", "role", *expected.label_names]
    assert table.id.tolist() == expected.node_ids
    assert np.flatnonzero(table.role == "periphery").tolist() == expected.periphery.tolist()
    assert set(table.role) == {"core", "periphery", "unreached"}
    np.testing.assert_array_equal(table.iloc[:, 2:].to_numpy(np.float32), expected.scores)
    assert done.stdout == ""
    assert "edges.csv: comma-separated" in done.stderr


def test_formulas_stay_text_in_csv_only(nnim, tmp_path):
    (tmp_path / "edges.csv").write_text("source,target\n=1+1,@star\n-5,@star\n")
    (tmp_path / "labels.csv").write_text("user,label\n@star,+cmd\n@star,id\n")
    nnim(*PREDICT, "-o", "safe.csv")
    safe = pd.read_csv(tmp_path / "safe.csv", dtype=str)
    assert list(safe) == ["_id", "role", "'+cmd", "id"]
    assert safe["_id"].tolist() == ["-5", "'=1+1", "'@star"]
    nnim(*PREDICT, "-o", "exact.csv", "--exact-names", "--top", 1, "--method", "nnim")
    assert pd.read_csv(tmp_path / "exact.csv").iloc[1].tolist() == ["=1+1", "periphery", "+cmd", 1]
    nnim(*PREDICT, "-o", "exact.jsonl", "-k", 1)
    line = (tmp_path / "exact.jsonl").read_text().splitlines()[1]
    assert json.loads(line) == {"_id": "=1+1", "role": "periphery", "+cmd": 1, "id": 1}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("-o", "edges.csv"), "this is an input"),
        (("-o", "nowhere/out.csv"), "cannot write there"),
        (("-o", "out.txt"), "does not name a format"),
        (("--plot", "out.doc"), "does not name a picture"),
        (("-k", "0"), "k: got 0"),
    ],
)
def test_mistakes_are_found_before_any_reading(arguments, message, nnim, files):
    before = {path: path.read_bytes() for path in files.iterdir()}
    (line,) = nnim(*PREDICT, *arguments, code=1).stderr.splitlines()
    assert message in line
    assert {path: path.read_bytes() for path in files.iterdir()} == before


def test_the_chosen_core_can_be_passed_on(nnim, files):
    nnim("core", "edges.csv", "--size", 7, "-o", "core.csv", "--plot", "curve.svg")
    assert list(pd.read_csv(files / "core.csv")) == ["id", "followers", "adds", "engaged_coverage"]
    preview = nnim(*PREDICT, "--core", "core.csv", "--plot", "opinions.png", "--picture", "opinions").stdout
    assert "7 core" in preview
    assert "label_3" in preview
    assert "<svg" in (files / "curve.svg").read_text()
    assert (files / "opinions.png").read_bytes().startswith(b"\x89PNG")


def test_evaluate_and_stats(nnim, files):
    table = nnim("evaluate", *PREDICT[1:], "--methods", "nnim,nnim+", "--plot", "methods.pdf").stdout
    assert [line.split()[0] for line in table.splitlines()[:4]] == ["method", "constant", "nnim", "nnim+"]
    assert "so there is a clear signal" in table
    assert "with k = degree + 1" in nnim("stats", *PREDICT[1:]).stdout


def test_evaluate_cross_validates_where_only_some_have_labels(nnim, files):
    (files / "labels.csv").write_text("id,label\n" + "".join(f"u{user},c{user % 3}\n" for user in range(99)))
    table = nnim("evaluate", *PREDICT[1:], "--methods", "poisson", "--weight").stdout
    assert " ± " in table
    assert "Scored on 99 users (5 folds)" in table


def test_a_data_set_by_name(nnim, tmp_path):
    (tmp_path / "dblp_areas").mkdir()
    (tmp_path / "dblp_areas/edges.tsv").write_text("0\t1\n2\t3\n")
    (tmp_path / "dblp_areas/labels.txt").write_text("1,0\n1,0\n0,1\n0,1\n")
    assert "100.00% with k = degree" in nnim("stats", "dblp-areas", "--root", ".").stdout


def test_demo(nnim):
    assert "predicted interests" in nnim("demo", "--users", 2000, installed=True).stdout


@pytest.mark.parametrize(
    "command",
    ["", "suggest", "report", "predict", "fit", "explain", "core", "evaluate", "stats", "demo", "doctor"],
)
def test_help_has_examples_and_loads_no_torch(command):
    words = [sys.executable, "-X", "importtime", "-m", "nnim_torch", *command.split(), "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "Example" in done.stdout
    assert " torch\n" not in done.stderr


@pytest.mark.parametrize("ending", ["closed pipe", "Ctrl-C"])
def test_it_ends_quietly(ending, files):
    slow = (
        ["-o", "out.csv", "--tol", "0", "--alpha", "1", "--max-iter", "99999"] if ending == "Ctrl-C" else []
    )
    with subprocess.Popen(
        [sys.executable, "-m", "nnim_torch", *PREDICT, *slow],
        cwd=files,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    ) as process:
        process.stdout.close()
        while b"The labels, with" not in process.stderr.readline():  # the last line on the files
            assert process.poll() is None
        if slow:
            process.send_signal(signal.SIGINT)
        assert process.stderr.read().strip() == b""
        assert process.wait() == (130 if slow else 1)
    assert sorted(os.listdir(files)) == ["edges.csv", "labels.csv"]


def test_a_folder_is_read_even_if_a_data_set_has_its_name(nnim, files):
    (files / "github").mkdir()
    (files / "edges.csv").rename(files / "github" / "part-0.csv")
    assert "2,500" in nnim("stats", "github").stdout
