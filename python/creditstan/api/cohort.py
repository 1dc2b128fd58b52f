"""The clean table, from records of single obligors."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from creditstan.data.cells import Grid
from creditstan.data.cohorts import events, sources
from creditstan.data.cohorts.counting import DEFAULT, EXIT, Counts, count_cohorts
from creditstan.data.cohorts.dates import covered, read_days
from creditstan.data.cohorts.loading import Coded, record_table
from creditstan.data.cohorts.roles import find_kind, find_roles
from creditstan.data.grades import in_order
from creditstan.data.migrations import move_warnings, with_moves
from creditstan.data.overview import Overview, overview
from creditstan.data.panel import Panel
from creditstan.data.periods import PERIOD_NAMES, as_day
from creditstan.data.reader import History, Table, check_choices, listed_names
from creditstan.data.record_kinds import EVENTS, LOANS, RATINGS
from creditstan.errors import InputError
from creditstan.files import PathLike, write_csv
from creditstan.options import ReadOptions, command

States = Sequence[str] | str | int | None


@dataclass(kw_only=True, repr=False, eq=False)
class Cohorts(Overview):
    """`records` counts the rows, the exits, and whatever could not be used."""

    _stem = "cohort"
    records: Mapping[str, object]
    _inputs: Sequence[PathLike]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"cohort": self.clean}

    def save(self, folder: PathLike) -> list[Path]:
        """Write the clean table as cohort.csv; a path that ends in .csv is taken as that file."""
        is_file = Path(folder).suffix == ".csv"
        table = Path(folder) if is_file else Path(folder) / "cohort.csv"
        if table.resolve() in [Path(given).expanduser().resolve() for given in self._inputs]:
            raise InputError(f"{table} is an input, and would be lost; choose another --out")
        if not is_file:
            return super().save(folder)[::-1]
        write_csv(table, self.clean)
        return [table]


@command
def cohort(
    data: Table,
    months: int = 12,
    *,
    columns: Mapping[str, str] | None = None,
    default_states: States = None,
    exit_states: States = None,
    remove_exits: bool = False,
    snapshots: bool = False,
    migrations: bool = False,
    grades: States = None,
    at_risk: Table | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
) -> Cohorts:
    """Obligors and defaults by period, from a rating history, a loan tape, or a list of events.

    Args:
        data: The records: a path or a DataFrame.
        months: The length of a period: 1, 3, 6 or 12.
        columns: The id, date and state of a history, or the start, end and default of a tape.
        default_states: The states that mean default; by default the usual ones, such as D.
        exit_states: The states that mean leaving; by default the usual ones, such as NR.
        remove_exits: Do not count an obligor as at risk in the period in which it leaves.
        snapshots: An obligor that is no longer listed has left.
        migrations: Count each move between grades, as a table period,from,to,count.
        grades: Their order, the best first; by default an agency's, or that of their numbers.
        at_risk: For a list of events, a table of the obligors by period.
        start: The first period that the file covers.
        end: The last period that the file covers.
        sheet: The workbook's sheet, or the file within a zip.
        encoding: A legacy code page, such as cp1250.
        date_order: "day-first" or "month-first".
    """
    formats: ReadOptions = {"encoding": encoding, "date_order": date_order}
    check_choices(formats)
    if months not in PERIOD_NAMES:
        raise InputError(f"--months must be 1, 3, 6 or 12, not {months}")
    named = dict(columns or {})
    counted = None if at_risk is None else named.pop("obligors", None)
    table = record_table(data, {"columns": named, "sheet": sheet, "encoding": encoding})
    grid, kind = table.columns.grid, find_kind(table.columns, at_risk is not None)
    given = {"--default-states": default_states, "--exit-states": exit_states}
    if grades is not None and not migrations:
        raise InputError("--grades orders the grades of --migrations")
    if migrations and "segment" in named:
        raise InputError(
            "--migrations takes the grades as its segments; leave out --segment-column"
        )
    given["--migrations"] = migrations
    _refuse_unused(grid, kind, given | {"--remove-exits": remove_exits, "--snapshots": snapshots})
    population = {} if at_risk is None else events.read_at_risk(grid, at_risk, counted, formats)
    cells = table.load(find_roles(table.columns, kind, population))
    sieve = sources.Sieve(grid, ~np.all([sources.is_blank(c) for c in cells.values()], axis=0))
    rows = int(sieve.usable.sum())
    dated = {role: own for role, own in cells.items() if role not in ("id", "state", "segment")}
    if kind == LOANS and not _holds_dates(cells["default"], default_states):
        del dated["default"]
    days, to_the_day = read_days(grid, dated, date_order, months)
    states = {DEFAULT: listed_names(default_states), EXIT: listed_names(exit_states)}
    if kind == EVENTS:
        sieve.drop(days["date"] < 0, "no readable date")
        population = events.matched(grid, population, cells.get("segment"))
        periods = covered(grid, days["date"][sieve.usable], to_the_day, months, start, end)
        names = list(population)
        counts = events.count_events(sieve, cells, days["date"], population, periods, months)
    else:
        if kind == RATINGS:
            state = sources.classify(grid, cells["state"], states)
            timeline, names = sources.rating_history(sieve, cells, days["date"], state, snapshots)
        else:
            flagged = None if "default" in days else _flagged(grid, cells, states[DEFAULT])
            timeline, names = sources.loan_tape(sieve, cells, days, flagged)
        del cells, dated, days  # counting needs their memory
        seen = sources.observed_days(grid, timeline) if kind == LOANS and not end else timeline.day
        periods = covered(grid, seen, to_the_day, months, start, end)
        ordered = _ordered(grid, names, grades) if migrations else []
        counts = count_cohorts(timeline, periods, months, len(names), remove_exits, migrations)
    panel = _panel(grid, names, counts, periods.start * months, months)
    if counts.moves is not None:
        order = [names.index(name) for name in ordered]
        panel = with_moves(panel, ordered, counts.moves[-len(panel) :, order][:, :, order])
        grid.warnings += move_warnings(panel)
    _report(grid, rows, counts, remove_exits)
    grid.question_names(dict.fromkeys(names, 0))
    found = overview(History(grid.name, panel, grid.decisions, grid.warnings, panel))
    records = {"kind": kind, "rows": rows, "unusable": sum(sieve.lost.values()), **counts.tally}
    inputs = [path for path in (data, at_risk) if isinstance(path, str | os.PathLike)]
    return Cohorts(**vars(found), records=records, _inputs=inputs)


def _refuse_unused(grid: Grid, kind: str, given: Mapping[str, Any]) -> None:
    used = {RATINGS: given, LOANS: ("--default-states", "--remove-exits"), EVENTS: ()}[kind]
    for option in (option for option, value in given.items() if value and option not in used):
        raise grid.error(f"{option} does not apply to a {kind}")


def _ordered(grid: Grid, names: list[str], given: States) -> list[str]:
    grades, scale = in_order(names, listed_names(given), lambda cause, _: grid.error(cause))
    grid.decisions.append(f"The grades are {', '.join(grades)}, in the order of {scale}.")
    return grades


def _holds_dates(coded: Coded, default_states: States) -> bool:
    texts = coded.values.to_pylist()
    return not default_states and any(map(as_day, texts))


def _flagged(grid: Grid, cells: Mapping[str, Coded], states: Sequence[str] | None) -> Any:
    if "end" not in cells:
        raise grid.error(
            "the tape says which loans defaulted, but not when; name a column of dates with "
            "--default-column, or that of each loan's last day with --end-column"
        )
    grid.decisions.append("A loan that is marked as defaulted does so on its end date.")
    return sources.classify(grid, cells["default"], {DEFAULT: states}) == DEFAULT


def _panel(grid: Grid, names: list[str], counts: Counts, first: int, months: int) -> Panel:
    anyone = counts.obligors > 0
    if not anyone.any():
        raise grid.error("nobody is at risk when any of the covered periods starts")
    panel = replace(Panel.of_rates("", first, months, np.zeros(len(anyone))), segments=tuple(names))
    panel = panel.with_counts(counts.obligors, counts.defaults)
    held = [name for name, ever in zip(names, anyone.sum(axis=0), strict=True) if ever]
    return panel.select(held).part(int(anyone.any(axis=1).argmax()), len(panel))


def _report(grid: Grid, rows: int, counts: Counts, removed: bool) -> None:
    tally = counts.tally
    grid.decisions.append(
        f"Of {rows:,} records, {tally['repeated_defaults']:,} are a repeated default, and "
        f"{tally['defaults_outside']:,} a default outside the covered periods."
    )
    if tally["exits"]:
        fate = (
            "are not counted as at risk"
            if removed
            else "count as survivors, unless you pass --remove-exits"
        )
        grid.decisions.append(f"{tally['exits']:,} obligors exit within a period; they {fate}.")
    if missed := tally["defaults_not_at_risk"]:
        grid.warnings.append(
            f"{missed:,} default(s) are not counted, since the obligor was not at risk when the "
            "period started: it was new, had left, or was in default already."
        )
