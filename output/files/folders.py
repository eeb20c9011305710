"""The files that each command writes. They are listed here so that a clash is found before the work."""

import json
from contextlib import AbstractContextManager
from pathlib import Path

from ...base import InputError
from .destination import writing

SWEEP_STORE = "sweep.sqlite"
SWEEP_FILES = ("sweep.csv", "sweep.png", "means.csv", "means_in_time.csv", "means.png")
PICTURES = (".png", ".pdf", ".svg")

_FIGURES = [f"figure{number}.{kind}" for number in (1, 2, 3) for kind in ("png", "pdf", "csv")]
_FIGURE_DATA = ["figure1_minima.csv", *(f"figure2_{part}.csv" for part in ("converged", "modes", "density"))]
_FILES = {
    "validate": ["index.html", "report.json", "fem.vtu"],
    "converge": [
        "index.html",
        *(f"convergence.{kind}" for kind in ("csv", "tex", "json", "pdf")),
        "levels.tex",
        "work.pdf",
    ],
    "paper": ["index.html", *_FIGURES, *_FIGURE_DATA, "claims.csv", "claims.json"],
    "branch": ["branch.png", "branch.pdf", "branch.csv", "branch.json"],
    "diagram": ["index.html", "branch.png", "branch.pdf", "branch.csv", "branch.json", "states.h5"],
    "sweep": list(SWEEP_FILES),
    "fit": ["fitted.toml", "fit.json", "residuals.csv", "fit.png", "index.html"],
}


_FORMATS = {
    "fields": (".vtu", *PICTURES),
    "minimize": (".json", *PICTURES),
    "threshold": (".json",),
    "onset": (".json", *PICTURES),
    "map": (".json", ".csv", *PICTURES),
}
_OF_ANY_RESULT = (
    ".json",
    ".csv",
    ".html",
    ".htm",
    ".h5",
    ".gif",
    ".mp4",
    ".vtu",
    ".pvd",
    ".xdmf",
    ".jpg",
    ".jpeg",
    *PICTURES,
)


def require_a_format(command: str, path: Path) -> None:
    """Refuse a file whose extension names another format than its own, and a folder that is named like a file."""
    kind = path.suffix.lower()
    if command in _FORMATS and kind in _OF_ANY_RESULT and kind not in _FORMATS[command]:
        raise InputError(f"cannot write '{path}': this result is written as {' or '.join(_FORMATS[command])}")
    if command in _FILES and kind in _OF_ANY_RESULT and files_of(command, path)[0].parent == path and not path.is_dir():
        raise InputError(f"cannot write '{path}': this result cannot be one such file. Name a folder")


def files_of(command: str, path: Path) -> list[Path]:
    if command == "fit" and path.suffix.lower() in (".html", ".htm", ".toml", ".json", ".csv", *PICTURES):
        return [path]
    if command == "diagram" and path.suffix.lower() in (".html", ".htm", ".json", ".h5"):
        return [path]
    if command in ("branch", "diagram") and path.suffix.lower() in (*PICTURES, ".csv"):
        return [path, path.with_suffix(".png" if path.suffix.lower() == ".csv" else ".csv")]
    return [path / name for name in _FILES[command]] if command in _FILES else [path]


def room_for(command: str, path: Path, force: bool, *, lend: bool = False) -> AbstractContextManager[None]:
    """Check and lock the files that a command writes.

    Even without `force`, a validation report replaces an earlier one, and a sweep's table is rebuilt from its store.
    """
    is_ours = _is_our_report(path) if command == "validate" else command == "sweep" and (path / SWEEP_STORE).exists()
    return writing(files_of(command, path), force or is_ours, lend=lend)


def _is_our_report(folder: Path) -> bool:
    """Tell whether the folder holds a validation report.

    The page is checked as well as the JSON file, since another command may have put its page there with --force.
    """
    try:
        page = folder / "index.html"
        if page.exists() and b"<title>pks validation report</title>" not in page.read_bytes()[:1000]:
            return False
        return json.loads((folder / "report.json").read_bytes())["generator"] == "pks validate"
    except (OSError, ValueError, KeyError, TypeError):
        return False
