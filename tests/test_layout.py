"""The rules that keep the two solvers independent, and the public names where they are."""

import ast
import graphlib
import importlib.util
import pkgutil
import tomllib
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


RELEASED = {
    "base": "InputError SolveError",
    "model": "Case Fields Model PressureLaw Start load_case",
    "meshes": "Description Mesh cylinder describe disk read rectangle sample",
    "fem": "Solver",
    "spectral": "Solver",
    "compare": "Branch Convergence Estimate Minimum Problem Run RunFailed Sweep Threshold Validation branch "
    "converge minimize run sweep threshold validate ",
    "compare.paper": "Claim Paper claims figure1 figure2 figure3 paper",
    "output": "StoredRun SweepStore export load_start open_run plot run_to_file save",
    "cli": "main",
}


@pytest.mark.parametrize("folder", RELEASED)
def test_every_released_name_stays_public_and_no_room_shadows_one(folder):
    package = importlib.import_module(f"pks.{folder}")
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    assert set(RELEASED[folder].split()) <= set(package.__all__)
    assert all(callable(getattr(package, name)) for name in package.__all__)


def test_every_room_is_installed():
    project = Path(__file__).parents[1]
    rooms = (path.parent.relative_to(project) for folder in ROW_OF for path in (project / folder).rglob("__init__.py"))
    listed = tomllib.loads((project / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    assert {".".join(("pks", *room.parts)) for room in rooms} <= set(listed)


def test_the_judge_imports_nothing_from_pks():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (Path(__file__).parent / "judge").glob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    packages = {module.split(".")[0] for module in modules if module}
    assert "scipy" in packages
    assert "pks" not in packages


def imported_modules(name, path, known):
    """Those inside functions and for the type checker count too."""
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{each.name}" if f"{source}.{each.name}" in known else source for each in node.names)


def test_no_import_runs_in_a_circle():
    project = Path(__file__).parents[1]
    paths = [path for folder in ROW_OF for path in (project / folder).rglob("*.py")]
    known = {
        ".".join(("pks", *p.relative_to(project).with_suffix("").parts)).removesuffix(".__init__"): p for p in paths
    }
    imports = {name: {*imported_modules(name, path, known)} - {name} for name, path in known.items()}
    order = [*graphlib.TopologicalSorter(imports).static_order()]
    assert order.index("pks.model.system.system") < order.index("pks.cli.commands")
