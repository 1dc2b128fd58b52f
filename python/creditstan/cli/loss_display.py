"""A portfolio's loss from a posterior, as text for people."""

from typing import Any

from creditstan.cli.text import Document, heading, number, say, table
from creditstan.data.names import unused_name


def _amounts_form(document: Document) -> str:
    return ",.0f" if document["sd"] >= 1000 else ".4g"


def _if_under_scenarios(document: Document) -> str:
    names = list(document["ecl"]["scenarios"])
    if len(names) > 1:
        return f" The loss is of the mixture of the scenarios {', '.join(names)}."
    return "".join(f" The loss is under the scenario {name}." for name in names)


def loss_finding(document: Document) -> str:
    form = _amounts_form(document)
    return (
        f"Over the next 12 months, expect a loss of {document['expected_loss']:{form}}. There is a "
        f"0.1% chance of more than {document['value_at_risk']['0.999']:{form}}."
        + _if_under_scenarios(document)
    )


def loss(document: Document) -> None:
    heading(f"One-year loss by {document['model']}", document)
    form = _amounts_form(document)

    def cell(found: Document, key: str, level: str | None = None) -> str:
        value, error = (found.get(name) for name in (key, f"{key}_mcse"))
        if level:
            value, error = found[key][level], error and error[level]
        return number(value, form) + (
            f" ({number(error, form if error > 99 else '.2g')})" if error else ""
        )

    under = _if_under_scenarios(document)
    say(f"{document['obligors']:,} obligors.{under} Brackets hold Monte Carlo errors.")
    methods = {
        "posterior": document,
        "fixed parameters": document["fixed_parameters"],
        "CreditRisk+": document["creditriskplus"],
    }
    methods = {name: found for name, found in methods.items() if found}
    figures: list[tuple[str, Any]] = [("expected_loss", None)]
    figures += [(k, p) for k in ("value_at_risk", "expected_shortfall") for p in document[k]]
    titles = [f"{key.replace('_', ' ')} {level or ''}".strip() for key, level in figures]
    table(
        ["", *methods],
        (
            [t, *(cell(m, *f) for m in methods.values())]
            for t, f in zip(titles, figures, strict=True)
        ),
    )
    say("The gap between the first two columns is what the parameters' uncertainty adds.")
    short = [t.replace("value at risk", "VaR").replace("expected shortfall", "ES") for t in titles]
    table(
        ["contribution", *short],
        (
            [name, *(cell(own, f"{key}_{level}" if level else key) for key, level in figures)]
            for name, own in document["contributions"].items()
        ),
    )
    if len(document["scenarios"]) > 1:
        table(
            ["scenario", *short],
            (
                [name, *(cell(own, *figure) for figure in figures)]
                for name, own in document["scenarios"].items()
            ),
        )
    basel, keys = document["basel"], ("value_at_risk", "capital", "risk_weighted_assets")
    table(
        ["Basel's formula", "value at risk 0.999", "capital", "risk-weighted assets"],
        (
            [title, *(number(basel[kind][key], form) for key in keys)]
            for title, kind in (
                ("with its own correlation", "with_basel_correlation"),
                ("with the fitted one", "with_fitted_correlation"),
            )
        ),
    )
    inputs = ("pd", "basel_correlation", "fitted_correlation")
    table(
        ["its inputs", "long-run pd", "its own correlation", "the fitted one"],
        ([name, *(f"{own[key]:.2%}" for key in inputs)] for name, own in basel["segments"].items()),
    )
    say(
        f"It starts from the long run under {basel['model']} with no covariates, and knows of no "
        "scenario and no large exposure. Capital is the loss beyond the expected one, adjusted "
        "for maturity."
    )
    ecl = document["ecl"]
    cases = [*ecl["scenarios"].items()]
    cases += [(unused_name("weighted" if cases else "all", ecl["scenarios"]), ecl)] * (
        len(cases) != 1
    )
    table(
        ["expected credit loss", "12 months", "lifetime"],
        ([name, cell(own, "twelve_month"), cell(own, "lifetime")] for name, own in cases),
    )
    if ecl["lifetime"] is None:
        say(
            "There is no column `maturity`, so there is no lifetime figure, and Basel's capital "
            "assumes 2.5 years. --portfolio-maturity-column names one."
        )
    for decision in document["decisions"]:
        say(decision)
