"""The covariates ahead of a history: from scenarios as published, or from their own lags."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.covariates import Covariate, Series, key
from creditstan.data.dated_columns import DatedColumns, find_series
from creditstan.data.panel import Panel
from creditstan.data.periods import PERIOD_NAMES, label
from creditstan.data.reader import Table, side_table
from creditstan.errors import InputError
from creditstan.files import printable
from creditstan.options import ReadOptions

Scenarios: TypeAlias = Table | Mapping[str, Table] | Sequence[Table | Mapping[str, Table]] | None
MOST_MONTHS = 600
_FAR = 1.0  # standard deviations past the history's range
_TINY = 0.03  # of the history's usual size


@dataclass
class Paths:
    """Each scenario's covariates, as (period, covariate) for as long as it lasts.

    With no scenario there is one path, named ''. A covariate that is not needed is NaN.
    """

    covariates: dict[str, Array]
    weights: dict[str, float]
    warnings: list[str] = field(default_factory=list)

    @property
    def periods(self) -> int:
        return min(map(len, self.covariates.values()))


def read_scenarios(scenarios: Scenarios, options: ReadOptions) -> dict[str, DatedColumns]:
    """By the names given; a file with none, or with several scenarios, supplies its own."""
    single = isinstance(scenarios, str | os.PathLike | pd.DataFrame | Mapping)
    listed: list = [scenarios] if single else list(scenarios or [])  # type: ignore[arg-type]
    found: dict[str, DatedColumns] = {}
    for entry in listed:
        for name, table in entry.items() if isinstance(entry, Mapping) else [("", entry)]:
            groups = side_table(table, options)
            picked = [own for own in groups if name and key(own) == key(name)]
            if name and not picked and len(groups) > 1:
                raise InputError(
                    f"--scenario {name}: its file holds {', '.join(map(repr, groups))}; name one "
                    "of them, or give the file alone to take all"
                )
            for own in picked or groups:
                title = printable(str(name or own or Path(groups[own].grid.name).stem))
                if title in found:
                    raise InputError(f"two scenarios are called {title!r}; name them as NAME=FILE")
                found[title] = groups[own]
    return found


def paths_ahead(
    panel: Panel,
    needed: Sequence[Covariate],
    scenarios: Mapping[str, DatedColumns],
    weights: Sequence[float] | None,
    periods: int,
) -> Paths:
    """Refuses unless every path has each `needed` covariate for at least `periods`."""
    paths = Paths({}, _weights(list(scenarios), weights))
    for name in paths.weights:
        table = scenarios.get(name)
        late = _lateness(panel, name, table) if table else 0
        values = np.full((MOST_MONTHS // panel.period_months, len(panel.terms)), np.nan)
        for term in needed:
            column = _continued(panel, term, name, table, max(late, 0), len(values))
            values[:, panel.terms.index(term)] = column
            values = values[: int(np.argmax(np.isnan(np.append(column, np.nan))))]
            if len(values) < periods:
                raise _too_short(panel, term, name, table, len(values), periods)
            paths.warnings += _in_other_units(term, name, table) if table else []
        paths.covariates[name] = values
        paths.warnings += _far_outside(panel, needed, name, values)
        if table and table.grid.guessed_encoding and not name.isascii():
            paths.warnings.append(
                f"The scenario {name!r} is read as cp1252, as its file is not UTF-8."
            )
        paths.warnings += [_misplaced(panel, name, late)] if late else []
    months = periods * panel.period_months
    if scenarios and all(term.known_ahead(panel.period_months) >= months for term in needed):
        paths.warnings.append(
            f"The lags cover all {months} months of the forecast, so no scenario can change it. "
            "They differ only in the later years of the term structure."
        )
    if len(scenarios) > 1 and weights is None:
        paths.warnings.append(
            "The scenarios are mixed with equal weights, which is seldom their probability; set "
            "them with --scenario-weights."
        )
    return paths


def _weights(names: list[str], weights: Sequence[float] | None) -> dict[str, float]:
    if weights is None:
        return dict.fromkeys(names or [""], 1 / max(len(names), 1))
    if isinstance(weights, Mapping | pd.Series) and isinstance(next(iter(dict(weights)), 0), str):
        if set(dict(weights)) != set(names):
            raise InputError(f"the weights must be named as the scenarios are: {', '.join(names)}")
        weights = [weights[name] for name in names]
    if len(weights) != len(names):
        raise InputError(
            f"--scenario-weights has {len(weights)} number(s) for {len(names)} scenario(s)"
            + f": {', '.join(map(repr, names))}" * bool(names)
        )
    if not (min(weights, default=-1) >= 0 and abs(sum(weights) - 1) < 0.011):
        raise InputError(f"--scenario-weights must sum to 1 with none negative, not {[*weights]}")
    return {name: weight / sum(weights) for name, weight in zip(names, weights, strict=True)}


def _misplaced(panel: Panel, name: str, late: int) -> str:
    size = panel.period_months
    start = panel.months[-1] + size
    if late > 0:
        return (
            f"The scenario {name!r} starts {late} months after the history ends. Its path is moved "
            f"back to start in {label(start, size)}, from the risk of that time; the months "
            "between are skipped."
        )
    end = label((start + late) // size * size - size, size)
    advice = f" To apply all of it, end the history before it with --to {end}."
    return (
        f"The first {-late} months of the scenario {name!r} lie within the history, so only its "
        f"path from {label(start, size)} on is used."
        + advice
        * bool(start + late > panel.first_month)
    )


def _lateness(panel: Panel, name: str, table: DatedColumns) -> int:
    """The months by which a scenario starts after the forecast does; negative if before."""
    start, months = panel.months[-1] + panel.period_months, table.months.values()
    if max(months) + table.period_months <= start:
        raise table.grid.error(
            f"the scenario {name!r} ends in {label(max(months), table.period_months)}, before the "
            f"forecast starts in {label(start, panel.period_months)}; end the history earlier "
            "with --to, or give the scenario later dates"
        )
    return int(min(months) - start)


def _continued(
    panel: Panel, term: Covariate, name: str, table: DatedColumns | None, shift: int, periods: int
) -> Array:
    """Values that a covariate's own file holds past the history are never taken as its future."""
    start = panel.months[-1] + panel.period_months
    later = find_series(term.series.column, [table]) if table else None
    if table and later is None:
        raise table.grid.error(
            f"the scenario {name!r} has no column {term.series.column!r}; it has "
            f"{', '.join(map(repr, table.numeric))}"
        )
    coming = replace(term.series, values=np.empty(0))
    if table and later:
        _refuse_unusable(term, name, table, later, start)
        # Changes are taken on the scenario's own calendar, so that a shift makes no jump.
        whole = term.series.followed_by(later, max(start + shift, later.first_month))
        coming = replace(term.transformed(whole), first_month=whole.first_month - shift)
    unlagged = term.transformed(term.series).followed_by(coming, start)
    starts = start + panel.period_months * np.arange(periods)
    return term.over(starts, panel.period_months, unlagged)


