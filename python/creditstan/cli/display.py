"""Results as text for people."""

import shutil
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import click
import pandas as pd

from creditstan.data.periods import PERIOD_NAMES
from creditstan.result import Result

Document = dict[str, Any]


def show(result: Result) -> None:
    _VIEWS[type(result).__name__](result.to_dict())


def number(value: Any, form: str = ".4g") -> str:
    return "-" if value is None or pd.isna(value) else format(value, form)


def with_interval(found: Document, form: str = ".3g") -> str:
    median, low, high = (number(found[key], form) for key in ("median", "low", "high"))
    return f"{median} ({low} to {high})"


def say(text: str, indent: str = "") -> None:
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    lines = textwrap.wrap(
        text, width, initial_indent=indent, subsequent_indent=indent, break_long_words=False,
        break_on_hyphens=False,
    )  # fmt: skip
    click.echo("\n".join(lines))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Never wrapped or cut, however narrow the terminal: a cut number would mislead."""
    lines = [header, *([_printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    click.echo()
    for i, (first, *rest) in enumerate(lines):
        cells = [first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]
        click.secho("  ".join(cells), bold=i == 0)
    click.echo()


def _printable(cell: Any) -> str:
    return "".join(c if c.isprintable() else "?" for c in str(cell))


def _heading(what: str, document: Document) -> None:
    data = document["data"]
    counts = f", counts per {data['normalised_to']}" if data["normalised_to"] else ""
    say(
        f"{what} on segment {data['segment']!r}, {data['first']} to {data['last']}{counts} "
        f"({document['versions']['engine']}, seed {document['seed']})"
    )


def _priors(priors: Document) -> str:
    def entry(value: Any) -> str:
        return value if isinstance(value, str) else number(value)

    return "  ".join(f"{name}={','.join(map(entry, values))}" for name, values in priors.items())


def _check(document: Document) -> None:
    say(f"{len(document['segments'])} segment(s), {PERIOD_NAMES[document['period_months']]}")
    table(
        ["segment", "periods", "missing", "first", "last", "defaults", "obligors", "mean rate"],
        (
            [
                name,
                *(s[key] for key in ("periods", "missing", "first", "last")),
                *(number(s[key], ",") for key in ("defaults", "obligors")),
                number(s["mean_rate"], ".4%"),
            ]
            for name, s in document["segments"].items()
        ),
    )
    for decision in document["decisions"]:
        say(decision)


def _fit(document: Document) -> None:
    _heading(document["model"], document)
    table(
        ["parameter", "mean", "sd", "2.5%", "97.5%", "bulk ESS", "R-hat"],
        (
            [
                name,
                *(number(p[key]) for key in ("mean", "sd", "low", "high")),
                number(p["ess_bulk"], ".0f"),
                number(p["r_hat"], ".3f"),
            ]
            for name, p in document["parameters"].items()
        ),
    )
    settings = document["settings"]
    say(f"{document['divergences']} divergences in {settings['chains'] * settings['draws']} draws.")
    if document["priors"]:
        say(f"Priors at scale {document['prior_scale']:g}: {_priors(document['priors'])}")


def _compare(document: Document) -> None:
    _heading("Comparison", document)
    rows = []
    for score, direction in document["better"].items():
        for i, (name, scores) in enumerate(document["models"].items()):
            error = scores.get(f"{score}_diff_se", scores.get(f"{score}_diff_mcse"))
            paired = [number(scores[f"{score}_diff"], ".1f"), number(error, ".2g")]
            rows.append(
                [
                    "" if i else f"{score} ({direction} is better)",
                    name,
                    number(scores[score], ".1f"),
                    *(paired if i else ["", ""]),
                ]
            )
    table(["score", "model", "value", "difference", "its SE"], rows)
    say(
        f"Differences are paired, from the first model. elpd_lfo predicts each period from "
        f"{document['lfo_from']} on from its past. WAIC and WBIC are given the latent path, so "
        "they do not measure prediction. The error of log_evidence is Monte Carlo error alone."
    )
    click.echo()
    say(document["verdict"])


def _sweep(document: Document) -> None:
    _heading(f"Leave-future-out from {document['lfo_from']}", document)
    table(
        ["model", "prior scale", "elpd_lfo (higher is better)", "from the best", "its SE"],
        (
            [name, scale, *(number(value, ".2f") for value in row.values())]
            for name, swept in document["models"].items()
            for scale, row in swept["scales"].items()
        ),
    )
    say(document["verdict"])


def _coarse_grain(document: Document) -> None:
    _heading(f"{document['model']}, coarse-grained", document)
    table(
        [
            "months",
            "blocks",
            "variance",
            "noise",
            "latent",
            "default correlation",
            "asset correlation",
        ],
        (
            [
                months,
                s["blocks"],
                number(s["empirical_variance"], ".3e"),
                *(number(s[f"{part}_over_empirical"], ".3f") for part in ("noise", "latent")),
                *(with_interval(s[f"{kind}_correlation"]) for kind in ("default", "asset")),
            ]
            for months, s in document["scales"].items()
        ),
    )
    say(
        "Variance is that of the observed monthly-equivalent rate; noise and latent are the "
        "model's two parts as multiples of it. Correlations are medians with 95% intervals. They "
        "describe the path of this history, without any dependence within a period."
    )


def _models(document: Document) -> None:
    for name, model in document["models"].items():
        click.secho(name, bold=True)
        for line in (model["description"], _priors(model["priors"]), model["path"]):
            say(line, indent="  ")


def _doctor(document: Document) -> None:
    for part, found in document["checks"].items():
        say(f"{part}: {found['found']}")
        if found["advice"]:
            say(f"Not usable: {found['advice']}.", indent="  ")
    say(f"--engine auto takes {document['engine']}.")


def _study(document: Document) -> None:
    rows = next(iter(document["tables"].values()))
    if rows:
        cells = (
            [number(v, ".3g") if isinstance(v, float | None) else v for v in r.values()]
            for r in rows
        )
        table(list(rows[0]), cells)
    for finding in document["findings"]:
        say(finding)


_VIEWS: dict[str, Callable[[Document], None]] = {
    "Overview": _check,
    "Fit": _fit,
    "Comparison": _compare,
    "Sweep": _sweep,
    "CoarseGraining": _coarse_grain,
    "Study": _study,
    "Catalogue": _models,
    "Diagnosis": _doctor,
}
