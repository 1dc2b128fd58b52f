"""Joining covariates to a history, and saying what is doubtful about them."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from creditstan.arrays import Array
from creditstan.data.covariates import Covariate, split_term
from creditstan.data.dated_columns import DatedColumns, find_series
from creditstan.data.panel import Panel
from creditstan.data.periods import PERIOD_NAMES
from creditstan.errors import InputError

_SAME = 1 - 1e-9
_TRENDING, _COLLINEAR = 0.9, 0.9  # correlations: with time, and with the best mix of the others
_THE_RATE_ITSELF = 0.995


def choose(
    use: Sequence[str] | None,
    named: Sequence[str],
    own: DatedColumns,
    files: Sequence[DatedColumns],
    period_months: int,
) -> list[Covariate]:
    """Those in `use`, by default all of the files' columns; then those that programs have `named`.

    A named one that no table has is left out, for the program's binding to report.
    """
    offered = [column for file in files for column in file.numeric]
    terms = []
    for term in offered if use is None else use:
        column = term if use is None else split_term(term)[0]
        series = find_series(column, [*files, own])
        if series is None:
            listed = ", ".join(map(repr, dict.fromkeys([*offered, *own.numeric])))
            raise InputError(f"--use: no column is called {column!r}; there are {listed}")
        plain = Covariate(term, series)
        terms.append(plain if use is None else Covariate.parsed(term, series, period_months))
    for name in named:
        if series := find_series(name, [*files, own]):
            terms.append(Covariate(name, series, chosen=False))
    return terms


def joined(panel: Panel, terms: Sequence[Covariate]) -> tuple[Panel, list[str]]:
    """The panel with its covariates, less any first periods that a lag or a change uses up."""
    values = np.column_stack([term.over(panel.months, panel.period_months) for term in terms])
    panel, warnings = replace(panel, covariates=values, terms=tuple(terms)), []
    lost = [_used_up(panel, term) for term in terms]
    if 0 < max(lost) < len(panel):
        warnings.append(
            f"The first {max(lost)} period(s) are left out, because "
            f"{terms[int(np.argmax(lost))].name!r} needs values from before its column starts."
        )
        panel = panel.part(max(lost), len(panel)).trimmed()
    for term, column in zip(terms, panel.covariates.T, strict=True):
        _refuse_gaps(panel, term, column)
    return panel, warnings + _doubts(panel)


def _used_up(panel: Panel, term: Covariate) -> int:
    known = term.series.known_months
    if not len(known) or known[0] > panel.first_month:
        return 0
    reach = term.lag + sum(span for _, span in term.steps)
    return int(np.searchsorted(panel.months, known[0] + reach))


def _refuse_gaps(panel: Panel, term: Covariate, values: Array) -> None:
    missing, labels = np.isnan(values), panel.labels
    if not missing.any():
        return
    known = np.flatnonzero(~missing)
    remedy = "fill it in, or leave it out of --use" if term.chosen else "fill it in"
    if len(known) and np.ptp(known) + 1 == len(known):
        bounds = [f"--from {labels[known[0]]}"] * bool(missing[0])
        bounds += [f"--to {labels[known[-1]]}"] * bool(missing[-1])
        remedy = f"pass {' '.join(bounds)}, or {remedy}"
    if any(kind == "growth" for kind, _ in term.steps) and (term.series.values <= 0).any():
        remedy = "a growth rate needs a positive level, so try :change"
    raise InputError(
        f"{term.series.source}: {term.name!r} has no value for {missing.sum()} of the history's "
        f"{len(panel)} periods, the first {labels[int(np.argmax(missing))]}; {remedy}"
    )


def _doubts(panel: Panel) -> list[str]:
    names, values = panel.chosen, panel.chosen_covariates[panel.informative]
    if not names or len(values) < 3:
        return []
    for name, column in zip(names, values.T, strict=True):
        if is_constant(column):
            raise InputError(
                f"the covariate {name!r} is {column[0]:g} in every period, so it has no effect to "
                "estimate; leave it out of --use"
            )
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    for i, j in itertools.combinations(range(len(names)), 2):
        if abs(_correlation(standard[:, i], standard[:, j])) > _SAME:
            raise InputError(
                f"the covariates {names[i]!r} and {names[j]!r} are duplicates, but for their "
                "units; leave one out of --use"
            )
    warnings, alike = [warning for term in panel.terms for warning in _coded_as_missing(term)], []
    for i, (name, column) in enumerate(zip(names, standard.T, strict=True)):
        if abs(trend := _correlation(column, panel.months[panel.informative])) > _TRENDING:
            warnings.append(
                f"The covariate {name!r} trends: its correlation with time is {trend:.2f}. It can "
                "stand in for any other trend, and its future lies outside its past; consider "
                f"--use '{name}:growth' or '{name}:change'."
            )
        if abs(_correlation(column, panel.rate[panel.informative])) > _THE_RATE_ITSELF:
            warnings.append(
                f"The covariate {name!r} moves exactly as the default rate does. If it is "
                "made from the counts, it gives away what is predicted, and no score holds."
            )
        others = np.delete(standard, i, axis=1)
        if _correlation(column, others @ np.linalg.lstsq(others, column)[0]) > _COLLINEAR:
            alike.append(repr(name))
    if alike:
        warnings.append(
            f"The covariates {', '.join(alike)} are nearly collinear: each has a correlation above "
            f"{_COLLINEAR} with a mix of the others. Their separate effects are poorly known, and "
            "a scenario that moves them apart rests on the prior."
        )
    return warnings


def _coded_as_missing(term: Covariate) -> list[str]:
    values = np.unique(term.series.values[np.isfinite(term.series.values)])
    nines = np.array([bool(re.fullmatch(r"-?99+(\.9+)?", f"{value:.12g}")) for value in values])
    rest = values[~nines]
    return [
        f"{term.series.column!r} holds {value:g}, far from its other values. If that marks a "
        "missing value, empty those cells."
        for value in values[nines]
        if len(rest) and abs(value - np.median(rest)) > 2 * np.ptp(rest)
    ]


def calendar_warnings(tables: Sequence[DatedColumns]) -> list[str]:
    return [
        f"The dates in {Path(table.grid.name).name} neither open nor close calendar periods, as "
        "with fiscal years. Each row is joined as the calendar period that holds its date, so the "
        "tables may be months out of step, and a lag may not keep the future out. Put the "
        "covariates in the history's own rows, or shift them with a lag such as :lag9m."
        for table in tables
        if table.grid.off_calendar
    ]


def is_constant(values: Array) -> Array:
    """Down the first axis, but for rounding."""
    return np.ptp(values, axis=0) <= 1e-12 * np.abs(values).max(axis=0, initial=0)


def _correlation(one: Array, other: Array) -> float:
    return float(np.corrcoef(one, other)[0, 1]) if np.ptp(one) and np.ptp(other) else 0.0


def how_joined(term: Covariate, period_months: int) -> str:
    own = term.series.period_months
    rule = "taken as it is"
    if own != period_months:
        rule = "averaged over each period" if own < period_months else "held through its own period"
    kinds = {"change": "change", "growth": "percent growth"}
    steps = [f"as its {kinds[kind]} over {span} month(s)" for kind, span in term.steps]
    steps += [f"lagged by {term.lag} month(s)"] * bool(term.lag)
    return (
        f"{term.name!r} is the {PERIOD_NAMES[own]} column {term.series.column!r} of "
        f"{term.series.source}, {', '.join([*steps, rule])}."
    )
