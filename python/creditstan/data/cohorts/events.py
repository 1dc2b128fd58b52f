"""A list of defaults, beside a table of the number at risk."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from creditstan.arrays import Array
from creditstan.data.cells import Grid
from creditstan.data.cohorts.counting import Counts, tabulated
from creditstan.data.cohorts.dates import DAYS
from creditstan.data.cohorts.loading import Coded
from creditstan.data.cohorts.sources import Sieve, is_blank
from creditstan.data.dated_columns import DatedColumns
from creditstan.data.names import USUAL_NAMES, Total, as_total, segment_name, simplified
from creditstan.data.numbers import read_count_cells
from creditstan.data.periods import label, parse_period
from creditstan.data.reader import Table, side_table
from creditstan.data.units import refuse_scaled

AtRisk = dict[str, dict[int, float]]  # by segment and month


def read_at_risk(
    grid: Grid, table: Table, column: str | None, options: Mapping[str, Any]
) -> AtRisk:
    """Each count holds from its date through the length of its period."""
    found: AtRisk = {}
    for name, own in side_table(table, options, "segment").items():
        index, found[name or "all"] = _obligors_column(own, column), {}
        refuse_scaled(own.grid, own.layout.header_row, [index], counts=False)
        cells = own.grid.cells(own.months, [index])
        if own.daily:
            raise own.grid.error("give the number at risk by month, quarter or year")
        for (row, _), count in read_count_cells(own.grid, cells, own.decimal).items():
            first = _holds_from(own, row)
            found[name or "all"] |= dict.fromkeys(range(first, first + own.period_months), count)
    grid.decisions.append(
        f"The number at risk is {own.layout.headers[index]!r} of {own.grid.name}. A count holds "
        "from its period's start, or from the next month if it is dated after the 15th."
    )
    return found


def _obligors_column(table: DatedColumns, name: str | None) -> int:
    headers, numeric = table.layout.headers, table.layout.numeric
    usual = [i for i in numeric if simplified(headers[i]) in USUAL_NAMES["obligors"]]
    found = table.find(name) if name else usual or numeric
    if len(found) != 1:
        raise table.grid.error(
            f"name the number at risk, one of {', '.join(map(repr, table.numeric))}, with "
            "--obligors-column",
            choices=[["--obligors-column", headers[i]] for i in found],
        )
    return found[0]


def _holds_from(table: DatedColumns, row: int) -> int:
    placed, cell = table.months[row], table.grid.cell(row, table.layout.periods.column)
    for stamp in (parse_period(cell), parse_period(cell, day_first=False)):
        if stamp and stamp.span in (None, 1) and 0 <= stamp.month - placed < table.period_months:
            # 2019-12 among quarters or years closes its period, as 2019-12-31 does.
            closes = stamp.span == 1 and stamp.month - placed == table.period_months - 1 > 0
            return stamp.month + (stamp.day > 15 or closes)
    return placed


def matched(grid: Grid, at_risk: AtRisk, segment: Coded | None) -> AtRisk:
    """The events' own segments, or one for them all if they name none."""
    if segment is not None:
        named = set(map(segment_name, segment.values.to_pylist()))
        return {
            name: own
            for name, own in at_risk.items()
            if name in named or not as_total(name) & Total.OF_SEGMENTS
        } or at_risk
    if len(at_risk) == 1:
        return at_risk
    if totals := [name for name in at_risk if as_total(name) & Total.OF_SEGMENTS]:
        grid.decisions.append(f"The events name no segment, so {totals[0]!r} is at risk.")
        return {"all": at_risk[totals[0]]}
    grid.warnings.append(
        f"The events name no segment, so all of {', '.join(map(repr, at_risk))} are added up. "
        "If they do, name that column with --segment-column."
    )
    months = set().union(*at_risk.values())
    return {"all": {m: sum(own.get(m, np.nan) for own in at_risk.values()) for m in months}}


def count_events(
    sieve: Sieve,
    cells: Mapping[str, Coded],
    day: Array,
    at_risk: AtRisk,
    periods: range,
    months: int,
) -> Counts:
    grid, index = sieve.grid, {name: i for i, name in enumerate(at_risk)}
    segment = np.zeros(len(day), int)
    if "segment" in cells:
        segment = cells["segment"].mapped(lambda text: index.get(segment_name(text), -1))
        sieve.drop(segment < 0, "a segment that the table at risk lacks")
    period, rows = day // (DAYS * months) - periods.start, np.flatnonzero(sieve.usable)
    obligor = np.arange(len(day))
    if "id" in cells:  # one without an id is its own obligor
        obligor = np.where(is_blank(cells["id"]), -1 - obligor, cells["id"].codes)
    repeats = len(rows) - len(np.unique(obligor[rows]))
    rows = rows[np.unique(obligor[rows] * 2**16 + period[rows], return_index=True)[1]]
    defaults = tabulated(period[rows], segment[rows], len(periods), len(index))
    obligors = np.array(
        [[own.get(p * months, np.nan) for own in at_risk.values()] for p in periods]
    )
    if np.isnan(obligors).all():
        raise grid.error("the table at risk has no count for any period that the events cover")
    for t, s in np.argwhere(defaults > obligors):
        raise grid.error(
            f"{label(periods[t] * months, months)} has {defaults[t, s]} events, but only "
            f"{obligors[t, s]:.0f} at risk in {list(at_risk)[s]!r}"
        )
    if (unknown := np.isnan(obligors).any(axis=1)).any():
        grid.warnings.append(
            f"{unknown.sum()} period(s) have no number at risk, the first "
            f"{label(periods[int(unknown.argmax())] * months, months)}; they are missing."
        )
    unmatched = int(defaults[np.isnan(obligors)].sum())
    tally = {"exits": 0, "repeated_defaults": repeats, "defaults_not_at_risk": 0}
    outside = len(rows) - int(defaults.sum()) + unmatched
    return Counts(obligors, defaults, tally | {"defaults_outside": outside})
