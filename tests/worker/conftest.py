import pytest

from tests.support.processes import ModelServer


@pytest.fixture(scope="session")
def model_process(tmp_path_factory):
    with ModelServer(tmp_path_factory.mktemp("umbridge") / "log") as server:
        yield server


@pytest.fixture
def model_server(model_process):
    return model_process.url
