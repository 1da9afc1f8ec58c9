"""Run every notebook again and save its outputs. With --small, run them small and save nothing."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


def run(path: Path, *, small: bool) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, as_version=4)
    environment = os.environ | {"CERTLR_SMALL": "1" if small else ""}
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(
            notebook, timeout=600, record_timing=False, resources={"metadata": {"path": folder}}
        )
        client.execute(env=environment)
    return notebook


if __name__ == "__main__":
    for path in NOTEBOOKS:
        print(path.name, flush=True)
        done = run(path, small="--small" in sys.argv)
        if "--small" not in sys.argv:
            nbformat.write(done, path)
