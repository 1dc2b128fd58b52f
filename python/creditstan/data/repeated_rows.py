"""Several rows for one period and segment: summed on request, and otherwise refused."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from creditstan.data.columns import Columns
from creditstan.data.layout import Layout
from creditstan.data.names import Total, as_total
from creditstan.data.periods import label, unambiguous_period
from creditstan.errors import InputError


def grouped_rows(
    columns: Columns,
    layout: Layout,
    periods: Mapping[int, Any],
    segments: Mapping[int, str],
    summing: bool,
) -> dict[int, list[int]]:
    """The rows that make up each value, under the first of them.

    Only rows of the very same date go together: across dates, the same obligors would count twice.
    """
    alike, grid = defaultdict(list), columns.grid
    for row, cell in periods.items():
        alike[segments[row], cell].append(row)
    several = [rows for rows in alike.values() if len(rows) > 1]
    if several and not (summing and layout.counts):
        raise _duplicates(columns, layout, periods, segments, several)
    totals = {row for rows in several for row in _totals(columns, rows)}
    sums = [
        _sum_of_the_rest(columns, layout, [n for n in own if n not in totals]) for own in several
    ]
    if 2 * sum(map(bool, sums)) > len(sums):
        totals.update(*sums)
    if _divide_a_year(several):
        grid.warnings.append(
            f"Each period has {len(several[0])} rows. If they are months or quarters, the sum "
            "counts the same obligors again and again; name their column with --period-column."
        )
    if totals:
        grid.warnings.append(
            f"{len(totals)} {grid.line}(s) are left out of the sums as totals, the first "
            f"{min(totals)}."
        )
    if copies := [rows for rows in several if _has_copies(columns, rows)]:
        grid.warnings.append(
            f"In {len(copies)} period(s), identical rows are summed, the first from row "
            f"{copies[0][0]}; if they are copies, delete them."
        )
    if several:
        grid.decisions.append(
            f"Up to {max(map(len, several))} rows a period are summed; it is missing if one is."
        )
    kept = ([row for row in rows if row not in totals] for rows in alike.values())
    return {rows[0]: rows for rows in kept}


def _totals(columns: Columns, rows: list[int]) -> list[int]:
    """A label that all the rows share, as in 'All sizes', marks none of them."""
    found: set[int] = set()
    kinds = Total.OF_SEGMENTS | Total.PART | Total.LIKELY
    for column in columns.free():
        marked = [row for row in rows if as_total(columns.grid.cell(row, column)) & kinds]
        found.update(marked if len(marked) < len(rows) else ())
    return sorted(found) if len(found) < len(rows) else []


def _sum_of_the_rest(columns: Columns, layout: Layout, rows: list[int]) -> list[int]:
    """A total under any name: a row that holds half of each column's sum."""
    cells = [[columns.grid.cell(row, i) for i in layout.value_columns] for row in rows]
    counts = np.array([[_digits(cell) for cell in own] for own in cells])
    halves = (2 * counts == counts.sum(axis=0)).all(axis=1) & (len(rows) > 2) & counts.any()
    return [row for row, half in zip(rows, halves, strict=True) if half][-1:]


def _digits(cell: Any) -> float:
    return float(re.sub(r"[.,]0{1,2}$|[^0-9]", "", str(cell)) or 0)


def _divide_a_year(several: list[list[int]]) -> bool:
    return {len(rows) for rows in several} in ({4}, {12})


def _has_copies(columns: Columns, rows: list[int]) -> bool:
    return len({tuple(columns.grid.rows[row]) for row in rows}) < len(rows)


def _duplicates(
    columns: Columns,
    layout: Layout,
    periods: Mapping[int, Any],
    segments: Mapping[int, str],
    several: list[list[int]],
) -> InputError:
    grid, (earlier, row, *_) = columns.grid, min(several, key=lambda rows: rows[1])
    stamp = unambiguous_period(periods[row])
    shown = label(stamp.month, stamp.span or 1) if stamp else periods[row]
    where = "" if segments[row] == "all" else f" of segment {segments[row]!r}"
    cause = f"duplicate period {shown}{where}, also in {grid.line} {earlier}"
    if _has_copies(columns, [earlier, row]) and len(several) < len(periods) / 4:
        return grid.error(f"{cause}; the two are identical, so delete one", row)
    telling = [
        i
        for i in columns.free()
        if columns.headers[i]
        and len({(periods[n], grid.cell(n, i)) for n in periods}) == len(periods)
        and grid.distinct(periods, i) <= len(periods) / 2
    ]
    choices = [["--segment-column", columns.headers[i]] for i in telling[:1]]
    remedies = ["if a column tells them apart, name it with --segment-column"] * (
        not where or bool(telling)
    )
    if layout.counts:
        remedies.append("if the rows are parts of one portfolio, add them up with --sum-rows")
        # A stray repeat is a slip, and summing would hide it.
        choices += [["--sum-rows"]] * (sum(map(len, several)) > 0.7 * len(periods))
    else:
        remedies.append("rates cannot be summed")
    return grid.error("; ".join([cause, *remedies]), row, choices)
