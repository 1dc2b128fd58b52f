"""Years that only their whole column can settle: 2008/09, and the 21 of Jan-21."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from creditstan.data.cells import Grid
from creditstan.data.names import CALENDAR_NAMES, USUAL_NAMES, simplified
from creditstan.data.numbers import is_number
from creditstan.data.periods import FISCAL_YEAR, as_period, is_regular, with_century

_TOP_ROWS, _FIRST_COLUMNS = 20, 30
_EARLIEST = 40  # a series that starts in a year from 40 on starts in the 1900s
Places = list[tuple[int, int]]


class _Line(NamedTuple):
    """A column or a row that could hold the periods. `spelled` is empty if they are plain."""

    places: Places
    called: bool
    spelled: dict[str, str]
    fiscal: bool


def spell_out_years(grid: Grid, named: Mapping[str, str]) -> None:
    """In the column of periods, or the row of them. Other such cells may name a vintage."""
    lines = [line for places in _lines(grid) if (line := _line(grid, places, named))]
    lines = [line for line in lines if line.called] or lines
    if not lines or not all(line.spelled for line in lines):
        return
    (places, _, spelled, is_fiscal), *others = lines
    for row, column in places:
        if (cell := grid.cell(row, column)) in spelled:
            grid.rows[row][column] = spelled[cell]
    written, read = next(iter(spelled.items()))
    if others:
        grid.warnings.append(
            f"The periods are taken to be those from {written}, and not those from "
            f"{next(iter(others[0].spelled))}; --period-column chooses."
        )
    if is_fiscal:
        grid.off_calendar = grid.fiscal = True
        grid.decisions.append(
            f"These are fiscal years. Each is labelled by the year in which it ends, so {written} "
            f"is {read}."
        )
    else:
        grid.decisions.append(f"Years have two digits, and {written} is read as {read}.")


def _line(grid: Grid, places: Places, named: Mapping[str, str]) -> _Line | None:
    cells = [grid.cell(*place) for place in places]
    is_column = places[0][1] == places[-1][1]
    names = {simplified(cell) for cell in cells[:_TOP_ROWS] if isinstance(cell, str) and is_column}
    if names & (
        {simplified(named["segment"])} if "segment" in named else {*USUAL_NAMES["segment"]}
    ):
        return None
    called = any({name, name.rpartition(" ")[2]} & CALENDAR_NAMES for name in names)
    called = simplified(named["period"]) in names if "period" in named else called
    fiscal = _fiscal(cells)
    spelled = fiscal or _two_digits(cells)
    plain = sum(bool(as_period(c)) and (called or not is_number(c)) for c in cells[:_TOP_ROWS])
    return _Line(places, called, spelled, bool(fiscal)) if spelled or plain > 1 else None


def _lines(grid: Grid) -> Iterator[Places]:
    width = max(map(len, grid.rows.values()))
    for column in range(min(width, _FIRST_COLUMNS)):
        yield [(row, column) for row in grid.rows]
    for row, cells in grid.top(_TOP_ROWS).items():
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
    full = {cell: str(with_century(cell, century + (year < first))) for cell, year in years.items()}
    # Otherwise the digits may be days, as in Mar 31.
    return full if is_regular(s.month for s in map(as_period, full.values()) if s) else {}
