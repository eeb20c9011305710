"""Progress and warnings, on standard error."""

import contextlib
import sys
import time
from collections.abc import Iterable, Iterator

from ..base.types import NOTE, Progress

# A log gets its first line of progress after this many seconds.
_FIRST_WAIT = 3
# The wait between the lines of a log doubles up to this many seconds.
_LONGEST_WAIT = 1800
# A forecast of more than a month says only that the run has hardly begun.
_LONGEST_FORECAST = 30 * 86400
_said: dict[str, None] = {}


def warn(notes: Iterable[str]) -> None:
    """Print each note only once in a command, since a result repeats the notes on its input."""
    for note in notes:
        if note not in _said:
            _said[note] = None
            print(f"note: {note}", file=sys.stderr)


def notes_so_far() -> list[str]:
    return list(_said)


class _Pace:
    """An estimate of the time left, from the pace of the last third or so of the time spent."""

    def __init__(self) -> None:
        self._marks: list[tuple[float, float]] = []

    def time_left(self, now: float, share: float) -> str:
        if not self._marks or share < self._marks[-1][1]:  # Another run has begun.
            self._marks = [(now, share)]
        begun = self._marks[0][0]
        if now - self._marks[-1][0] > max(0.5, (self._marks[-1][0] - begun) / 4):
            self._marks.append((now, share))
        then, earlier = self._marks[max(0, len(self._marks) - 3)]
        if now - begun < 1 or share <= earlier:
            return ""
        left = (1 - share) * (now - then) / (share - earlier)
        return f", about {_duration(left)} left" if left < _LONGEST_FORECAST else ""


def _duration(seconds: float) -> str:
    size, unit = next(
        (unit for unit in ((86400, "days"), (3600, "h"), (60, "min")) if seconds >= 2 * unit[0]), (1, "s")
    )
    return f"{max(1, seconds / size):,.0f} {unit}"


def _to_a_log() -> Progress:
    pace = _Pace()
    wait = _FIRST_WAIT
    due = time.monotonic() + wait

    def line(stage: str, share: float) -> None:
        nonlocal due, wait
        left = pace.time_left(now := time.monotonic(), share)
        if now > due:
            print(f"[{share:4.0%}] {stage}{left}", file=sys.stderr, flush=True)
            wait = min(2 * wait, _LONGEST_WAIT)
            due = now + wait

    return line


@contextlib.contextmanager
def progress() -> Iterator[Progress]:
    """Show progress as a bar in a terminal, or as ever rarer lines in a log."""
    _said.clear()
    if not sys.stderr.isatty():
        yield _with_notes(_to_a_log())
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.BarColumn(20),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("{task.description}", markup=False),
    )
    with bars.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=5
    ) as bar:
        task = bar.add_task("starting", total=1)
        pace = _Pace()

        def update(stage: str, share: float) -> None:
            bar.update(task, description=stage + pace.time_left(time.monotonic(), share), completed=share)

        yield _with_notes(update)


def _with_notes(show: Progress) -> Progress:
    return lambda stage, share: warn([stage.removeprefix(NOTE)]) if stage.startswith(NOTE) else show(stage, share)
