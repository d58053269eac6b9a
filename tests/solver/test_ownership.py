import ast
from pathlib import Path

import vf04.solver

FOLDER = Path(vf04.solver.__file__).parent


def foreign_writes(source):
    """The lines that assign to a field of another object, unless that is a local one that the function has made."""
    for function in ast.walk(ast.parse(source)):
        if isinstance(function, ast.FunctionDef):
            made = {
                target.id
                for node in ast.walk(function)
                if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call)
                for target in node.targets
                if isinstance(target, ast.Name)
            }
            for node in ast.walk(function):
                if isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
                    while isinstance(node, ast.Subscript):
                        node = node.value
                    if isinstance(node, ast.Attribute) and ast.unparse(node.value) not in {"self", *made}:
                        yield node.lineno


def test_no_part_writes_the_state_of_another():
    assert list(foreign_writes("def f(self, state):\n self.a = 1\n state.b = 2\n self.c.d[0] = 3")) == [3, 4]
    found = [f"{path.name}:{line}" for path in FOLDER.rglob("*.py") for line in foreign_writes(path.read_text())]
    assert found == []


def test_only_one_place_asks_which_method_is_running():
    assert [path.name for path in FOLDER.rglob("*.py") if "problem.method" in path.read_text()] == ["methods.py"]
