import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in a worker, so that results can be compared to the last bit

import signal
from contextlib import ExitStack

import pytest

pytest.register_assert_rewrite("tests.support")

from tests.support.objective import Objective  # noqa: E402  (only now are its asserts rewritten)
from tests.support.processes import Service  # noqa: E402  (as above)


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, and the commands under test would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """An open service with one worker, shared by every test that does it no harm."""
    with Service(tmp_path_factory.mktemp("service")) as running:
        yield running


@pytest.fixture(scope="session")
def keyed_service(tmp_path_factory):
    """Its owners are ada (keys ada-key and ada-spare), bob (bob-key) and default (bare-key)."""
    keys = "ada:ada-key, ada:ada-spare, bob:bob-key, bare-key"
    with Service(tmp_path_factory.mktemp("keyed"), api_keys=keys, callback_allow="127.0.0.1") as running:
        yield running


@pytest.fixture
def own():
    """`own(thing)` ends a process or a server when the test does."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def objective(own):
    """Rosenbrock's function behind a URL."""
    return own(Objective())
