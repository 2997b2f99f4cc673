"""Imports go one way, and a public signature says what to pass."""

import ast
import inspect
import os
import re
from collections import defaultdict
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


def test_the_files_and_folders_in_each_folder_import_one_way():
    graphs = defaultdict(lambda: defaultdict(set))
    for path in ROOT.rglob("*.py"):
        for target in imports(path) if path != ROOT / "__init__.py" else ():
            folder = Path(os.path.commonpath([path, target]))
            user, used = (place.relative_to(folder).parts[0] for place in (path, target))
            graphs[folder][user].add(used)
    assert "core" in graphs[ROOT]["verification"]
    # This one is inside a function.
    assert "pair_kernel.py" in graphs[ROOT / "verification/overlaps"]["kernel.py"]
    for graph in graphs.values():
        TopologicalSorter(graph).prepare()
    protocols = {"verification", "tomography", "benchmarking", "coherent", "mirror", "mitigation"}
    assert not any(graphs[ROOT][name] & protocols for name in protocols)


def test_the_package_imports_itself_by_relative_names_only():
    for path in ROOT.rglob("*.py"):
        assert not re.search(r"(?m)^\s*(from|import) qiskit_xplat", path.read_text("utf-8")), path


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
