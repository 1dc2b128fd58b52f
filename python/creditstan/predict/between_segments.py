"""How the segments move together at each horizon: in the fitted paths, and in the counts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.blocks import in_blocks, periods_per_block
from creditstan.data.panel import Panel
from creditstan.infer.summary import Interval, interval
from creditstan.model.contract import CALENDAR
from creditstan.predict.stationary import without_calendar
from creditstan.theory.paths import survival_blocks

_MOST_DRAWS, _LEADING, _FEWEST_BLOCKS = 400, 3, 3


@dataclass
class Between:
    """Correlation matrices of the segments, over the blocks that all of them have.

    `correlation` is of the fitted default probabilities. Observed rates also hold counting noise,
    which lowers theirs, so `with_noise` has the eigenvalues of counts simulated from those paths.
    """

    segments: tuple[str, ...]
    blocks: int
    correlation: Interval
    observed_correlation: Array
    eigenvalues: Interval
    eigenvalues_with_noise: Interval
    observed_eigenvalues: Array


def _correlation(series: Array) -> Array:
    """Between the rows of the last two axes. One that never moves has none with the others."""
    centred = series - series.mean(axis=-1, keepdims=True)
    unit = centred / np.linalg.norm(centred, axis=-1, keepdims=True).clip(1e-300)
    return np.where(np.eye(series.shape[-2]), 1, unit @ unit.swapaxes(-1, -2))


def _leading(correlation: Array) -> Array:
    return np.linalg.eigvalsh(correlation)[..., ::-1][..., :_LEADING]


def correlations_by_horizon(
    pooled: Mapping[str, Array], panel: Panel, blocks: Mapping[int, Panel], seed: int
) -> tuple[dict[int, Between], list[str]]:
    """The fitted ones leave out seasons and breaks. Those with noise keep them, as the data do."""
    step = -(-len(pooled["pd"]) // _MOST_DRAWS)
    kept = {name: pooled[name][::step] for name in ("pd", CALENDAR) if name in pooled}
    paths, risk = kept["pd"].swapaxes(1, 2), without_calendar(kept).swapaxes(1, 2)
    counts = np.random.default_rng(seed).binomial(panel.segment_counts()[0].T, paths)
    found, warnings = {}, []
    for months, own in blocks.items():
        size, shared = periods_per_block(panel, months), own.mask.all(axis=1)
        if shared.sum() < _FEWEST_BLOCKS:
            warnings.append(
                f"At {months} months the segments share fewer than {_FEWEST_BLOCKS} blocks, so no "
                "correlation between them is given; choose those that overlap with --segments."
            )
            continue
        fitted = _correlation(survival_blocks(risk, size)[..., shared])
        noisy = in_blocks(counts, size).sum(axis=-1)[..., shared] / own.segment_obligors[shared].T
        observed = _correlation(own.segment_rates[shared].T)
        found[months] = Between(
            panel.segments,
            int(shared.sum()),
            interval(fitted),
            observed,
            interval(_leading(fitted)),
            interval(_leading(_correlation(noisy))),
            _leading(observed),
        )
    return found, warnings


def tables(by_horizon: Mapping[int, Between]) -> dict[str, pd.DataFrame]:
    pairs, eigenvalues = {}, {}
    for months, found in by_horizon.items():
        index = pd.MultiIndex.from_product([found.segments] * 2, names=["segment", "with"])
        columns = {**asdict(found.correlation), "observed": found.observed_correlation}
        pairs[months] = pd.DataFrame({k: v.ravel() for k, v in columns.items()}, index)
        noisy = {f"with_noise_{k}": v for k, v in asdict(found.eigenvalues_with_noise).items()}
        eigenvalues[months] = pd.DataFrame(
            {**asdict(found.eigenvalues), **noisy, "observed": found.observed_eigenvalues},
            pd.RangeIndex(1, len(found.observed_eigenvalues) + 1, name="rank"),
        )
    both = {"correlations": pairs, "eigenvalues": eigenvalues}
    return {name: pd.concat(parts, names=["months"]) for name, parts in both.items()}
