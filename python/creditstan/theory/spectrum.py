"""The power spectrum of a series, and how steeply it falls (Hisakado & Mori 2020, section V)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from creditstan.arrays import Array

_FEWEST_FREQUENCIES = 3


class Spectrum(NamedTuple):
    """Power is about exp(intercept) * frequency^slope. Independent periods give 0, 1/f noise -1.

    `low` and `high` bound the slope with 95% confidence. Frequency is in cycles per period.
    """

    frequency: Array
    power: Array
    intercept: float
    slope: float
    low: float
    high: float


def power_spectrum(values: ArrayLike) -> Spectrum:
    """The periodogram, and a straight line through its logarithm. A NaN counts as the mean.

    The slope is NaN for a constant or very short series.
    """
    series = np.asarray(values, float)
    known = np.isfinite(series)
    # The Nyquist frequency is left out: its power has another distribution.
    kept = slice(1, (len(series) + 1) // 2)
    frequency = np.fft.rfftfreq(len(series))[kept]
    if len(frequency) < _FEWEST_FREQUENCIES or not known.any() or np.ptp(series[known]) == 0:
        return Spectrum(frequency, np.zeros(len(frequency)), np.nan, np.nan, np.nan, np.nan)
    deviations = np.where(known, series - series[known].mean(), 0)
    power = np.abs(np.fft.rfft(deviations)[kept]) ** 2 / known.sum()
    x = np.log(frequency)
    slope, intercept = np.polyfit(x, np.log(np.maximum(power, 1e-12 * power.max() + 1e-300)), 1)
    # The log of an exponential variable has a known variance, and a mean of minus Euler's constant.
    reach = special.ndtri(0.975) * np.pi / np.sqrt(6 * len(x) * x.var())
    return Spectrum(
        frequency, power, intercept + np.euler_gamma, slope, slope - reach, slope + reach
    )
