import pytest

from vjpsweep.tracks import reader


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes, from a file whose name says nothing of its format."""
    file = tmp_path_factory.mktemp("tracks") / "spots.dat"

    def read(content, **options):
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return reader.read(file, **options)

    return read
