import sys

import numpy as np
import pytest

from vf04.functions import lookup, registry

MODULE = '''
import numpy as np
from vf04.functions import Function

def drag(x):
    """Drag of a wing.

    At cruise.
    """
    return float(x @ x)

lift = Function("any", "Lift", drag, np.ones, default_n=3)
number = 7
'''
ENTRY_POINTS = """[vf04.functions]
drag = wings:drag
lift = wings:lift
number = wings:number
missing = no_such_module:f
wood = wings:drag
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "wings.py").write_text(MODULE)
    metadata = tmp_path / "wings-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: wings\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    registry.cache_clear()
    yield
    registry.cache_clear()
    del sys.modules["wings"]


def test_a_plain_callable_is_registered_without_a_start(installed):
    drag = lookup("drag")
    assert (drag.evaluate(np.array([3.0, 4.0])), drag.description, drag.default_n) == (25, "Drag of a wing.", None)
    with pytest.raises(ValueError, match="x0"):
        drag.start(2)


def test_a_function_takes_its_entry_points_name(installed):
    assert (lookup("lift").name, lookup("lift").start(3).tolist()) == ("lift", [1, 1, 1])


def test_a_bad_plug_in_is_logged_and_skipped(installed, caplog):
    assert not {"number", "missing"} & set(registry())
    assert lookup("wood").default_n == 4
    assert [record.args[0] for record in caplog.records] == ["number", "missing", "wood"]


@pytest.mark.parametrize(("typed", "meant"), [("rosenbrok", "rosenbrock"), ("F55", "f55")])
def test_an_unknown_name_is_told_the_nearest(typed, meant):
    with pytest.raises(ValueError, match=f"nearest is '{meant}'"):
        lookup(typed)
