"""The folder that `validate` writes."""

from pathlib import Path

from ...compare import Validation
from ...compare.validation.checks.check import METHOD_NAMES, Check
from ...compare.validation.diagram_evidence import DiagramEvidence
from ...compare.validation.evidence import Evidence
from ...compare.validation.system_evidence import SystemEvidence
from ..exports.mesh_files import write_vtu
from ..figures import style
from ..figures import validation as draw_validation
from ..files.destination import versions
from ..files.tables import write_json
from .pages import write_page

_TOPICS = {
    "threshold": "The threshold",
    "waves": "Small waves",
    "modes": "Finite elements against the modes",
    "exact": "The exact solution",
    "schemes": "The two finite-element schemes",
    "branch": "Steady branches",
    "hysteresis": "Hysteresis",
    "diagram": "The bifurcation diagram",
    **dict.fromkeys(("W", "mass", "positivity"), "W, mass and positivity"),
}


def _by_topic(checks: list[Check]) -> dict[str, list[Check]]:
    topics: dict[str, list[Check]] = {}
    for check in checks:
        topics.setdefault(_TOPICS[check.name.partition(":")[0]], []).append(check)
    return topics


def write(result: Validation, folder: Path) -> list[Path]:
    evidence = result.evidence
    figures = {}
    case = evidence.given.case
    data = {
        "generator": "pks validate",
        "format": 1,
        **result.as_dict(),
        "case": case.as_dict(),
        "versions": versions(),
    }
    files = [write_json(folder / "report.json", data)]
    (folder / "fem.vtu").unlink(missing_ok=True)  # This file must not outlive the report that it belongs to.
    if isinstance(evidence, DiagramEvidence):
        figures = {"branches": draw_validation.headline(evidence)} if evidence.is_complete else {}
    elif isinstance(evidence, SystemEvidence):
        figures = {"dispersion": draw_validation.waves(evidence)} if evidence.measured else {}
        if evidence.is_complete:
            figures["both"] = draw_validation.headline(evidence)
            files.append(write_vtu(evidence.both.fields(), folder / "fem.vtu"))
    elif evidence.is_complete:
        drawers = {"densities": draw_validation.densities}
        if not evidence.obstacle:
            drawers |= {"diagram": draw_validation.headline, "loops": draw_validation.loops}
            drawers |= {"W": draw_validation.W_in_time}
        elif "fem" in evidence.rates:
            drawers |= {"dispersion": draw_validation.headline}
        drawers |= {"modes": draw_validation.modes} if evidence.disk else {}
        figures = {name: draw(evidence) for name, draw in drawers.items()}
        last = evidence.top["fem"].run if evidence.top else evidence.smooth_runs["fem"]
        files.append(write_vtu(last.fields(), folder / "fem.vtu"))
    domain = f"The domain is a disk of radius {result.disk_radius:.6g}." if result.disk_radius else ""
    content = {"result": result, "verdict": result.verdict, "domain": domain, "names": METHOD_NAMES}
    content["is_of_a_model"] = isinstance(evidence, Evidence)
    content["vary"] = evidence.parameter.as_an_option if isinstance(evidence, DiagramEvidence) else ""
    content["topics"] = _by_topic([check for check in result.checks if check.passed is not None])
    return [
        write_page(folder, "validate", case, figures, colours=style.COLOURS, labels=style.LABELS, **content),
        *files,
    ]
