"""Finds the header among a table's rows, and reshapes a table so that it has one."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping

from creditstan.data.cells import Grid
from creditstan.data.names import CLEAN_TABLE, USUAL_NAMES, simplified
from creditstan.data.numbers import is_number
from creditstan.data.periods import parse_period

ROWS_TO_LOOK_AT = 200


def find_header(grid: Grid, named: Mapping[str, str]) -> int:
    """Of the rows above the first data, the one with most known names; the lowest on a tie."""
    if not grid.rows:
        raise grid.error("the table is empty")
    _turn_if_periods_run_across(grid)
    candidates = _rows_above_the_data(grid)
    if not candidates:
        raise grid.error(f"found no header of two or more columns, like {CLEAN_TABLE}")
    if len(candidates) > 1 and _join_if_grouped(grid, *candidates[-2:]):
        return candidates[-1]
    known = {simplified(name) for name in itertools.chain(named.values(), *USUAL_NAMES.values())}
    return max(candidates, key=lambda n: (sum(simplified(c) in known for c in grid.rows[n]), n))


def _rows_above_the_data(grid: Grid) -> list[int]:
    found: list[int] = []
    for number, row in itertools.islice(grid.rows.items(), ROWS_TO_LOOK_AT):
        dated = [i for i, cell in enumerate(row) if parse_period(cell)]
        is_data = dated and any(is_number(cell) for i, cell in enumerate(row) if i != dated[0])
        if is_data and found:
            break
        if is_data:
            raise grid.error(
                f"there is no header above the data; add one like {CLEAN_TABLE}", number
            )
        if len(row) > 1 and not any(map(is_number, row)) and not dated:
            found.append(number)
    return found


def _join_if_grouped(grid: Grid, upper: int, lower: int) -> bool:
    """Merged cells above repeated names, as BB over Obligors and Defaults, become one header.

    Each must start where its group of names starts; otherwise a pair could straddle two segments.
    """
    names = [str(cell) for cell in grid.rows[lower]]
    times = Counter(name for name in names if name)
    repeated = [i for i, name in enumerate(names) if times[name] > 1]
    starts = [i for i in repeated if names[i] == names[repeated[0]]]
    above = {i: str(grid.cell(upper, i)) for i in range(len(names))}
    group = {i: above[max(start for start in starts if start <= i)] for i in repeated}
    # One name throughout is a row of units.
    varied = len({names[i] for i in repeated}) > 1
    if not varied or not all(group[i] and above[i] in ("", group[i]) for i in repeated):
        return False
    joined = [
        f"{_bare(group[i])} {_bare(name)}" if i in group else name or above[i]
        for i, name in enumerate(names)
    ]
    words = {simplified(text) for i in repeated for text in (names[i], group[i])}
    counts = all(words & {*USUAL_NAMES[role]} for role in ("obligors", "defaults"))
    if not counts or len({joined[i] for i in repeated}) < len(repeated):
        return False
    grid.rows[lower] = list(joined)
    grid.decisions.append(f"The names in {grid.line} {upper} group those in {grid.line} {lower}.")
    return True


def _bare(name: str) -> str:
    return re.sub(r"(?i)^(number|no\.?) of ", "", name)


def _turn_if_periods_run_across(grid: Grid) -> None:
    top = next((number for number, row in grid.rows.items() if len(row) > 3), None)
    if top is None or parse_period(grid.rows[top][0]) or is_number(grid.rows[top][0]):
        return
    above = any(len(row) > 2 for number, row in grid.rows.items() if number < top)
    if not above and all(map(parse_period, grid.rows[top][1:])):
        body = [number for number, row in grid.rows.items() if number >= top and len(row) > 1]
        width = len(grid.rows[top])
        turned = {i + 1: [grid.cell(number, i) for number in body] for i in range(width)}
        turned[1][0] = "period"
        grid.rows, grid.line = turned, "column"
        grid.decisions.append("Periods run across the table, so it is read by column.")
