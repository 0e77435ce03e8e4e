import pytest

from simstudy.files.columns import read_columns


@pytest.fixture
def read(tmp_path):
    """Read text or bytes from a file whose extension says nothing."""

    def read(content, layout="sample", **keys):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_columns(path, layout, **keys)

    return read
