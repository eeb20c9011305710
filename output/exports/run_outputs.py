"""The writing of a run to any number of formats at once."""

import contextlib
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...base import InputError, SolveError
from ...base.types import Progress, silent
from ...compare import Comparison, Problem, Run, RunFailed
from ..files.destination import replacing, scratch_beside, writing
from ..files.folders import PICTURES
from ..files.tables import write_json
from ..store.run_writer import run_to_file, write_a_run
from ..store.stored_run import StoredRun, is_run_file, open_run
from .export import PAGES, export_stored, exported_files


def run_to_files(
    problem: Problem, paths: Sequence[Path], method: str | None, *, force: bool, progress: Progress, **options: Any
) -> tuple[Run, list[Path]]:
    """Lock every output, then run the problem. A run that fails or blows up is written as far as it got."""
    paths = sorted({os.path.realpath(path): path for path in paths}.values(), key=lambda path: not is_run_file(path))
    planned = [_files_of(path, problem, len(problem.case.time.snapshot_times)) for path in paths]
    if len({os.path.realpath(file) for files in planned for file in files}) < sum(map(len, planned)):
        raise InputError("two of the outputs would write the same file; give them different names")
    with contextlib.ExitStack() as stack:
        for files in planned:
            is_resumed = files is planned[0] and options.get("resume", False)
            stack.enter_context(writing(files, force or is_resumed, lend=True))
        stored = paths[0] if is_run_file(paths[0]) else stack.enter_context(scratch_beside(paths[0])) / "run.h5"
        try:
            run = run_to_file(problem, stored, method, force=force, progress=progress, **options)
        except RunFailed as failure:
            _write_the_rest(failure.run, stored, paths, progress)
            raise RunFailed(f"{failure}. What there is of the run is in {paths[0]}", failure.run) from None
        return run, _write_the_rest(run, stored, paths, progress)


def export(
    run: str | Path | StoredRun | Run,
    path: str | Path,
    *,
    time: float | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> list[Path]:
    """Write a run as a page, a picture, a movie, a table or files for ParaView. It returns the files that it wrote.

    Args:
        run: A run, or the file in which one is stored.
        path: Its extension sets the format: .html, .png, .pdf, .svg, .gif, .mp4, .csv, .vtu, .pvd or .xdmf.
        time: For .vtu and pictures, the snapshot nearest to this time is taken. The default is the last.
        force: Whether to replace files that exist.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> output.export(run, "middle.vtu", time=1)
    """
    if isinstance(run, Run):
        return save_a_run(run, Path(path), force, progress, time)
    return export_stored(run if isinstance(run, StoredRun) else open_run(run), Path(path), time, force, progress)


def save_a_run(run: Run, path: Path, force: bool, progress: Progress = silent, time: float | None = None) -> list[Path]:
    """Save a run in the format of the path's extension. All but JSON go through a run file, as a command's do."""
    with writing(_files_of(path, run.problem, len(run.times)), force, lend=True):
        if path.suffix.lower() == ".json":
            return [write_json(path, run)]
        with scratch_beside(path) as folder:
            write_a_run(run, stored := folder / "run.h5")
            return _write(run, stored, path, progress, time)


def _files_of(path: Path, problem: Problem, snapshots: int) -> list[Path]:
    if is_run_file(path) or path.suffix.lower() == ".json":
        return [path]
    return exported_files(path, snapshots, problem.disk is not None)


def _write_the_rest(run: Run, stored: Path, paths: Sequence[Path], progress: Progress) -> list[Path]:
    try:
        return [file for path in paths for file in ([path] if path == stored else _write(run, stored, path, progress))]
    except (OSError, SolveError) as error:
        kept = stored if stored == paths[0] else _rescued(stored, paths[0])
        raise SolveError(f"{error}. The run itself is in '{kept}', from which `pks export` can go on") from None


def _write(run: Run, stored: Path, path: Path, progress: Progress, time: float | None = None) -> list[Path]:
    if path.suffix.lower() == ".json":
        return [write_json(path, run)]
    if isinstance(run, Comparison) and time is None and path.suffix.lower() in (*PAGES, *PICTURES):
        return [_write_comparison(run, stored, path, progress)]
    if not is_run_file(path):
        return export_stored(open_run(stored), path, time, True, progress)
    with replacing(path) as draft:
        shutil.copyfile(stored, draft)
    return [path]


def _write_comparison(both: Comparison, stored: Path, path: Path, progress: Progress) -> Path:
    from ..figures import style  # Matplotlib is slow to import.
    from ..figures.comparison import side_by_side
    from ..reports.run_page import write_run_page

    if path.suffix.lower() in PAGES:
        return write_run_page(open_run(stored), path, progress, both)
    return (
        style.save(side_by_side(both), path)
        if both.other
        else export_stored(open_run(stored), path, None, True, progress)[0]
    )


def _rescued(stored: Path, beside: Path) -> Path:
    names = (Path(os.path.realpath(beside)).with_name(f"{beside.stem}{k or ''}.h5") for k in range(10**6))
    return stored.rename(next(name for name in names if not os.path.lexists(name)))
