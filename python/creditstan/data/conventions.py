"""Publishers' conventions, undone before the columns get their roles."""

import itertools
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from creditstan.data.cells import Grid
from creditstan.data.columns import Columns
from creditstan.data.header import filled_down, only_on_first_rows
from creditstan.data.names import first_few, segment_name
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


def _labels(columns: Columns) -> list[int]:
    """The columns that say which period or segment a row is of."""
    roles = ("year", "period", "segment", "part")
    named = (columns.called(columns.named[role]) for role in roles if role in columns.named)
    return list(dict.fromkeys(itertools.chain(*map(columns.usual, roles), *named)))


def _fill_down(columns: Columns) -> None:
    grid, labelling = columns.grid, _labels(columns)
    rows = [row for row in grid.rows if columns.row < row <= columns.body[-1]]
    # A lone column of periods with empty cells is no pivot table: nothing tells those rows apart.
    for column in [*labelling * (len(labelling) > 1), *columns.usual("unit")]:
        labels = [grid.cell(row, column) for row in rows]
        if only_on_first_rows(labels):
            for row, label in zip(rows, filled_down(labels), strict=True):
                grid.rows[row] += [""] * (column + 1 - len(grid.rows[row]))
                grid.rows[row][column] = label
            grid.filled = True
            grid.decisions.append(
                f"An empty cell in {columns.listed([column])} repeats the one above it."
            )


def refuse_years_that_wrap(grid: Grid, months: Mapping[int, int], rows: Sequence[int]) -> None:
    """Where the year was filled down, Q1 after Q4 may belong to the next year or to this one."""
    for _, own in itertools.groupby(rows, lambda row: months[row] // 12):
        same_year = list(own)
        within = [months[row] for row in same_year]
        if within not in (sorted(within), sorted(within, reverse=True)):
            cause = "the year is given once for periods that are out of order, so it may be two"
            raise grid.error(cause, same_year[0])


def _strip_flags(columns: Columns) -> None:
    """As in `4.24 p`. Outside Eurostat's layout a column of such cells alone may be of labels."""
    grid, places = columns.grid, defaultdict(list)
    for column in sorted({*columns.indices} - {*_labels(columns)}):
        cells = {row: grid.cell(row, column) for row in columns.body}
        found = {
            n: m for n, c in cells.items() if isinstance(c, str) and (m := _FLAGGED.fullmatch(c))
        }
        found = {n: m for n, m in found.items() if is_number(m[1]) or is_missing(m[1])}
        if columns.names[column] in _FLAG_COLUMNS:
            flags = {row: _letters(str(cell)) for row, cell in cells.items()}
        elif found and (grid.flagged or any(map(is_number, cells.values()))):
            # Several letters may be a unit, such as bps or pc.
            sure = {n: m for n, m in found.items() if grid.flagged or len(m[2] or "") < 2}
            flags = {row: match[2] or match[3] for row, match in sure.items()}
            for row in flags:
                grid.rows[row][column] = found[row][1]
        else:
            continue
        for row, letters in flags.items():
            for letter in letters:
                places[letter].append(_place(columns, row, column))
    if breaks := places.pop("b", None):
        grid.warnings.append(
            f"The flag b marks a break in the series at {first_few(breaks)}. The values before "
            "and after it may not be comparable, and a model takes the jump for a change in "
            "risk; --from or --to can leave one side out."
        )
    for letter, own in places.items():
        meaning = f" ({_MEANINGS[letter]})" if letter in _MEANINGS else ""
        grid.warnings.append(
            f"The flag {letter}{meaning} marks {first_few(own)}; such values are read as they "
            "stand."
        )


def _letters(status: str) -> str:
    """Of a column of flags, which may spell them out. A is a normal value."""
    code = status.partition(":")[0].lower()
    spelled = (letter for letter, word in {"b": "break", **_MEANINGS}.items() if word in code)
    return code.replace("a", "") if len(code) < 5 else next(spelled, "")


def _place(columns: Columns, row: int, column: int) -> str:
    grid = columns.grid
    period = next((cell for cell in grid.rows[row] if as_period(cell)), "?")
    where = repr(columns.headers[column]) if grid.turned else f"{grid.line} {row}"
    return f"{period} ({where})"


def name_sdmx_columns(columns: Columns) -> None:
    """In such a table the values are OBS_VALUE, and the dimensions that vary name the segment."""
    grid, names = columns.grid, columns.names
    values = [i for i, name in enumerate(names) if re.match(r"obs value\b", name)]
    periods = [i for i, name in enumerate(names) if re.match(r"time period\b", name)]
    counts = all(role in columns.named or columns.usual(role) for role in ("obligors", "defaults"))
    if not (values and periods) or counts:
        return
    given = {"period": columns.headers[periods[0]], "rate": columns.headers[values[0]]}
    columns.named = given | columns.named
    rows = [n for n in columns.body if as_period(grid.cell(n, periods[0]))]
    # Of a code and its label the first is kept, and a unit only if nothing else will do.
    varying = [i for i in columns.free() if not _ATTRIBUTE.fullmatch(names[i])]
    changing = [i for i in varying if grid.distinct(rows, i) > 1]
    most = grid.distinct(rows, periods[0], *varying)
    for i in dict.fromkeys([*(i for i in columns.usual("unit") if i in varying), *varying[::-1]]):
        rest = [other for other in varying if other != i]
        if grid.distinct(rows, periods[0], *rest) == most:
            varying = rest
    if changing and not varying and "segment" not in columns.named:
        grid.warnings.append(
            f"{columns.listed(changing)} changes over time, but the rows are read as one series; "
            "--segment-column parts them."
        )
    for i in (i for i, name in enumerate(names) if name == "unit mult"):
        if any(columns.numbers(i)):
            grid.warnings.append("UNIT_MULT is not 0, but the values are read as they stand.")
    if varying:
        columns.named.setdefault("segment", columns.headers[varying[0]])
    if len(varying) > 1 and columns.named["segment"] == columns.headers[varying[0]]:
        for row in rows:
            grid.rows[row][varying[0]] = "/".join(segment_name(grid.cell(row, i)) for i in varying)
        grid.decisions.append(f"The segments are named by {columns.listed(varying)} together.")
