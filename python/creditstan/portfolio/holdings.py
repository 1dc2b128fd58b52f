"""A portfolio's table: a row an obligor, or a pool of equal ones."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from creditstan.arrays import Array
from creditstan.data.cells import Grid
from creditstan.data.columns import Columns
from creditstan.data.names import segment_name
from creditstan.data.numbers import decimal_mark, is_number, read_amount_cells
from creditstan.data.reader import Table, table_cells
from creditstan.data.scenario_files import MOST_MONTHS
from creditstan.data.units import (
    UNITS,
    cell_unit,
    header_unit,
    noted_unit,
    refuse_scaled,
    unit_name,
)
from creditstan.errors import InputError
from creditstan.options import ReadOptions
from creditstan.portfolio.holding_columns import (
    Form,
    find_columns,
    repeated_obligors,
    weight_columns,
)

_AMOUNT = re.compile(r"\S+( \S+)?")  # two words at most; more make a note
_SHARES = ("pd", "lgd", "rate")
_ROUNDED = 0.011  # three weights of 0.33 are meant to sum to 1
_COUNT = re.compile(r"(?i)^n$|(?<![a-z])count\b|^(n|no|num|number)[ _.]+(of )?\w+s$")
_LABELS = ("segment", "rating")
_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|average)\W*", re.I)
_PERHAPS_TOTAL = re.compile(r"^(sub-?)?total\b|\btotal$", re.I)

WITH_PD = Form(("exposure", "pd"), ("segment", "lgd", "count"), "the calibration", weighted=True)
_RATED = WITH_PD._replace(needed=("exposure", "rating"))
_PD_TABLE = Form(("rating", "pd"), (), "", flag=None)
FOR_A_POSTERIOR = Form(
    ("exposure",), ("segment", "lgd", "count", "maturity", "rate"), "the history", "--portfolio-"
)


class _Rows(NamedTuple):
    """A table's data rows, the column of each role, and the numbers in those."""

    columns: Columns
    roles: dict[str, int]
    rows: list[int]
    values: dict[str, Array]

    def labels(self, role: str) -> list[str]:
        return [segment_name(self.columns.grid.cell(row, self.roles[role])) for row in self.rows]


@dataclass
class Portfolio:
    """By row: each column that was read, with `lgd` and `count` always, and the segment's index.

    A table that spreads its rows over the segments has `weights` instead, by row and segment.
    """

    columns: dict[str, Array]
    segment: Array
    unused: list[str]
    decisions: list[str]
    warnings: list[str]
    weights: Array | None = None

    @property
    def severity(self) -> Array:
        """What one default loses."""
        return self.columns["exposure"] * self.columns["lgd"]

    @property
    def obligors(self) -> int:
        return round(self.columns["count"].sum())


def read_portfolio(
    data: Table,
    segments: Sequence[str],
    form: Form,
    options: ReadOptions,
    pooled: bool = False,
    pd_table: Table | Mapping[str, float] | None = None,
) -> Portfolio:
    """In a `pooled` one, a `pd` above 1 is a pool's expected number of defaults."""
    form = form if pd_table is None else _RATED
    read = _read_rows(table_cells(data, options), segments, form, options, pooled)
    columns, grid = read.columns, read.columns.grid
    values = {role: np.ones(len(read.rows)) for role in ("lgd", "count")} | read.values
    if pd_table is not None:
        values["pd"] = _looked_up(read, pd_table, options)
    weights = _weights(read, segments, options) if form.weighted else None
    unused = [name for i, name in enumerate(columns.headers) if name and i not in columns.roles]
    if "lgd" not in read.roles and unused:
        grid.warnings.append(
            "There is no column `lgd`, so a default loses the whole exposure. Not used: "
            f"{', '.join(unused)}."
        )
    if "count" not in read.roles and (counts := list(filter(_COUNT.search, unused))):
        grid.warnings.append(
            f"Each row is one obligor, and {counts[0]!r} is not used. If a row stands for that "
            f"many, each with its exposure, name it with {form.flag}count-column."
        )
    grid.warnings += repeated_obligors(columns, read.rows)
    *others, last = values["exposure"]
    if len(others) > 1 and last > 0 and np.isclose(last, sum(others), rtol=1e-4):
        grid.warnings.append(
            f"Row {read.rows[-1]} is read as an obligor, but its exposure is the sum of all the "
            "others; delete it if it is a total."
        )
    indices = _segment_indices(read, segments, form) if weights is None else weights.argmax(axis=1)
    roles = [f"Read as {role}: {columns.headers[i]!r}." for i, role in columns.roles.items()]
    return Portfolio(values, indices, unused, grid.decisions + roles, grid.warnings, weights)


