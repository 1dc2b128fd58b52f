"""Publishers' conventions, undone before the columns get their roles."""

import re
from collections import defaultdict

from creditstan.data.columns import Columns
from creditstan.data.header import filled_down, only_on_first_rows
from creditstan.data.names import is_summary, segment_name
from creditstan.data.numbers import is_missing, is_number
from creditstan.data.periods import as_period

_FLAGGED = re.compile(r"(\S[^a-z(\[]*?)\s*(?:\s([bcdefinprsuz]{1,4})|[(\[]([beprs]{1,2})[)\]])")
_FLAG_COLUMNS = ("obs flag", "obs status")
_MEANINGS = {"d": "another definition", "e": "estimated", "f": "forecast", "p": "provisional"}
_MEANINGS |= {"c": "confidential", "r": "revised", "s": "estimated", "u": "of low reliability"}
# SDMX attributes, which describe a value and do not tell two series apart.
_ATTRIBUTE = re.compile(r"(obs|observation|conf|time|title|unit mult|decimals|last update)\b.*")


def undo_conventions(columns: Columns) -> None:
    _fill_down(columns)
    _strip_flags(columns)


def _fill_down(columns: Columns) -> None:
    grid = columns.grid
    rows = [
        n
        for n in columns.body
        if any(map(is_number, grid.rows[n][1:])) and not is_summary(grid.rows[n][0])
    ]
    roles = ("year", "period", "segment", "part")
    labelling = [i for role in roles for i in columns.usual(role)]
    labelling += [
        i for role in roles if role in columns.named for i in columns.called(columns.named[role])
    ]
    # A lone column of periods with empty cells is no pivot table: nothing tells those rows apart.
    labelling *= len({*labelling}) > 1
    for column in dict.fromkeys(labelling):
        labels = [grid.cell(row, column) for row in rows]
        if only_on_first_rows(labels):
            for row, label in zip(rows, filled_down(labels), strict=True):
                grid.rows[row] += [""] * (column + 1 - len(grid.rows[row]))
                grid.rows[row][column] = label
            grid.decisions.append(
                f"An empty cell in {columns.listed([column])} repeats the one above it."
            )


def _strip_flags(columns: Columns) -> None:
    """As in `4.24 p`. Outside Eurostat's layout a column of such cells alone may be of labels."""
    grid, places = columns.grid, defaultdict(list)
    for column in range(len(columns.headers)):
        cells = {row: grid.cell(row, column) for row in columns.body}
        found = {
            n: m for n, c in cells.items() if isinstance(c, str) and (m := _FLAGGED.fullmatch(c))
        }
        found = {n: m for n, m in found.items() if is_number(m[1]) or is_missing(m[1])}
        if columns.names[column] in _FLAG_COLUMNS:
            flags = {n: str(c).lower() for n, c in cells.items() if str(c).lower() not in ("", "a")}
        elif found and (grid.flagged or any(map(is_number, cells.values()))):
            flags = {n: m[2] or m[3] for n, m in found.items() if grid.flagged or m[2] != "bp"}
            for row in flags:
                grid.rows[row][column] = found[row][1]
        else:
            continue
        for row, letters in flags.items():
            for letter in letters:
                places[letter].append(_place(columns, row, column))
    if breaks := places.pop("b", None):
        grid.warnings.append(
            f"The flag b marks a break in the series at {_listed(breaks)}. The values before and "
            "after it may not be comparable, and a model takes the jump for a change in risk; "
            "--from or --to can leave one side out."
        )
    for letter, own in places.items():
        meaning = f" ({_MEANINGS[letter]})" if letter in _MEANINGS else ""
        grid.warnings.append(
            f"The flag {letter}{meaning} marks {_listed(own)}; such values are read as they stand."
        )


def _place(columns: Columns, row: int, column: int) -> str:
    grid = columns.grid
    period = next((cell for cell in grid.rows[row] if as_period(cell)), "?")
    where = repr(columns.headers[column]) if grid.turned else f"{grid.line} {row}"
    return f"{period} ({where})"


def _listed(places: list[str]) -> str:
    return ", ".join(places[:5]) + f" and {len(places) - 5} more" * (len(places) > 5)


def name_sdmx_columns(columns: Columns) -> None:
    """In such a table the values are OBS_VALUE, and the dimensions that vary name the segment."""
    grid, names = columns.grid, columns.names
    values = [i for i, name in enumerate(names) if re.match(r"obs value\b", name)]
    periods = [i for i, name in enumerate(names) if re.match(r"time period\b", name)]
    if not (values and periods) or columns.named.keys() & {"obligors", "defaults"}:
        return
    given = {"period": columns.headers[periods[0]], "rate": columns.headers[values[0]]}
    columns.named = given | columns.named
    rows = [n for n in columns.body if as_period(grid.cell(n, periods[0]))]

    def told_apart(by: list[int]) -> int:
        return len({tuple(grid.cell(n, i) for i in (periods[0], *by)) for n in rows})

    # Of a code and its label the first is kept, and a unit only if nothing else will do.
    varying = [i for i in columns.free() if not _ATTRIBUTE.fullmatch(names[i])]
    most = told_apart(varying)
    for i in dict.fromkeys([*(i for i in columns.usual("unit") if i in varying), *varying[::-1]]):
        if told_apart(rest := [other for other in varying if other != i]) == most:
            varying = rest
    if varying:
        columns.named.setdefault("segment", columns.headers[varying[0]])
    if len(varying) > 1 and columns.named["segment"] == columns.headers[varying[0]]:
        for row in rows:
            grid.rows[row][varying[0]] = "/".join(segment_name(grid.cell(row, i)) for i in varying)
        grid.decisions.append(f"The segments are named by {columns.listed(varying)} together.")
