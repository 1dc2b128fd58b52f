"""The unit of each column of rates."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from creditstan.data.cells import Grid
from creditstan.data.names import spelled_out
from creditstan.data.numbers import Cells, Numbers, is_missing, parse_number, read_plain_cells
from creditstan.data.workbooks import Fraction

# What a value is divided by.
UNITS = {
    "percent": 100,
    "fraction": 1,
    "per-thousand": 1000,
    "per-10000": 10_000,
    "per-100000": 100_000,
    "basis-points": 10_000,
}
_SIGNS = {"\u2030": 1000, "\u2031": 10_000, "%": 100}
_SIZES = {"ten": 10, "hundred": 100, "cent": 100, "k": 1000, "thousand": 1000, "mille": 1000}
_SIZES |= {"million": 10**6}
_PER = re.compile(rf"\bper ?(10*(?: 000)*(?!\d))?((?: ?(?:{'|'.join(_SIZES)}))*)\b")
_MULTIPLE = re.compile(r"\b(thousands|millions)\b|[(']000", re.I)
_PERCENT = r"percent|\bpct\b|prozent|procent|pourcent|porcent"
_CODES = {"pc": 100, "pt": 100, "fraction": 1, "fractions": 1, "proportion": 1, "decimal": 1}
# A typical rate above this is likelier a percentage than a fraction.
BELIEVABLE_FRACTION = 0.2
_PERCENT_OR_FRACTION = [["--rate-unit", "percent"], ["--rate-unit", "fraction"]]


def header_unit(header: str) -> int | None:
    """The divisor that a header states, if it does."""
    text = spelled_out(header)
    for digits, words in _PER.findall(text):
        sizes = [_SIZES[word] for word in re.findall("|".join(_SIZES), words)]
        if (size := int(digits.replace(" ", "") or 1) * math.prod(sizes)) > 1:
            return size
    if re.search(r"\b(bps?|basis points?)\b", text):
        return 10_000
    if re.search(r"\b(permille|promille)\b", text):
        return 1000
    # The sign in a band such as 'LTV > 80%' belongs to that number.
    signed = (
        size for sign, size in _SIGNS.items() if sign in re.sub(r"(?<!\d)\d{1,3} ?%", "", header)
    )
    return next(signed, 100 if re.search(_PERCENT, text) else None)


def stated_unit(cell: Any) -> int | None:
    """The divisor that a cell gives where a unit is expected, also by a code such as PC_TOT."""
    code = str(cell).partition("_")[0].casefold()
    return header_unit(str(cell)) or _CODES.get(code)


def is_unit(cell: Any) -> bool:
    return len(str(cell).split()) <= 6 and stated_unit(cell) is not None


def cell_unit(cell: Any) -> int | None:
    if isinstance(cell, Fraction):
        return 1
    return 100 if isinstance(cell, str) and cell.endswith("%") else None


def divided(value: float, divisor: int) -> float:
    """Through the decimal text, so that 2.3% and 0.023 are the same double."""
    return value if divisor == 1 else float(Decimal(repr(float(value))) / divisor)


def unit_name(divisor: int) -> str:
    return {1: "fractions", 100: "percent"}.get(divisor, f"per {divisor:,}")


def refuse_scaled(grid: Grid, header_row: int, columns: Iterable[int], counts: bool) -> None:
    """A header's unit that would silently scale every value."""
    if counts and (noted := next(filter(_MULTIPLE.search, grid.notes), None)):
        grid.warnings.append(f"The table says {noted[:80]!r}, but counts are read as they stand.")
    for header in (str(grid.cell(header_row, column)) for column in columns):
        unit = header_unit(header)
        if counts and unit:
            raise grid.error(
                f"the column {header!r} states a unit, so it holds no counts; if it is the default "
                "rate, name it with --rate-column",
                header_row,
                [["--rate-column", header]],
            )
        if _MULTIPLE.search(header) and not unit:
            wanted = "exact counts" if counts else "rates"
            raise grid.error(
                f"the column {header!r} states a unit, so it holds amounts or rounded figures, "
                f"where {wanted} are needed",
                header_row,
            )


def read_rate_cells(
    grid: Grid,
    cells: Cells,
    headers: Mapping[int, str],
    decimal: str | None,
    option: str | None,
    unit_column: int | None,
) -> Numbers:
    """Rates as fractions. A cell's own unit goes before any other."""
    stated = _stated_units(grid, cells, headers, unit_column, option)
    units = _with_option(grid, stated, headers, option)
    unstated = {at: cell for at, cell in cells.items() if units[at] is None}
    _refuse_counts(grid, unstated)
    values = read_plain_cells(grid, cells, decimal)
    bare = {
        at: values[at]
        for at, cell in unstated.items()
        if cell_unit(cell) is None and not math.isnan(values[at])
    }
    inferred = _inferred_unit(grid, bare, cells, headers) if bare else 1
    if not bare:
        grid.decisions.append("The rates' unit is taken from the table, or from --rate-unit.")
    named = dict.fromkeys((headers[column], unit or 0) for (_, column), unit in units.items())
    grid.decisions += [f"{header!r} is {unit_name(unit)}." for header, unit in named if unit > 100]
    rates = {}
    for at, value in values.items():
        unit = cell_unit(cells[at]) or units[at] or inferred
        rates[at] = divided(value, unit)
        if rates[at] < 0 or rates[at] > 1:
            allowed = f"0 to {unit:,}" + " percent" * (unit == 100)
            hint = "; if it is in a smaller unit, give that with --rate-unit" * (
                at in bare and value > 0
            )
            raise grid.error(
                f"the rate {cells[at]} is outside {allowed}, in {headers[at[1]]!r}{hint}", at[0]
            )
    return rates


