"""The export of a stored run to other formats."""

import math
from pathlib import Path

from ...base import InputError
from ...base.types import Progress
from ...compare.runs.record import COLUMNS
from ..files.destination import writing
from ..files.folders import PICTURES
from ..files.tables import flattened, write_columns, write_csv
from ..store.stored_run import StoredRun
from ..store.two_runs import stored_comparison
from . import mesh_files

MOVIES = (".gif", ".mp4")
PAGES = (".html", ".htm")


def export_stored(stored: StoredRun, path: Path, time: float | None, force: bool, progress: Progress) -> list[Path]:
    if time is not None and not (path.suffix.lower() in (".vtu", *PICTURES) and 0 <= time < math.inf):
        raise InputError(
            f"a time must be finite and not negative, and picks the snapshot of .vtu, {', '.join(PICTURES)} only"
        )
    modes = stored.modes()
    files = exported_files(path, len(stored.times), bool(modes))
    if any(file.exists() and file.samefile(stored.path) for file in files):
        raise InputError(f"exporting to '{path}' would overwrite the run itself")
    with writing(files, force):
        if path.suffix.lower() != ".csv":
            _write_fields(stored, path, time, progress)
            return files
        write_csv(path, stored.columns.names, (_for_a_table(row) for block in stored.rows() for row in block.tolist()))
        if modes:
            write_columns(files[1], flattened({"t": stored.times, "Q": modes}))
    return files


def _write_fields(stored: StoredRun, path: Path, time: float | None, progress: Progress) -> None:
    kind = path.suffix.lower()
    count = len(stored.times)
    chosen = -1 if time is None or not count else min(range(count), key=lambda k: abs(stored.times[k] - time))
    fields = stored.fields(chosen)
    series = (progress(f"writing {path.name}", index / count) or stored.fields(index) for index in range(count))
    if kind == ".vtu":
        mesh_files.write_vtu(fields, path)
    elif kind == ".pvd":
        mesh_files.write_pvd(series, count, path)
    elif kind in (".xdmf", ".xmf"):
        mesh_files.write_xdmf(series, path)
    else:
        from ..figures import data, style
        from ..figures import fields as draw_fields
        from ..figures.comparison import side_by_side
        from ..reports import run_page  # Matplotlib is slow to import.
        from . import movie

        both = stored_comparison(stored) if kind not in MOVIES and time is None else None
        if both and both.other and kind in PICTURES:
            style.save(side_by_side(both), path)
        elif kind in PICTURES:
            measured = data.of_a_run(stored)[0]
            style.save(draw_fields.state_and_history(fields, stored.history, stored.profiles, measured), path)
        elif kind in MOVIES:
            movie.write_movie(stored, series, path)
        else:
            run_page.write_run_page(stored, path, progress, both)


def _for_a_table(row: list[float]) -> list[float]:
    for place in map(COLUMNS.index, ("aggregates", "unknowns")):
        if math.isfinite(row[place]):
            row[place] = int(row[place])
    return row


def exported_files(path: Path, snapshots: int, has_modes: bool) -> list[Path]:
    """List the files that an export to `path` writes, and refuse a format that cannot be written."""
    match path.suffix.lower():
        case ".pvd":
            return [path, *mesh_files.pvd_parts(path, snapshots)]
        case ".xdmf" | ".xmf":
            return [path, mesh_files.companion(path, "_xdmf.h5")]
        case ".csv" if has_modes:
            return [path, path.with_name(f"{path.stem}_modes.csv")]
        case ".mp4":
            from .movie import require_ffmpeg

            require_ffmpeg()
            return [path]
        case kind if kind in (*PAGES, ".csv", ".vtu", *PICTURES, *MOVIES):
            return [path]
    known = " ".join((".html", ".vtu", ".pvd", ".xdmf", ".csv", *PICTURES, *MOVIES))
    raise InputError(f"cannot export to '{path}': the extension is one of {known}. A run itself is stored as .h5")
