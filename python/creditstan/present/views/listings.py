"""The views that list what was read or found."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from creditstan.data.overview import Overview
from creditstan.data.periods import PERIOD_NAMES
from creditstan.present.text import (
    MISSING,
    Detail,
    Line,
    Table,
    Title,
    View,
    number,
    rows_of,
    table,
)

if TYPE_CHECKING:
    from creditstan.api.doctor import Diagnosis
    from creditstan.api.export import StanInputs
    from creditstan.api.models import Catalogue
    from creditstan.api.report.build import Report
    from creditstan.api.verify import Verdict
    from creditstan.studies.result import Study


def totals(segments: pd.DataFrame) -> Table:
    return table(
        {
            "Segment": name,
            **{key.capitalize(): row[key] for key in ("periods", "missing", "first", "last")},
            **{key.capitalize(): number(row[key], ",") for key in ("defaults", "obligors")},
            "Mean rate": number(row["mean_rate"], ".4%"),
        }
        for name, row in rows_of(segments)
    )


def history(result: Overview) -> View:
    yield f"{len(result.table)} segment(s), {PERIOD_NAMES[result.period_months]}"
    yield totals(result.table)
    yield table(
        {"Covariate": name, "Mean": number(c.mean), "Min": number(c.min), "Max": number(c.max)}
        for name, c in result.covariates.items()
    )
    yield from result.decisions


def portfolio(result: Overview) -> View:
    yield f"A portfolio of {len(result.table)} segment(s). Means are weighted by exposure."
    forms = {"obligors": ",.0f", "exposure": ",.0f"}
    yield table(
        {"segment": name, **{key: number(row[key], forms.get(key, ".4g")) for key in row}}
        for name, row in rows_of(result.table)
    )
    yield from result.decisions


def report(result: Report) -> View:
    """In ten lines at most."""
    top = result.headline
    yield Title(top.verdict.partition(". ")[0].removesuffix(".") + ".")
    yield Line("Checks: " + ", ".join(f"{name} {own.state}" for name, own in top.checks.items()))
    width = max((len(own.title) for own in top.figures.values()), default=0)
    for own in top.figures.values():
        ours, usual = (
            own.shown(of.median) + f" ({own.ends(of)}{kind})" * bool(own.ends(of))
            for of, kind in (
                (own.ours, f"; {own.interval.removeprefix('range: ')}"),
                (own.usual, ""),
            )
        )
        beside = f"usual method: {usual}" * (usual != MISSING)
        yield Line(f"  {own.title:{width}}  {ours:36} {beside}".rstrip())
    yield from map(Line, filter(None, [*top.findings * (not top.figures), top.source]))


def study(result: Study) -> View:
    yield table(
        {key: number(cell) if isinstance(cell, float | None) else cell for key, cell in row.items()}
        for _, row in rows_of(result.table.reset_index(drop=True))
    )
    yield from result.findings


def priors(numbers: Mapping[str, Any]) -> str:
    def entry(value: Any) -> str:
        if isinstance(value, list):  # one segment's numbers
            return f"({','.join(map(entry, value))})"
        return value if isinstance(value, str) else f"{value:.4g}"

    return "  ".join(f"{name}={','.join(map(entry, values))}" for name, values in numbers.items())


def models(result: Catalogue) -> View:
    for name, row in rows_of(result.table):
        yield Title(name)
        yield from map(Detail, (row["description"], priors(row["priors"]), row["path"]))


def verify(result: Verdict) -> View:
    for name, row in rows_of(result.table):
        yield f"{name}: passed" if row["passed"] else Title(f"{name}: FAILED")
        yield Detail(row["detail"])
    outcome = "keeps the contract" if result.ok else "fails; mend it and verify it again"
    yield Title(f"{result.model} {outcome}.")


def export(result: StanInputs) -> View:
    yield f"{result.model} takes {', '.join(result.data)}."


def doctor(result: Diagnosis) -> View:
    for part, row in rows_of(result.table):
        yield f"{part}: {row['found']}"
        if row["advice"]:
            state = "Optional, and not usable" if part == "cmdstan" else "Not usable"
            yield Detail(f"{state}: {row['advice']}.")
    yield f"--engine auto takes {result.engine}, and CmdStan for a program beyond it."
