"""The two inputs of a loss distribution: a portfolio table and a calibration."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from creditstan.arrays import Array
from creditstan.data.cells import Grid
from creditstan.data.names import USUAL_NAMES, simplified
from creditstan.data.numbers import is_number, read_amount_cells, refuse_other_units, stated_unit
from creditstan.data.reader import Table, decimal_mark, segment_name, table_cells
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.options import ReadOptions
from creditstan.portfolio.creditriskplus.calibration import FORMAT_VERSION, Calibration
from creditstan.portfolio.creditriskplus.factors import Factors, variance_warnings

CalibrationLike: TypeAlias = PathLike | Calibration | Mapping[str, Any]
_NAMES = {
    "exposure": ["exposure", "ead", "exposure at default"],
    "pd": ["pd", "default probability", "probability of default"],
    "segment": USUAL_NAMES["segment"],
    "lgd": ["lgd", "loss given default"],
    "count": ["count", "obligors"],
}
_TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|sum|average)\W*", re.I)
_OPTIONAL = ("lgd", "count")


@dataclass
class Portfolio:
    """By row: the loss if a default happens, the expected defaults, and the segment's index."""

    severity: Array
    pd: Array
    intensity: Array
    segment: Array
    obligors: int
    decisions: list[str]
    warnings: list[str]


def read_calibration(source: CalibrationLike) -> tuple[list[str], Factors, Any, list[str]]:
    """Segments, factors, the horizon in months if it is stated, and warnings."""
    name, document = (
        "the calibration",
        source.to_dict() if isinstance(source, Calibration) else source,
    )
    if not isinstance(document, Mapping):
        path = Path(document) / "calibration.json" if Path(document).is_dir() else Path(document)
        name = str(path)
        try:
            document = json.loads(path.read_bytes())
        except (OSError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else "it is not JSON"
            raise InputError(f"cannot read the calibration {name}: {cause}") from error
    try:
        if document.get("format_version", 1) > FORMAT_VERSION:
            raise InputError(f"{name} needs a newer creditstan")
        segments = [segment_name(segment) for segment in document["segments"]]
        loadings, variances = (
            np.array(document[k], float) for k in ("loadings", "factor_variances")
        )
        estimated = np.array(document.get("A_unrepaired", document.get("A", [])), float)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} must hold segments, loadings and factor_variances") from error
    if variances.ndim != 1 or loadings.shape != (len(set(segments)), len(variances) + 1):
        raise InputError(
            f"{name}: loadings need a row for each segment, with the weight on no factor first and "
            "then one for each factor"
        )
    sound = (loadings >= 0).all() and np.allclose(loadings.sum(axis=1), 1, atol=1e-6, rtol=0)
    if not (sound and (np.isfinite(variances) & (variances > 0)).all()):
        raise InputError(
            f"{name}: loadings must be non-negative and sum to 1, and variances positive"
        )
    model, warnings = Factors(loadings, variances), []
    if estimated.shape == model.a.shape:
        remedy = "calibrate again, with more --factors or fewer --segments"
        warnings = variance_warnings(segments, model.a, estimated, remedy)
    return segments, model, document.get("months"), warnings


def read_portfolio(data: Table, segments: list[str], options: ReadOptions) -> Portfolio:
    grid = table_cells(data, options)
    header, columns = _columns(grid)
    rows = _obligor_rows(grid, header, columns, segments)
    if not rows:
        raise grid.error("there are no obligors under the header", header)
    refuse_other_units(grid, header, [columns[role] for role in ("pd", "lgd") if role in columns])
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
    values = {role: np.ones(len(rows)) for role in _OPTIONAL}
    for role, column in numeric.items():
        values[role] = np.array([amounts[row, column] for row in rows])
        most, rule = np.inf, "must be a number, and not negative"
        if role in ("pd", "lgd"):
            written = [cells[row, column] for row in rows]
            title = str(grid.cell(header, column))
            values[role] /= _divisors(
                grid, role, title, written, values[role], options.get("rate_unit")
            )
            most, rule = 1, "must be from 0 to 1; for percent, pass --rate-unit percent"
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
        values["exposure"] * values["lgd"],
        values["pd"],
        values["pd"] * values["count"],
        _segment_indices(grid, rows, columns.get("segment"), segments),
        round(values["count"].sum()),
        grid.decisions
        + [f"Read as {role}: {grid.cell(header, c)!r}." for role, c in columns.items()],
        grid.warnings,
    )


def _obligor_rows(
    grid: Grid, header: int, columns: dict[str, int], segments: list[str]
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
        elif any(is_number(grid.cell(number, columns[role])) for role in ("exposure", "pd")):
            rows.append(number)
    return rows


def _divisors(
    grid: Grid, role: str, title: str, written: list[Any], values: Array, option: str | None
) -> Array:
    """100 for each value in percent. A loss given default of 0.45 is not 0.45%."""
    unit = stated_unit("", title, None)
    if unit is None and option == "percent" and role == "lgd" and not (values > 1).any():
        grid.warnings.append("No lgd exceeds 1, so --rate-unit percent is not applied to them.")
    elif unit is None:
        unit = option
    elif option == "fraction":
        grid.warnings.append(f"{title!r} is read as percent, as it says, despite --rate-unit.")
    return np.where([stated_unit(cell, "", unit) == "percent" for cell in written], 100, 1)


def _columns(grid: Grid) -> tuple[int, dict[str, int]]:
    for number, row in list(grid.rows.items())[:50]:
        names = [simplified(cell) for cell in row]
        found = {
            role: [i for i, name in enumerate(names) if name in usual]
            for role, usual in _NAMES.items()
        }
        if found["exposure"] and found["pd"]:
            found = {
                role: [i for i in at if names[i] == role] or at for role, at in found.items() if at
            }
            for role in (role for role, at in found.items() if len(at) > 1):
                raise grid.error(f"several columns could be the {role}; call one `{role}`", number)
            return number, {role: at[0] for role, at in found.items()}
    raise grid.error("found no header like exposure,pd,segment, with an optional lgd and count")


def _segment_indices(grid: Grid, rows: list[int], column: int | None, segments: list[str]) -> Array:
    if column is None:
        if len(segments) > 1:
            raise grid.error("the calibration has several segments, so add a column `segment`")
        return np.zeros(len(rows), int)
    index = {name: i for i, name in enumerate(segments)}
    names = [segment_name(grid.cell(row, column)) for row in rows]
    for row, name in zip(rows, names, strict=True):
        if name not in index:
            raise grid.error(
                f"segment {name!r} is not in the calibration: {', '.join(segments)}", row
            )
    return np.array([index[name] for name in names])
