"""The removal of pixel noise from a picture, by the penalised least squares of Garcia (2010).

Generalised cross-validation chooses how much is smoothed, so a picture without noise stays as it is.
"""

import numpy as np
from scipy import fft, ndimage, optimize

from ...base.types import Array

# The penalty is on this power of the Laplacian. A high one leaves the width of a colony as it is.
_POWER = 4
# The cut-off wavelengths that are tried begin at this many pixels.
_SHORTEST = 1.0
_WIDTHS_TRIED = 40
# With fewer pixels than this along an axis, noise cannot be told from detail.
_FEWEST_PIXELS = 16
# Smoothing is left out if it would keep more than this share of the modes.
_NEEDLESS = 0.5
# A density is there if it stands this many times its own noise above 0.
_SIGNIFICANT = 4.0


def denoised(picture: Array, is_density: bool) -> tuple[Array, float]:
    """Return the smoothed picture, and the root mean square of the noise that was removed."""
    if min(picture.shape) < _FEWEST_PIXELS:
        return picture, 0.0
    modes = np.asarray(fft.dctn(picture, norm="ortho"))
    waves = np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(count) / count) for count in picture.shape))
    penalties = np.asarray(sum(waves)) ** _POWER

    def kept(wavelength: float) -> Array:
        return 1 / (1 + penalties * (wavelength / (2 * np.pi)) ** (2 * _POWER))

    def score(wavelength: float) -> float:
        lost = 1 - kept(wavelength)
        return float(np.mean(np.square(lost * modes)) / lost.mean() ** 2)

    wavelength = min(np.geomspace(_SHORTEST, max(picture.shape), _WIDTHS_TRIED), key=score)
    shares = kept(wavelength)
    if shares.mean() > _NEEDLESS:
        return picture, 0.0
    smooth = np.asarray(fft.idctn(shares * modes, norm="ortho"))
    noise = float(np.sqrt(np.mean(np.square(smooth - picture))))
    if not is_density:
        return smooth, noise
    # Ripples in the empty part of a dish would grow as colonies do.
    is_there = smooth > _SIGNIFICANT * noise * np.sqrt(np.mean(np.square(shares)))
    if is_there.any() and (is_empty := np.asarray(ndimage.distance_transform_edt(~is_there)) > wavelength / 2).any():
        level = smooth[is_empty].mean()
        smooth[is_empty] = level * (level > _SIGNIFICANT * noise / np.sqrt(is_empty.sum()))
    return _not_negative(smooth), noise


def _not_negative(values: Array) -> Array:
    """Cut off the negative values. That alone would add mass, so all values are lowered to make up for it."""
    total = values.sum()
    if values.min() >= 0 or total <= 0:
        return values
    lowering = optimize.brentq(lambda by: np.maximum(values - by, 0).sum() - total, 0, values.max())
    return np.maximum(values - lowering, 0)
