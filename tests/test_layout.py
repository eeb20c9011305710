"""The rules that keep the two solvers independent."""

import ast
import importlib
from pathlib import Path

import pytest

ROWS = [("base",), ("model", "meshes"), ("fem", "spectral"), ("compare",), ("output",), ("cli",)]
ROW_OF = {folder: row for row, folders in enumerate(ROWS) for folder in folders}


def imported_folders(folder):
    root = Path(importlib.import_module(f"pks.{folder}").__file__).parent
    for path in root.rglob("*.py"):
        depth = len(path.relative_to(root).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level > depth:
                yield from [node.module.split(".")[0]] if node.module else [name.name for name in node.names]


@pytest.mark.parametrize("folder", ROW_OF)
def test_a_folder_imports_only_from_rows_below(folder):
    imported = set(imported_folders(folder))
    assert imported or folder == "base"
    assert all(ROW_OF[other] < ROW_OF[folder] for other in imported)


@pytest.mark.parametrize("folder", [*ROW_OF, "compare.paper"])
def test_every_public_name_exists(folder):
    package = importlib.import_module(f"pks.{folder}")
    assert all(hasattr(package, name) for name in package.__all__)
