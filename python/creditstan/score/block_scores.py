"""Leave-future-out over longer blocks: each model coarse-grained, and fitted to the blocks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from creditstan.data.names import unused_name
from creditstan.data.panel import Panel
from creditstan.diagnostics import Notice, Serves
from creditstan.infer.fitter import Fitter
from creditstan.infer.pointwise import Score
from creditstan.infer.posterior import Posterior
from creditstan.infer.refitting.held_out import noise_warnings
from creditstan.infer.refitting.leave_future_out import FutureScores, separately
from creditstan.model.binding import Model
from creditstan.model.defaults import model_list
from creditstan.model.soundness import Use
from creditstan.score.backtest import Past, checked
from creditstan.score.block_prediction import (
    BlockForecast,
    block_forecasts,
    smoothed_log_probability,
)


def block_scores(
    runner: Fitter, models: Sequence[Model], blocks: Panel, predicted: Sequence[int], exact: bool
) -> tuple[dict[str, FutureScores], list[str]]:
    """Each model coarse-grained, and as `name:direct` fitted to the blocks; then the failures.

    Of several segments, what is predicted is their total.
    """
    jobs, names = {}, [model.name for model in models]
    for model in models:
        model.program.require(Use.HOLDING_OUT, Use.SCORES)
        direct = replace(model, panel=blocks, context=f"{blocks.period_months}-month blocks")
        job = partial(Posterior(runner, direct).ahead_scores, predicted, exact=exact)
        if blocks.is_joint:
            job = partial(_from_futures, runner, direct, blocks, predicted)
        if (
            model.name in model_list("direct_only")
            or blocks.period_months == model.panel.period_months
        ):
            jobs[model.name] = job
        else:
            jobs[model.name] = partial(_from_futures, runner, model, blocks, predicted)
            if runner.within_limits(direct):
                jobs[unused_name(f"{model.name}:direct", names)] = job
    found = runner.gather_survivors(jobs)
    return found, [name for name in jobs if name not in found]


def with_whole_segments(panel: Panel, blocks: Panel) -> Panel:
    """The blocks without those in which a segment is only partly seen: those have no one total."""
    size, skipped = blocks.period_months // panel.period_months, panel.months < blocks.first_month
    seen = panel.mask[~skipped][: len(blocks) * size].reshape(len(blocks), size, -1).any(axis=1)
    return blocks.masked((seen == blocks.mask).all(axis=1))


def _from_futures(
    runner: Fitter, model: Model, blocks: Panel, predicted: Sequence[int]
) -> FutureScores:
    model.program.require(Use.PD)
    forecast = _summed_forecasts if model.is_separate else block_forecasts
    found, warnings = forecast(Posterior(runner, model), blocks, predicted, Serves.LFO)
    terms = [own.log_score if blocks.is_joint else own.elpd for own in found.values()]
    if not blocks.is_joint:
        errors = [(label, own.error) for label, own in found.items()]
        warnings += noise_warnings(model, "elpd_lfo", errors)
    warnings += model.hindsight("Leave-future-out", blocks.period_months)
    program = model.program
    use = Use.FUTURES if blocks.is_joint else Use.BLOCK_SCORES
    warnings += program.soundness.dependence_warnings(model.name, program.outputs, use)
    failed = {"backtest"} if checked(Past(found, [], []), model.settings.seed).fails else set()
    return FutureScores(
        {1.0: Score(tuple(found), np.array(terms))},
        len(found) * (len(blocks.segments) if model.is_separate else 1),
        warnings,
        failed_checks=runner.failed_checks(model.title, Serves.LFO) | failed,
        method=runner.method(model),
    )


def _summed_forecasts(
    posterior: Posterior, blocks: Panel, predicted: Sequence[int], serves: Serves
) -> tuple[dict[str, BlockForecast], list[Notice]]:
    """As `block_forecasts`, from a fit to each segment alone."""
    runner, model = posterior.runner, posterior.model
    separately(replace(model, panel=blocks), predicted)  # to refuse a segment with no past
    jobs = {}
    for s, (name, own) in enumerate(model.each().items()):
        if present := [block for block in predicted if blocks.mask[block, s]]:
            own = replace(own, context=", ".join(filter(None, [name, model.context])))
            jobs[name] = partial(
                block_forecasts, Posterior(runner, own), blocks.select([name]), present, serves
            )
    parts, rng, found = runner.gather(jobs).values(), np.random.default_rng(model.settings.seed), {}
    for label in (blocks.labels[block] for block in predicted):
        each = [own[label] for own, _ in parts if label in own]
        size = min(len(own.futures) for own in each)
        # Shuffled, or the fits' shared seed would tie the segments together.
        futures = np.sum([rng.permutation(own.futures)[:size] for own in each], axis=0)
        count = sum(own.defaults for own in each)
        log_score = smoothed_log_probability(futures, count)
        found[label] = BlockForecast(
            sum(own.obligors or 0 for own in each), count, log_score, futures
        )
    return found, [warning for _, own in parts for warning in own]
