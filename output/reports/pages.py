"""Self-contained HTML pages."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from ...base.words import sentence
from ...model import Case
from ...model.cases.case_file import case_as_toml
from ..figures import style
from ..files.destination import versions, write_text

_WITH_AN_EXPONENT = re.compile(r"\d[\d.]*e[-+−]\d+")


def figure_text(value: Any, digits: int = 6) -> str:
    return "" if value is None else f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def write_page(folder: Path, command: str, case: Case, figures: Mapping[str, style.Figure], **content: Any) -> Path:
    return render_page(folder / "index.html", command, case_as_toml(case), figures, **content)


def render_page(path: Path, command: str, case: str, figures: Mapping[str, style.Figure], **content: Any) -> Path:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["figure"] = figure_text
    environment.filters["sentence"] = sentence
    pictures = {name: style.data_url(figure) for name, figure in figures.items()}
    template = environment.get_template(f"{command}.html")
    page = template.render(command=command, case=case, versions=versions(), pictures=pictures, **content)
    return write_text(path, _with_whole_numbers(page))


def _with_whole_numbers(page: str) -> str:
    """Keep each number on one line, since a browser would break the line at the sign of an exponent."""
    head, mark, rest = page.partition("<body>")
    body, end, script = rest.partition("<h2>To repeat this")
    parts = re.split(r"(<script>.*?</script>|<[^>]*>)", body, flags=re.DOTALL)
    parts[::2] = [_WITH_AN_EXPONENT.sub(r'<span class="number">\g<0></span>', text) for text in parts[::2]]
    return "".join([head, mark, *parts, end, script])


def places_of_the_panels(figure: style.Figure) -> list[dict[str, Any]]:
    """Return each panel's position, in shares of the figure, and its axis ranges, for a script that draws over it."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    return [
        {
            **dict(zip(("left", "bottom", "width", "height"), map(float, axes.get_position().bounds), strict=True)),
            "x": [*map(float, axes.get_xlim())],
            "y": [*map(float, axes.get_ylim())],
            "isLogarithmic": axes.get_xscale() == "log",
        }
        for axes in figure.axes
    ]
