"""The scores of the whole series: WAIC, leave-one-out and WBIC."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from creditstan.arrays import Array
from creditstan.sampling.draws import Draws
from creditstan.sampling.model import Model
from creditstan.sampling.runner import Runner
from creditstan.sampling.task import Task
from creditstan.scoring.importance import MAX_PARETO_K, log_mean_exp, pointwise_loo, pointwise_waic
from creditstan.scoring.score import Score

MAX_LOO_REFITS = 3


def first_of(draws: Draws, *names: str) -> Array:
    """The pooled draws of the first of these outputs that the program has."""
    return draws.pooled(next(name for name in names if name in draws.variables))


@dataclass(frozen=True)
class Criteria:
    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        elpd, pareto_k = pointwise_loo(first_of(draws, "log_lik_loo", "log_lik"))
        log_lik = draws.pooled("log_lik")
        return {
            "waic": pointwise_waic(log_lik),
            "lppd": log_mean_exp(log_lik),
            "elpd": elpd,
            "k": pareto_k,
        }


@dataclass(frozen=True)
class _LeftOut:
    period: int

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {"elpd": log_mean_exp(first_of(draws, "log_lik_loo", "log_lik")[:, self.period])}


@dataclass(frozen=True)
class _TemperedDeviance:
    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {"wbic": -2 * first_of(draws, "log_lik_sampled", "log_lik").mean(axis=0)}


def over_periods(model: Model, pointwise: Array) -> Score:
    used = model.series.informative
    return Score(tuple(np.array(model.series.labels)[used].tolist()), pointwise[used])


def leave_one_out(
    runner: Runner, model: Model, fitted: dict[str, Array], exact: bool
) -> tuple[Score, list[str]]:
    """elpd_loo from a fit's `Criteria`, and warnings. Periods beyond PSIS are refitted.

    Only the worst few are, unless `exact`.
    """
    elpd = fitted["elpd"].copy()
    if model.program.outputs & {"observation_driven", "log_lik_loo"} == {"observation_driven"}:
        return over_periods(model, elpd * np.nan), [
            f"{model.title} has no elpd_loo: each count feeds the later periods' terms, so "
            "dropping its own term does not leave it out."
        ]
    pareto_k = np.where(model.series.informative, fitted["k"], 0)
    doubtful = [int(t) for t in np.argsort(-pareto_k, kind="stable") if pareto_k[t] > MAX_PARETO_K]
    refitted = doubtful if exact else doubtful[:MAX_LOO_REFITS]

    def without(period: int) -> Array:
        weight = np.arange(len(elpd)) != period
        purpose = f"without {model.series.labels[period]}"
        task = model.with_draws_times(0.5).task(purpose, weight)
        return runner.run(task, _LeftOut(period))["elpd"]

    for period, value in runner.gather({t: partial(without, t) for t in refitted}).items():
        elpd[period] = value
    warnings = []
    if left := len(doubtful) - len(refitted):
        remedy = "" if "log_lik_loo" in model.program.outputs else ", or add log_lik_loo to it"
        warnings.append(
            f"{model.title}: elpd_loo may be too high, because Pareto k exceeds {MAX_PARETO_K} in "
            f"{left} period(s) that were not refitted; pass --exact{remedy}."
        )
    return over_periods(model, elpd), warnings


def wbic(runner: Runner, model: Model, scale: float = 1.0) -> Score:
    """The mean deviance under the likelihood raised to 1 / log(periods)."""
    weight = np.full(len(model.series), 1 / np.log(model.series.informative.sum()))
    task = model.with_draws_times(0.5).task("tempered for WBIC", weight, scale)
    return over_periods(model, runner.run(task, _TemperedDeviance())["wbic"])
