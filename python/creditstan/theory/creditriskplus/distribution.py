"""The CreditRisk+ loss distribution on a lattice, by inverting its generating function with an FFT.

Unlike Panjer's recursion it does not start from the probability of no loss, which underflows in a
large portfolio. Each factor's term stays in the right half-plane, so its logarithm has no jump.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize, special

from creditstan.arrays import Array
from creditstan.theory.creditriskplus.factors import Factors

MAX_POINTS = 2**21
TAIL_MASS = 1e-12


@dataclass
class Book:
    """By obligor: the loss on default, the expected defaults, and the segment's index."""

    severity: Array
    intensity: Array
    segment: Array
    model: Factors

    def by_segment(self, values: Array) -> Array:
        return np.bincount(self.segment, values, len(self.model.loadings))

    @property
    def variance(self) -> float:
        expected = self.by_segment(self.intensity * self.severity)
        return float(self.intensity @ self.severity**2 + expected @ self.model.a @ expected)

    def reach(self) -> float:
        """A loss that is exceeded with a probability below TAIL_MASS, by Chernoff's bound."""
        largest = self.severity.max()

        def bound(log_t: float) -> float:
            t = np.exp(log_t) / largest
            own, *shared = (
                self.by_segment(self.intensity * np.expm1(t * self.severity)) @ self.model.loadings
            )
            stretched = self.model.variances * shared
            if (stretched >= 1).any():
                return 1e300
            return (
                own - (np.log1p(-stretched) / self.model.variances).sum() - np.log(TAIL_MASS)
            ) / t

        coarse = min(np.arange(-35.0, 5), key=bound)
        best = optimize.minimize_scalar(lambda x: np.log(bound(x)), bounds=(coarse - 1, coarse + 1))
        return max(min(bound(coarse), bound(best.x)), largest)

    def natural_unit(self, reach: float) -> float:
        """The severities' common divisor if that leaves few enough points, else a round number."""
        finest = reach / (MAX_POINTS - 2)
        for decimals in range(5):
            scaled = self.severity * 10**decimals
            if scaled.max() < 2**53 and np.allclose(scaled, np.rint(scaled), rtol=1e-12, atol=0):
                divisor = np.gcd.reduce(np.rint(scaled).astype(np.int64)) / 10**decimals
                if divisor >= finest:
                    return float(divisor)
        power = 10 ** np.floor(np.log10(finest))
        return float(next(power * step for step in (1, 2, 5, 10) if power * step >= finest))

    def on_lattice(self, unit: float) -> "Book":
        """Each default's loss falls on one of the two nearest points, keeping its mean.

        Severities are then whole numbers of `unit`.
        """
        steps = np.round(self.severity / unit, 9)
        below = np.floor(steps)
        shares = np.concatenate([1 - (steps - below), steps - below])
        kept = shares > 0
        return Book(
            np.concatenate([below, below + 1]).astype(int)[kept],
            (np.tile(self.intensity, 2) * shares)[kept],
            np.tile(self.segment, 2)[kept],
            self.model,
        )


class LossDistribution:
    """Of a book whose severities are whole numbers; every amount is in its unit."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._size = fft.next_fast_len(int(book.reach()) + 2, real=True)
        exponents = self._exponents()
        log_transform = next(exponents)
        for exponent, variance in zip(exponents, book.model.variances, strict=True):
            log_transform = log_transform - special.log1p(-variance * exponent) / variance
        self._transform = np.exp(log_transform)
        self.pmf = fft.irfft(self._transform, self._size)

    def _exponents(self) -> Iterator[Array]:
        """For each column of the loadings, the sum of intensity * loading * (z^severity - 1)."""
        book = self._book
        for loading in book.model.loadings.T:
            weights = np.bincount(book.severity, book.intensity * loading[book.segment], self._size)
            yield fft.rfft(weights) - weights.sum()

    def tail(self, level: float) -> tuple[int, float]:
        """Value at risk, the smallest loss that reaches `level`, and the expected shortfall."""
        at_risk = int(np.argmax(np.cumsum(self.pmf) >= level))
        beyond = self.pmf[at_risk:]
        return at_risk, at_risk + float(beyond @ np.arange(len(beyond))) / (1 - level)

    def contributions(self, levels: list[float]) -> tuple[Array, Array]:
        """Each segment's mean loss at the value at risk, and its part of the expected shortfall.

        Both are (level, segment). Given one obligor's default, the rest is distributed as the
        whole is, with the shape of the factor that caused it raised by one.
        """
        book, points = self._book, [self.tail(level)[0] for level in levels]
        at, above = np.zeros((2, len(levels), len(book.model.loadings)))
        variances = np.append(0, book.model.variances)
        for exponent, variance, loading in zip(
            self._exponents(), variances, book.model.loadings.T, strict=True
        ):
            tilted = fft.irfft(self._transform / (1 - variance * exponent), self._size)
            exceeded = 1 - np.cumsum(tilted)
            expected = book.severity * book.intensity * loading[book.segment]
            for i, point in enumerate(points):
                rest = point - book.severity
                at[i] += book.by_segment(expected * np.where(rest < 0, 0, tilted[rest.clip(0)]))
                above[i] += book.by_segment(
                    expected * np.where(rest < 0, 1, exceeded[rest.clip(0)])
                )
        at /= self.pmf[points, None]
        past_level = (np.cumsum(self.pmf)[points] - levels)[:, None]
        return at, (above + past_level * at) / (1 - np.array(levels))[:, None]
