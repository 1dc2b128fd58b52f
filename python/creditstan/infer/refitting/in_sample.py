"""The scores of the whole series: WAIC, leave-one-out and WBIC."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from creditstan.arrays import Array
from creditstan.diagnostics import FitName, Kind, Notice, Serves
from creditstan.infer.engines.draws import Draws
from creditstan.infer.fitter import Fitter
from creditstan.infer.importance import (
    bridge,
    log_mean_exp,
    mean_probability,
    pareto_limit,
    pointwise_loo,
    pointwise_waic,
)
from creditstan.infer.one_pass.questions import MeanDeviance
from creditstan.infer.pointwise import Score
from creditstan.infer.refitting.held_out import NOISY_PREDICTION, first_of, noise_warnings, predict
from creditstan.infer.sizing import sizes_to_try
from creditstan.model.binding import Model
from creditstan.model.task import Task

SCORES = ("log_lik", "log_lik_loo")  # the outputs that `Criteria` needs
MAX_LOO_REFITS, _MAX_SMALL_REFITS = 3, 5


@dataclass(frozen=True)
class Criteria:
    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        terms = first_of(draws, "log_lik_loo", "log_lik")
        elpd, pareto_k = pointwise_loo(terms, draws.chains)
        log_lik, limit = draws.pooled("log_lik"), pareto_limit(len(terms))
        worst = _doubtful(pareto_k, limit)[:_MAX_SMALL_REFITS]
        return {
            **{f"terms.{t}": terms[:, t].reshape(draws.chains, -1) for t in worst},
            "waic": pointwise_waic(log_lik),
            "lppd": log_mean_exp(log_lik),
            "elpd": elpd,
            "k": pareto_k,
            "k_limit": np.array(limit),
        }


@dataclass(frozen=True)
class Waic:
    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {"waic": pointwise_waic(draws.pooled("log_lik"))}


def _doubtful(pareto_k: Array, limit: float) -> list[int]:
    """Worst first."""
    return [int(t) for t in np.argsort(-pareto_k, kind="stable") if pareto_k[t] > limit]


@dataclass(frozen=True)
class _LeftOut:
    period: int
    exact: bool

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        shortcuts = () if self.exact else ("log_lik_loo",)
        terms = first_of(draws, *shortcuts, "log_lik")[:, self.period]
        return mean_probability(terms, draws.chains) | {"terms": terms.reshape(draws.chains, -1)}


@dataclass(frozen=True)
class _TemperedDeviance:
    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        return {"wbic": -2 * first_of(draws, "log_lik_sampled", "log_lik").mean(axis=0)}


def over_periods(model: Model, pointwise: Array) -> Score:
    used = model.panel.informative
    return Score(tuple(np.array(model.panel.labels)[used].tolist()), pointwise[used])


def leave_one_out(
    runner: Fitter, model: Model, fitted: dict[str, Array], exact: bool
) -> tuple[Score, list[Notice]]:
    """elpd_loo from a fit's `Criteria`, and warnings. The worst few periods are refitted.

    With `exact` all are, and only `log_lik` is used.
    """
    elpd, outputs, labels = fitted["elpd"].copy(), model.program.outputs, model.panel.labels
    if "observation_driven" in outputs and (exact or "log_lik_loo" not in outputs):
        return over_periods(model, elpd * np.nan), [Kind.NO_LOO(model=model.title)]
    limit = float(fitted["k_limit"])
    doubtful = _doubtful(np.where(model.panel.informative, fitted["k"], -np.inf), limit)
    everything = np.flatnonzero(model.panel.informative).tolist()
    refitted = (
        everything
        if exact or "log_lik_loo" in model.program.soundness.ignored
        else doubtful[
            : _MAX_SMALL_REFITS if len(sizes_to_try(model.task())) > 1 else MAX_LOO_REFITS
        ]
    )

    side = model.with_draws_times(0.5)
    side = side.at_full_size().asking("log_lik") if exact else side.asking("log_lik_loo", "log_lik")

    def without(period: int) -> dict[str, Array]:
        weight = np.arange(len(elpd)) != period
        task = side.task(f"without {labels[period]}", weight, serves=Serves.LOO)
        reducer = _LeftOut(period, exact)
        if not exact and f"terms.{period}" in fitted:
            # A surprising count is rare among these draws, but the whole fit's lie on its far side.
            estimate, error = bridge(fitted[f"terms.{period}"], runner.run(task, reducer)["terms"])
            if error <= NOISY_PREDICTION:
                return {"elpd": np.array(estimate), "error": np.array(error)}
        return predict(runner, model, task, reducer, exact)[0]

    found = runner.gather({t: partial(without, t) for t in refitted})
    elpd[refitted] = [found[t]["elpd"] for t in refitted]
    errors = [(labels[t], float(found[t]["error"])) for t in refitted]
    warnings = noise_warnings(model, "elpd_loo", errors)
    if left := len(set(doubtful) - set(refitted)):
        remedy = "; add log_lik_loo to the program" * ("log_lik_loo" not in outputs)
        fit = FitName(model.title)
        warnings.append(Kind.DOUBTFUL_LOO(fit, limit=limit, count=left, remedy=remedy))
    return over_periods(model, elpd), warnings


def wbic(runner: Fitter, model: Model, scale: float = 1.0) -> Score:
    """The mean deviance under the likelihood raised to 1 / log(periods)."""
    weight = np.full(len(model.panel), 1 / np.log(model.panel.informative.sum()))
    task = (
        model.with_draws_times(0.5)
        .asking("log_lik_sampled", "log_lik")
        .task("tempered for WBIC", weight, scale, Serves.WBIC)
    )
    found = runner.in_one_pass(model, task, MeanDeviance())
    return over_periods(model, (found or runner.run(task, _TemperedDeviance()))["wbic"])
