"""A sweep's table and plot."""

from itertools import zip_longest
from pathlib import Path

from ...compare import Sweep
from ..figures import style
from ..figures.sweep import overview
from ..files.tables import flattened, write_csv


def write(result: Sweep, folder: Path) -> list[Path]:
    # Null estimates have no error column, so the fullest rows set the order.
    layouts = sorted(dict.fromkeys(tuple(flattened(row)) for row in result.rows), key=len, reverse=True)
    names = dict.fromkeys(name for layout in layouts for name in layout)
    nested = {"Q", "aggregate", "errors", "blow_up", "error"}
    header = [*(name for name in names if name not in nested), "version", "error"]
    rows = (flattened(row) | {"version": version} for row, version in zip_longest(result.rows, result.versions))
    files = [write_csv(folder / "sweep.csv", header, ([*map(row.get, header)] for row in rows))]
    return [*files, style.save(overview(result), folder / "sweep.png")] if len(result.varied) <= 2 else files
