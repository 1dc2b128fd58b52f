"""A forecast, with the backtest that says how far to trust it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from creditstan.api.fit import DEFAULT_MODEL, DEFAULT_SCALE, Fit, require_scale
from creditstan.api.loading import Models, read_and_bind
from creditstan.api.provenance import provenance
from creditstan.api.reusing import bind_or_reuse, is_stored_fit
from creditstan.data.blocks import periods_per_block
from creditstan.data.reader import Table
from creditstan.data.scenario_files import MOST_MONTHS, Scenarios, read_scenarios
from creditstan.diagnostics import Notice, sentences
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.infer.fitter import Fitter
from creditstan.model.binding import Model
from creditstan.model.soundness import Use
from creditstan.options import ManyFitOptions, Unset, refuse_unknown
from creditstan.predict.forecasting import last_obligors, stale_warnings
from creditstan.predict.low_default import fitted_alone, jeffreys_tests, low_default_table
from creditstan.predict.projection import Projection, paths_for
from creditstan.result import Result
from creditstan.score.backtest import NO_BACKTEST, Backtest
from creditstan.score.mixture import forecast_alone, stack, too_narrow_to_mix

MAX_OBLIGORS = 10**9 - 1  # NumPy's hypergeometric sampler


@dataclass(repr=False, eq=False)
class Forecast(Result):
    """`table` has a row for each probability level; with scenarios, of their mixture."""

    _stem = "forecast"
    table: pd.DataFrame
    warnings: list[str]
    _backtest: Backtest | None
    _projection: Projection
    _extra: dict[str, pd.DataFrame]
    _record: dict[str, Any]

    def _tables(self) -> dict[str, pd.DataFrame]:
        tested = {"forecast-backtest": self._backtest.origins} if self._backtest else {}
        named = self._projection.tables() | self._extra
        more = {f"forecast-{name.replace('_', '-')}": table for name, table in named.items()}
        return {"forecast": self.table, **tested, **more}

    @property
    def term_structure(self) -> pd.DataFrame:
        return self._projection.mixture.term

    @property
    def systematic_factor(self) -> pd.DataFrame:
        return self._projection.factor.index


def forecast(
    data: Table | Fit,
    model: PathLike = DEFAULT_MODEL,
    *,
    models: Models = None,
    months: int = 12,
    obligors: int | None = None,
    backtest: bool = False,
    prior_scale: float = DEFAULT_SCALE,
    scenarios: Scenarios = None,
    scenario_weights: Sequence[float] | None = None,
    years: int | None = None,
    assigned_pd: Mapping[str, float] | None = None,
    **options: Unpack[ManyFitOptions],
) -> Forecast:
    """Defaults within `months` among `obligors`, by default those of the last period.

    The uncertainty of the parameters and of the path is included. With `backtest`, the same
    forecast is also made from past origins and set against what happened. A model with
    covariates needs `scenarios` of them, by name. `years` is the length of the term structure.
    `models`, in place of `model`, are mixed by how well each forecast the past at this horizon.
    `assigned_pd` has one-year default probabilities by segment, to test against the history.

    A `Fit`, or the path of a stored one, is sampled again with the coming periods added, from its
    own program, counts, priors and settings.
    """
    refuse_unknown(options, ManyFitOptions)
    members, warnings, earlier = _members(data, model, models, options)
    warnings += too_narrow_to_mix(members, months)
    bound = members[0]
    if earlier and isinstance(prior_scale, Unset):
        prior_scale = earlier.to_dict()["prior_scale"]
    prior_scale = float(prior_scale)
    for member in members:
        member.program.require(Use.HOLDING_OUT, Use.PD, Use.FUTURES)
        require_scale(member, prior_scale)
    periods_per_block(bound.panel, months)
    if obligors is not None and bound.panel.is_joint:
        raise InputError("--obligors is for one segment; for another mix of several, use `loss`")
    cohorts = last_obligors(bound.panel) if obligors is None else np.array([obligors])
    if months > MOST_MONTHS:
        raise InputError(f"--months must be at most {MOST_MONTHS}, not {months}")
    if years is not None and not 0 <= years <= MOST_MONTHS // 12:
        raise InputError(f"--years must be from 0 to {MOST_MONTHS // 12}, not {years}")
    if not 1 <= cohorts.max() <= MAX_OBLIGORS:
        raise InputError(f"--obligors must be from 1 to {MAX_OBLIGORS:,}, not {cohorts.max()}")
    tests = jeffreys_tests(bound.panel, assigned_pd or {})
    futures = read_scenarios(scenarios, options)
    paths = [paths_for(member, futures, scenario_weights, months) for member in members]
    with Fitter(f"Forecasting on {bound.settings.engine}", options) as runner:
        asked = months, cohorts, prior_scale, years, backtest or len(members) > 1
        jobs = {
            member.name: partial(forecast_alone, runner, member, own, *asked)
            for member, own in zip(members, paths, strict=True)
        }
        each, alone = runner.together(
            partial(runner.gather_survivors, jobs),
            partial(fitted_alone, runner, bound, prior_scale),
        )
    mixture = stack(each, bound.settings.seed)
    found, tested = mixture.projection, mixture.backtest if backtest else None
    warnings += runner.warnings() + found.warnings + stale_warnings(bound.panel) + mixture.warnings
    warnings += tested.warnings if tested else [NO_BACKTEST] * backtest
    record = {"model": " + ".join(each), **provenance(bound), "prior_scale": prior_scale}
    record |= found.document() | ({"backtest": tested.document()} if tested else {})
    extra = {"low_default": low_default_table(found, alone), "jeffreys": tests}
    extra = {name: table for name, table in extra.items() if len(table)}
    record |= {name: table.to_dict("index") for name, table in extra.items()}
    if models is not None:
        record |= mixture.document() | {"failed": sorted(runner.failures)}
        extra["models"] = mixture.table()
    if bound.panel.is_joint:
        record["quantiles_if_independent"] = found.tail_if_independent()["quantile"].to_dict()
    tail = found.mixture.prediction.tail
    return Forecast(tail, sentences(warnings), tested, found, extra, record)


def _members(
    data: Table | Fit, model: PathLike, models: Models, options: Mapping[str, Any]
) -> tuple[list[Model], list[Notice], Fit | None]:
    if models is None:
        bound, warnings, earlier = bind_or_reuse(data, model, options, resamples=True)
        return [bound], warnings, earlier
    if not isinstance(model, Unset):
        raise InputError("give --model for one model or --models for a mixture, not both")
    if isinstance(data, Fit) or is_stored_fit(data):
        raise InputError("a fit is of one model, so --models cannot be set; give the table instead")
    return *read_and_bind(data, models, options), None