def _read_rows(
    grid: Grid, segments: Sequence[str], form: Form, options: ReadOptions, pooled: bool = False
) -> _Rows:
    columns, roles = find_columns(grid, form, options.get("columns") or {})
    rows = _obligor_rows(grid, columns.row, roles, segments)
    if not rows:
        raise columns.error("there are no obligors under the header")
    grid.notes += [
        str(c) for n in grid.rows if n < rows[0] and n != columns.row for c in grid.rows[n]
    ]
    refuse_scaled(grid, columns.row, [roles[role] for role in _SHARES if role in roles], False)
    numeric = {role: column for role, column in roles.items() if role not in _LABELS}
    cells = {(row, column): grid.cell(row, column) for row in rows for column in numeric.values()}
    amounts, values = read_amount_cells(grid, cells, decimal_mark(options)), {}
    for role, column in numeric.items():
        found, title = np.array([amounts[row, column] for row in rows]), columns.headers[column]
        written = [cells[row, column] for row in rows]
        most, rule = np.inf, "must be a number, and not negative"
        choices: list[list[str]] = []
        if role in _SHARES:
            found /= _divisors(grid, role, title, written, found, options.get("rate_unit"))
            most = np.inf if role == "pd" and pooled else 1
        if role == "maturity":
            found /= _periods_a_year(grid, title)
            most = MOST_MONTHS // 12
        for i in np.flatnonzero(~(np.isfinite(found) & (found >= 0) & (found <= most))):
            stated = options.get("rate_unit") or header_unit(title) or cell_unit(written[i])
            if np.isfinite(found[i]) and found[i] > most:
                rule, choices = _too_large(role, found, bool(stated), form)
            raise grid.error(f"the {role} {written[i]!r} {rule}", rows[i], choices)
        values[role] = found
    return _Rows(columns, roles, rows, values)


def _too_large(role: str, values: Array, has_unit: bool, form: Form) -> tuple[str, list[list[str]]]:
    if role == "maturity":
        years = f"must be the years left, from 0 to {MOST_MONTHS // 12}"
        return f"{years}; for months, call the column `maturity_months`", []
    above, below = values[values > 1], values[values <= 1]
    # Pools stand far apart from single obligors, where percentages run on through 1.
    apart = len(above) < len(below) and above.min() > 100 * np.median(below)
    if role == "pd" and form.weighted and (apart or has_unit):
        return (
            "is above 1; if such a row is a pool, and this its expected number of defaults, pass "
            "--pooled; if the column is in another unit, put that in its name, like `pd %`"
        ), [["--pooled"]] * bool(apart)
    if has_unit or form.flag is None or above.max() > 100:
        return "must be from 0 to 1; put the column's unit in its name, like `%` or `bps`", []
    pools = "; if such a row is a pool, see --pooled" * (role == "pd")
    remedy = f"must be from 0 to 1; for percent, pass --rate-unit percent{pools}"
    return remedy, [["--rate-unit", "percent"]]


def _looked_up(read: _Rows, table: Table | Mapping[str, float], options: ReadOptions) -> Array:
    if isinstance(table, Mapping):
        grid = Grid("pd_table").fill(enumerate([("rating", "pd"), *table.items()], 1))
    else:
        grid = table_cells(table, {"encoding": options.get("encoding")})
    formats: ReadOptions = {
        "decimal": options.get("decimal"),
        "rate_unit": options.get("rate_unit"),
    }
    scale, known = _read_rows(grid, (), _PD_TABLE, formats), {}  # type: ignore[var-annotated]
    for row, rating, value in zip(
        scale.rows, scale.labels("rating"), scale.values["pd"], strict=True
    ):
        if known.setdefault(rating, value) != value:
            raise grid.error(f"the rating {rating!r} has two probabilities", row)
    ratings = read.labels("rating")
    for row, rating in zip(read.rows, ratings, strict=True):
        if rating not in known:
            cause = f"the rating {rating!r} is not in {grid.name}: {', '.join(known)}"
            raise read.columns.grid.error(cause, row)
    read.columns.grid.warnings += grid.warnings
    read.columns.grid.decisions.append(f"Each rating's pd comes from {grid.name}.")
    return np.array([known[rating] for rating in ratings])


