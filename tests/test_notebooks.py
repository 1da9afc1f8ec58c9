import re
import runpy
from pathlib import Path

import nbformat
import pytest

RUNNER = runpy.run_path(str(Path(__file__).parents[1] / "notebooks" / "run.py"))
each_notebook = pytest.mark.parametrize("path", RUNNER["NOTEBOOKS"], ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def shown(notebook, media_type):
    bundles = [output.get("data", {}) for output in outputs(notebook)]
    return [bundle[media_type] for bundle in bundles if media_type in bundle]


def assert_has_a_plot_and_a_report(notebook):
    assert shown(notebook, "image/png")
    report = re.compile(r"<table.*>status</t[hd]>\s*<td.*>lower</t[hd]>", re.DOTALL)
    assert any(report.search(html) for html in shown(notebook, "text/html"))


def test_every_notebook_runs_and_shows_a_plot_and_a_report_as_a_table():
    """They share one Jupyter kernel, cleared for each, because starting five takes far longer."""
    notebooks = [nbformat.read(path, as_version=4) for path in RUNNER["NOTEBOOKS"]]
    assert len(notebooks) == 5
    joined = nbformat.v4.new_notebook()
    for notebook in notebooks:
        joined.cells += [nbformat.v4.new_code_cell("%reset -f"), *notebook.cells]
    for cell in joined.cells:
        cell.get("outputs", []).clear()

    RUNNER["run"](joined)
    for notebook in notebooks:
        assert_has_a_plot_and_a_report(notebook)


@each_notebook
def test_a_notebook_is_saved_with_clean_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    assert_has_a_plot_and_a_report(notebook)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    assert not [output for output in outputs(notebook) if output.get("name") == "stderr"]

    printed = [output.get("text", "") for output in outputs(notebook)]
    for text in printed + shown(notebook, "text/plain"):
        assert not re.search(r"Compiling|site-packages|/(home|tmp|Users)/", text)
    assert path.stat().st_size < 500_000


@each_notebook
def test_a_notebooks_links_to_other_files_lead_somewhere(path):
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type == "markdown":
            for link in re.findall(r"\]\((?!https?:)([^)#]+)", cell.source):
                assert (path.parent / link).exists(), link
