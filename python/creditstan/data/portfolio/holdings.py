"""A portfolio's table: a row an obligor, or a pool of equal ones."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.data.cells import Grid
from creditstan.data.columns import Columns
from creditstan.data.names import Total, as_total, segment_name
from creditstan.data.numbers import decimal_mark, is_number, read_amount_cells
from creditstan.data.portfolio.columns import (
    Form,
    defaulted_loans,
    find_columns,
    repeated_obligors,
    weight_columns,
    with_units,
)
from creditstan.data.portfolio.terms import DEFAULTED, TERMS, read_terms
from creditstan.data.portfolio.units import SHARES, Amounts
from creditstan.data.reader import Table, table_cells
from creditstan.data.record_kinds import called_like
from creditstan.data.units import (
    cell_unit,
    header_unit,
    refuse_scaled,
)
from creditstan.errors import InputError
from creditstan.options import ReadOptions

_AMOUNT = re.compile(r"\S+( \S+)?")  # two words at most; more make a note
_WORD = re.compile("(?i)total|all|sum|average")  # in any kind of total that counts here
_ROUNDED = 0.011  # three weights of 0.33 are meant to sum to 1
_COUNT = re.compile(r"(?i)^n$|(?<![a-z])count\b|^(n|no|num|number)[ _.]+(of )?\w+s$")
_LABELS = ("segment", "rating", *TERMS)
ROOM = 4  # times the limits of a history, for a million loans

WITH_PD = Form(("exposure", "pd"), ("segment", "lgd", "count"), "the calibration", weighted=True)
_RATED = WITH_PD._replace(needed=("exposure", "rating"))
_PD_TABLE = Form(("rating", "pd"), (), "", flag=None)
FOR_A_POSTERIOR = Form(
    ("exposure",),
    ("segment", "lgd", "count", "maturity", "rate", *TERMS),
    "the history",
    "--portfolio-",
)


class _Rows(NamedTuple):
    """A table's data rows, the column of each role, and the numbers in those."""

    columns: Columns
    roles: dict[str, int]
    rows: list[int]
    values: dict[str, Array]

    def labels(self, role: str) -> list[str]:
        cells = (self.columns.grid.cell(row, self.roles[role]) for row in self.rows)
        return [*map(lru_cache(2**10, typed=True)(segment_name), cells)]


@dataclass
class Portfolio:
    """By row: each column that was read, with `lgd` and `count` always, and the segment's index.

    A table that spreads its rows over the segments has `weights` instead, by row and segment.
    `labels` say which row of the table each is.
    """

    columns: dict[str, Array]
    segment: Array
    segments: Sequence[str]
    unused: list[str]
    decisions: list[str]
    warnings: list[str]
    labels: pd.DataFrame
    weights: Array | None = None

    def column(self, role: str, usual: float) -> Array:
        return self.columns.get(role, np.full(len(self.segment), usual))

    @cached_property
    def performing(self) -> "Portfolio":
        """With nobody in the rows that have defaulted."""
        alive = self.column("stage", 1) != DEFAULTED
        return replace(self, columns=self.columns | {"count": alive * self.columns["count"]})

    @property
    def severity(self) -> Array:
        """What one default loses."""
        return self.columns["exposure"] * self.columns["lgd"]

    @property
    def obligors(self) -> int:
        return round(self.columns["count"].sum())


def read_portfolio(
    data: Table,
    segments: Sequence[str] | None,
    form: Form,
    options: ReadOptions,
    pooled: bool = False,
    pd_table: Table | Mapping[str, float] | None = None,
) -> Portfolio:
    """In a `pooled` one, a `pd` above 1 is a pool's expected number of defaults.

    With no `segments` to match, the table's own are taken.
    """
    form = form if pd_table is None else _RATED
    read = _read_rows(table_cells(data, options, ROOM), segments or (), form, options, pooled)
    if segments is None:
        segments = [*dict.fromkeys(read.labels("segment") if "segment" in read.roles else ["all"])]
        read.columns.grid.question_names(
            Counter(read.labels("segment") if len(segments) > 1 else [])
        )
    columns, grid = read.columns, read.columns.grid
    values = {role: np.ones(len(read.rows)) for role in ("lgd", "count")} | read.values
    if "amortisation" in values and "maturity" not in values:
        grid.warnings.append("The amortisation is not used, since there is no column `maturity`.")
        del values["amortisation"]
    if pd_table is not None:
        values["pd"] = _looked_up(read, pd_table, options)
    weights = _weights(read, segments, options) if form.weighted else None
    ids = called_like(columns, "id", columns.free())[: "stage" in form.optional]
    unused = [n for i, n in enumerate(columns.headers) if n and i not in (*columns.roles, *ids)]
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
    alive = np.compress(values.get("stage", np.ones(len(read.rows))) != DEFAULTED, read.rows)
    grid.warnings += repeated_obligors(columns, read.rows) + defaulted_loans(
        columns, alive.tolist()
    )
    others, last = values["exposure"][:-1], values["exposure"][-1]
    if len(others) > 1 and last > 0 and np.isclose(last, others.sum(), rtol=1e-4):
        grid.warnings.append(
            f"Row {read.rows[-1]} is read as an obligor, but its exposure is the sum of all the "
            "others; delete it if it is a total."
        )
    indices = _segment_indices(read, segments, form) if weights is None else weights.argmax(axis=1)
    roles = [f"Read as {role}: {columns.headers[i]!r}." for i, role in columns.roles.items()]
    named = read.labels("segment") if "segment" in read.roles else np.array(segments)[indices]
    labels = pd.DataFrame({"row": read.rows, "segment": named})
    for i in ids:
        labels.insert(1, "id", [segment_name(grid.cell(row, i)) for row in read.rows])
    return Portfolio(
        values, indices, segments, unused, grid.decisions + roles, grid.warnings, labels, weights
    )


