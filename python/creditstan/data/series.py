"""From a table's cells to a series for each of its segments."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from creditstan.data.cells import Grid
from creditstan.data.columns import NAMEABLE, Columns
from creditstan.data.conventions import refuse_years_that_wrap
from creditstan.data.dated_columns import DatedColumns
from creditstan.data.layout import Layout, find_layout
from creditstan.data.names import listed_names, segment_name, unused_name
from creditstan.data.numbers import Numbers, decimal_mark, is_missing, read_count_cells
from creditstan.data.panel import MAX_COUNT, Panel
from creditstan.data.periods import PERIOD_NAMES
from creditstan.data.rate_columns import says_default_rate
from creditstan.data.record_kinds import EVENTS, recognise, records_error
from creditstan.data.repeated_rows import grouped_rows
from creditstan.data.timeline import dated_rows, place_rows
from creditstan.data.units import read_rate_cells, refuse_scaled
from creditstan.errors import InputError
from creditstan.options import SeriesOptions

MAX_SEGMENTS = 1000
Found = tuple[dict[str, Panel], DatedColumns, dict[str, list[int]]]


def all_series(grid: Grid, options: SeriesOptions, covariates: Sequence[str]) -> Found:
    """Also the table's columns, and each segment's rows."""
    named = options.get("columns") or {}
    for role in (role for role in named if role not in NAMEABLE):
        raise grid.error(f"{role!r} is not a role of a column; these are {', '.join(NAMEABLE)}")
    columns = Columns(grid, named)
    try:
        return _series(columns, options, covariates)
    except InputError as error:
        # In a table of records, whatever failed first is not the cause.
        records = recognise(Columns(grid, {}, columns.row))
        rated = any(says_default_rate(columns, i) for i in columns.indices)
        explained = named.keys() & {"obligors", "defaults", "rate"}
        if records is None or explained or (rated and records.kind == EVENTS):
            raise
        raise records_error(columns, records) from error


def _series(columns: Columns, options: SeriesOptions, covariates: Sequence[str]) -> Found:
    grid, stated_length = columns.grid, options.get("period_months")
    layout = find_layout(columns, stated_length, covariates)
    periods = dated_rows(grid, layout)
    if grid.fiscal and layout.periods.part is not None:
        grid.warnings.append("The periods are parts of fiscal years, and not the calendar's own.")
    if (stated_length or 1) > 1 and not layout.periods.months:
        periods = _with_values(grid, layout, periods)
    segment_of = {row: _segment(grid, layout, row) for row in periods}
    sources = {name: list(pair) for name, pair in layout.counts.items()}
    sources |= {name: [column] for name, column in _titled(columns, layout, options).items()}
    if len(set(segment_of.values())) * len(sources) > MAX_SEGMENTS:
        raise grid.error(f"there are more than {MAX_SEGMENTS:,} segments, the limit")
    groups = grouped_rows(columns, layout, periods, segment_of, bool(options.get("sum_rows")))
    months, length = place_rows(
        grid,
        {row: periods[row] for row in groups},
        segment_of,
        options.get("date_order"),
        stated_length,
    )
    if stated_length not in (None, length) and not layout.periods.numbered:
        raise grid.error(f"the dates are {PERIOD_NAMES[length]}, against --period-months")
    values = _values(grid, layout, [row for rows in groups.values() for row in rows], options)
    rows_of = defaultdict(list)
    for row in groups:
        rows_of[segment_of[row]].append(row)
    found, own_rows = dict[str, Panel](), {}
    for segment, rows in rows_of.items():
        if grid.filled and layout.periods.part is not None:
            refuse_years_that_wrap(grid, months, rows)
        first = min(months[row] for row in rows)
        places = [(months[row] - first) // length for row in rows]
        for wide_name, pair in sources.items():
            name = "/".join(part for part in (segment, wide_name) if part != "all") or "all"
            name = unused_name(name, found)
            table = np.full((len(pair), max(places) + 1), np.nan)
            table[:, places] = [
                [sum(values[each, column] for each in groups[row]) for row in rows]
                for column in pair
            ]
            if (table > MAX_COUNT).any():
                raise grid.error(f"a sum of rows is above {MAX_COUNT:,}, the limit")
            panel = Panel.of_rates(name, first, length, table[0])
            if layout.counts:
                panel = panel.with_counts(*table[..., None])
            found[name] = panel
            own_rows[name] = [each for row in rows for each in groups[row]]
    every = {each: months[row] for row, rows in groups.items() for each in rows}
    return found, DatedColumns(grid, layout, every, length, decimal_mark(options)), own_rows


def _titled(columns: Columns, layout: Layout, options: Mapping[str, Any]) -> dict[str, int]:
    """The rates by their descriptions, where each has its own and the user gave none's code."""
    titled = {segment_name(columns.grid.titles.get(i, "")): i for i in layout.rates.values()}
    asked = [options.get("segment"), *(listed_names(options.get("segments")) or ())]
    by_code = "rate" in columns.named or any(columns.called(name) for name in asked if name)
    whole = "" not in titled and len(titled) == len(layout.rates) > 1
    return titled if whole and not by_code else layout.rates


def _with_values(grid: Grid, layout: Layout, periods: Mapping[int, Any]) -> dict[int, Any]:
    """Without the empty rows that pad a longer period."""
    filled = {
        row: cell
        for row, cell in periods.items()
        if not all(is_missing(grid.cell(row, column)) for column in layout.value_columns)
    }
    return filled or dict(periods)


def _segment(grid: Grid, layout: Layout, row: int) -> str:
    if layout.segment is None:
        return "all"
    cell = grid.cell(row, layout.segment)
    if cell == "":
        raise grid.error("the segment is empty", row)
    return segment_name(cell)


def _values(grid: Grid, layout: Layout, rows: list[int], options: SeriesOptions) -> Numbers:
    cells = grid.cells(sorted(rows), layout.value_columns)
    decimal = decimal_mark(options)
    refuse_scaled(grid, layout.header_row, layout.value_columns, bool(layout.counts))
    if layout.rates:
        headers = {column: layout.headers[column] for column in layout.rates.values()}
        return read_rate_cells(grid, cells, headers, decimal, options.get("rate_unit"), layout.unit)
    counts = read_count_cells(grid, cells, decimal)
    for row in rows:
        for n, k in layout.counts.values():
            if counts[row, k] > counts[row, n]:
                raise grid.error(
                    f"more defaults ({counts[row, k]:.0f}) than obligors ({counts[row, n]:.0f})",
                    row,
                )
    return counts