def _refuse_unusable(
    term: Covariate, name: str, table: DatedColumns, later: Series, start: int
) -> None:
    known = later.known_months[later.known_months >= start]
    for before in known[:-1][np.diff(known) > 1]:
        raise table.grid.error(
            f"the scenario {name!r} has no {later.column!r} for "
            f"{label(before + 1, later.period_months)}; fill it in"
        )
    for kind, span in (step for step in term.steps if step[1] % later.period_months):
        raise table.grid.error(
            f"the scenario {name!r} is {PERIOD_NAMES[later.period_months]}, so it has no {kind} "
            f"over {span} month(s); give it finer periods, or --use "
            f"'{term.series.column}:{kind}{later.period_months}m'"
        )


def _in_other_units(term: Covariate, name: str, table: DatedColumns) -> list[str]:
    """Fractions in place of percentages can lie inside a range that holds 0."""
    later = find_series(term.series.column, [table])
    largest = np.nanmax(np.abs(later.values), initial=0) if later else 0
    usual = np.nanmedian(np.abs(term.series.values))
    if not 0 < largest < _TINY * usual:
        return []
    return [
        f"In the scenario {name!r}, {term.series.column!r} is never larger than {largest:.3g}, "
        f"where its usual size is {usual:.3g}; check that the units are the same."
    ]


def _too_short(
    panel: Panel, term: Covariate, name: str, table: DatedColumns | None, has: int, needs: int
) -> InputError:
    first = label(panel.months[-1] + (has + 1) * panel.period_months, panel.period_months)
    months = needs * panel.period_months
    if table is None:
        short = months - term.known_ahead(panel.period_months)
        other = f", or --use '{term.name}:lag{short}m'" * term.chosen
        if short <= 0:
            end = label(term.series.known_months[-1], term.series.period_months)
            other = f", or extend {term.series.source}, whose values end in {end}"
        return InputError(
            f"a forecast of {months} months needs {term.name!r} from {first} on; give its path "
            f"with --scenario NAME=FILE{other}"
        )
    earlier = ", and a change needs the values just before the scenario" * bool(term.steps)
    return table.grid.error(
        f"the scenario {name!r} is too short: it gives {term.name!r} for "
        f"{has * panel.period_months} of the {months} months ahead, with none for {first}"
        + earlier
        * (not has)
    )


def _far_outside(panel: Panel, needed: Sequence[Covariate], name: str, values: Array) -> list[str]:
    warnings = []
    for i in map(panel.terms.index, needed):
        past = panel.covariates[panel.informative, i]
        beyond = np.maximum(past.min() - values[:, i], values[:, i] - past.max())
        if beyond.max() > _FAR * past.std() + 1e-9 * abs(past.mean()):
            warnings.append(
                f"{f'In the scenario {name!r},' if name else 'In the coming periods,'} "
                f"{panel.terms[i].name!r} reaches {values[beyond.argmax(), i]:.4g} over one of the "
                f"history's periods, far outside its range of {past.min():.4g} to "
                f"{past.max():.4g}. The forecast extrapolates its effect; check that the units are "
                "the same."
            )
    return warnings


def reverting(panel: Panel, path: Array, periods: int) -> Array:
    """`path` cut or run on to `periods`. Each covariate fades to its mean at its own past pace."""
    mean = panel.covariates.mean(axis=0)
    past = panel.covariates - mean
    pace = ((past[1:] * past[:-1]).sum(axis=0) / ((past**2).sum(axis=0) + 1e-300)).clip(0, 1)
    fading = pace ** np.arange(1, periods - len(path) + 1)[:, None]
    return np.vstack([path[:periods], mean + (path[-1] - mean) * fading])
