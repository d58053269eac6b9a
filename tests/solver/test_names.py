import ast
from collections import Counter
from pathlib import Path

import vf04.solver


def defined_names(source):
    """Those of a module's classes and constants. A single letter is a type variable."""
    for node in ast.parse(source).body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in ast.walk(node.targets[0] if isinstance(node, ast.Assign) else node.target):
                if isinstance(target, ast.Name) and len(target.id) > 1 and target.id[0].isupper():
                    yield target.id


def test_no_name_in_the_solver_has_two_meanings():
    assert list(defined_names("LOW, HIGH = 1, 2\nT = 3\nclass Box:\n    SIDES = 4")) == ["LOW", "HIGH", "Box"]
    paths = Path(vf04.solver.__file__).parent.rglob("*.py")
    counts = Counter(name for path in paths for name in defined_names(path.read_text(encoding="utf-8")))
    assert [name for name, count in counts.items() if count > 1] == []