def _stated_units(
    grid: Grid,
    cells: Cells,
    headers: Mapping[int, str],
    unit_column: int | None,
    option: str | None,
) -> dict[Any, int | None]:
    """Each cell's, by its row and its column."""
    # A described series is headed by a code, in which a % means nothing.
    coded = grid.titles.keys() & grid.units.keys()
    of_column = {
        c: {stated_unit(grid.units.get(c, "")), None if c in coded else header_unit(header)}
        for c, header in headers.items()
    }
    texts = {row: "" if unit_column is None else grid.cell(row, unit_column) for row, _ in cells}
    of_text = {text: stated_unit(text) for text in set(texts.values())}
    if len(given := set(filter(None, of_text.values()))) == 1:
        of_text[""] = min(given)
    stated = {}
    for (row, column), cell in cells.items():
        units = sorted(filter(None, {of_text[texts[row]], *of_column[column]}))
        if len(units) > 1 and not option:
            cause = f"the table gives {headers[column]!r} two units; say which with --rate-unit"
            raise grid.error(cause, row, _choices(units))
        if given and not (units or option or is_missing(cell) or cell_unit(cell)):
            raise grid.error("this row has no unit where others do; give it with --rate-unit", row)
        stated[row, column] = units[0] if len(units) == 1 else None
    return stated


def _choices(divisors: Collection[int]) -> list[list[str]]:
    return [["--rate-unit", name] for name, size in reversed(UNITS.items()) if size in divisors]


def _with_option(
    grid: Grid, stated: dict[Any, int | None], headers: Mapping[int, str], option: str | None
) -> dict[Any, int | None]:
    """The option is for the cells that have no unit. If all have, it can only be a correction."""
    if option is None:
        return stated
    if not all(stated.values()):
        return {at: unit or UNITS[option] for at, unit in stated.items()}
    if others := {repr(headers[c]): 0 for (_, c), unit in stated.items() if unit != UNITS[option]}:
        grid.warnings.append(f"--rate-unit {option} overrules the unit of {', '.join(others)}.")
    return dict.fromkeys(stated, UNITS[option])


def _refuse_counts(grid: Grid, cells: Cells) -> None:
    given = {at: cell for at, cell in cells.items() if not is_missing(cell)}
    if any(isinstance(cell, str) and re.search(r"[%.,]", cell) for cell in given.values()):
        return
    values = np.array([parse_number(cell, ".") for cell in given.values()], float)
    if (values % 1 == 0).all() and (values > 1).any() and not noted_units(grid):
        raise grid.error(
            f"these look like counts ({values.sum():,.0f} in {len({row for row, _ in given})} "
            f"{grid.line}s), but the number at risk is missing; add a column `obligors`, name the "
            "columns with --obligors-column and --defaults-column, or if they are rates give their "
            "unit with --rate-unit"
        )


def noted_units(grid: Grid) -> dict[int, str]:
    """Each divisor that a title or a label gives, with the first text that does."""
    return {unit: note for note in reversed(grid.notes) if (unit := header_unit(note))}


def _inferred_unit(grid: Grid, bare: Numbers, cells: Cells, headers: Mapping[int, str]) -> int:
    values = np.array(list(bare.values()))
    signed = any(cell_unit(cell) == 100 for cell in cells.values())
    if signed and values.any():
        at = next(at for at, value in bare.items() if value)
        raise grid.error(
            f"{bare[at]:g} has no percent sign where other rates do; say what it is with "
            "--rate-unit percent or --rate-unit fraction",
            at[0],
            _PERCENT_OR_FRACTION,
        )
    if len(noted := noted_units(grid)) > 1:
        raise grid.error(
            "the rates' columns state no unit, and the table says "
            f"{' and '.join(repr(note[:60]) for note in noted.values())}; give the unit with "
            "--rate-unit",
            choices=_choices(noted),
        )
    for unit, note in noted.items():
        # A title may speak of another column.
        grid.warnings.append(
            f"The rates are read as {unit_name(unit)}, since the table says {note[:80]!r}; "
            "--rate-unit confirms or corrects that."
        )
        return unit
    if values.max() > 1:
        large = {column for (_, column), value in bare.items() if value > 1}
        small = {column for (_, column), value in bare.items() if value} - large
        listed = ", ".join(repr(headers[column]) for column in sorted(small)[:8])
        grid.warnings.append(
            f"The rates state no unit and reach {values.max():g}, so they are read as percent; "
            "--rate-unit percent confirms it."
            + f" That includes {listed}, with no value above 1; if those are fractions, put % in "
            "the other columns' names." * bool(small)
        )
        return 100
    if (typical := np.median(values)) > BELIEVABLE_FRACTION:
        raise grid.error(
            f"the rates state no unit, so a typical one could be {typical:.2g}% or {typical:.0%}; "
            "say which with --rate-unit percent or --rate-unit fraction",
            choices=_PERCENT_OR_FRACTION,
        )
    sentence = (
        "The rates are read as fractions (0.02 is 2%); if they are percent, pass --rate-unit."
    )
    # The clean table's `rate` is a fraction by definition, unless that is hard to believe.
    clean = all(header.casefold() == "rate" for header in headers.values())
    certain = signed or (clean and np.median(values) <= 0.1)
    (grid.decisions if certain else grid.warnings).append(sentence)
    return 1
