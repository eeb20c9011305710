"""A stored run in other formats."""

import math
from pathlib import Path

from ..base import InputError
from ..base.types import Progress, silent
from ..compare.runs.record import COLUMNS, Row
from . import mesh_files
from .destination import require_free
from .folders import PICTURES
from .stored_run import StoredRun, open_run
from .tables import flattened, write_columns, write_csv

MOVIES = (".gif", ".mp4")


def export(
    run: str | Path | StoredRun,
    path: str | Path,
    *,
    time: float | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> list[Path]:
    """The format follows the extension. VTU and pictures show the snapshot nearest to `time`, by default the last."""
    stored, path = run if isinstance(run, StoredRun) else open_run(run), Path(path)
    kind, count = path.suffix.lower(), len(stored.times)
    if time is not None and not (kind in (".vtu", *PICTURES) and 0 <= time < math.inf):
        raise InputError(
            f"a time must be finite and not negative, and picks the snapshot of .vtu, {', '.join(PICTURES)} only"
        )
    files = [path, *_companions(stored, path)]
    if any(file.exists() and file.samefile(stored.path) for file in files):
        raise InputError(f"exporting to '{path}' would overwrite the run itself")
    require_free(files, force)
    if kind == ".csv":
        write_csv(path, COLUMNS, (_for_a_table(row) for block in stored._rows() for row in block.tolist()))
        if modes := stored.modes():
            write_columns(files[1], flattened({"t": stored.times, "Q": modes}))
        return files
    chosen = -1 if time is None or not count else min(range(count), key=lambda k: abs(stored.times[k] - time))
    fields = stored.fields(chosen)
    series = (progress("exporting", index / count) or stored.fields(index) for index in range(count))
    if kind == ".vtu":
        mesh_files.write_vtu(fields, path)
    elif kind == ".pvd":
        mesh_files.write_pvd(series, count, path)
    elif kind in (".xdmf", ".xmf"):
        mesh_files.write_xdmf(series, path)
    else:
        from . import draw_fields, movie, style  # Matplotlib is slow to import

        if kind in PICTURES:
            style.save(draw_fields.state_and_history(fields, stored.history, stored.profiles), path)
        else:
            movie.write_movie(stored, series, path)
    return files


def _for_a_table(values: list[float]) -> Row:
    row = Row(*values)
    counts = {name: getattr(row, name) for name in ("aggregates", "unknowns")}
    return row._replace(**{name: int(count) for name, count in counts.items() if math.isfinite(count)})


def _companions(stored: StoredRun, path: Path) -> list[Path]:
    match path.suffix.lower():
        case ".pvd":
            return mesh_files.pvd_parts(path, len(stored.times))
        case ".xdmf" | ".xmf":
            return [mesh_files.companion(path, "_xdmf.h5")]
        case ".csv":
            return [path.with_name(f"{path.stem}_modes.csv")] if stored.modes() else []
        case kind if kind in (".vtu", *PICTURES, *MOVIES):
            return []
    raise InputError(
        f"cannot export to '{path}': the extension is one of .vtu .pvd .xdmf .csv {' '.join(PICTURES + MOVIES)}"
    )
