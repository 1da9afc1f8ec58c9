import pytest

import certlr


@pytest.fixture
def read(tmp_path):
    """Reads a file with this content, which is text or bytes."""

    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return certlr.read(path, **options)

    return read
