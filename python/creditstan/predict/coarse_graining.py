"""The correlations that one fitted path implies at longer horizons."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.blocks import aggregate, periods_per_block
from creditstan.data.panel import Panel
from creditstan.document import IfAny
from creditstan.errors import InputError
from creditstan.infer.summary import Interval, interval
from creditstan.predict.stationary import stationary_draws, without_calendar
from creditstan.theory import paths
from creditstan.theory.paths import variance_parts

PAPER_MONTHS = (1, 2, 3, 4, 6, 12)
MIN_BLOCKS = 2
FEW_BLOCKS = 10
_REFILL_MATTERS = 0.1


@dataclass
class Horizon:
    """What a path says of one block length. `stationary` is the long run's, where it is known."""

    blocks: int
    empirical_variance: float
    default_probability: Interval
    default_correlation: Interval
    asset_correlation: Interval
    noise_over_empirical: float
    latent_over_empirical: float
    implied_asset_correlation: Interval
    stationary: IfAny[dict[str, Interval]] = field(default_factory=dict)


def blocks_by_horizon(
    panel: Panel, scales: Sequence[int] | None, least: int = MIN_BLOCKS
) -> tuple[dict[int, Panel], list[str]]:
    """By default those of the paper's horizons that the data allow; 1, 2 and 3 years if annual."""
    period = panel.period_months
    usual = (12, 24, 36) if period == 12 else [k for k in PAPER_MONTHS if k % period == 0]
    found, warnings = {}, []
    for months in usual if scales is None else sorted(set(scales)):
        blocks, notes = aggregate(panel, months)
        count = blocks.informative.sum()
        if count >= least:
            found[int(months)] = blocks
            warnings += notes
        elif scales is not None:
            raise InputError(
                f"--scales: {panel.describe()} has {count} usable block(s) of {months} months, "
                f"and {least} are needed"
            )
    if not found:
        raise InputError("--scales: name at least one horizon")
    few = [str(k) for k, blocks in found.items() if blocks.informative.sum() < FEW_BLOCKS]
    if few:
        warnings.append(
            f"At {', '.join(few)} months there are fewer than {FEW_BLOCKS} blocks, so the figures "
            "describe this short history, and another could differ by far more than the intervals."
        )
    return found, warnings


def refill_warnings(panel: Panel, blocks: Mapping[int, Panel]) -> list[str]:
    """The paper sets a closed cohort's probability against summed defaults, which can differ."""
    longest = blocks[max(blocks)]
    summed = longest.rate[longest.informative].var()
    cohort = block_paths(np.nan_to_num(panel.rate), panel, longest).var()
    if not abs(summed - cohort) > _REFILL_MATTERS * cohort > 1e-30:
        return []
    return [
        f"At {max(blocks)} months, summed defaults over opening obligors have "
        f"{summed / cohort:.2f} times the variance of a closed cohort's rate, because obligors "
        "join or leave. The model describes a closed cohort, so its shares of the empirical "
        "variance are off by that factor."
    ]


def block_paths(pd_draws: Array, panel: Panel, blocks: Panel) -> Array:
    """The draws of each usable block's default probability."""
    size = periods_per_block(panel, blocks.period_months)
    return paths.survival_blocks(pd_draws, size)[..., blocks.informative]


def monthly_rates(blocks: Panel) -> Array:
    return blocks.rate[blocks.informative] / blocks.period_months


def horizon_summary(
    pd_draws: Array, panel: Panel, blocks: Panel, risk: Array | None = None
) -> Horizon:
    """Each statistic is taken across blocks within a draw, then summarised over draws.

    The correlations are those of `risk`, which is the path without any seasons and breaks.
    """
    months, path = blocks.period_months, block_paths(pd_draws, panel, blocks)
    empirical = monthly_rates(blocks).var(ddof=1)
    noise, _, latent = variance_parts(path, 0.0, blocks.obligors[blocks.informative], months)
    swings = path if risk is None or risk is pd_draws else block_paths(risk, panel, blocks)
    correlation = paths.default_correlation(swings)
    return Horizon(
        path.shape[-1],
        empirical,
        interval(path.mean(axis=-1)),
        interval(correlation),
        interval(paths.asset_correlation(swings)),
        np.median(noise) / (empirical or np.nan),
        np.median(latent) / (empirical or np.nan),
        interval(paths.implied_asset_correlation(swings.mean(axis=-1), correlation)),
    )


def horizon_summaries(
    pooled: Mapping[str, Array], panel: Panel, blocks: Mapping[int, Panel]
) -> dict[int, Horizon]:
    """With the long run's figures too, where the program describes its stationary law."""
    risk = without_calendar(pooled)
    by_horizon = {k: horizon_summary(pooled["pd"], panel, own, risk) for k, own in blocks.items()}
    for months, summary in by_horizon.items():
        long_run = stationary_draws(pooled, periods_per_block(panel, months))
        summary.stationary = {name: interval(values) for name, values in long_run.items()}
    return by_horizon


def flat_table(by_horizon: Mapping[int, Horizon]) -> pd.DataFrame:
    table = pd.json_normalize(list(map(asdict, by_horizon.values())), sep="_")
    return table.set_axis(pd.Index(list(by_horizon), name="months"))
