"""Whether the target uses `weight` and `prior_scale` as the contract says.

A program's rescaling may depend on both, so its densities cannot be compared point by point.
But the density's slope in either has the right mean over the posterior, whatever the rescaling.
Dropped constants spoil that test, and a refit then decides.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from creditstan.arrays import Array
from creditstan.diagnostics import Serves
from creditstan.infer.engines.draws import Draws
from creditstan.infer.execution.sampling import sample
from creditstan.infer.verifying.shortcuts import same_probability
from creditstan.infer.verifying.statistics import departs, moved_by_reweighting
from creditstan.infer.verifying.trial import (
    DEFAULTS,
    FRACTION,
    NEXT,
    OBLIGORS,
    ONE,
    WEIGHT,
    Check,
    Trial,
    changed,
)
from creditstan.model.binding import Model
from creditstan.model.contract import simulated_names

_NUDGE = 1e-5


def check_unseen(trial: Trial) -> Check:
    at = trial.spread(8)
    other = trial.density_with(defaults=np.where(WEIGHT > 0, DEFAULTS, OBLIGORS // 4))
    shift = other.at(trial.points[at]) - trial.log_density[at]
    moved = (
        None if np.ptp(shift) < 1e-6 else f"the log density moves by up to {abs(shift).max():.3g}"
    )
    for name in (
        {"pd", simulated_names(trial.task.data)[0]} & trial.variables.keys() if not moved else ()
    ):
        pair = [
            density.outputs(trial.points[at]).pooled(name) for density in (trial.density, other)
        ]
        moved = moved if np.allclose(pair[0], pair[1]) else f"`{name}` changes"
    return _unseen_unless(moved)


def check_unseen_by_sampling(model: Model) -> Check:
    """For a program that cannot be tried: a chain's first steps on its own data and engine."""
    last = int(np.flatnonzero(model.panel.informative)[-1])
    brief = replace(model, settings=replace(model.settings, chains=1, warmup=5, draws=50, thin=1))
    task = brief.task("", np.arange(len(model.panel)) != last, serves=Serves.CALLER)
    obligors, defaults = model.counts()
    defaults[last] = np.where(defaults[last], 0, obligors[last])
    other = replace(task, data=task.data | {"defaults": defaults.tolist()})
    one, two = (sample(each, threads=1).statistics["lp"][0, :3] for each in (task, other))
    return _unseen_unless(None if np.allclose(one, two, rtol=0, atol=1e-3) else "the draws change")


def _unseen_unless(moved: str | None) -> Check:
    if not moved:
        return Check(True, "The count of a period of weight 0 changes nothing.")
    return Check(
        False,
        f"Held-out counts reach the fit: when `defaults` changes where `weight` is 0, {moved}. "
        "Multiply each period's log likelihood by `weight[t]`, with no `defaults ~`, and derive "
        "nothing else from `defaults` without it.",
    )


def _slope(trial: Trial, **nudged: Any) -> Array:
    lower = trial.density_with(**nudged).at(trial.points)
    return ((trial.log_density - lower) / _NUDGE).reshape(trial.draws.statistics["lp"].shape)


def _is_slope(slope: Array, stated: Array) -> bool:
    return bool(np.std(slope - stated) < 0.01) or not departs(slope - stated, 0.01)


def _weighs(trial: Trial, name: str, weight: float) -> bool:
    """Whether `name` is the target's slope in the periods that have this weight."""
    nudged = weight == WEIGHT
    slope = _slope(trial, weight=WEIGHT - _NUDGE * nudged)
    return _is_slope(slope, trial.variables[name] @ nudged)


def _moved_by_weight(trial: Trial, name: str, weight: float, with_pd: bool) -> list[str]:
    def compared(draws: Draws) -> dict[str, Array]:
        own = {key: draws.variables[key][..., NEXT] for key in (name, *["pd"] * with_pd)}
        return own | trial.hyperparameters(draws)

    refit = trial.fit(weight=changed(WEIGHT, NEXT, weight))
    log_weights = weight * trial.variables[name][..., NEXT]
    return moved_by_reweighting(log_weights, compared(trial.draws), compared(refit))


def _weighed_terms(trial: Trial) -> str:
    return "log_lik_sampled" if "log_lik_sampled" in trial.variables else "log_lik"


