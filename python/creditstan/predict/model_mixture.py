"""One projection from those of several models, given their weights."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from creditstan.arrays import Array
from creditstan.model.contract import LAW_OUTPUTS, TAIL_OUTPUTS
from creditstan.predict.forecasting import risk_levels
from creditstan.predict.mixing import mixed, mixed_prediction, mixed_years
from creditstan.predict.projection import Case, Projection, case_of
from creditstan.theory.paths import probit

_MIXED = ("today", "long_run", "asset_correlation", "pd", "common_factor")


def mixed_projection(parts: Sequence[Projection], weights: Sequence[float]) -> Projection:
    """The parts are of the same counts, cohort and scenarios."""
    first = parts[0]
    if len(parts) == 1:
        return first
    draws = _mixed_draws([part.draws for part in parts], weights)
    covered = min((part.covered for part in parts if part.covered is not None), default=None)

    def mix(cases: Sequence[Case]) -> Case:
        predictions = [case.prediction for case in cases]
        prediction = replace(
            mixed_prediction(predictions, weights),
            **risk_levels(draws, predictions[0].months),
            warnings=[warning for each in predictions for warning in each.warnings],
        )
        years = mixed_years([case.years for case in cases], weights)
        return case_of(first.panel, covered, cases[0].weight, prediction, years)

    return Projection(
        first.panel,
        mix([part.mixture for part in parts]),
        {name: mix([part.scenarios[name] for part in parts]) for name in first.scenarios},
        draws,
        covered,
        [warning for part in parts for warning in part.warnings],
        {s: mixed_projection([p.segments[s] for p in parts], weights) for s in first.segments},
    )


def _mixed_draws(
    parts: Sequence[Mapping[str, Array]], weights: Sequence[float]
) -> dict[str, Array]:
    def shared(name: str) -> bool:
        return all(name in part for part in parts)

    each = {name: [part[name] for part in parts] for name in filter(shared, _MIXED)}
    if all(map(shared, LAW_OUTPUTS)):
        curves, acfs = ([part[name] for part in parts] for name in LAW_OUTPUTS)
        lags = min(acf.shape[1] for acf in acfs)
        points = curves[0].shape[1]
        each["stationary_pd"] = [special.ndtr(_at_points(probit(c), points)) for c in curves]
        each["stationary_acf"] = [acf[:, :lags] for acf in acfs]
        states, nus = zip(*map(_steps, parts), strict=True)
        each["stationary_state"] = [_at_points(own, points) for own in states]
        each["stationary_step_nu"] = list(nus)
    if "common_factor" in each:
        each["common_factor"] = [own[:, : each["pd"][0].shape[1]] for own in each["common_factor"]]
    return {name: mixed(draws, weights) for name, draws in each.items()}


def _steps(draws: Mapping[str, Array]) -> list[Array]:
    """A Gaussian step has infinitely many degrees of freedom."""
    if all(name in draws for name in TAIL_OUTPUTS):
        return [draws[name] for name in TAIL_OUTPUTS]
    return [np.zeros_like(draws["stationary_pd"]), np.full(len(draws["stationary_pd"]), np.inf)]


def _at_points(curves: Array, count: int) -> Array:
    """A program chooses how many points its `stationary_pd` has."""
    given, wanted = (np.linspace(0, 1, size) for size in (curves.shape[1], count))
    return (
        curves if len(given) == count else np.array([np.interp(wanted, given, c) for c in curves])
    )
