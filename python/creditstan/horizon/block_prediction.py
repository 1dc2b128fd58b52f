"""Predicting each block's count from the past alone: by a finer model's path, or directly.

The count is the sum of the periods' defaults, given each period's obligors. A book is refilled,
so this is not the closed cohort of a forecast.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats

from creditstan.arrays import Array
from creditstan.data.blocks import aggregate, periods_per_block
from creditstan.data.series import Series
from creditstan.horizon.futures import replicated_defaults
from creditstan.sampling.defaults import model_list
from creditstan.sampling.draws import Draws
from creditstan.sampling.model import Model
from creditstan.sampling.runner import Runner
from creditstan.sampling.task import Task
from creditstan.scoring.future import FutureScores, leave_future_out
from creditstan.scoring.held_out import noise_warnings
from creditstan.scoring.importance import mean_probability
from creditstan.scoring.score import Score

_NEGLIGIBLE = 1e-3  # a share of the variance; below it the beta-binomial loses its digits


@dataclass(frozen=True)
class _BlockForecast:
    """Of the summed defaults in a fit's last periods: a count's log probability, and futures."""

    obligors: tuple[int, ...]
    defaults: int

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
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
        return mean_probability(terms) | {"futures": futures.ravel()}


def aligned_blocks(
    series: Series, months: int, start: str | int | None, among: str = "opening"
) -> tuple[Series, list[str]]:
    """Blocks of which one begins at `start`; without it, blocks that follow the calendar."""
    size = periods_per_block(series, months)
    if start is None:
        skipped = -series.first_month % np.gcd(months, 12) // series.period_months
    else:
        skipped = series.position(start, "--lfo-from") % size
    return aggregate(series.part(skipped, len(series)), months, among)


def block_forecasts(
    runner: Runner, model: Model, blocks: Series, predicted: Sequence[int], scale: float = 1.0
) -> tuple[dict[str, dict[str, Array]], list[str]]:
    """One refit for each block, since the state at its start cannot be had by reweighting."""
    series, size = model.series, periods_per_block(model.series, blocks.period_months)
    starts = (blocks.months - series.first_month) // series.period_months
    model, warnings = model.with_priors_from(series.part(0, starts[predicted[0]]))
    obligors, defaults = series.counts()

    def predict(block: int) -> dict[str, Array]:
        past = replace(model, series=series.part(0, starts[block]))
        ahead = slice(starts[block], starts[block] + size)
        purpose = f"from the start of {blocks.labels[block]}"
        task = past.forecast_task(size, obligors[ahead], purpose, scale)
        observed = _BlockForecast(tuple(obligors[ahead].tolist()), int(defaults[ahead].sum()))
        return runner.run(task, observed)

    return runner.gather({blocks.labels[b]: partial(predict, b) for b in predicted}), warnings


def _coarse_grained_scores(
    runner: Runner, model: Model, blocks: Series, predicted: Sequence[int]
) -> FutureScores:
    found, warnings = block_forecasts(runner, model, blocks, predicted)
    score = Score(tuple(found), np.array([result["elpd"] for result in found.values()]))
    errors = [(label, float(result["error"])) for label, result in found.items()]
    warnings += noise_warnings(model, "elpd_lfo", errors)
    return FutureScores({1.0: score}, len(found), warnings)


def block_scores(
    runner: Runner, models: Sequence[Model], blocks: Series, predicted: Sequence[int], exact: bool
) -> tuple[dict[str, FutureScores], list[str]]:
    """Each model coarse-grained, and as `name:direct` fitted to the blocks; then the failures."""
    jobs = {}
    for model in models:
        model.program.require_weight()
        direct = replace(model, series=blocks, context=f"{blocks.period_months}-month blocks")
        job = partial(leave_future_out, runner, direct, predicted, exact=exact)
        if (
            model.name in model_list("direct_only")
            or blocks.period_months == model.series.period_months
        ):
            jobs[model.name] = job
        else:
            model.program.require_output("pd", "coarse-graining")
            jobs[model.name] = partial(_coarse_grained_scores, runner, model, blocks, predicted)
            if runner.within_limits(direct):
                jobs[f"{model.name}:direct"] = job
    found = runner.gather_survivors(jobs)
    return found, [name for name in jobs if name not in found]
