import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from certlr.cli import main
from certlr.engine.search import outlook
from relaxations.blocks import ascent
from relaxations.completion import block_branching

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# Which form of a kernel a test gets must not depend on the tests before it. Those of the other
# forms are in test_first_run.py.
os.environ.setdefault("CERTLR_COMPILE", "1")


@pytest.fixture(autouse=True)
def little_patience(request, monkeypatch):
    """A gap that does not close is given up soon, and does not take its whole time limit."""
    if request.node.get_closest_marker("patient") is None:
        monkeypatch.setattr(ascent, "MOST_GROWTH", 1.0)
        monkeypatch.setattr(block_branching, "UNJUDGED_BYTES", 0)
        monkeypatch.setattr(outlook, "FAIR_SECONDS", 2.0)


@pytest.fixture
def real_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the folder of real data is absent")
    return SHARED_DATA


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
