"""A portfolio's loss over the coming year, from the posterior."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Unpack, cast

import numpy as np
import pandas as pd

from creditstan.api.fit import DEFAULT_MODEL, DEFAULT_SCALE, Fit, require_scale
from creditstan.api.provenance import provenance
from creditstan.api.reusing import bind_or_reuse
from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.data.portfolio.holdings import FOR_A_POSTERIOR, Portfolio, read_portfolio
from creditstan.data.reader import Table, read, table_cells
from creditstan.data.scenario_files import Paths, Scenarios, read_scenarios
from creditstan.diagnostics import Serves, sentences
from creditstan.errors import FitError, InputError
from creditstan.files import PathLike
from creditstan.infer.fitter import Fitter
from creditstan.model.binding import Model
from creditstan.model.soundness import Use
from creditstan.options import (
    CovariateOptions,
    ManyFitOptions,
    ReadOptions,
    Unset,
    refuse_unknown,
    subset,
)
from creditstan.predict import baselines
from creditstan.predict.forecasting import Prediction, predict_cohorts
from creditstan.predict.projection import Projection, paths_for, project
from creditstan.predict.provisions import expected_credit_loss, years_needed
from creditstan.predict.simulated_loss import distribution, risk_figures, segment_losses
from creditstan.theory.creditriskplus.loss import Loss, checked_levels

MONTHS, LEVELS = 12, (0.99, 0.999)
MOST_OBLIGORS = 20_000_000
_AIM, _NOISY = 0.01, 0.02  # Monte Carlo errors of the value at risk, as shares of it
_MOST_MORE, _MOST_DRAWN = 4, 30_000_000  # times the draws; draws times periods times segments
_PD = re.compile(r"(?i)(?<![a-z])pd|probab")
_KINDS = ("value_at_risk", "expected_shortfall")


class PosteriorLoss(Loss):
    """Its tables also have each figure's Monte Carlo error."""


def loss(
    data: Table | Fit,
    portfolio: Table,
    model: PathLike = DEFAULT_MODEL,
    *,
    levels: Sequence[float] = LEVELS,
    prior_scale: float = DEFAULT_SCALE,
    scenarios: Scenarios = None,
    scenario_weights: Sequence[float] | None = None,
    portfolio_columns: Mapping[str, str] | None = None,
    **options: Unpack[ManyFitOptions],
) -> PosteriorLoss:
    """The one-year loss of a table of segment, exposure, and optionally lgd, count, maturity, rate.

    A history of several segments is fitted by the joint model, unless another is named. Basel's
    formula, CreditRisk+ and the expected credit loss stand beside the result.
    """
    refuse_unknown(options, ManyFitOptions)
    ordered = checked_levels(levels)
    bound, warnings, earlier = bind_or_reuse(data, model, options, resamples=True, jointly=True)
    if earlier and isinstance(prior_scale, Unset):
        prior_scale = earlier.to_dict()["prior_scale"]
    bound.program.require(Use.HOLDING_OUT, Use.PD, Use.FUTURES)
    require_scale(bound, prior_scale)
    book = read_book(portfolio, portfolio_columns, bound, options)
    paths = paths_for(bound, read_scenarios(scenarios, options), scenario_weights, MONTHS)
    history = bound.panel
    if history.terms and not earlier:
        table, named = cast(Table, data), bound.program.columns
        history = read(table, named, **subset(options, CovariateOptions)).bare
    with Fitter(f"Simulating losses on {bound.settings.engine}", options) as runner:
        found = posterior_loss(runner, bound, book, paths, history, ordered, float(prior_scale))
    found.warnings = sentences([*warnings, *runner.warnings(), *found.warnings])
    return found


def read_book(
    portfolio: Table, columns: Mapping[str, str] | None, model: Model, options: Mapping[str, Any]
) -> Portfolio:
    """From a workbook's sheet `portfolio`, if it has one. `sheet` is the history's."""
    formats: ReadOptions = {"encoding": options.get("encoding"), "decimal": options.get("decimal")}
    formats["columns"] = columns
    if not options.get("normalise"):  # otherwise the unit is that of the history's rates
        formats["rate_unit"] = options.get("rate_unit")
    if str(portfolio).lower().endswith((".xlsx", ".xlsm", ".xls", ".ods")):
        with suppress(InputError):
            table_cells(portfolio, {"sheet": "portfolio"})
            formats["sheet"] = "portfolio"
    book = read_portfolio(portfolio, model.panel.segments, FOR_A_POSTERIOR, formats)
    if (book.columns["count"] % 1).any() or not 1 <= book.obligors <= MOST_OBLIGORS:
        raise InputError(
            f"the portfolio's counts must be whole numbers, and sum to from 1 to {MOST_OBLIGORS:,}"
        )
    if book.unused:
        book.warnings.append(
            f"The portfolio's column(s) {', '.join(book.unused)} are not used."
            + " Default probabilities come from the history." * any(map(_PD.search, book.unused))
        )
    if book.columns.get("rate", np.zeros(1)).max() > 0.4:
        book.warnings.append(
            "A discount rate exceeds 40% a year; if they are in percent, pass "
            "--portfolio-rate-column NAME:percent."
        )
    return book


