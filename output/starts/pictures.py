"""The brightness of a picture, at the full depth of its samples."""

import io
import warnings
from typing import Any

import numpy as np

from ...base import InputError, limits
from ...base.types import Array

_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)
# Channels that differ by less than this share of the brightest are grey, with the noise of compression.
_GREY = 0.01
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG_MARK = b"\x89PNG"
_PLACE_OF_A_PNGS_DEPTH = 24
_ORIENTATION_TAG = 274
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE = range(4)
_UNASSOCIATED_ALPHA = 2
_SEVERAL_FRAMES = "it holds several frames, and the first is taken"


def brightness(raw: bytes, notes: list[str]) -> Array:
    """Rows from the top. The content decides the format, since extensions are often wrong."""
    try:
        with warnings.catch_warnings(action="ignore"):
            channels, opacity, orientation = (_tiff if raw.startswith(_TIFF_MARKS) else _by_pillow)(raw, notes)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each codec has errors of its own
        raise InputError(f"it cannot be read as a picture ({str(error).partition(' <')[0]})") from None
    values = channels[..., 0] if channels.shape[2] == 1 else _grey(channels, notes)
    if opacity is not None:
        values = values * opacity.astype(np.float32)
    if values.dtype.kind != "f" or channels.shape[2] > 1:
        _note_a_bright_ground(values, notes)
    return _upright(values, orientation)


def require_few_pixels(count: float) -> None:
    limits.require_at_most(count, limits.PIXELS, "its number of pixels", "Scale it down.")


def _by_pillow(raw: bytes, notes: list[str]) -> tuple[Array, Array | None, int]:
    """The channels as (row, column, channel), the opacity if there is one, and the orientation of EXIF."""
    from PIL import Image

    try:
        image = Image.open(io.BytesIO(raw), formats=("PNG", "TIFF", "JPEG", "BMP"))
    except Image.DecompressionBombError:
        raise InputError(f"it has more pixels than the limit of {limits.PIXELS:,}. Scale it down.") from None
    with image:
        require_few_pixels(image.width * image.height)
        if getattr(image, "n_frames", 1) > 1:
            notes.append(_SEVERAL_FRAMES)
        if raw.startswith(_PNG_MARK) and raw[_PLACE_OF_A_PNGS_DEPTH] == 16:
            import imagecodecs  # Pillow keeps only the upper byte of such samples, unless there is one channel

            samples = np.atleast_3d(imagecodecs.png_decode(raw))
        else:
            mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
            samples = np.atleast_3d(np.asarray(image.convert(mode + "A" * image.has_transparency_data)))
        orientation = image.getexif().get(_ORIENTATION_TAG, 1)
    if samples.shape[2] in (2, 4):
        return samples[..., :-1], samples[..., -1], orientation
    return samples, None, orientation


def _tiff(raw: bytes, notes: list[str]) -> tuple[Array, Array | None, int]:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(raw)) as file:
        page: Any = file.pages.first
        is_jpeg_in_colour = page.compression == tifffile.COMPRESSION.JPEG and page.samplesperpixel == 3
        model = _RGB if is_jpeg_in_colour else int(page.photometric)
        if model > _PALETTE:
            if page.bitspersample != 8:
                raise InputError(f"its colours are {page.photometric.name}. Save it in grey or RGB")
            return *_by_pillow(raw, notes)[:2], 1  # Pillow turns a TIFF upright itself
        require_few_pixels(max(page.size / min(page.samplesperpixel, 4), page.tilewidth * page.tilelength))
        ends = np.add(page.dataoffsets, page.databytecounts)
        if ends.max() > len(raw):
            raise InputError("it is truncated")
        if len(file.pages) > 1 or page.imagedepth > 1 or file.series[0].size > page.size:
            notes.append(_SEVERAL_FRAMES)
        # By plane, depth, row, column and sample: a file has either planes or samples.
        samples = np.concatenate(page.asarray(squeeze=False)[:, 0], axis=2)
        orientation = int(page.tags.valueof(_ORIENTATION_TAG, 1))
        if samples.dtype.kind == "c":
            raise InputError("it holds complex numbers, and a density is a real one")
        colours = 3 if model == _RGB else 1
        channels, extra = samples[..., :colours], samples[..., colours:]
        if model == _PALETTE:
            channels = page.colormap.T[channels[..., 0].astype(np.uint16)]
        elif model == _WHITE_IS_ZERO:
            channels = (channels.max() if samples.dtype.kind == "f" else 2.0**page.bitspersample - 1) - channels
        if extra.shape[2] > 1 or (extra.size and not any(page.extrasamples)):
            raise InputError(f"it has {samples.shape[2]} channels. Save the one with the density on its own")
        # An associated alpha has been multiplied in already.
        return channels, extra[..., 0] if _UNASSOCIATED_ALPHA in page.extrasamples else None, orientation


def _grey(channels: Array, notes: list[str]) -> Array:
    if np.ptp(channels, axis=2).max() > _GREY * channels.max():
        notes.append("it is in colour, and its brightness is taken as the density")
    return np.einsum("rck,k->rc", channels, _LUMINANCE)


def _note_a_bright_ground(values: Array, notes: list[str]) -> None:
    middle = (float(values.min()) + float(values.max())) / 2
    if np.count_nonzero(values > middle) > values.size / 2:
        notes.append("it is mostly bright, and bright is taken as dense. If the cells are dark, invert it")


def _upright(values: Array, orientation: int) -> Array:
    """EXIF numbers the eight ways in which a camera may have stored the rows."""
    if orientation in (5, 6, 7, 8):
        values = values.T
    if orientation in (3, 4, 7, 8):
        values = values[::-1]
    return values[:, ::-1] if orientation in (2, 3, 6, 7) else values
