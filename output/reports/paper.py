"""The folder that `paper` writes."""

import dataclasses
from pathlib import Path

from ...compare.paper import Claim, Paper
from ...compare.paper.figures import Figure2, Figure3, Landscape
from ..figures import paper as draw_paper
from ..figures import style
from ..files.tables import write_columns, write_csv, write_json
from .pages import write_page


def write(result: Paper, folder: Path) -> list[Path]:
    figures = {
        "figure1": draw_paper.figure1(result.figure1),
        "figure2": draw_paper.figure2(result.figure2),
        "figure3": draw_paper.figure3(result.figure3),
    }
    return [
        write_page(folder, "paper", result.case, figures, result=result, verdict=result.verdict),
        *(style.save(figure, folder / f"{name}.{kind}") for name, figure in figures.items() for kind in ("png", "pdf")),
        *_landscapes(result.figure1, folder),
        *_minima(result.figure2, folder),
        _runs(result.figure3, folder),
        write_csv(
            folder / "claims.csv",
            [field.name for field in dataclasses.fields(Claim)],
            (dataclasses.astuple(claim) for claim in result.claims),
        ),
        write_json(folder / "claims.json", result),
    ]


def _landscapes(panels: list[Landscape], folder: Path) -> list[Path]:
    named = [((letter, panel.kappa, panel.f0), panel) for letter, panel in zip("abcd", panels, strict=True)]
    values = (
        (*name, *row) for name, panel in named for row in zip(panel.R11.flat, panel.R21.flat, panel.W.flat, strict=True)
    )
    minima = ((*name, *minimum) for name, panel in named for minimum in panel.minima)
    header = ["panel", "kappa", "f0", "R11", "R21"]
    return [
        write_csv(folder / "figure1.csv", [*header, "W_excess_per_volume"], values),
        write_csv(folder / "figure1_minima.csv", header, minima),
    ]


def _minima(data: Figure2, folder: Path) -> list[Path]:
    minima = (
        (minimum.method, "noise" if name == "from noise" else "aggregate", f0, minimum.W_excess, minimum.A)
        for name, listed in data.minima.items()
        for f0, minimum in zip(data.f0, listed, strict=True)
    )
    descent = data.minima["from an aggregate"][-1].Q
    modes = ((*map(int, name.split(",")), Q, data.converged_Q[name]) for name, Q in descent.items())
    profiles = {"descent": data.density, "converged": data.converged_density}
    densities = (
        (name, *point, rho)
        for name, fields in profiles.items()
        for point, rho in zip(fields.points, fields.rho, strict=True)
    )
    return [
        write_csv(folder / "figure2.csv", ["method", "start", "f0", "W_excess", "A"], minima),
        write_columns(folder / "figure2_converged.csv", dataclasses.asdict(data.converged)),
        write_csv(folder / "figure2_modes.csv", ["p", "m", "Q_descent", "Q_converged"], modes),
        write_csv(folder / "figure2_density.csv", ["method", "x", "y", "rho"], densities),
    ]


def _runs(data: Figure3, folder: Path) -> Path:
    rows = []
    for direction, methods in (("up", data.up), ("down", data.down)):
        for method, runs in methods.items():
            for f0, run in runs.items():
                history = run.history
                listed = list(zip(history.t, history.rho_max - history.rho_min, history.W_excess, strict=True))
                rows += [(direction, method, f0, *row) for row in [*listed[: -1 : 1 + len(listed) // 500], listed[-1]]]
    return write_csv(folder / "figure3.csv", ["direction", "method", "f0", "t", "A", "W_excess"], rows)
