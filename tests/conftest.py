from pathlib import Path

import pytest
from click.testing import CliRunner

from certlr.cli import main

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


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
