"""One way to plot and one way to save every result. Matplotlib is slow to import, so that waits until it is needed."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base import InputError
from ..compare import (
    Bifurcations,
    Branch,
    Comparison,
    Convergence,
    Fit,
    Minimum,
    Onset,
    Run,
    Sweep,
    Threshold,
    Validation,
)
from ..compare.paper import Paper
from ..meshes import Mesh
from ..model import Fields
from .exports.mesh_files import write_mesh, write_vtu
from .files.folders import PICTURES, files_of, room_for
from .files.tables import write_columns, write_json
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
    Bifurcations: "diagram",
}


def plot(result: Any) -> "Figure":
    """The main figure of a result, or of `Fields`. It shows itself in a notebook, and has `savefig`."""
    from .figures import branches, comparison, convergence, diagram, dispersion, fields, paper, style, sweep, validation

    match result:
        case Comparison(other=Run()):
            return comparison.side_by_side(result)
        case StoredRun():
            from .reports.run_page import data_of

            return fields.state_and_history(result.fields(), result.history, result.profiles, data_of(result)[0])
        case Run():
            return fields.state_and_history(result.fields(), result.history, result.profiles)
        case Fields():
            return fields.state(result)
        case Minimum():
            figure = style.figure(6, 3.6)
            fields.spectrum(figure.subplots(), {result.method: (style.COLOURS["spectral"], result.Q)})
            return figure
        case Branch():
            return branches.bifurcation_diagram({result.method: result}, {}, result.trace.stations[0].problem.model.f0)
        case Bifurcations():
            return diagram.diagram(result)
        case Onset(relations=drawn):
            return dispersion.relation(drawn.waves, drawn.highest, drawn.eigenvalues)
        case Validation():
            return validation.headline(result.evidence)
        case Convergence():
            return convergence.orders(result)
        case Paper():
            return paper.figure2(result.figure2)
        case Sweep():
            return sweep.overview(result)
        case Fit():
            from .reports.fit import main_figure

            return main_figure(result)
    raise InputError(f"there is no plot of a {type(result).__name__}")


def save(result: Any, path: str | Path, *, force: bool = False) -> list[Path]:
    """Write what the result's command writes with -o. `Fields` are written as VTU, and a `Run` as JSON."""
    path = Path(path)
    command = _COMMANDS.get(type(result), "")
    with room_for(command, path, force):
        return _write(result, command, path)


def _write(result: Any, command: str, path: Path) -> list[Path]:
    match result:
        case Mesh():
            return write_mesh(result, path)
        case Fields():
            return [write_vtu(result, path)]
        case Onset() if path.suffix.lower() in PICTURES:
            return [_picture(result, path)]
        case Run() | Minimum() | Threshold() | Onset():
            return [write_json(path, result)]
        case Branch() | Bifurcations():
            return [_branch_file(result, file) for file in files_of(command, path)]
        case Fit():
            from .reports import fit

            return [fit.write(result, file) for file in files_of(command, path)]
    from .reports import convergence, paper, sweep, validation

    writers = {"validate": validation, "converge": convergence, "paper": paper, "sweep": sweep}
    if command not in writers:
        raise InputError(f"a {type(result).__name__} cannot be saved")
    return writers[command].write(result, path)


def _branch_file(result: Branch | Bifurcations, path: Path) -> Path:
    match result, path.suffix.lower():
        case Branch(), ".csv":
            return write_columns(path, dataclasses.asdict(result.diagram()))
        case Bifurcations() as whole, ".csv":
            return write_columns(path, whole.table)
        case Bifurcations() as whole, ".h5":
            return write_states(whole, path)
        case Bifurcations() as whole, ".html" | ".htm":
            from .reports.diagram import write_diagram_page

            return write_diagram_page(whole, path)
        case _, ".json":
            return write_json(path, result)
    return _picture(result, path)


def _picture(result: Any, path: Path) -> Path:
    from .figures import style

    return style.save(plot(result), path)
