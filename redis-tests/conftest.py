import subprocess

import pytest
from servers import FLAVOURS, ROOT, Server


@pytest.fixture(params=FLAVOURS)
def start(request, tmp_path):
    """Starts servers of one flavour, and checks at the end that none has crashed."""
    started = []

    def start_server(*options, **settings):
        server = Server(request.param, tmp_path / str(len(started)), options, **settings)
        started.append(server)
        return server.start()

    yield start_server
    failures = []
    for server in started:
        try:
            server.stop()
        except AssertionError as failure:
            failures.append(failure)
    assert not failures, failures[0]


@pytest.fixture
def server(start):
    return start()


@pytest.fixture(scope="session")
def neighbour(tmp_path_factory):
    """The options that load another module."""
    library = tmp_path_factory.mktemp("neighbour") / "neighbour.so"
    source = ROOT / "redis-tests/neighbour.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-Wall", "-o", library, source], check=True)
    return ["--loadmodule", library]
