"""The strong-correlation limit of Hisakado & Mori (2025), appendix A: a Kesten process.

intensity[t + 1] = a exp(volatility * normal) intensity[t] + (1 - a) uniform

The paper writes the volatility as beta * b.
"""

import numpy as np

from creditstan.arrays import Array
from creditstan.errors import InputError


def kesten_tail_exponent(a: float, volatility: float) -> float:
    """kappa in P(intensity > x) ~ x^-kappa."""
    if not (0 < a < 1 and volatility > 0):
        raise InputError("a stationary power tail needs 0 < a < 1 and a positive volatility")
    return float(-2 * np.log(a) / volatility**2)


def simulate_kesten(a: float, volatility: float, size: int, seed: int = 1) -> Array:
    """Independent draws from the stationary law."""
    # The start is forgotten at the rate of E[multiplier^(kappa / 2)] a step.
    rate = kesten_tail_exponent(a, volatility) * -np.log(a) / 4
    rng, intensity = np.random.default_rng(seed), np.zeros(size)
    for _ in range(int(12 / min(rate, -np.log(a))) + 1):
        intensity *= a * np.exp(volatility * rng.standard_normal(size))
        intensity += (1 - a) * rng.random(size)
    return intensity


def hill_estimate(sample: Array, largest: int) -> tuple[float, float]:
    """The tail exponent from the `largest` values, and its standard error."""
    threshold, *tail = np.log(np.sort(sample)[-largest - 1 :])
    estimate = 1 / (np.mean(tail) - threshold)
    return float(estimate), float(estimate / np.sqrt(largest))