def posterior_loss(
    runner: Fitter,
    model: Model,
    book: Portfolio,
    paths: Paths,
    history: Panel,
    levels: Sequence[float],
    scale: float = 1.0,
) -> PosteriorLoss:
    """`history` is the one to fit for Basel's formula, where the model has covariates."""
    names, seed = model.panel.segments, model.settings.seed
    cohorts = np.bincount(book.segment, book.columns["count"], len(names)).astype(int)
    held, notes = np.flatnonzero(cohorts).tolist(), list(book.warnings)

    def ahead(model: Model, years: int, serves: Serves = Serves.LOSS) -> dict[int, Projection]:
        found = project(runner, model, paths, MONTHS, cohorts, scale, years, serves)
        notes.extend(found.warnings)
        return {s: found.segments.get(names[s], found) for s in held}

    def simulated(segments: Mapping[int, Projection], scenario: str = "") -> tuple[Array, Array]:
        rng, losses, expected = np.random.default_rng(seed), [], []
        for s, own in segments.items():
            case = own.scenarios[scenario] if scenario else own.mixture
            rows, counts = book.segment == s, case.prediction.counts.ravel()
            severity = np.repeat(book.severity[rows], book.columns["count"][rows].astype(int))
            losses.append(segment_losses(severity, counts, rng))
            expected.append(counts * severity.mean())
        return np.column_stack(losses), np.column_stack(expected)

    def at_fixed_parameters() -> dict[int, Projection] | None:
        with suppress(FitError):  # the runner names it
            return ahead(model.at_fixed_parameters(), 0, Serves.FIXED_LOSS)
        return None

    def without_covariates() -> dict[int, Prediction]:
        found = predict_cohorts(runner, regulatory, MONTHS, cohorts, scale, Serves.LOSS)
        return {s: prediction for s, (prediction, _) in found.items()}

    regulatory = baselines.regulatory_model(model, history)
    segments, fixed, long_run = runner.together(
        partial(ahead, model, years_needed(book)),
        at_fixed_parameters,
        lambda: regulatory is not model and without_covariates(),
    )
    long_run = long_run or {s: own.mixture.prediction for s, own in segments.items()}
    ecl = expected_credit_loss(book, segments)
    figures, errors = risk_figures(*(drawn := simulated(segments)), levels)
    if (more := _more_draws(model, _noise(figures, errors))) > 1:
        segments = ahead(model.at_full_size().with_draws_times(more), 0)
        figures, errors = risk_figures(*(drawn := simulated(segments)), levels)
    if (noise := _noise(figures, errors)) > _NOISY:
        notes.append(
            f"The value at risk has a Monte Carlo error of {noise:.0%} of its size; raise --draws."
        )
    total = drawn[0].sum(axis=1)
    if len(total) * (1 - levels[-1]) < 50:
        notes.append(
            f"Fewer than 50 of the {len(total):,} futures lie beyond the {levels[-1]} level, so "
            "its figures and their errors are unreliable; raise --draws."
        )
    predictions: dict[int, Prediction] = {s: own.mixture.prediction for s, own in segments.items()}
    peer, doubts = baselines.creditriskplus(book, model.panel, predictions, levels, seed)
    scenarios = segments[held[0]].scenarios
    if peer and scenarios:
        doubts.append(
            "CreditRisk+ knows no scenario: it lays the whole history's volatility around this "
            "expected loss, so its tail is not comparable with the posterior's."
        )
    record = {
        "model": model.name,
        **provenance(model),
        "prior_scale": scale,
        "months": MONTHS,
        "obligors": book.obligors,
        "futures": len(total),
        "expected_loss": figures["expected_loss"].iloc[-1],
        "expected_loss_mcse": errors["expected_loss"].iloc[-1],
        "sd": total.std(),
        # As `creditriskplus loss` has them. Nothing here is rounded to a lattice or cut off.
        **{"unit": None, "added_variance": 0.0, "truncated_mass": 0.0},
        "decisions": book.decisions,
        "fixed_parameters": fixed and _totals(simulated(fixed), levels),
        "scenarios": {
            name: {"weight": case.weight}
            | _totals(simulated(segments, name) if len(scenarios) > 1 else drawn, levels)
            for name, case in scenarios.items()
        },
        "basel": {"model": regulatory.name} | baselines.basel(book, names, long_run),
        "creditriskplus": peer,
        "ecl": ecl,
    }
    contributions = figures.join(errors.add_suffix("_mcse"))[:-1]
    return PosteriorLoss(
        _by_level(figures, errors, levels).assign(discretisation_error=0.0),
        contributions.set_axis(pd.Index([names[s] for s in held], name="segment")),
        distribution(total),
        sorted({*notes, *doubts}),
        record,
    )


def _by_level(figures: pd.DataFrame, errors: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    columns = {
        kind + suffix: [table[f"{kind}_{level}"].iloc[-1] for level in levels]
        for kind in _KINDS
        for suffix, table in (("", figures), ("_mcse", errors))
    }
    return pd.DataFrame(columns, pd.Index(levels, name="level"))


def _totals(drawn: tuple[Array, Array], levels: Sequence[float]) -> dict[Any, Any]:
    figures, errors = risk_figures(*drawn, levels)
    by_level = _by_level(figures, errors, levels).rename(index=str).to_dict()
    return {"expected_loss": figures["expected_loss"].iloc[-1], **by_level}


def _noise(figures: pd.DataFrame, errors: pd.DataFrame) -> float:
    value, error = (table.filter(like="value_at_risk").iloc[-1] for table in (figures, errors))
    return float((error / value.where(value > 0)).fillna(0).max())


def _more_draws(model: Model, noise: float) -> int:
    """The factor that would bring the error down to its aim, unless the user chose a size."""
    settings = model.settings
    room = _MOST_DRAWN // (settings.chains * settings.draws * model.panel.mask.size)
    wanted = int(np.ceil(1.5 * (noise / _AIM) ** 2)) if settings.sized and noise > _AIM else 1
    return min(wanted, _MOST_MORE, room)
