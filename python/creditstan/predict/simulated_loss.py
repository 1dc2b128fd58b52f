"""A portfolio's losses from simulated default counts, and their risk figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditstan.arrays import Array

# Consecutive futures share draws, so errors come from the spread between this many batches.
BATCHES = 20
_MOST_SHUFFLED, _FUTURES_A_SHUFFLE = 10_000_000, 200


def segment_losses(severity: Array, counts: Array, rng: np.random.Generator) -> Array:
    """For each count, the loss when that many of these obligors default, any as likely as another.

    In a shuffled circle of the obligors, any run of that length is such a choice, and its sum is a
    difference of running totals. So a future costs the same however many defaults it has.
    """
    size = len(severity)
    if not np.ptp(severity):
        return counts * severity[0]
    rounds = min(len(counts) // _FUTURES_A_SHUFFLE, _MOST_SHUFFLED // size) // BATCHES
    losses = []
    for own in np.array_split(counts, max(rounds, 1) * BATCHES):
        running = np.append(0, rng.permutation(severity).cumsum())
        start = rng.integers(size, size=len(own))
        laps, stop = np.divmod(start + own, size)
        losses.append(laps * running[-1] + running[stop] - running[start])
    return np.concatenate(losses)


def _shares(losses: Array, levels: Sequence[float]) -> Array:
    """Each segment's part, as (figure, segment): value at risk, then shortfall, at each level."""
    total = losses.sum(axis=1)
    at_risk, shortfall = [], []
    for level in levels:
        reach = min(level, 1 - level) / 3
        ends = np.quantile(total, [level - reach, level, level + reach], method="inverted_cdf")
        quantile = ends[1]
        # Few futures lie exactly at the quantile, so its parts are those of its neighbours.
        near = losses[(ends[0] <= total) & (total <= ends[2])].sum(axis=0)
        at_risk.append(quantile * near / (near.sum() or 1))
        beyond, tail = total > quantile, len(total) * (1 - level)
        shortfall.append((losses[beyond].sum(axis=0) + (tail - beyond.sum()) * at_risk[-1]) / tail)
    return np.array([*at_risk, *shortfall])


def with_error(estimate: Array, batches: Sequence[Array]) -> tuple[Array, Array]:
    return estimate, np.std(batches, axis=0, ddof=1) / np.sqrt(len(batches))


def risk_figures(
    losses: Array, expected: Array, levels: Sequence[float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The figures and their Monte Carlo errors: a row a segment, and last the total.

    `losses` is (future, segment), and `expected` the same given only each segment's count.
    """

    def figures(at: Array) -> Array:
        parts = np.vstack([expected[at].mean(axis=0), _shares(losses[at], levels)])
        return np.column_stack([parts, parts.sum(axis=1)]).T

    futures = np.arange(len(losses))
    both = with_error(figures(futures), list(map(figures, np.array_split(futures, BATCHES))))
    kinds = ("value_at_risk", "expected_shortfall")
    names = ["expected_loss", *(f"{kind}_{level}" for kind in kinds for level in levels)]
    return pd.DataFrame(both[0], columns=names), pd.DataFrame(both[1], columns=names)


def distribution(total: Array, points: int = 2000) -> pd.DataFrame:
    """The losses at evenly spaced levels, and more closely in the tail."""
    levels = np.append(np.linspace(0, 1, points), 1 - np.geomspace(1 / len(total), 0.05, points))
    ordered = np.sort(total)
    loss = np.unique(np.quantile(ordered, levels, method="inverted_cdf"))
    cumulative = np.searchsorted(ordered, loss, side="right") / len(total)
    return pd.DataFrame(
        {"loss": loss, "probability": np.diff(cumulative, prepend=0), "cumulative": cumulative}
    )