def _read_rows(
    grid: Grid, segments: Sequence[str], form: Form, options: ReadOptions, pooled: bool = False
) -> _Rows:
    named, units = with_units(grid, options.get("columns") or {})
    columns, roles = find_columns(grid, form, named)
    rows = _obligor_rows(grid, columns.row, roles, segments)
    if not rows:
        raise columns.error("there are no obligors under the header")
    above = [n for n in itertools.takewhile(lambda n: n < rows[0], grid.rows) if n != columns.row]
    grid.notes += [str(cell) for n in above for cell in grid.rows[n]]
    grid.notes += [str(cell) for i in columns.usual("unit") for cell in columns.cells(i, 5)]
    refuse_scaled(grid, columns.row, [roles[role] for role in SHARES if role in roles], False)
    numeric = {role: column for role, column in roles.items() if role not in _LABELS}
    written = {column: [grid.cell(row, column) for row in rows] for column in numeric.values()}
    values = read_terms(columns, roles, rows)
    for i in np.flatnonzero(values.get("stage", 1) == DEFAULTED):
        for role in {"maturity", "rate"} & roles.keys():  # they no longer matter, and may be absent
            written[roles[role]][i] = 0
    amounts = _amounts(grid, rows, written, decimal_mark(options))
    for role, column in numeric.items():
        found, title = amounts[column], columns.headers[column]
        around = [grid.cell(n, column) for n in above]
        own = Amounts(grid, form, role, title, written[column], rows, units.get(role), around)
        values[role] = own.in_plain_units(found, options.get("rate_unit"), pooled)
    return _Rows(columns, roles, rows, values)


def _amounts(
    grid: Grid, rows: list[int], written: Mapping[int, list[Any]], decimal: str | None
) -> dict[int, Array]:
    """By column. A text is read only where it first stands, since a large book repeats most."""
    if grid.delimiter == "," and decimal != "," and all(map(_is_plain, written.values())):
        with suppress(ValueError):
            return {column: np.array(own, float) for column, own in written.items()}
    first, cells = {}, dict[tuple[int, int], Any]()
    for column, own in written.items():
        seen: dict[object, int] = {}
        keys = own if grid.delimiter else zip(map(type, own), own, strict=True)
        first[column] = np.fromiter(map(seen.setdefault, keys, itertools.count()), int)
        cells |= {(rows[i], column): own[i] for i in seen.values()}
    read = read_amount_cells(grid, {at: cells.pop(at) for at in sorted(cells)}, decimal)
    return {c: np.array([read[rows[i], c] for i in at.tolist()]) for c, at in first.items()}


def _is_plain(cells: list[Any]) -> bool:
    return re.fullmatch(r"[0-9.]*", "".join(map(str, cells))) is not None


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


def _obligor_rows(
    grid: Grid, header: int, columns: dict[str, int], segments: Sequence[str]
) -> list[int]:
    """Notes have no number; totals are left out with a warning, in case one is a name."""
    rows, doubtful = [], []
    distinct = {*itertools.chain.from_iterable(grid.rows.values())}
    like_totals = {*filter(as_total, filter(_WORD.search, map(str, distinct)))}
    telling = columns.get("exposure", columns.get("pd", 0))
    for number in (number for number in grid.rows if number > header):
        if like_totals.isdisjoint(grid.rows[number]) and is_number(grid.cell(number, telling)):
            rows.append(number)
            continue
        texts = [
            cell
            for i, cell in enumerate(grid.rows[number])
            if isinstance(cell, str)
            and not (i == columns.get("segment") and cell in segments)
            and i != columns.get("rating")
        ]
        if any(as_total(text) & (Total.WHOLE | Total.PART | Total.AVERAGE) for text in texts):
            grid.warnings.append(f"Row {number} is left out as a total.")
        elif _holds_an_obligor(
            {role: grid.cell(number, i) for role, i in columns.items() if role not in TERMS},
            segments,
        ):
            rows.append(number)
            doubtful += [number] * any(
                as_total(text) & Total.LIKELY and "total" in text.lower() for text in texts
            )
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
    stages = read.values.get("stage", np.ones(len(names)))
    for row, name, stage in zip(read.rows, names, stages, strict=True):
        if name not in index and stage != DEFAULTED:
            cause = f"segment {name!r} is not in {form.source}: {', '.join(segments)}"
            choices = [[f"{form.flag}segment-column", "none"]] * (len(segments) == 1)
            cause += "" if choices else "; give its rows the closest of those"
            raise read.columns.grid.error(cause, row, choices)
    return np.array([index.get(name, 0) for name in names])


def _no_segment(columns: Columns, segments: Sequence[str], form: Form) -> InputError:
    fitting = [
        i for i in columns.free() if columns.mostly(i, lambda c: segment_name(c) in segments)
    ]
    return columns.grid.error(
        f"{form.source} has several segments, so add a column `segment`, or name one with "
        f"{form.flag}segment-column" + ", or give each segment a column of weights" * form.weighted,
        choices=[[f"{form.flag}segment-column", columns.headers[i]] for i in fitting],
    )
