"""Predicting each block's count from the past alone: by a finer model's path, or directly.

The count is the sum of the periods' defaults, given each period's obligors. A book is refilled,
so this is not the closed cohort of a forecast.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from creditstan.arrays import Array
from creditstan.data.blocks import aggregate, periods_per_block
from creditstan.data.panel import Panel
from creditstan.data.scenario import Scenario
from creditstan.diagnostics import Notice, Serves
from creditstan.infer.engines.draws import censored
from creditstan.infer.futures import Strand
from creditstan.infer.importance import log_mean_exp, mean_probability
from creditstan.infer.posterior import Posterior
from creditstan.theory.paths import probit

_NEGLIGIBLE = 1e-3  # a share of the variance; below it the beta-binomial loses its digits
_SMOOTHING = 0.07  # of the futures' sd; it adds 1.5% to their variance


class BlockForecast(NamedTuple):
    """Of a block's summed `defaults`. `obligors` are those at its start.

    Of rates alone, `defaults` is the block's rate, `obligors` is None, and scores are of densities.

    `elpd` is the count's log probability from `pd`, with its Monte Carlo `error`. `log_score` is
    exact for one count, and otherwise comes from the `futures`.
    """

    obligors: int | None
    defaults: float
    log_score: float
    futures: Array
    elpd: float = np.nan
    error: float = np.nan


def _scored(strand: Strand, obligors: Array, defaults: int) -> BlockForecast:
    """`obligors` is (period, segment)."""
    n, futures = (
        obligors.sum(axis=1).astype(float),
        strand.cumulative[:, :, -1].sum(axis=-1).ravel(),
    )
    pd = np.clip(np.concatenate(strand.pd), 1e-300, 1 - 1e-12)
    exposure, mean = n.sum(), np.tensordot(pd, obligors, 2)
    terms = stats.binom.logpmf(defaults, exposure, mean / exposure)
    if "pair_covariance" in strand.reduced:
        # A beta-binomial carries the variance that dependence within a period adds.
        added = strand.reduced["pair_covariance"] @ (n * (n - 1))
        inflation = added / (mean * (1 - mean / exposure))
        correlation = np.clip(inflation / max(exposure - 1, 1), 1e-15, 1 - 1e-9)
        a, b = (1 / correlation - 1) * np.array([mean, exposure - mean]) / exposure
        wider = stats.betabinom.logpmf(defaults, exposure, a, b)
        terms = np.where(inflation > _NEGLIGIBLE, wider, terms)
    if len(n) == 1 and "log_lik_ahead" in strand.reduced:
        log_score = log_mean_exp(strand.reduced["log_lik_ahead"][:, -1])
    else:
        log_score = smoothed_log_probability(futures, defaults)
    by_pd = map(float, mean_probability(terms, len(strand.pd)).values())
    return BlockForecast(int(n[0]), defaults, float(log_score), futures, *by_pd)


def _scored_rate(strand: Strand, later: Panel) -> BlockForecast:
    seen = float(later.accumulated(later.rate)[-1])
    reported = censored(strand.reduced["rates"][..., 0].astype(float), later.rate_limits)
    futures = later.accumulated(reported)[..., -1].ravel()
    if len(later) == 1 and "log_lik_ahead" in strand.reduced:
        terms = strand.reduced["log_lik_ahead"][:, -1]
    else:
        each = _smoothed_densities(futures, seen).reshape(strand.pd[..., 0, 0].size, -1)
        terms = np.log(each.mean(axis=1) + 1e-300)
    elpd, error = map(float, mean_probability(terms, len(strand.pd)).values())
    return BlockForecast(None, seen, elpd, futures, elpd, error)


def _smoothed_densities(futures: Array, rate: float) -> Array:
    """Each future's, spread on the probit scale as a count's is. A rate of 0 or 1 has a mass."""
    inner = (futures > 0) & (futures < 1)
    if rate in (0, 1) or inner.sum() < 2:
        return (futures == rate) + 0.5 / len(futures)
    centres, seen = probit(futures), special.ndtri(rate)
    spread = stats.t.pdf(seen, 3, centres, _SMOOTHING * centres[inner].std())
    return inner * spread / stats.norm.pdf(seen)


def smoothed_log_probability(futures: Array, count: float) -> Any:
    """The count's share of the futures, each spread a little so that no count is impossible.

    The spread is a Student-t, narrow beside the futures' own, on a scale that is the square root
    for small counts and the logarithm for large ones.
    """
    values, times = np.unique(futures, return_counts=True)
    centres, ends = (np.arcsinh(np.sqrt(k)) for k in (values, [max(count - 0.5, 0), count + 0.5]))
    spread = np.sqrt(np.cov(centres, fweights=times, ddof=0)) + 1 / (2 * values[-1] + 10)
    low, high = (ends[:, None] - centres) / (_SMOOTHING * spread)
    low = low if count else -np.inf
    # Each from its nearer tail, where a difference of probabilities keeps its digits.
    side = np.where(low > 0, -1, 1)
    shares = abs(special.stdtr(3, side * high) - special.stdtr(3, side * low))
    return np.log(max(shares @ times / len(futures), 1e-300))


def aligned_blocks(
    panel: Panel, months: int, start: str | int | None, among: str = "opening"
) -> tuple[Panel, list[str]]:
    """Blocks of which one begins at `start`; without it, blocks that follow the calendar."""
    size = periods_per_block(panel, months)
    if start is None:
        skipped = -panel.first_month % np.gcd(months, 12) // panel.period_months
    else:
        skipped = panel.position(start, "--lfo-from") % size
    return aggregate(panel.part(skipped, len(panel)), months, among)


def before_each(
    posterior: Posterior, blocks: Panel, predicted: Sequence[int], serves: Serves
) -> tuple[list[Posterior], list[Notice]]:
    """Priors that come from the data see none of the blocks predicted."""
    panel = posterior.model.panel
    starts = (blocks.months - panel.first_month) // panel.period_months
    model, warnings = posterior.model.with_priors_from(panel.part(0, starts[predicted[0]]))
    origins = {int(starts[b]): f"from the start of {blocks.labels[b]}" for b in predicted}
    return replace(posterior, model=model).at_each(origins, serves), [*warnings]


def block_forecasts(
    posterior: Posterior, blocks: Panel, predicted: Sequence[int], serves: Serves
) -> tuple[dict[str, BlockForecast], list[Notice]]:
    """By the block's label."""
    panel = posterior.model.panel
    size = periods_per_block(panel, blocks.period_months)
    pasts, warnings = before_each(posterior, blocks, predicted, serves)

    def predict(then: Posterior) -> BlockForecast:
        later = panel.part(len(then.model.panel), len(then.model.panel) + size)
        (strand,) = then.predict({"": Scenario.realised(later)}).strands
        if later.rate_basis:
            return _scored_rate(strand, later)
        obligors, defaults = later.segment_counts()
        return _scored(strand, obligors, int(defaults.sum()))

    pairs = zip(predicted, pasts, strict=True)
    jobs = {blocks.labels[block]: partial(predict, then) for block, then in pairs}
    return posterior.runner.gather(jobs), warnings
