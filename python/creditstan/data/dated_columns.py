"""Any numeric column of a dated table, as a series."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from creditstan.data.cells import Grid
from creditstan.data.covariates import Series, key
from creditstan.data.layout import Layout, find_dated_layout
from creditstan.data.names import segment_name, simplified
from creditstan.data.numbers import read_amount_cells
from creditstan.data.periods import label, unambiguous_period
from creditstan.data.timeline import dated_rows, place_rows
from creditstan.data.workbooks import Fraction
from creditstan.errors import InputError


@dataclass(frozen=True)
class DatedColumns:
    """`months` holds each row's first month. `daily` rows are averaged within it."""

    grid: Grid
    layout: Layout
    months: Mapping[int, int]
    period_months: int
    decimal: str | None = None
    daily: bool = False
    fallback: str | None = None  # the decimal mark to try if the cells leave it in doubt

    @property
    def numeric(self) -> list[str]:
        return [self.layout.headers[column] for column in self.layout.numeric]

    def of_rows(self, rows: Iterable[int]) -> "DatedColumns":
        return replace(self, months={row: self.months[row] for row in rows})

    def find(self, name: str, loosely: bool = False) -> list[int]:
        """The columns of this name; `loosely`, whatever unit stands in brackets after it."""
        plain = (lambda text: key(simplified(text))) if loosely else key
        return [i for i, own in enumerate(self.layout.headers) if own and plain(own) == key(name)]

    def series(self, column: int) -> Series:
        cells = self.grid.cells(self.months, [column])
        header, found = self.layout.headers[column], defaultdict(list)
        try:
            amounts = read_amount_cells(self.grid, cells, self.decimal)
        except InputError:
            amounts = read_amount_cells(self.grid, cells, self.fallback or self.decimal)
        for (row, _), value in amounts.items():
            if np.isinf(value):
                raise self.grid.error(f"{header!r} is infinite", row)
            if not np.isnan(value):
                # As the sheet shows it, which is how the same column reads from a CSV.
                shown = 100 * value if isinstance(cells[row, column], Fraction) else value
                found[self.months[row]].append((shown, row))
        first = min(self.months.values())
        values = np.full(max(self.months.values()) - first + self.period_months, np.nan)
        for month, entries in found.items():
            numbers = [number for number, _ in entries]
            if not self.daily and len(set(numbers)) > 1:
                raise self.grid.error(
                    f"{header!r} differs between the segments in "
                    f"{label(month, self.period_months)}; choose one with --segment",
                    entries[-1][1],
                )
            values[month - first : month - first + self.period_months] = np.mean(numbers)
        return Series(header, Path(self.grid.name).name, first, self.period_months, values)


def dated_columns(
    grid: Grid, date_order: str | None, period_months: int | None, by: str
) -> dict[str, DatedColumns]:
    """By the names in the column that has the role `by`; without one, under ''."""
    layout = find_dated_layout(grid, period_months, by)
    cells = dated_rows(grid, layout)
    names = {
        row: "" if layout.segment is None else segment_name(grid.cell(row, layout.segment))
        for row in cells
    }
    if daily := _months_of_days(cells):
        whole = DatedColumns(grid, layout, daily, 1, daily=True)
    else:
        groups = {row: name or "all" for row, name in names.items()}
        whole = DatedColumns(
            grid, layout, *place_rows(grid, cells, groups, date_order, period_months)
        )
    return {
        name: whole.of_rows(row for row in cells if names[row] == name)
        for name in dict.fromkeys(names.values())
    }


def _months_of_days(cells: Mapping[int, object]) -> dict[int, int]:
    """Empty unless the dates are daily or weekly, and leave no doubt which number is the month."""
    stamps = {row: unambiguous_period(cell) for row, cell in cells.items()}
    months = {row: stamp.month for row, stamp in stamps.items() if stamp and stamp.span is None}
    crowded = len(set(map(str, cells.values()))) > 2 * len(set(months.values()))
    return months if crowded and len(months) == len(cells) else {}


def _address(table: DatedColumns, column: int) -> str:
    return f"{Path(table.grid.name).name}#{column + 1}"


def find_series(name: str, tables: Iterable[DatedColumns]) -> Series | None:
    """The one column of this name among the tables, if there is any."""
    for loosely in (False, True):
        found = [(table, column) for table in tables for column in table.find(name, loosely)]
        if not found and "@" in name:
            bare, _, address = name.rpartition("@")
            alike = ((table, column) for table in tables for column in table.find(bare, loosely))
            found = [place for place in alike if _address(*place) == address]
        if len(found) > 1:
            places = " and ".join(dict.fromkeys(table.grid.name for table, _ in found))
            raise found[0][0].grid.error(
                f"{len(found)} columns are called {name!r}, in {places}; choose one as "
                f"'{name}@{_address(*found[0])}'"
            )
        if found:
            return found[0][0].series(found[0][1])
    return None
