"""Imports go one way, and a public signature says what to pass."""

import ast
import inspect
import re
from graphlib import TopologicalSorter
from pathlib import Path

import qiskit_xplat as xp

ROOT = Path(xp.__file__).parent


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            start = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            places = [start, *(start / alias.name for alias in node.names)]
            yield from filter(Path.exists, (place.with_suffix(".py") for place in places))


def test_verification_has_no_import_circle():
    graph = {path: set(imports(path)) for path in ROOT.glob("verification/**/*.py")}
    assert ROOT / "verification/data/record_data.py" in graph[ROOT / "verification/data/merging.py"]
    TopologicalSorter(graph).prepare()


def test_no_public_signature_has_any():
    vague = []
    for name in xp.__all__:
        item = getattr(xp, name)
        members = inspect.getmembers(item) if inspect.isclass(item) else [(name, item)]
        for label, member in members:
            own = (getattr(member, "__module__", None) or "").startswith("qiskit_xplat")
            if own and (label == "__init__" or not label.startswith("_")):
                hints = " ".join(map(str, getattr(member, "__annotations__", {}).values()))
                vague += [f"{name}.{label}"] * bool(re.search(r"\bAny\b", hints))
    assert not vague
