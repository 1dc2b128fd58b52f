"""A portfolio's table: a row an obligor, or a pool of equal ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from creditstan.arrays import Array
from creditstan.data.cells import Grid
from creditstan.data.names import USUAL_NAMES, segment_name, simplified
from creditstan.data.numbers import is_number, read_amount_cells, refuse_other_units, stated_unit
from creditstan.data.reader import Table, decimal_mark, table_cells
from creditstan.data.scenario_files import MOST_MONTHS
from creditstan.options import ReadOptions

_NAMES = {
    "exposure": ["exposure", "ead", "exposure at default"],
    "pd": ["pd", "default probability", "probability of default"],
    "segment": USUAL_NAMES["segment"],
    "lgd": ["lgd", "loss given default"],
    "count": ["count", "obligors"],
    "maturity": ["maturity", "maturity years", "maturity months", "remaining maturity"],
    "rate": ["rate", "discount rate", "interest rate", "effective interest rate", "eir"],
}
_AMOUNT = re.compile(r"\S+( \S+)?")  # two words at most; more make a note
_SHARES = ("pd", "lgd", "rate")
_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|average)\W*", re.I)


class Form(NamedTuple):
    """The columns that a use of a portfolio reads, and where its segments come from."""

    needed: tuple[str, ...]
    optional: tuple[str, ...]
    source: str


WITH_PD = Form(("exposure", "pd"), ("lgd", "count"), "the calibration")
FOR_A_POSTERIOR = Form(("exposure",), ("lgd", "count", "maturity", "rate"), "the history")


@dataclass
class Portfolio:
    """By row: each column that was read, with `lgd` and `count` always, and the segment's index."""

    columns: dict[str, Array]
    segment: Array
    unused: list[str]
    decisions: list[str]
    warnings: list[str]

    @property
    def severity(self) -> Array:
        """What one default loses."""
        return self.columns["exposure"] * self.columns["lgd"]

    @property
    def obligors(self) -> int:
        return round(self.columns["count"].sum())


def read_portfolio(
    data: Table, segments: Sequence[str], form: Form, options: ReadOptions
) -> Portfolio:
    grid = table_cells(data, options)
    header, columns = _columns(grid, form)
    rows = _obligor_rows(grid, header, columns, segments)
    if not rows:
        raise grid.error("there are no obligors under the header", header)
    refuse_other_units(grid, header, [columns[role] for role in _SHARES if role in columns])
    unused = [
        str(name) for i, name in enumerate(grid.rows[header]) if name and i not in columns.values()
    ]
    if "lgd" not in columns and unused:
        grid.warnings.append(
            "There is no column `lgd`, so a default loses the whole exposure. Not used: "
            f"{', '.join(unused)}."
        )
    numeric = {role: column for role, column in columns.items() if role != "segment"}
    cells = {(row, column): grid.cell(row, column) for row in rows for column in numeric.values()}
    amounts = read_amount_cells(grid, cells, decimal_mark(options))
    values = {role: np.ones(len(rows)) for role in ("lgd", "count")}
    for role, column in numeric.items():
        values[role] = np.array([amounts[row, column] for row in rows])
        most, rule = np.inf, "must be a number, and not negative"
        title = str(grid.cell(header, column))
        if role in _SHARES:
            written = [cells[row, column] for row in rows]
            values[role] /= _divisors(
                grid, role, title, written, values[role], options.get("rate_unit")
            )
            most, rule = 1, "must be from 0 to 1; for percent, pass --rate-unit percent"
        if role == "maturity":
            values[role] /= _periods_a_year(grid, title)
            most, rule = (
                MOST_MONTHS // 12,
                f"must be the years left, from 0 to {MOST_MONTHS // 12}; "
                "for months, call the column `maturity_months`",
            )
        for i in np.flatnonzero(
            ~(np.isfinite(values[role]) & (values[role] >= 0) & (values[role] <= most))
        ):
            raise grid.error(f"the {role} {cells[rows[i], column]!r} {rule}", rows[i])
    *others, last = values["exposure"]
    if len(others) > 1 and last > 0 and np.isclose(last, sum(others), rtol=1e-4):
        grid.warnings.append(
            f"Row {rows[-1]} is read as an obligor, but its exposure is the sum of all the others; "
            "delete it if it is a total."
        )
    return Portfolio(
        values,
        _segment_indices(grid, rows, columns.get("segment"), segments, form.source),
        unused,
        grid.decisions
        + [f"Read as {role}: {grid.cell(header, c)!r}." for role, c in columns.items()],
        grid.warnings,
    )


