"""A file name or a class name leads to one place in the source."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = [p for name in ("schemas", "pipeline", "flows") for p in (ROOT / name).rglob("*.py")]


def repeated(named_paths):
    places = defaultdict(list)
    for name, path in named_paths:
        places[name].append(path.relative_to(ROOT).as_posix())
    assert places
    return {name: paths for name, paths in places.items() if len(paths) > 1}


def test_no_module_file_name_is_used_twice():
    assert repeated((path.name, path) for path in SOURCES if not path.name.startswith("__")) == {}


def test_no_class_name_is_used_twice():
    classes = (
        (node.name, path)
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ClassDef)
    )
    assert repeated(classes) == {}
