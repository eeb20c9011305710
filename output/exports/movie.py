"""A movie of the fields, as GIF or MP4."""

import subprocess
from collections.abc import Iterable
from pathlib import Path

from matplotlib import animation

from ...base import InputError, SolveError
from ...model import Fields
from ..figures import style
from ..figures.fields import size_of_a_state, state_panels
from ..figures.scales import shared_scales
from ..files.destination import replacing
from ..store.stored_run import StoredRun

# Pillow holds every frame of a GIF in memory.
_MOST_GIF_FRAMES = 400


def require_ffmpeg() -> None:
    if not animation.FFMpegWriter.isAvailable():
        raise InputError("MP4 needs ffmpeg on the PATH. Install it, or export a .gif")


def write_movie(stored: StoredRun, series: Iterable[Fields], path: Path) -> None:
    is_gif = path.suffix.lower() == ".gif"
    count = len(stored.times)
    stride = -(-count // _MOST_GIF_FRAMES) if is_gif else 1
    rate = max(4, min(25, count // stride // 8))
    writer = animation.PillowWriter(rate) if is_gif else animation.FFMpegWriter(rate)
    scales = shared_scales(stored.fields(index).as_drawn() for index in range(count))
    figure = style.figure(*size_of_a_state(stored.fields()))
    try:
        with replacing(path) as draft:
            # The file gets a plain name, because ffmpeg would read options and patterns into the user's.
            plain_name = draft.with_name(f"movie{path.suffix.lower()}").absolute()
            with writer.saving(figure, plain_name, 100):
                for index, fields in enumerate(series):
                    if (count - 1 - index) % stride == 0:
                        figure.clear()
                        state_panels(figure, fields, scales)
                        writer.grab_frame()
            plain_name.replace(draft)
    except subprocess.CalledProcessError as error:
        raise SolveError(f"ffmpeg failed: {error.stderr}") from None
