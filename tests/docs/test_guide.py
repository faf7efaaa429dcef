import re
import shlex
from pathlib import Path

import pandas as pd
from conftest import ROOT
from forked_command import run_forked


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.S)


def test_the_guides_commands_work_as_written(tmp_path, monkeypatch, text_model):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("docs/guide.md", "sh")).splitlines():
        program, *arguments = shlex.split(line)
        if program == "cd":
            monkeypatch.chdir(arguments[0])
            continue
        done = run_forked(arguments, Path.cwd())
        assert done.returncode == 0, done.stderr
        assert arguments[0] != "evaluate" or "there is a clear signal" in done.stdout
    for code in blocks("docs/guide.md", "python"):
        exec(code, {})

    truth = pd.read_csv("answers.csv", index_col="id").labels
    predicted = pd.read_excel("predictions.xlsx", index_col="id").query("role != 'core'").label_1
    assert sum(label in truth[user] for user, label in predicted.items()) > 0.55 * len(predicted)


def test_the_docs_links_lead_somewhere():
    for page in [ROOT / "README.md", ROOT / "benchmarks" / "README.md", *ROOT.glob("docs/*.md")]:
        for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if heading:
                titles = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
                anchors = [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
                assert heading in anchors, (page.name, target, heading)
