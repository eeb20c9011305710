"""The functions that plot and save any result. Matplotlib is slow to import, so it is imported only when needed."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base import InputError
from ..compare import (
    Bifurcations,
    Branch,
    Convergence,
    Fit,
    Minimum,
    Onset,
    Run,
    StabilityMap,
    Sweep,
    Threshold,
    Validation,
)
from ..compare.paper import Paper
from ..meshes import Mesh
from ..model import Fields
from .exports.mesh_files import write_mesh, write_vtu
from .exports.run_outputs import export, save_a_run
from .files.folders import PICTURES, files_of, require_a_format, room_for
from .files.tables import flattened, write_columns, write_csv, write_json
from .store.stored_run import StoredRun
from .store.stored_states import write_states

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMMANDS = {
    Validation: "validate",
    Convergence: "converge",
    Paper: "paper",
    Branch: "branch",
    Sweep: "sweep",
    Fit: "fit",
    Fields: "fields",
    Minimum: "minimize",
    Threshold: "threshold",
    Onset: "onset",
    StabilityMap: "map",
    Bifurcations: "diagram",
}


def plot(result: Any, ax: Any = None, *, field: str | None = None) -> "Figure":
    """The main figure of a result. It shows itself in a notebook, and has `savefig`.

    Args:
        result: What any function of `pks.compare` returns, a stored run, or `Fields`.
        ax: Matplotlib axes of your own. They get the figure's first panel, and their figure is returned.
        field: With `ax`, the field of a run to draw. The default is the first.

    Example:
        >>> output.plot(run).savefig("run.pdf")
        >>> figure, (left, right) = pyplot.subplots(1, 2)
        >>> output.plot(run.fields(t=1), left), output.plot(run, right, field="c")
    """
    from .figures import panels

    if ax is None:
        return panels.whole_figure(result)
    panels.first_panel(result, ax, field)
    return ax.figure.figure


def save(result: Any, path: str | Path, *, force: bool = False) -> list[Path]:
    """Write what the result's command writes with -o. It returns the files that it wrote.

    Args:
        result: What any function of `pks.compare` returns, a `Mesh`, or `Fields`.
        path: A file, whose extension sets the format, or a folder for a report. A format that does not suit is refused.
        force: Whether to replace files that exist.

    Example:
        >>> output.save(run, "run.h5"), output.save(run, "run.png")
    """
    path = Path(path)
    if isinstance(result, Run):
        return save_a_run(result, path, force)
    if isinstance(result, StoredRun):
        return export(result, path, force=force)
    command = _COMMANDS.get(type(result), "")
    require_a_format(command, path)
    with room_for(command, path, force):
        return _write(result, command, path)


def _write(result: Any, command: str, path: Path) -> list[Path]:
    match result:
        case Mesh():
            return write_mesh(result, path)
        case Fields() | Onset() | StabilityMap() | Minimum() if path.suffix.lower() in PICTURES:
            return [_picture(result, path)]
        case Fields():
            return [write_vtu(result, path)]
        case StabilityMap() if path.suffix.lower() == ".csv":
            return [_write_a_map(result, path)]
        case Minimum() | Threshold() | Onset() | StabilityMap():
            return [write_json(path, result)]
        case Branch() | Bifurcations():
            files = files_of(command, path)
            return [_branch_file(result, file, files[-1] if files[-1].suffix == ".h5" else None) for file in files]
        case Fit():
            from .reports import fit

            return [fit.write(result, file) for file in files_of(command, path)]
    from .reports import convergence, paper, sweep, validation

    writers = {"validate": validation, "converge": convergence, "paper": paper, "sweep": sweep}
    if command not in writers:
        raise InputError(f"a {type(result).__name__} cannot be saved")
    return writers[command].write(result, path)


def _branch_file(result: Branch | Bifurcations, path: Path, states: Path | None) -> Path:
    match result, path.suffix.lower():
        case Branch(), ".csv":
            return write_columns(path, dataclasses.asdict(result.diagram()))
        case Bifurcations() as whole, ".csv":
            return write_columns(path, whole.table)
        case Bifurcations() as whole, ".h5":
            return write_states(whole, path)
        case Bifurcations() as whole, ".html" | ".htm":
            from .reports.diagram import write_diagram_page

            return write_diagram_page(whole, path, states)
        case _, ".json":
            return write_json(path, result)
    return _picture(result, path)


def _write_a_map(result: StabilityMap, path: Path) -> Path:
    header = [result.across, "threshold", "threshold_error", "unstable", "kind", "frequency", "mode", "error"]
    return write_csv(path, header, ([*map(flattened(row).get, header)] for row in result.rows))


def _picture(result: Any, path: Path) -> Path:
    from .figures import style

    return style.save(plot(result), path)
