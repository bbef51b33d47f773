import os
import subprocess

import pytest
from servers import FLAVOURS, MODULE, ROOT, Server


def pytest_collection_modifyitems(config, items):
    """Deals the cases of tests marked any_server out to the servers, unless CT_SERVERS is set."""
    if "CT_SERVERS" in os.environ:
        return
    turns, left_out = {}, set()
    for item in items:
        if item.get_closest_marker("any_server"):
            others = {name: it for name, it in item.callspec.params.items() if name != "start"}
            turn = turns.setdefault((item.function, str(others)), len(turns))
            if item.callspec.params["start"] != FLAVOURS[turn % len(FLAVOURS)]:
                left_out.add(item)
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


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


def built_module(name, tmp_path_factory):
    library = tmp_path_factory.mktemp(name) / f"{name}.so"
    source = ROOT / f"redis-tests/{name}.c"
    subprocess.run(["cc", "-shared", "-fPIC", "-Wall", "-o", library, source], check=True)
    return ["--loadmodule", library]


@pytest.fixture(scope="session")
def neighbour(tmp_path_factory):
    """The options that load another module."""
    return built_module("neighbour", tmp_path_factory)


@pytest.fixture(scope="session")
def newer_server(tmp_path_factory):
    """The options that load commands of a newer server, and then the module."""
    return [*built_module("newer_server", tmp_path_factory), "--loadmodule", MODULE]
