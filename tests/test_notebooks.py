import runpy
from pathlib import Path

import pytest

RUNNER = runpy.run_path(str(Path(__file__).parents[1] / "notebooks" / "run.py"))


@pytest.mark.parametrize("path", RUNNER["NOTEBOOKS"], ids=lambda path: path.stem)
def test_notebooks_run_small_and_are_saved_with_outputs(path):
    assert '"output_type"' in path.read_text(encoding="utf-8")
    assert RUNNER["run"](path, small=True).cells[-1].outputs
