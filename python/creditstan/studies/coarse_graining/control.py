"""Both routes on simulated series whose residual dependence is known."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from creditstan.data.blocks import aggregate
from creditstan.data.reader import read_counts
from creditstan.infer.fitter import Fitter
from creditstan.model.binding import Model
from creditstan.studies.coarse_graining.routes import (
    RESIDUALS,
    Routes,
    direct_table,
    fit_routes,
    renormalised_table,
)
from creditstan.theory.simulation import simulate_bundled

_TRUTHS: dict[str, dict[str, float]] = {
    "ou_binomial": {},
    "ou_vasicek": {"rho": 0.02},
    "ou_davis_lo": {"q": 1e-4},
}
_MONTHS = (1, 12)


def fit_controls(
    runner: Fitter, models: Sequence[Model], years: int, protocol: str
) -> dict[str, Routes]:
    """The paper's fitted process, for as many years as the user's data, under each truth."""

    def job(truth: str) -> Routes:
        seed = models[0].settings.seed
        table = simulate_bundled(truth, periods=12 * years, parameters=_TRUTHS[truth], seed=seed)
        series, _ = read_counts(table)
        bound = [
            replace(
                m.with_draws_times(0.5), panel=series, overrides={}, context=f"the {truth} control"
            )
            for m in models
        ]
        return fit_routes(runner, bound, {k: aggregate(series, k)[0] for k in _MONTHS}, [protocol])

    return runner.gather_survivors({truth: partial(job, truth) for truth in _TRUTHS})


def control_table(controls: dict[str, Routes], protocol: str) -> tuple[pd.DataFrame, list[str]]:
    """`gain` is each route's as the paper scores it; `alike_gain` keeps WAIC's penalty."""
    parts, warnings = [], []
    for truth, routes in controls.items():
        direct = direct_table(routes).rename(columns={"waic_gain": "gain"})
        direct = direct.assign(
            alike_gain=direct["gain"], route=direct["months"].map({1: "monthly", 12: "direct"})
        )
        renormalised, notes = renormalised_table(routes, protocol)
        renormalised = renormalised[renormalised["model"].isin(RESIDUALS)].query("months == 12")
        both = pd.concat(
            [
                direct,
                renormalised.rename(columns={"paper_gain": "gain"}).assign(route="renormalised"),
            ]
        )
        known = both["model"].map(
            {name: _TRUTHS[truth].get(p, 0.0) for name, p in RESIDUALS.items()}
        )
        parts.append(
            both.assign(truth=truth, monthly_truth=known).sort_values("model", kind="stable")
        )
        warnings += notes
    case = ["truth", "model", "route", "months", "monthly_truth"]
    residual = ["residual_median", "residual_low", "residual_high"]
    columns = [*case, *residual, "covariance_share", "gain", "alike_gain"]
    return pd.concat(parts, ignore_index=True)[columns], warnings
