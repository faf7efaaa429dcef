"""The command in a new process that has the libraries loaded already, which saves seconds a call."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from nnim_torch.cli import main

CONTEXT = multiprocessing.get_context("forkserver")
LIBRARIES = ["torch", "pandas", "scipy.sparse", "sklearn.linear_model", "sklearn.manifold", "pytest"]
CONTEXT.set_forkserver_preload([*LIBRARIES, "nnim_torch.reporting", "nnim_torch.graph.reading"])


def run_forked(arguments, folder):
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, name) for name in ("stdout", "stderr")]
        child = CONTEXT.Process(target=_run, args=(arguments, folder, streams))
        child.start()
        child.join(120)
        child.kill()
        return subprocess.CompletedProcess(arguments, child.exitcode, *(path.read_text() for path in streams))


def _run(arguments, folder, streams):
    for descriptor, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT), descriptor)
    os.chdir(folder)
    sys.modules["nnim_torch.reporting.map"]._USERS = 100  # a full map takes most of a small report's time
    sys.argv = ["nnim", *arguments]
    main()
