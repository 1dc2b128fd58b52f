"""Whether `stationary_pd` and `stationary_acf` describe `pd` when no count has any weight."""

from contextlib import suppress

import numpy as np

from creditstan.arrays import Array
from creditstan.errors import FitError, InputError
from creditstan.infer.verifying.statistics import departs
from creditstan.infer.verifying.trial import WEIGHT, Check, Trial
from creditstan.model.contract import LAW_OUTPUTS, NO_WEIGHT, QUIET_OUTPUTS, is_of_rates
from creditstan.theory.paths import probit

_PERIODS = len(WEIGHT)


def check_long_run(trial: Trial) -> tuple[Check, bool]:
    """Also whether the long run includes the dependence within a period."""
    if not {"pd", *LAW_OUTPUTS} <= trial.variables.keys():
        return Check(True, "The program does not describe its long run."), False
    flat = {"weight": NO_WEIGHT, "obligors": 30, "defaults": 1}
    steady = trial.steadied()
    if steady and _omits_covariates(trial, steady):
        return Check(
            False,
            "`pd` moves with the covariates, but the spread of `stationary_pd` does not, so its "
            "correlations would be too low. Make it as blocks/ar1_outputs.stan does, or delete it.",
        ), False
    with suppress(FitError, InputError):
        steady |= {name: np.full(_PERIODS, value) for name, value in flat.items()}
        found = trial.fit(**steady, **trial.without_calendar()).variables
        if np.isfinite(found["stationary_pd"]).all():
            return _of_rates(found) if is_of_rates(trial.task.data) else _compared(found)
    return Check(True, "The long run was not checked, as the prior could not be sampled."), False


def _of_rates(found: dict[str, Array]) -> tuple[Check, bool]:
    """The long run is that of the simulated rates. Without the noise, it is that of `pd`."""
    whole = _compared(found | {"pd": found.get("rate_rep", found["pd"])})
    if not whole[0].passed or not set(QUIET_OUTPUTS) <= found.keys():
        return whole
    return _compared(
        found | {n: found[its] for n, its in zip(LAW_OUTPUTS, QUIET_OUTPUTS, strict=True)}
    )


def _omits_covariates(trial: Trial, steady: dict[str, Array]) -> bool:
    points = trial.points[trial.spread(8)]
    densities = trial.density, trial.density_with(**steady)
    own, held = (trial.focused(density.outputs(points)) for density in densities)
    middle = own.pooled("stationary_pd").shape[-1] // 2
    slopes = [np.diff(probit(d.pooled("stationary_pd")))[:, middle] for d in (own, held)]
    return np.allclose(slopes[0], slopes[1], rtol=0.001, atol=0) and not np.allclose(
        own.pooled("pd"), held.pooled("pd")
    )


def _compared(variables: dict[str, Array]) -> tuple[Check, bool]:
    curve, acf = probit(variables["stationary_pd"]), variables["stationary_acf"]
    grid, last = np.linspace(-6, 6, curve.shape[-1]), probit(variables["pd"][..., -5:])
    # The Gaussian is read off the curve, where that rises and is not cut off at 0 or 1.
    middle = curve[..., abs(grid) <= 3.6]
    rising = (np.diff(middle) > 1e-7).all(axis=-1) & (abs(middle) < 8).all(axis=-1)
    usable = rising & (acf[..., 1] < 1 - 1e-6)
    pairs = zip(last.reshape(-1, 5), curve.reshape(-1, len(grid)), strict=True)
    z = np.reshape([np.interp(values, own, grid) for values, own in pairs], last.shape)
    gaps = {"level": z[..., -1], "spread": abs(z[..., -1]) - np.sqrt(2 / np.pi)}
    for lag in (1, 4):
        correlation = acf[..., lag].clip(-1 + 1e-6, 1 - 1e-6)
        step = (z[..., -1] - correlation * z[..., -1 - lag]) / np.sqrt(1 - correlation**2)
        gaps[f"correlation at lag {lag}"] = step.clip(-6, 6) * z[..., -1 - lag]
        gaps[f"steps over {lag} period(s)"] = abs(step).clip(max=6) - np.sqrt(2 / np.pi)
    wrong = [name for name, gap in gaps.items() if departs(np.where(usable, gap, 0), 0.05)]
    if not wrong and (rising.any() or np.allclose(last[..., -1], curve[..., 0], atol=1e-4)):
        return Check(True, "`stationary_pd` and `stationary_acf` describe `pd`'s long run."), False
    if "pair_covariance" in variables and _includes_covariance(variables, grid):
        return Check(True, "`stationary_pd` has the long run of `pd` and its covariance."), True
    return Check(
        False,
        f"`stationary_pd` and `stationary_acf` do not match the {(wrong or ['spread'])[0]} of `pd` "
        "in the long run. They must have its link and its path's law, and suit only a Gaussian "
        "path; correct or delete them.",
    ), False


def _includes_covariance(variables: dict[str, Array], grid: Array) -> bool:
    """By the chances that one obligor and that two default, each in its own scale."""
    mass = np.exp(-(grid**2) / 2) / np.exp(-(grid**2) / 2).sum()
    pd, curve = variables["pd"][..., -1], variables["stationary_pd"]
    for power, seen in ((1, pd), (2, pd**2 + variables["pair_covariance"][..., -1])):
        expected = curve**power @ mass
        if departs((seen - expected) / (expected + expected.mean()), 0.03):
            return False
    return True
