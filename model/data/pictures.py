"""The brightness of a picture, at the full depth of its samples."""

import contextlib
import io
import warnings
from collections.abc import Iterator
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
# TIFF gives these numbers to the meanings of a pixel.
_WHITE_IS_ZERO = 0
_BLACK_IS_ZERO = 1
_RGB = 2
_PALETTE = 3
_UNASSOCIATED_ALPHA = 2
_SEVERAL_FRAMES = "it holds several frames, and the first is taken"


def brightness(raw: bytes, notes: list[str]) -> Array:
    """Read a picture's brightness, with the rows from the top.

    The content decides the format, since extensions are often wrong.
    """
    with _decoding():
        return _brightness(*(_tiff if raw.startswith(_TIFF_MARKS) else _by_pillow)(raw, notes), notes)


def stack_of_pictures(raw: bytes, notes: list[str]) -> Array:
    """The brightness of every page of a TIFF, as (page, row from the top, column). Other formats have one page."""
    if not raw.startswith(_TIFF_MARKS):
        return brightness(raw, notes)[None]
    import tifffile

    with _decoding(), tifffile.TiffFile(io.BytesIO(raw)) as file:
        series: Any = file.series[0]
        require_few_pixels(series.size / (3 if "S" in series.axes else 1))
        others = [size for axis, size in zip(series.axes, series.shape, strict=True) if axis not in "YXS" and size > 1]
        if len(others) > 1 or ("C" in series.axes and others):
            raise InputError(f"its axes are {series.axes}. Save one channel and one plane, with a page for each time")
        if series.size > len(file.pages) * file.pages.first.size:  # ImageJ may describe only the first page.
            return series.asarray().reshape(-1, *file.pages.first.shape)
        require_few_pixels(len(file.pages) * file.pages.first.size / 3)
        own_notes: list[str] = []
        pages = [_brightness(*_tiff_page(page.aspage(), raw, []), own_notes) for page in file.pages]
    if len({page.shape for page in pages}) > 1:
        raise InputError("its pages differ in size")
    notes.extend(dict.fromkeys(own_notes))
    return np.array(pages)


def array_of_numbers(raw: bytes) -> Array:
    try:
        values = np.lib.format.read_array(io.BytesIO(raw), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise InputError(f"it cannot be read as a NumPy array of numbers ({error})") from None
    return checked_array(values)


def checked_array(values: Array) -> Array:
    if values.dtype.kind not in "biuf":
        raise InputError(f"it holds {values.dtype}, and a density is a real number")
    require_few_pixels(values.size)
    if np.isinf(values).any() or not values.size:
        raise InputError("it holds infinite values" if values.size else "it is empty")
    return np.array(values, float)


@contextlib.contextmanager
def _decoding() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise InputError(f"it cannot be read as a picture ({str(error).partition(' <')[0]})") from None


def _brightness(channels: Array, opacity: Array | None, orientation: int, notes: list[str]) -> Array:
    values = channels[..., 0] if channels.shape[2] == 1 else _grey(channels, notes)
    if opacity is not None:
        values = values * (
            opacity.astype(np.float32) / (np.iinfo(opacity.dtype).max if opacity.dtype.kind in "iu" else 1)
        )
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
            import imagecodecs  # Pillow keeps only the upper byte of such samples, unless there is one channel.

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
        if len(file.pages) > 1 or page.imagedepth > 1 or file.series[0].size > page.size:
            notes.append(_SEVERAL_FRAMES)
        return _tiff_page(page, raw, notes)


def _tiff_page(page: Any, raw: bytes, notes: list[str]) -> tuple[Array, Array | None, int]:
    import tifffile

    is_jpeg_in_colour = page.compression == tifffile.COMPRESSION.JPEG and page.samplesperpixel == 3
    model = _RGB if is_jpeg_in_colour else int(page.photometric)
    if model > _PALETTE:
        if page.bitspersample != 8 or page.index:
            raise InputError(f"its colours are {page.photometric.name}. Save it in grey or RGB")
        return *_by_pillow(raw, notes)[:2], 1  # Pillow turns a TIFF upright itself.
    require_few_pixels(max(page.size / min(page.samplesperpixel, 4), page.tilewidth * page.tilelength))
    ends = np.add(page.dataoffsets, page.databytecounts)
    if ends.max() > len(raw):
        raise InputError("it is truncated")
    # The axes are plane, depth, row, column and sample. A file has either planes or samples.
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
    """Turn a picture upright. EXIF numbers the eight ways in which a camera may have stored the rows."""
    if orientation in (5, 6, 7, 8):
        values = values.T
    if orientation in (3, 4, 7, 8):
        values = values[::-1]
    return values[:, ::-1] if orientation in (2, 3, 6, 7) else values
