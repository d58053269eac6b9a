"""Programs from the system's packages that some tests run. `.ci/run` installs them."""

import os
import shutil

import pytest


def program(name):
    """Its path. Without it the test is skipped, unless CI=true, where that would hide a failure."""
    if path := shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"])):
        return path
    stop = pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip
    return stop(f"{name} is not installed; on Debian or Ubuntu, run .ci/packages as root")
