import pytest

from tests.elmcast.importing.helpers import read_path


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Imports text or bytes, under a name that says nothing of the format."""
    path = tmp_path_factory.mktemp("files") / "prices.dat"

    def read(content, market="DE-LU", **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_path(path, market, **options)

    return read
