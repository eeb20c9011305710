"""Progress and warnings, on standard error."""

import contextlib
import sys
import time
from collections.abc import Iterable, Iterator

from ..base.types import Progress

_SECONDS_BETWEEN_LINES = 3
_said: set[str] = set()


def warn(notes: Iterable[str]) -> None:
    """Each once in a command: a result repeats the notes on its input."""
    for note in notes:
        if note not in _said:
            _said.add(note)
            print(f"note: {note}", file=sys.stderr)


@contextlib.contextmanager
def progress() -> Iterator[Progress]:
    """A bar in a terminal, and now and then a line in a log."""
    _said.clear()
    if not sys.stderr.isatty():
        last = time.monotonic()

        def line(stage: str, share: float) -> None:
            nonlocal last
            if time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                print(f"[{share:4.0%}] {stage}", file=sys.stderr, flush=True)
                last = time.monotonic()

        yield line
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False),
    )
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=5
    ) as bar:
        task = bar.add_task("starting", total=1)
        yield lambda stage, share: bar.update(task, description=stage, completed=share)
