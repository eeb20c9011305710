"""A fit's page, its fitted case and its table of residuals."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...compare import Fit
from ...model import Case
from ...model.cases.case_file import case_as_toml
from ..figures import data, likelihood, style
from ..files.destination import write_text
from ..files.tables import write_csv, write_json
from .pages import render_page


def write(fit: Fit, path: Path) -> Path:
    """Write one file of a fit, in the format of the path's extension."""
    match path.suffix.lower():
        case ".html" | ".htm":
            return _write_page(fit, path)
        case ".toml":
            return write_text(path, _as_toml(fit, path.parent))
        case ".json":
            return write_json(path, fit)
        case ".csv":
            return _write_residuals(fit, path)
    return style.save(data.of_a_fit(fit), path)


def _write_page(fit: Fit, path: Path) -> Path:
    all_series = data.series_of(fit.compared, fit.case.all_units)
    shown = all_series[: data.MOST_SERIES]
    figures = {f"data {k}": data.data_and_model([series]) for k, series in enumerate(shown)}
    figures |= {f"residuals {k}": data.residuals(series) for k, series in enumerate(shown)}
    figures |= {"profiles": likelihood.profiles(fit)} if fit.profiles else {}
    content = {"fit": fit, "all_series": shown, "left_out": len(all_series) - len(shown)}
    return render_page(path, "fit", _as_toml(fit, path.parent), figures, **content)


def _as_toml(fit: Fit, folder: Path) -> str:
    how = "the best values so far" if fit.ending != "converged" else "the fitted values"
    return f"# This case has {how} of {', '.join(fit.parameters)}.\n{case_as_toml(_seen_from(fit.case, folder))}"


def _seen_from(case: Case, folder: Path) -> Case:
    """Make the case's paths relative to `folder`, since a case file names other files from its own folder."""

    def relative(file: str | Path) -> str:
        try:
            return Path(os.path.relpath(os.path.realpath(file), os.path.realpath(folder))).as_posix()
        except ValueError:  # The file is on another drive.
            return os.path.realpath(file)

    paths = {f"data.{number}.file": relative(entry.file) for number, entry in enumerate(case.data, 1)}
    return case.updated(paths | ({"domain.mesh": relative(case.domain.mesh)} if case.domain.mesh else {}))


def _write_residuals(fit: Fit, path: Path) -> Path:
    axes = [axis for axis in "xyzr" if any(axis in each.frame.places for each in fit.compared)]

    def rows() -> Iterator[list[Any]]:
        for each in fit.compared:
            frame = each.frame
            places = (frame.places.get(axis, np.full(len(frame.values), None)).tolist() for axis in axes)
            for numbers in zip(
                *places, frame.values.tolist(), each.model.tolist(), each.residuals.tolist(), strict=True
            ):
                yield [each.source, frame.quantity, frame.t, *numbers]

    return write_csv(path, ["file", "quantity", "t", *axes, "data", "model", "residual"], rows())
