"""A portfolio's loss over the coming year, from the posterior."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack, cast

import numpy as np

from creditstan.api.fit import DEFAULT_MODEL, DEFAULT_SCALE, Fit
from creditstan.api.posterior_loss import LEVELS, MONTHS, PosteriorLoss, posterior_loss
from creditstan.api.request import request
from creditstan.data.portfolio.holdings import FOR_A_POSTERIOR, Portfolio, read_portfolio
from creditstan.data.reader import Table, read, table_cells
from creditstan.data.scenario_files import Scenarios
from creditstan.diagnostics import sentences
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.infer.fitter import Fitter
from creditstan.model.binding import Model
from creditstan.options import (
    CovariateOptions,
    ManyFitOptions,
    ReadOptions,
    command,
    subset,
)
from creditstan.predict.rates import refuse_a_stock
from creditstan.theory.creditriskplus.loss import checked_levels

MOST_OBLIGORS = 20_000_000
_PD = re.compile(r"(?i)(?<![a-z])pd|probab")


@command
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
    """A portfolio's one-year loss, beside Basel's formula, CreditRisk+ and the provisions.

    A history of several segments is fitted by the joint model, unless another is named.

    Args:
        data: A default history, or a `Fit` or its file, whose draws are then used.
        portfolio: A table of segment and exposure, and optionally lgd, count, maturity, rate,
            stage and amortisation.
        model: A bundled model's name, a Stan file, or "auto" for the report's choice.
        levels: The levels of the value at risk and the expected shortfall.
        prior_scale: Widen the priors by this factor.
        scenarios: The covariates' paths ahead, such as {"adverse": table}.
        scenario_weights: Their probabilities, in order or by name; equal by default.
        portfolio_columns: A portfolio's columns by their role, such as {"exposure": "ead"}.
    """
    ordered = checked_levels(levels)
    asked = request(
        data, model, None, MONTHS, prior_scale, scenarios, scenario_weights, options, jointly=True
    )
    book, history = read_book(portfolio, portfolio_columns, asked.model, options), asked.model.panel
    if asked.has_covariates and not asked.earlier:
        table, named = cast(Table, data), asked.model.program.columns
        history = read(table, named, **subset(options, CovariateOptions)).bare
    with Fitter(f"Simulating losses on {asked.model.settings.engine}", options) as runner:
        found = posterior_loss(asked.posteriors(runner), asked.choice, book, history, ordered)
    warnings = sentences([*asked.warnings, *runner.notices(), *found.warnings])
    return replace(found, warnings=warnings, note=asked.note, method_notes=runner.method_notes())


def read_book(
    portfolio: Table, columns: Mapping[str, str] | None, model: Model, options: Mapping[str, Any]
) -> Portfolio:
    """From a workbook's sheet `portfolio`, if it has one. `sheet` is the history's."""
    refuse_a_stock(model.panel, "a portfolio's loss")
    formats: ReadOptions = {"encoding": options.get("encoding"), "decimal": options.get("decimal")}
    formats["columns"] = columns
    if not (model.panel.normalised_to or model.panel.rate_basis):  # or it is the history's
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
    if not book.performing.obligors:
        raise InputError("every obligor is in stage 3, so the provision is the exposure times lgd")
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