def _weights(read: _Rows, segments: Sequence[str], options: ReadOptions) -> Array | None:
    columns, grid = read.columns, read.columns.grid
    found = weight_columns(columns, segments) if len(segments) > 1 else {}
    if found and "segment" in read.roles:
        grid.warnings.append(
            f"Each row's segment is read from {columns.listed([read.roles['segment']])}. If "
            f"{columns.listed(found.values())} are weights, pass --segment-column none."
        )
    if not found or "segment" in read.roles:
        return None
    columns.take("a weight", *found.values())
    cells = {(row, i): grid.cell(row, i) or 0 for row in read.rows for i in found.values()}
    amounts = read_amount_cells(grid, cells, decimal_mark(options))
    weights = np.zeros((len(read.rows), len(segments)))
    for s, i in found.items():
        unit = header_unit(columns.headers[i]) or 1
        weights[:, s] = [amounts[n, i] / (cell_unit(cells[n, i]) or unit) for n in read.rows]
    for bad in np.flatnonzero(~((weights >= 0).all(axis=1) & (weights.sum(axis=1) < 1 + _ROUNDED))):
        cause = "the weights must be fractions, none negative, that sum to at most 1"
        raise grid.error(cause, read.rows[bad])
    total = weights.sum(axis=1, keepdims=True)
    if (short := total <= 1 - _ROUNDED).any():
        grid.warnings.append(
            f"In {short.sum()} row(s) the weights of {columns.listed(found.values())} sum to less "
            "than 1. The rest is taken as the obligor's own risk, independent of every factor."
        )
    return weights / np.where(short, 1, total)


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
    rows, doubtful = [], []
    for number in (number for number in grid.rows if number > header):
        texts = [
            cell
            for i, cell in enumerate(grid.rows[number])
            if isinstance(cell, str)
            and not (i == columns.get("segment") and cell in segments)
            and i != columns.get("rating")
        ]
        if any(map(_TOTAL.fullmatch, texts)):
            grid.warnings.append(f"Row {number} is left out as a total.")
        elif _holds_an_obligor(
            {role: grid.cell(number, i) for role, i in columns.items()}, segments
        ):
            rows.append(number)
            doubtful += [number] * any(map(_PERHAPS_TOTAL.search, texts))
    if doubtful:
        grid.warnings.append(
            f"{len(doubtful)} row(s) are read as obligors, though they are called totals, the "
            f"first being row {doubtful[0]}. Delete any that add up others."
        )
    return rows


def _holds_an_obligor(cells: dict[str, Any], segments: Sequence[str]) -> bool:
    """Even if its exposure cannot be read, which must then be an error."""
    if "pd" in cells:
        return is_number(cells.get("exposure", "")) or is_number(cells["pd"])
    named = cells.pop("segment", None)
    filled = cells["exposure"] != "" and (named is None or segment_name(named) in segments)
    return any(map(is_number, cells.values())) or (
        filled and _AMOUNT.fullmatch(str(cells["exposure"])) is not None
    )


def _divisors(
    grid: Grid, role: str, title: str, written: list[Any], values: Array, option: str | None
) -> Array:
    """Each value's unit. A loss given default of 0.45 is not 0.45%."""
    unit, given = header_unit(title), UNITS[option] if option else None
    if not (unit or given or any(map(cell_unit, written))) and (noted := noted_unit(grid, 100)):
        grid.warnings.append(
            f"{title!r} in {grid.name} is read as fractions, though the table says "
            f"{noted[0][:80]!r}; put any other unit in the column's name."
        )
    elif unit is None and (given or 1) > 100 and role != "pd":
        grid.decisions.append(f"--rate-unit {option} is not applied to {title!r}.")
    elif unit is None and given == 100 and role == "lgd" and not (values > 1).any():
        grid.warnings.append("No lgd exceeds 1, so --rate-unit percent is not applied to them.")
    elif unit is None:
        unit = given
    elif unit == 100 and role == "lgd" and values.max() <= 1 and not any(map(cell_unit, written)):
        grid.warnings.append(
            f"{title!r} is read as percent, as it says, so every default loses at most 1%. If the "
            "values are fractions, call the column `lgd`."
        )
    elif given not in (None, unit):
        grid.warnings.append(
            f"{title!r} is read as {unit_name(unit)}, as it says, despite --rate-unit."
        )
    return np.array([cell_unit(cell) or unit or 1 for cell in written])


def _segment_indices(read: _Rows, segments: Sequence[str], form: Form) -> Array:
    role = "segment"
    if role not in read.roles and len(segments) == 1:
        return np.zeros(len(read.rows), int)
    if (
        role not in read.roles
        and "rating" in read.roles
        and {*read.labels("rating")} <= {*segments}
    ):
        role = "rating"
    if role not in read.roles:
        raise _no_segment(read.columns, segments, form)
    index, names = {name: i for i, name in enumerate(segments)}, read.labels(role)
    for row, name in zip(read.rows, names, strict=True):
        if name not in index:
            cause = f"segment {name!r} is not in {form.source}: {', '.join(segments)}"
            choices = [[f"{form.flag}segment-column", "none"]] * (len(segments) == 1)
            cause += "" if choices else "; give its rows the closest of those"
            raise read.columns.grid.error(cause, row, choices)
    return np.array([index[name] for name in names])


def _no_segment(columns: Columns, segments: Sequence[str], form: Form) -> InputError:
    fitting = [
        i for i in columns.free() if columns.mostly(i, lambda c: segment_name(c) in segments)
    ]
    return columns.grid.error(
        f"{form.source} has several segments, so add a column `segment`, or name one with "
        f"{form.flag}segment-column" + ", or give each segment a column of weights" * form.weighted,
        choices=[[f"{form.flag}segment-column", columns.headers[i]] for i in fitting],
    )
