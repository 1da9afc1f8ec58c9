"""Run the notebooks again and save their outputs."""

import argparse
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))


def run(notebook: nbformat.NotebookNode) -> None:
    """Run a notebook in an empty folder, so that the files it writes are not left behind."""
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(
            notebook,
            timeout=600,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
        ).execute()


def refresh(path: Path) -> None:
    """Save a notebook with new outputs, free of Python's warnings and of notes on compiling."""
    notebook = nbformat.read(path, as_version=4)
    run(notebook)
    if "Compiling" in nbformat.writes(notebook):
        run(notebook)  # The kernels are cached now.
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    nbformat.write(notebook, path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/notebooks", description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=NOTEBOOKS, help="by default, all")
    for path in parser.parse_args().paths:
        print(path.name, flush=True)
        refresh(path)
