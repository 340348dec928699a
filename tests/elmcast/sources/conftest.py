import pytest

from tests.elmcast.sources.loopback import OperatorServer


@pytest.fixture
def server():
    with OperatorServer() as running:
        yield running
