"""A forecast as text for people."""

from creditstan.cli import joint_display
from creditstan.cli.text import Document, heading, number, say, table, with_interval


def forecast(document: Document) -> None:
    heading(f"Forecast by {document['model']}", document)
    found = document["defaults"]
    first, last = document["first"], document["last"]
    span = f"in {first}" if first == last else f"from {first} to {last}"
    say(f"Defaults among {document['obligors']:,} obligors {span}: mean {found['mean']:.1f}.")
    columns = ("quantiles", "quantile_mcse", "expected_shortfall", "expected_shortfall_mcse")
    table(
        ["level", "quantile", "its MC error", "expected shortfall", "its MC error"],
        (
            [
                f"{100 * float(p):g}%",
                *(number(found[c][p], ",.0f" if c == "quantiles" else ",.1f") for c in columns),
            ]
            for p in found["quantiles"]
        ),
    )
    if "weights" in document:
        _models(document)
    if "scenarios" in document:
        _scenarios(document["scenarios"])
    probability = document["default_probability"]
    figures = {
        "default probability at today's risk": probability["today"],
        "default probability in the long run": probability["long_run"],
        "asset correlation": document["asset_correlation"],
        "Basel corporate formula (one year)": document["basel_correlation"],
    }
    table(
        [f"over {document['months']} months", "median (95% interval)"],
        ([name, with_interval(own)] for name, own in figures.items() if own["median"] is not None),
    )
    joint_display.segments(document)
    if document["term_structure"]:
        _term_structure(document["term_structure"])
    if "backtest" in document:
        table(
            ["backtest", "misses", "origins", "expected", "chance of so many"],
            (
                [
                    f"{c['level']:.0%} {c['kind']}",
                    c["misses"],
                    c["origins"],
                    number(c["expected"], ".2g"),
                    number(c["p_value"], ".2f"),
                ]
                for c in document["backtest"]["checks"]
            ),
        )
        say(f"Log score, summed over the origins: {document['backtest']['log_score']:.1f}.")


def _models(document: Document) -> None:
    table(
        ["model", "weight", "mean defaults", "99%", "asset correlation", "past log score"],
        (
            [
                name,
                number(document["weights"][name], ".2f"),
                number(own["defaults"]["mean"], ",.1f"),
                number(own["defaults"]["quantiles"]["0.99"], ",.0f"),
                number(own["asset_correlation"]["median"], ".3g"),
                number(own.get("backtest", {}).get("log_score"), ".1f"),
            ]
            for name, own in document["models"].items()
        ),
    )
    if origins := document["weights_origins"]:
        say(f"The weights rest on {origins} past forecasts. The other figures are the mixture's.")


def _scenarios(scenarios: Document) -> None:
    levels = list(next(iter(scenarios.values()))["defaults"]["quantiles"])
    table(
        ["scenario", "weight", "mean defaults", *(f"{100 * float(p):g}%" for p in levels)],
        (
            [name, number(s["weight"], ".3g"), number(s["defaults"]["mean"], ",.1f")]
            + [number(s["defaults"]["quantiles"][p], ",.0f") for p in levels]
            for name, s in scenarios.items()
        ),
    )
    if len(scenarios) > 1:
        terms = [own["term_structure"] for own in scenarios.values()]
        rows = (
            [year[0]["year"], *(number(own["cumulative"]["mean"], ".3g") for own in year)]
            for year in zip(*terms, strict=False)
        )
        if all(terms):
            table(["default probability by the end of year", *scenarios], rows)
        say("The other figures are of the scenarios' mixture.")


def _term_structure(rows: list[Document]) -> None:
    def cell(found: Document) -> str:
        return "{} ({} to {})".format(*(number(found[k], ".3g") for k in ("mean", "low", "high")))

    kinds = ("marginal", "cumulative")
    table(
        ["year", "to", *(f"{kind} default probability" for kind in kinds)],
        ([row["year"], row["last"], *(cell(row[kind]) for kind in kinds)] for row in rows),
    )
    say("Each is a mean, with the range of 95% of outcomes.")
