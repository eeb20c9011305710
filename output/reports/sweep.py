"""A sweep's table and plot."""

from itertools import zip_longest
from pathlib import Path
from typing import Any

from ...compare import Sweep
from ...compare.sweeps.ensembles import SEED
from ..figures import style
from ..figures.sweep import means_in_time, overview
from ..files.tables import flattened, write_csv


def write(result: Sweep, folder: Path) -> list[Path]:
    # Null estimates have no error column, so the fullest rows set the order.
    layouts = sorted(dict.fromkeys(tuple(flattened(row)) for row in result.rows), key=len, reverse=True)
    names = dict.fromkeys(name for layout in layouts for name in layout)
    nested = {"Q", "aggregate", "errors", "blow_up", "oscillation", "error"}
    header = [*(name for name in names if name not in nested), "version", "error"]
    rows = (flattened(row) | {"version": version} for row, version in zip_longest(result.rows, result.versions))
    files = [write_csv(folder / "sweep.csv", header, ([*map(row.get, header)] for row in rows))]
    files += [style.save(overview(result), folder / "sweep.png")] if len(result.varied) <= 2 else []
    return files + _write_the_means(result, folder) if result.means else files


def _write_the_means(result: Sweep, folder: Path) -> list[Path]:
    keys = [*(key for key in result.varied if key != SEED), "seeds"]
    at_the_end = [{key: each[key] for key in keys} | _columns(each["end"]) for each in result.means]
    in_time = []
    for each in (each for each in result.means if each["in_time"]):
        columns = {"t": each["in_time"]["t"]} | _columns({**each["in_time"], "t": {}})
        labels = {key: each[key] for key in keys}
        in_time += [labels | dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    files = [_write_rows(folder / "means.csv", at_the_end)]
    if not in_time:
        return files
    return [
        *files,
        _write_rows(folder / "means_in_time.csv", in_time),
        style.save(means_in_time(result), folder / "means.png"),
    ]


def _columns(statistics: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return {f"{name}_{kind}": value for name, own in statistics.items() for kind, value in own.items()}


def _write_rows(path: Path, rows: list[dict[str, Any]]) -> Path:
    header = [*dict.fromkeys(name for row in rows for name in row)]
    return write_csv(path, header, ([*map(row.get, header)] for row in rows))
