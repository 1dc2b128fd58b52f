"""What joint models add to a result, as text for people."""

from typing import Any

from creditstan.cli.text import Document, heading, number, say, table, with_interval

_WIDEST_MATRIX = 8


def gains(document: Document) -> None:
    if document.get("separate"):
        say(f"Fitted to each segment alone, and summed: {', '.join(document['separate'])}.")
    found = document.get("segments", {})
    others = [name for name in next(iter(found.values()), {}) if name != document["gain_over"]]
    if not others:
        return
    table(
        [f"gain over {document['gain_over']} (SE)", *others],
        (
            [name, *(f"{own[m]['gain']:+.1f} ({number(own[m]['gain_se'], '.1f')})" for m in others)]
            for name, own in found.items()
        ),
    )
    say(
        "Each is the segment's own leave-future-out score. They need not add up to the whole gain, "
        "which also rewards knowing how the segments move together."
    )


def correlations(document: Document) -> None:
    scales = document["scales"]
    table(
        ["months", "blocks", "eigenvalue", "fitted", "with counting noise", "observed"],
        (
            [months, found["blocks"], i + 1]
            + [
                with_interval({end: values[i] for end, values in found[key].items()})
                for key in ("eigenvalues", "eigenvalues_with_noise")
            ]
            + [number(observed, ".3g")]
            for months, found in scales.items()
            for i, observed in enumerate(found["observed_eigenvalues"])
        ),
    )
    say("These are of the correlation matrix between the segments' default probabilities.")
    for months, found in scales.items():
        names, seen = found["segments"], found["observed_correlation"]
        if len(names) <= _WIDEST_MATRIX:
            rows = zip(names, found["correlation"]["median"], seen, strict=True)
            table(
                [f"{months} months: fitted (observed)", *names],
                ([n, *map("{:.2f} ({:.2f})".format, own, raw)] for n, own, raw in rows),
            )
    table(
        ["segment", "months", "asset correlation, this history", "in the long run"],
        (
            [name, months, *(_correlation(found) for found in (own, own.get("stationary")))]
            for name, segment in document["segments"].items()
            for months, own in segment["scales"].items()
        ),
    )


def _correlation(found: Document | None) -> str:
    return with_interval(found["asset_correlation"]) if found else "-"


def segments(document: Document) -> None:
    """Of a forecast."""
    if "segments" in document:
        table(
            [
                "segment",
                "obligors",
                "mean defaults",
                "99%",
                "long-run probability",
                "asset correlation",
            ],
            (
                [
                    name,
                    f"{own['obligors']:,}",
                    number(own["defaults"]["mean"], ",.2f"),
                    number(own["defaults"]["quantiles"]["0.99"], ",.0f"),
                    with_interval(own["default_probability"]["long_run"]),
                    with_interval(own["asset_correlation"]),
                ]
                for name, own in document["segments"].items()
            ),
        )
    if apart := document.get("quantiles_if_independent"):
        say(
            f"Were the segments independent, the total's 99% and 99.9% quantiles would be "
            f"{apart['0.99']:,.0f} and {apart['0.999']:,.0f}."
        )
    for key, title in (("low_default", "few defaults"), ("jeffreys", "Jeffreys test")):
        if found := document.get(key):
            table(
                [title, *found],
                (
                    [row.replace("_", " "), *(_figure(own[row]) for own in found.values())]
                    for row in next(iter(found.values()))
                ),
            )
    if "low_default" in document:
        say("Probabilities are for a year in the long run, and each bound has 90% confidence.")
    if "jeffreys" in document:
        say("The test takes defaults as independent, so clustering makes it reject too often.")


def _figure(value: Any) -> str:
    return number(value, ",.0f" if abs(value or 0) >= 100 else ".3g")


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
        "It starts from this fit's long run, not from today or a scenario, and knows of no large "
        "exposure. Capital is the loss beyond the expected one, adjusted for maturity."
    )
    ecl = document["ecl"]
    cases = [*ecl["scenarios"].items()]
    cases += [("weighted" if cases else "all", ecl)] * (len(cases) != 1)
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
