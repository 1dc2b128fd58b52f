"""Correlations of the fitted process in the long run, rather than of the one path observed."""

from collections.abc import Mapping

import numpy as np

from creditstan.arrays import Array
from creditstan.model.contract import CALENDAR, LAW_OUTPUTS, QUIET_OUTPUTS, TAIL_OUTPUTS
from creditstan.theory import paths
from creditstan.theory.long_run import STATISTICS, StudentSteps, block_statistics

MOST_DRAWS = 1000
WITHOUT_NOISE = "asset_correlation_without_noise"
_AT_ONCE = 12  # laws times periods; more would not fit in a processor's cache


def stationary_draws(pooled: Mapping[str, Array], size: int) -> dict[str, Array]:
    """Each statistic for a thinned set of draws; empty if the program does not describe its law."""
    if not all(name in pooled for name in LAW_OUTPUTS) or size > pooled[LAW_OUTPUTS[1]].shape[1]:
        return {}
    step = -(-len(pooled[LAW_OUTPUTS[0]]) // MOST_DRAWS)
    names = LAW_OUTPUTS + TAIL_OUTPUTS * all(name in pooled for name in TAIL_OUTPUTS)
    curves, acfs, *tails = (pooled[name][::step] for name in names)
    # Resampled draws repeat.
    laws = np.column_stack([curves, acfs[:, : size + 1], *tails])
    _, distinct, copies = np.unique(laws, return_index=True, return_inverse=True, axis=0)
    is_heavy = np.isfinite(tails[1][distinct]) if tails else np.zeros(len(distinct), bool)
    found = np.empty((len(distinct), len(STATISTICS)))
    for heavy in set(is_heavy.tolist()):
        alike = np.flatnonzero(is_heavy == heavy)
        for rows in np.array_split(alike, -(-len(alike) // max(_AT_ONCE // size, 1))):
            draws = distinct[rows]
            steps = StudentSteps(*(tail[draws] for tail in tails)) if heavy else None
            found[rows] = block_statistics(curves[draws], acfs[draws], size, steps=steps)
    found = found[copies.ravel()]
    implied = paths.implied_asset_correlation(found[:, 0], found[:, 1])
    drawn = dict(zip(STATISTICS, found.T, strict=True)) | {"implied_asset_correlation": implied}
    if all(name in pooled for name in QUIET_OUTPUTS):
        quiet = {name: pooled[its] for name, its in zip(LAW_OUTPUTS, QUIET_OUTPUTS, strict=True)}
        drawn[WITHOUT_NOISE] = stationary_draws(quiet, size)["asset_correlation"]
    return drawn


def without_calendar(pooled: Mapping[str, Array]) -> Array:
    """`pd` as in an average season of the last regime. What is left of its swings is risk."""
    pd, effect = pooled["pd"], pooled.get(CALENDAR, np.empty(0))
    if effect.shape != pd.shape[:2]:
        return pd
    return paths.shifted(pd.T, -effect.T).T


def long_run_draws(
    pooled: Mapping[str, Array], past: Array, size: int
) -> tuple[dict[str, Array], bool]:
    """Of the law; failing that, of the `past` path of `pd`, which the second result then says."""
    if found := stationary_draws(pooled, size):
        return found, False
    blocks, missing = paths.survival_blocks(past, size), np.full(len(past), np.nan)
    return {
        "default_probability": blocks.mean(axis=1) if blocks.shape[1] else missing,
        "asset_correlation": paths.asset_correlation(blocks) if blocks.shape[1] > 1 else missing,
    }, True