def _periods_a_year(grid: Grid, title: str) -> float:
    units = {r"years?|yrs?|y": 1, r"months?|mths?|mos?|m": 12, r"quarters?": 4, r"days?": 365.25}
    words = set(re.findall(r"[^\W_]+", title.lower())) - {"maturity", "remaining", "in"}
    for unit, count in units.items():
        if all(re.fullmatch(unit, word) for word in words):
            return count
    raise grid.error(
        f"the unit of {title!r} is not known; call it `maturity_years` or `maturity_months`"
    )


def _obligor_rows(
    grid: Grid, header: int, columns: dict[str, int], segments: Sequence[str]
) -> list[int]:
    """Notes have no number; totals are left out with a warning, in case one is a name."""
    rows = []
    for number in (number for number in grid.rows if number > header):
        texts = [
            cell
            for i, cell in enumerate(grid.rows[number])
            if isinstance(cell, str) and not (i == columns.get("segment") and cell in segments)
        ]
        if any(map(_TOTAL.fullmatch, texts)):
            grid.warnings.append(f"Row {number} is left out as a total.")
        elif _holds_an_obligor(
            {role: grid.cell(number, i) for role, i in columns.items()}, segments
        ):
            rows.append(number)
    return rows


def _holds_an_obligor(cells: dict[str, Any], segments: Sequence[str]) -> bool:
    """Even if its exposure cannot be read, which must then be an error."""
    if "pd" in cells:
        return is_number(cells["exposure"]) or is_number(cells["pd"])
    named = cells.pop("segment", None)
    filled = cells["exposure"] != "" and (named is None or segment_name(named) in segments)
    return any(map(is_number, cells.values())) or (
        filled and _AMOUNT.fullmatch(str(cells["exposure"])) is not None
    )


def _divisors(
    grid: Grid, role: str, title: str, written: list[Any], values: Array, option: str | None
) -> Array:
    """100 for each value in percent. A loss given default of 0.45 is not 0.45%."""
    unit = stated_unit("", title, None)
    if unit is None and option == "percent" and role == "lgd" and not (values > 1).any():
        grid.warnings.append("No lgd exceeds 1, so --rate-unit percent is not applied to them.")
    elif unit is None:
        unit = option
    elif role == "lgd" and values.max() <= 1 and not any(stated_unit(c, "", None) for c in written):
        grid.warnings.append(
            f"{title!r} is read as percent, as it says, so every default loses at most 1%. If the "
            "values are fractions, call the column `lgd`."
        )
    elif option == "fraction":
        grid.warnings.append(f"{title!r} is read as percent, as it says, despite --rate-unit.")
    return np.where([stated_unit(cell, "", unit) == "percent" for cell in written], 100, 1)


def _columns(grid: Grid, form: Form) -> tuple[int, dict[str, int]]:
    roles = (*form.needed, "segment", *form.optional)
    for number, row in list(grid.rows.items())[:50]:
        names = [simplified(cell) for cell in row]
        found = {
            role: [i for i, name in enumerate(names) if name in _NAMES[role]] for role in roles
        }
        if all(found[role] for role in form.needed):
            found = {
                role: [i for i in at if names[i] == role] or at for role, at in found.items() if at
            }
            for role in (role for role, at in found.items() if len(at) > 1):
                raise grid.error(f"several columns could be the {role}; call one `{role}`", number)
            return number, {role: at[0] for role, at in found.items()}
    raise grid.error(
        f"found no header like {','.join(form.needed)},segment, with an optional "
        f"{', '.join(form.optional[:-1])} and {form.optional[-1]}"
    )


def _segment_indices(
    grid: Grid, rows: list[int], column: int | None, segments: Sequence[str], source: str
) -> Array:
    if column is None:
        if len(segments) > 1:
            raise grid.error(f"{source} has several segments, so add a column `segment`")
        return np.zeros(len(rows), int)
    index = {name: i for i, name in enumerate(segments)}
    names = [segment_name(grid.cell(row, column)) for row in rows]
    for row, name in zip(rows, names, strict=True):
        if name not in index:
            raise grid.error(f"segment {name!r} is not in {source}: {', '.join(segments)}", row)
    return np.array([index[name] for name in names])
