"""What joint models add to a result, as text for people."""

from typing import Any

from creditstan.cli.text import Document, number, say, table, with_interval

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
