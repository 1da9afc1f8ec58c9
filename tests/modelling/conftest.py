import pytest

from heuristics.conic import fits


@pytest.fixture(autouse=True)
def few_restarts(monkeypatch):
    monkeypatch.setitem(fits.restarts.__kwdefaults__, "patience", 2)