def _exact_gap(
    trial: Trial, added: Callable[[Draws], Array], fixed: int | slice, **changes: Any
) -> float | None:
    """How far a change of data is from adding this to the log density, as a standard deviation.

    None if the change moves `log_lik` in the periods `fixed`, as a rescaling or a filter does.
    """
    at, other = trial.spread(24), trial.density_with(**changes)
    then, now = (density.outputs(trial.points[at]) for density in (trial.density, other))
    terms = [each.pooled("log_lik")[:, fixed] for each in (then, now)]
    if not np.allclose(terms[0], terms[1], rtol=1e-9):
        return None
    return float(np.std(other.at(trial.points[at]) - trial.log_density[at] - added(then)))


def _how_log_lik_differs(trial: Trial, with_pd: bool) -> str | None:
    terms = _weighed_terms(trial)
    agree = terms == "log_lik" or all(
        same_probability(trial, "log_lik", terms, t) for t in (ONE, NEXT)
    )
    if _weighs(trial, terms, 1):
        return None if agree else "its probability is not the mean of `log_lik_sampled`'s"
    if terms == "log_lik":
        gap = _exact_gap(
            trial, lambda d: d.pooled(terms)[:, NEXT], NEXT, weight=changed(WEIGHT, NEXT, 1)
        )
        if gap is not None:
            return f"for one count the two differ by about {gap:.2g}" if gap > 0.05 else None
    moved = _moved_by_weight(trial, terms if agree else "log_lik", 1, with_pd)
    return f"reweighting by it gives another `{moved[0]}` than refitting does" if moved else None


def check_weighed(trial: Trial, with_pd: bool) -> Check:
    """`with_pd` says that `pd` depends on nothing that `log_lik` integrates out."""
    if how := _how_log_lik_differs(trial, with_pd):
        return Check(
            False,
            f"`log_lik` is not the likelihood that the model block uses: {how}. Use the same "
            "distribution, state and parameters in both.",
        )
    return Check(True, "`log_lik` is the likelihood that `weight` brings into the target.")


def _roughly_tempers(trial: Trial, terms: str) -> bool:
    period = int(np.argmax(WEIGHT == FRACTION))

    def rest(draws: Draws) -> Array:
        return (1 - FRACTION) * draws.pooled(terms)[:, period]

    gap = _exact_gap(trial, rest, slice(None), weight=changed(WEIGHT, period, 1))
    # A filter tempers each regime's likelihood, which is near enough to tempering their mean.
    return not _moved_by_weight(trial, terms, FRACTION, False) if gap is None else gap < 0.05


def check_tempered(trial: Trial) -> Check:
    terms = _weighed_terms(trial)
    if _weighs(trial, terms, FRACTION) or _roughly_tempers(trial, terms):
        return Check(True, f"A fractional `weight` raises `{terms}` to that power.")
    return Check(
        False,
        f"A `weight` of {FRACTION} does not count as that share of `{terms}`. Write "
        "`target += weight[t] * ...`, rather than testing `weight[t]`.",
    )


def uses_scale(trial: Trial) -> bool:
    at = trial.spread(8)
    wider = trial.density_with(prior_scale=2).at(trial.points[at])
    return not np.ptp(wider - trial.log_density[at]) < 1e-9


def check_lprior(trial: Trial, scaled: bool) -> Check:
    if not (scaled and "lprior" in trial.variables):
        return Check(True, "There is no `lprior`, or `prior_scale` has no effect.")
    gap = _exact_gap(trial, lambda draws: -0.75 * draws.pooled("lprior"), NEXT, prior_scale=2)
    nudged = (1 - _NUDGE) ** -0.5
    how = f"at a scale of 2 the two differ by about {gap:.2g}" if gap and gap > 0.01 else None
    if gap is None and not _is_slope(_slope(trial, prior_scale=nudged), trial.variables["lprior"]):
        wide = trial.fit(prior_scale=2)
        both = map(trial.hyperparameters, (wide, trial.draws))
        if moved := moved_by_reweighting(0.75 * wide.variables["lprior"], *both):
            how = f"reweighting by it gives another `{moved[0]}` than refitting does"
    if how:
        return Check(
            False,
            f"`lprior` is not what `prior_scale` divides: {how}. Add `lprior / "
            "square(prior_scale)` to the target, and use the scale nowhere else.",
        )
    return Check(True, "`lprior` is what `prior_scale` divides.")
