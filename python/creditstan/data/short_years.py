"""Years that only their whole column can settle: 2008/09, and the 21 of Jan-21."""

import itertools
from collections.abc import Iterator
from typing import Any

from creditstan.data.cells import Grid
from creditstan.data.names import USUAL_NAMES, simplified
from creditstan.data.numbers import is_number
from creditstan.data.periods import FISCAL_YEAR, as_period, with_century

_WHEN = {*USUAL_NAMES["period"], *USUAL_NAMES["year"], *USUAL_NAMES["part"]}
_TOP_ROWS, _FIRST_COLUMNS = 20, 30
_EARLIEST = 40  # a series that starts in a year from 40 on starts in the 1900s
Places = list[tuple[int, int]]


def spell_out_years(grid: Grid, named: str | None) -> None:
    """In the column of periods, or the row of them. Other such cells may name a vintage."""
    wanted = _WHEN if named is None else {simplified(named)}
    found = []
    for places in _lines(grid):
        cells = [grid.cell(*place) for place in places]
        called = any(isinstance(c, str) and simplified(c) in wanted for c in cells[:_TOP_ROWS])
        fiscal = _fiscal(cells)
        spelled = fiscal or _two_digits(cells)
        dated = sum(bool(as_period(c)) and not is_number(c) for c in cells[:_TOP_ROWS]) > 2
        if spelled or dated or (called and len(places) == len(grid.rows)):
            # Any column that is called the period goes first, then any that has plain dates.
            found.append(((not called, bool(spelled) != called), places, spelled, bool(fiscal)))
    _, places, spelled, is_fiscal = min(found, key=lambda line: line[0], default=(0, [], {}, False))
    if not spelled:
        return
    for row, column in places:
        if (cell := grid.cell(row, column)) in spelled:
            grid.rows[row][column] = spelled[cell]
    written, read = next(iter(spelled.items()))
    if is_fiscal:
        grid.off_calendar = grid.fiscal = True
        grid.decisions.append(
            f"These are fiscal years. Each is labelled by the year in which it ends, so {written} "
            f"is {read}."
        )
    else:
        grid.decisions.append(f"Years have two digits, and {written} is read as {read}.")


def _lines(grid: Grid) -> Iterator[Places]:
    width = max(map(len, grid.rows.values()))
    for column in range(min(width, _FIRST_COLUMNS)):
        yield [(row, column) for row in grid.rows]
    for row, cells in itertools.islice(grid.rows.items(), _TOP_ROWS):
        if not any(map(is_number, cells)):
            yield [(row, column) for column in range(len(cells))]


def _fiscal(cells: list[Any]) -> dict[str, str]:
    """2008/09 is September unless every such cell names two years in a row."""
    matches = [
        m for c in dict.fromkeys(cells) if isinstance(c, str) and (m := FISCAL_YEAR.fullmatch(c))
    ]
    ends = {match[0]: str(int(match[1]) + 1) for match in matches}
    consecutive = all(ends[match[0]].endswith(match[2]) for match in matches)
    return ends if len(ends) > 1 and consecutive else {}


def _two_digits(cells: list[Any]) -> dict[str, str]:
    """The series runs on through the turn of a century, so it starts after its longest gap."""
    years = {c: int(c[-2:]) for c in dict.fromkeys(cells) if isinstance(c, str) and with_century(c)}
    if len(years) < 2:
        return {}
    order = sorted(set(years.values()))
    first = max(order, key=lambda year: (year - order[order.index(year) - 1]) % 100)
    century = 19 if first >= _EARLIEST else 20
    return {cell: str(with_century(cell, century + (year < first))) for cell, year in years.items()}
