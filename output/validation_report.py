"""The folder that `validate` writes."""

from pathlib import Path

from ..compare import Validation
from ..compare.checks.check import METHOD_NAMES
from . import draw_validation, style
from .destination import versions
from .mesh_files import write_vtu
from .pages import write_page
from .tables import write_json


def write(result: Validation, folder: Path) -> list[Path]:
    evidence, figures = result._evidence, {}
    case = evidence.given.case
    data = {
        "generator": "pks validate",
        "format": 1,
        **result.as_dict(),
        "case": case.as_dict(),
        "versions": versions(),
    }
    files = [write_json(folder / "report.json", data)]
    (folder / "fem.vtu").unlink(missing_ok=True)  # it must not outlive the report that it belongs to
    if evidence.is_complete:
        drawers = {"diagram": draw_validation.diagram, "densities": draw_validation.densities}
        drawers |= {"loops": draw_validation.loops, "W": draw_validation.W_in_time}
        drawers |= {"modes": draw_validation.modes} if evidence.disk else {}
        figures = {name: draw(evidence) for name, draw in drawers.items()}
        files.append(write_vtu(evidence.top["fem"].run.fields(), folder / "fem.vtu"))
    domain = (
        f"The domain is a disk of radius {result.disk_radius:.6g}."
        if result.disk_radius
        else "The domain is not a disk, so only FEM applies."
    )
    content = {"result": result, "verdict": result.verdict, "domain": domain, "names": METHOD_NAMES}
    return [
        write_page(folder, "validate", case, figures, colours=style.COLOURS, labels=style.LABELS, **content),
        *files,
    ]
