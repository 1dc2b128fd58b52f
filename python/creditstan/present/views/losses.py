"""The views of a portfolio's loss."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from creditstan.data.names import unused_name
from creditstan.infer.summary import Interval
from creditstan.predict.provisions import Provision
from creditstan.present.text import (
    Line,
    Note,
    Table,
    View,
    heading,
    level,
    number,
    rows_of,
    table,
    under_scenarios,
    with_error,
    with_interval,
)
from creditstan.theory.creditriskplus.loss import Loss, Risk

if TYPE_CHECKING:
    from creditstan.api.posterior_loss import PosteriorLoss

_KINDS = {"value_at_risk": "Value at risk", "expected_shortfall": "Expected shortfall"}


def _form(result: Loss) -> str:
    return ",.0f" if result.sd >= 1000 else ".4g"


def _figures(risk: Risk, form: str) -> dict[str, str]:
    """By their titles, with any Monte Carlo errors."""
    found = {
        "Expected loss": with_error(
            risk.expected_loss, getattr(risk, "expected_loss_mcse", None), form
        )
    }
    for kind, title in _KINDS.items():
        errors = getattr(risk, f"{kind}_mcse", {})
        for p, value in getattr(risk, kind).items():
            found[f"{title}, {level(p)}"] = with_error(value, errors.get(p), form)
    return found


def _side_by_side(corner: str, risks: Mapping[str, Risk | None], form: str) -> Table:
    columns = {name: _figures(risk, form) for name, risk in risks.items() if risk}
    titles = next(iter(columns.values()))
    return Table([corner, *columns], [[t, *(own[t] for own in columns.values())] for t in titles])


def _contributions(result: Loss) -> Table:
    keys = {"Expected loss": "expected_loss"}
    keys |= {
        f"{t}, {level(p)}": f"{k}_{p}" for k, t in _KINDS.items() for p in result.value_at_risk
    }
    return table(
        {"Contribution": name}
        | {t: with_error(row[k], row.get(f"{k}_mcse"), _form(result)) for t, k in keys.items()}
        for name, row in rows_of(result.contributions)
    )


def loss(result: PosteriorLoss) -> View:
    form, basel, ecl = _form(result), result.basel, result.ecl
    yield heading(f"One-year loss by {result.model}", result.provenance)
    yield (
        f"The loss is of {result.obligors:,} obligors{under_scenarios(result.scenarios)}."
        + " It holds only if one of them comes true." * (len(result.scenarios) > 1)
    )
    methods = {
        "From the posterior": result,
        "At fixed loss rates": result.fixed_lgd,
        "At fixed parameters": result.fixed_parameters,
        "CreditRisk+": result.creditriskplus,
    }
    yield _side_by_side("Figure", methods, form)
    yield Note(
        "Each error is the Monte Carlo error. The gap between the posterior and fixed parameters "
        "is what the parameters' uncertainty adds. CreditRisk+ is calibrated on the same history "
        "and given the same expected loss."
    )
    if result.own_pd:
        yield Note("Each row's pd is its long-run level, and its segment supplies the cycle.")
    if result.fixed_lgd:
        yield Note(
            "Loss rates rise with the default probability, by Frye and Jacobs' function. The "
            "provisions, CreditRisk+ and Basel's formula take each lgd as it is given."
        )
    if len(result.scenarios) > 1:
        weighted = {f"{name} ({own.weight:.0%})": own for name, own in result.scenarios.items()}
        yield _side_by_side("Scenario", weighted, form)
    yield _contributions(result)
    yield table(
        {
            "Basel's formula": title,
            "Value at risk, 99.9%": number(own.value_at_risk, form),
            "Capital": number(own.capital, form),
            "Risk-weighted assets": number(own.risk_weighted_assets, form),
        }
        for title, own in (
            ("With its own correlation", basel.with_basel_correlation),
            ("With the fitted one", basel.with_fitted_correlation),
        )
    )
    yield table(
        {
            "Asset class": name,
            "Exposure": number(row["exposure"], form),
            "Default probability": number(row["pd"], ".2%"),
            "Correlation": number(row["basel_correlation"], ".2%"),
            "Risk weight": number(row["risk_weight"], ".1%"),
            "Risk-weighted assets": number(row["risk_weighted_assets"], form),
        }
        for name, row in rows_of(basel.asset_classes)
    )
    yield table(
        {
            "Its inputs": name,
            "Long-run default probability": number(row["pd"], ".2%"),
            "Its own correlation": number(row["basel_correlation"], ".2%"),
            "The fitted one": number(row["fitted_correlation"], ".2%"),
        }
        for name, row in rows_of(basel.segments)
    )
    start = "each row's own pd" if result.own_pd else f"the long run under {basel.model}"
    yield Note(
        f"Basel's formula starts from {start}{' with no covariates' * (not result.own_pd)}, and "
        "knows of no scenario and no large exposure. Capital is the loss beyond the expected one, "
        "adjusted for maturity except in retail. Its inputs are means by exposure."
    )
    cases: dict[str, Provision] = {**ecl.scenarios}
    if len(cases) != 1:
        cases[unused_name("Weighted" if cases else "All exposures", cases)] = ecl
    yield table(
        {
            "Expected credit loss": name,
            "12 months": with_error(own.twelve_month, own.twelve_month_mcse, form),
            "Lifetime": with_error(own.lifetime, own.lifetime_mcse, form),
        }
        for name, own in cases.items()
    )
    if ecl.stages and ecl.rows["stage"].max() > 1:
        yield from _provisions(cases, form)
    elif ecl.provision is not None:
        yield Note(
            "Every row is in stage 1, so the provision is the 12-month figure, given here with any "
            f"95% interval: {_ranged(form, ecl.provision, ecl.provision_low, ecl.provision_high)}."
        )
    if ecl.lifetime is None:
        yield Note(
            "There is no column `maturity`, so there is no lifetime figure, and Basel's capital "
            "assumes 2.5 years outside retail. --portfolio-maturity-column names one."
        )
    yield Note(" ".join(result.decisions))
    if result.note:
        yield Line(result.note)


def _ranged(form: str, *values: Any) -> str:
    is_ranged = values[1] < values[2]
    return with_interval(Interval(*values), form) if is_ranged else number(values[0], form)


def _provisions(cases: Mapping[str, Provision], form: str) -> View:
    cell = partial(_ranged, form)
    titles = {1: "Stage 1: 12 months", 2: "Stage 2: lifetime", 3: "Stage 3: defaulted"}
    yield table(
        {"Provision": name}
        | {t: cell(own.stages[k], own.stages_low[k], own.stages_high[k]) for k, t in titles.items()}
        | {"Total": cell(own.provision, own.provision_low, own.provision_high)}
        for name, own in cases.items()
    )
    yield Note(
        "Brackets hold the 95% interval that the uncertainty of the parameters and of today's "
        "state gives. A row in stage 3 loses its exposure times its lgd in each expected credit "
        "loss, and is left out of the coming year's loss and of Basel's formula."
    )


def creditriskplus(result: Loss) -> View:
    sd = number(result.sd, form := _form(result))
    yield f"Among {result.obligors:,} obligors, the loss has a standard deviation of {sd}."
    yield _side_by_side("Figure", {"CreditRisk+": result}, form)
    yield _contributions(result)
    errors = (f"{error:{form}} at {level(p)}" for p, error in result.discretisation_error.items())
    yield (
        f"Losses lie on a lattice of step {result.unit:g}, which can move the tail's figures by "
        f"{' and '.join(errors)}."
    )
