import subprocess
import sys

import pytest

import vf04

SERVER_CODE = {"fastapi", "starlette", "uvicorn", "redis", "rq", "aiohttp", "vf04_service", "vf04_worker", "scipy"}


def packages_after(code):
    listing = f"{code}\nimport sys\nprint(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", listing], capture_output=True, text=True, check=True).stdout
    return {name.partition(".")[0] for name in output.split()}


def test_the_whole_interface_loads_no_server_code():
    loaded = packages_after("from vf04 import *\nminimize(lambda x: x[0] ** 2, [1])\nClient()")
    assert "numpy" in loaded
    assert not loaded & SERVER_CODE


def test_the_command_line_loads_nothing_heavy_until_a_command_runs():
    assert not packages_after("import vf04_cli.main") & (SERVER_CODE | {"numpy", "loky", "yaml"})


def test_the_public_names_are_those_listed():
    assert [getattr(vf04, name).__name__ for name in dir(vf04)] == sorted(vf04.__all__)
    with pytest.raises(AttributeError, match="minimise"):
        _ = vf04.minimise
