"""Predicting each block's count from the past alone: by a finer model's path, or directly.

The count is the sum of the periods' defaults, given each period's obligors. A book is refilled,
so this is not the closed cohort of a forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from creditstan.arrays import Array
from creditstan.data.blocks import aggregate, periods_per_block
from creditstan.data.panel import Panel
from creditstan.data.scenario import Scenario
from creditstan.diagnostics import Notice, Serves
from creditstan.infer.engines.draws import Draws, replicated_defaults
from creditstan.infer.fitter import Fitter
from creditstan.infer.importance import log_mean_exp, mean_probability
from creditstan.model.binding import Model
from creditstan.model.task import Task

_NEGLIGIBLE = 1e-3  # a share of the variance; below it the beta-binomial loses its digits
_SMOOTHING = 0.07  # of the futures' sd; it adds 1.5% to their variance


@dataclass(frozen=True)
class _BlockForecast:
    """Of the summed defaults in a fit's last periods: a count's log probability, and futures."""

    obligors: list[Any]  # by period, and for a joint program by segment
    defaults: int

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        if task.segments:
            cells = np.array(self.obligors)
            total = replace(self, obligors=cells.sum(axis=1).tolist())
            return total(replace(task, data={}), draws.of_total(cells))
        n, ahead = np.array(self.obligors, float), slice(-len(self.obligors), None)
        pd = np.clip(draws.pooled("pd")[:, ahead], 1e-300, 1 - 1e-12)
        exposure, mean = n.sum(), pd @ n
        terms = stats.binom.logpmf(self.defaults, exposure, mean / exposure)
        if "pair_covariance" in draws.variables:
            # A beta-binomial carries the variance that dependence within a period adds.
            added = draws.pooled("pair_covariance")[:, ahead] @ (n * (n - 1))
            inflation = added / (mean * (1 - mean / exposure))
            correlation = np.clip(inflation / max(exposure - 1, 1), 1e-15, 1 - 1e-9)
            a, b = (1 / correlation - 1) * np.array([mean, exposure - mean]) / exposure
            wider = stats.betabinom.logpmf(self.defaults, exposure, a, b)
            terms = np.where(inflation > _NEGLIGIBLE, wider, terms)
        rng = np.random.default_rng(task.settings.seed)
        futures = replicated_defaults(draws, np.array(self.obligors), rng).sum(axis=-1)
        if len(n) == 1 and "log_lik_ahead" in draws.variables:
            log_score = log_mean_exp(draws.pooled("log_lik_ahead")[:, -1])
        else:
            log_score = smoothed_log_probability(futures.ravel(), self.defaults)
        return mean_probability(terms, draws.chains) | {
            "futures": futures.ravel(),
            "count": np.array(self.defaults),
            "log_score": np.array(log_score),
        }


def smoothed_log_probability(futures: Array, count: int) -> Any:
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


def block_forecasts(
    runner: Fitter,
    model: Model,
    blocks: Panel,
    predicted: Sequence[int],
    serves: Serves,
    scale: float = 1.0,
) -> tuple[dict[str, dict[str, Array]], list[Notice]]:
    """One refit for each block, since the state at its start cannot be had by reweighting."""
    panel, size = model.panel, periods_per_block(model.panel, blocks.period_months)
    starts = (blocks.months - panel.first_month) // panel.period_months
    model, warnings = model.with_priors_from(panel.part(0, starts[predicted[0]]))

    def predict(block: int) -> dict[str, Array]:
        past = replace(model, panel=panel.part(0, starts[block]))
        later = panel.part(starts[block], starts[block] + size)
        purpose = f"from the start of {blocks.labels[block]}"
        # One period's count has an exact probability; a sum's has to come from the futures.
        outcome = panel.part(0, starts[block] + 1) if size == 1 and not panel.is_joint else None
        task = past.forecast_task(Scenario.realised(later), purpose, scale, serves, outcome)
        obligors, defaults = replace(model, panel=later).counts()
        return runner.run(task, _BlockForecast(obligors.tolist(), int(defaults.sum())))

    return runner.gather({blocks.labels[b]: partial(predict, b) for b in predicted}), [*warnings]
