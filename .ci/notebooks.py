"""Run the notebooks where nnim-torch is not installed, so that each installs it from a folder so named."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

os.environ["NNIM_SMALL"] = "1"
for path in sorted(Path("notebooks").glob("*.ipynb")):
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        cell.source = cell.source.replace('SOURCE = ""', 'SOURCE = "nnim-torch"')
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "nnim-torch").symlink_to(Path.cwd())
        NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
    subprocess.check_call([sys.executable, "-m", "pip", "uninstall", "-q", "-y", "nnim-torch"])
    print(f"{path} ran.")
