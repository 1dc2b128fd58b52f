"""Placing a table's rows on one regular calendar."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from creditstan.data.cells import Grid
from creditstan.data.layout import Layout
from creditstan.data.names import is_summary
from creditstan.data.numbers import is_number
from creditstan.data.periods import (
    DATE_ORDERS,
    FIRST_NUMBERED_YEAR,
    PERIOD_NAMES,
    Stamp,
    label,
    month_number,
    numbered_label,
    parse_period,
)
from creditstan.errors import InputError

# This many equal, longer steps in a row are another frequency, not a run of missing periods.
_STEPS_OF_ANOTHER_FREQUENCY = 4
_parse = lru_cache(maxsize=2**15, typed=True)(parse_period)


def dated_rows(grid: Grid, layout: Layout) -> dict[int, Any]:
    """The period cell of every data row. Notes, totals and repeated headers are left out."""
    cells, skipped = {}, []
    for row in (number for number in grid.rows if number > layout.header_row):
        cell = _period_cell(grid, layout, row)
        values = [grid.cell(row, column) for column in layout.value_columns]
        if _parse(cell) or _parse(cell, False):
            cells[row] = cell
            if grid.delimiter and any(map(is_number, grid.rows[row][len(layout.headers) :])):
                raise grid.error(
                    "there are more values than the header has columns; is a number's comma "
                    "unquoted?",
                    row,
                )
        elif not any(map(is_number, values)) or any(map(is_summary, (cell, grid.cell(row, 0)))):
            skipped.append(row)
        elif cell == "":
            raise grid.error("the period is empty", row)
        else:
            raise grid.error(
                f"{str(cell)[:40]!r} is not a period like 1981, 1981-Q1, 1981-01 or 1981-01-31", row
            )
    if not cells:
        raise grid.error("no row under the header has a period like 1981, 1981-Q1 or 1981-01")
    if skipped:
        shown = ", ".join(map(str, skipped[:10])) + (", ..." if len(skipped) > 10 else "")
        grid.notes += [str(c) for row in skipped if row < min(cells) for c in grid.rows[row]]
        grid.decisions.append(f"Skipped as notes or totals: {grid.line} {shown}.")
    # A segment may be called All banks, and its row is then no total but a slip.
    labels = {grid.cell(row, 0) for row in cells}
    for row in (row for row in skipped if is_summary(own := grid.cell(row, 0)) and own in labels):
        if (cell := _period_cell(grid, layout, row)) != "" and not is_summary(cell):
            grid.warnings.append(
                f"{grid.line.capitalize()} {row} is left out as a total, since "
                f"{str(cell)[:40]!r} is no period."
            )
    return cells


def _period_cell(grid: Grid, layout: Layout, row: int) -> Any:
    periods = layout.periods
    cell = grid.cell(row, periods.column)
    text = str(cell).removesuffix(".0")
    if periods.numbered and text.isascii() and text.isdigit():
        if periods.part is None:
            return numbered_label(int(text), periods.months)
        text = str(FIRST_NUMBERED_YEAR - 1 + int(text))
    if periods.part is None:
        return cell
    part = str(grid.cell(row, periods.part)).removesuffix(".0")
    if part[:1].isalpha() and month_number(part) is None:
        return f"{text} {part}"
    if grid.fiscal and periods.months == 1 and text:
        raise grid.error("the table does not say in which month its fiscal years start", row)
    kind = {3: "Q", 6: "H"}.get(periods.months, "M")
    return f"{text} {kind}{month_number(part) or part}" if text or part else ""


def place_rows(
    grid: Grid,
    cells: Mapping[int, Any],
    segments: Mapping[int, str],
    date_order: str | None,
    stated: int | None,
) -> tuple[dict[int, int], int]:
    """The first month of each row's period, and the period's length."""
    readings = {
        order: {row: _parse(cell, day_first) for row, cell in cells.items()}
        for order, day_first in DATE_ORDERS.items()
        if date_order in (None, order)
    }
    differing = [row for row in cells if len({read[row] for read in readings.values()}) > 1]
    if not differing:
        return _regular(grid, cells, next(iter(readings.values())), segments, stated)
    placed, errors = {}, {}
    for order, stamps in readings.items():
        try:
            placed[order] = _regular(grid, cells, stamps, segments, stated)
        except InputError as error:
            errors[order] = error
    if not placed:
        # Blame the reading that makes more sense of the column.
        raise errors[max(errors, key=lambda order: len(set(readings[order].values())))]
    if len(placed) == 2 and placed["day-first"] != placed["month-first"]:
        raise grid.error(
            f"{cells[differing[0]]!r} could be day first or month first; say which with "
            "--date-order day-first or --date-order month-first",
            differing[0],
            [["--date-order", name] for name in DATE_ORDERS],
        )
    order = next(iter(placed))
    reason = "either order gives" if len(placed) == 2 else "only that order gives"
    grid.decisions.append(f"Dates are read {order}: {reason} these regular periods (--date-order).")
    return placed[order]


def _regular(
    grid: Grid,
    cells: Mapping[int, Any],
    read: Mapping[int, Stamp | None],
    segments: Mapping[int, str],
    stated: int | None,
) -> tuple[dict[int, int], int]:
    stamps = {row: stamp for row, stamp in read.items() if stamp is not None}
    for row in sorted(read.keys() - stamps.keys()):
        raise grid.error(f"{cells[row]!r} does not fit the others' order of day and month", row)
    usual = Counter(stamp.span or 1 for stamp in stamps.values()).most_common(1)[0][0]
    rows_by_month: dict[str, dict[int, int]] = defaultdict(dict)
    for row, (month, span, _) in stamps.items():
        if (span or 1) != usual:
            kind = PERIOD_NAMES[span] if span else "a date"
            raise grid.error(f"mixed frequencies: '{cells[row]}' is {kind}, unlike the rest", row)
        earlier = rows_by_month[segments[row]].setdefault(month, row)
        if earlier != row:
            where = "" if segments[row] == "all" else f" of segment {segments[row]!r}"
            hint = (
                "; if a column tells them apart, use --segment-column" * (not where)
                if cells[row] == cells[earlier]
                else "; keep one row a period, or if each is an event, see `creditstan cohort`"
            )
            raise grid.error(
                f"duplicate period {label(month, usual)}{where}, "
                f"also in {grid.line} {earlier}{hint}",
                row,
            )
    length = (
        usual if usual > 1 else _length_from_spacing(grid, list(rows_by_month.values()), stated)
    )
    if length != usual:
        grid.decisions.append(
            f"Dates lie {length} months apart, so the data are {PERIOD_NAMES[length]}."
        )
        grid.off_calendar |= any(0 < s.month % length < length - 1 for s in stamps.values())
    return {row: stamp.month // length * length for row, stamp in stamps.items()}, length


def _length_from_spacing(grid: Grid, segments: list[dict[int, int]], stated: int | None) -> int:
    steps = [
        [(later - earlier, rows[later]) for earlier, later in itertools.pairwise(sorted(rows))]
        for rows in segments
    ]
    every = [step for segment in steps for step, _ in segment]
    if len(every) > 1 and set(every) == {13}:
        cause = "these look like years such as 2008/09; name their column with --period-column"
        raise grid.error(cause, steps[0][0][1])
    common = math.gcd(*every) or 1
    length = max(months for months in PERIOD_NAMES if common % months == 0)
    for segment in steps:
        for step, run in itertools.groupby(segment, key=lambda pair: pair[0]):
            rows = [row for _, row in run]
            longer = step > length and step in PERIOD_NAMES and length != stated
            if longer and len(rows) >= _STEPS_OF_ANOTHER_FREQUENCY:
                raise grid.error(
                    f"mixed frequencies: periods are {PERIOD_NAMES[step]} here and "
                    f"{PERIOD_NAMES[length]} elsewhere; if periods are missing, pass "
                    f"--period-months {length}",
                    rows[0],
                )
    return length
