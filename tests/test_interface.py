"""Whatever a release offered is still offered: names, signatures, methods, flags and JSON keys."""

from pathlib import Path

import pytest
from interface import offered

PINS = sorted((Path(__file__).parent / "saved").glob("interface-*.txt"))


@pytest.mark.parametrize("pin", PINS, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_changed(pin):
    released = set(pin.read_text(encoding="utf-8").splitlines())
    assert len(released) > 1000
    now = offered()
    # An argument that was required may gain a default.
    now |= {f"{line.rpartition(', ')[0]}, required" for line in now if "): " in line}
    assert sorted(released - now) == []
