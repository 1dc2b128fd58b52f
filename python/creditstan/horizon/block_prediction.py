"""Predicting each block's count from the past alone: by a finer model's path, or directly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special, stats

from creditstan.arrays import Array
from creditstan.data.blocks import aggregate, periods_per_block
from creditstan.data.series import Series
from creditstan.horizon.futures import cohort_defaults
from creditstan.horizon.paths import survival_blocks
from creditstan.sampling.defaults import model_list
from creditstan.sampling.draws import Draws
from creditstan.sampling.model import Model
from creditstan.sampling.runner import Runner
from creditstan.sampling.task import Task
from creditstan.scoring.future import FutureScores, leave_future_out, noise_warnings
from creditstan.scoring.score import Score


@dataclass(frozen=True)
class _BlockForecast:
    """Over a fit's last `size` periods: a count's log probability, its error, and futures."""

    size: int
    obligors: int
    defaults: int

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        pd = np.clip(draws.pooled("pd")[:, -self.size :], 1e-300, 1 - 1e-12)
        block = survival_blocks(pd, self.size)[:, 0].clip(max=1 - 1e-12)
        terms = stats.binom.logpmf(self.defaults, self.obligors, block)
        if "pair_covariance" in draws.variables:
            # Two obligors survive the block if they survive each period. A beta-binomial then
            # carries that covariance: exact in two moments.
            both = np.log1p(draws.pooled("pair_covariance")[:, -self.size :] / (1 - pd) ** 2)
            correlation = np.clip(np.expm1(both.sum(axis=1)) * (1 - block) / block, 1e-9, 1 - 1e-9)
            a, b = (1 / correlation - 1) * np.array([block, 1 - block])
            terms = stats.betabinom.logpmf(self.defaults, self.obligors, a, b)
        total = special.logsumexp(terms)
        error = np.linalg.norm(np.exp(terms - total) - 1 / len(terms))
        rng = np.random.default_rng(task.settings.seed)
        futures = cohort_defaults(draws, self.size, self.obligors, rng)[..., -1].ravel()
        return {"elpd": total - np.log(len(terms)), "error": np.array(error), "futures": futures}


def aligned_blocks(
    series: Series, months: int, start: str | int | None
) -> tuple[Series, list[str]]:
    """Blocks of which one begins at `start`; without it, blocks that follow the calendar."""
    size = periods_per_block(series, months)
    if start is None:
        skipped = -series.first_month % np.gcd(months, 12) // series.period_months
    else:
        skipped = series.position(start, "--lfo-from") % size
    return aggregate(series.part(skipped, len(series)), months)


def block_forecasts(
    runner: Runner, model: Model, blocks: Series, predicted: Sequence[int], scale: float = 1.0
) -> tuple[dict[str, dict[str, Array]], list[str]]:
    """One refit for each block, since the state at its start cannot be had by reweighting."""
    series, size = model.series, periods_per_block(model.series, blocks.period_months)
    starts = (blocks.months - series.first_month) // series.period_months
    model, warnings = model.with_priors_from(series.part(0, starts[predicted[0]]))
    obligors, defaults = blocks.counts()

    def predict(block: int) -> dict[str, Array]:
        past = replace(model, series=series.part(0, starts[block]))
        task = past.forecast_task(
            size, int(obligors[block]), f"from the start of {blocks.labels[block]}", scale
        )
        return runner.run(task, _BlockForecast(size, int(obligors[block]), int(defaults[block])))

    return runner.gather({blocks.labels[b]: partial(predict, b) for b in predicted}), warnings


def _coarse_grained_scores(
    runner: Runner, model: Model, blocks: Series, predicted: Sequence[int]
) -> FutureScores:
    found, warnings = block_forecasts(runner, model, blocks, predicted)
    score = Score(tuple(found), np.array([result["elpd"] for result in found.values()]))
    warnings += noise_warnings(model, [(label, float(r["error"])) for label, r in found.items()])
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
