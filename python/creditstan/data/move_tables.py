"""The two layouts of a table of moves between grades: a row a move, or a matrix a period."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from creditstan.data.cells import Grid
from creditstan.data.columns import Columns
from creditstan.data.grades import IN_DEFAULT
from creditstan.data.header import ROWS_TO_LOOK_AT
from creditstan.data.names import CALENDAR_NAMES, USUAL_NAMES, segment_name, simplified, spelled_out
from creditstan.data.numbers import is_number
from creditstan.data.periods import as_period

_KIND = "( ?(rating|grade|state|class))?"
_FROM = re.compile(rf"{_KIND} ?(from|start|initial|opening|old|previous){_KIND}( to)?")
_TO = re.compile(rf"{_KIND} ?(to|end|final|closing|new|next){_KIND}")
_SIZE = {*USUAL_NAMES["obligors"], "total", "size", "row total", "sum", "count"}
_COUNT = {"count", "counts", "moves", "transitions", "number", "frequency", "value"}


class Move(NamedTuple):
    """As it is written. `when` has the cells that give its period, and `beside` its covariates'."""

    row: int
    when: tuple[Any, ...]
    origin: str
    outcome: str
    amount: Any
    size: Any
    beside: tuple[Any, ...]


class MoveTable(NamedTuple):
    """`headers` are those of `when` and of `beside`. A `count` says by its name that it is one."""

    row: int
    headers: list[str]
    moves: list[Move]
    says_count: bool


def find_moves(grid: Grid, named: Mapping[str, str], covariates: Sequence[str]) -> MoveTable | None:
    """None if it is some other table."""
    top = list(grid.top(ROWS_TO_LOOK_AT))
    for i, row in enumerate(top[:-2]):
        names = [spelled_out(cell) for cell in grid.rows[row]]
        ends = [[j for j, n in enumerate(names) if own.fullmatch(n)] for own in (_FROM, _TO)]
        if all(ends):
            origins, outcomes = ({grid.cell(n, own[0]) for n in top[i + 1 :]} for own in ends)
            dated = any(as_period(cell) for cell in origins)
            others = {*map(simplified, names)}
            if origins & outcomes and not dated and not others & {*USUAL_NAMES["defaults"]}:
                return _long(Columns(grid, named, row), ends[0][0], ends[1][0], covariates)
        header = [segment_name(cell) for cell in grid.rows[row]]
        if i < 20 and any(IN_DEFAULT.fullmatch(name) or _FROM.fullmatch(name) for name in names):
            for j in range(len(header) - 2):
                labels = {segment_name(grid.cell(n, j)) for n in top[i + 1 : i + 3]} - {""}
                if len(labels) == 2 and labels <= {*header[j + 1 :]}:
                    return _matrices(Columns(grid, named, row), j, covariates)
    return None


def _when(columns: Columns, among: Sequence[int]) -> list[int]:
    if "period" in columns.named:
        return [columns.require(columns.named["period"], "period")]
    usual = [i for i in among if columns.names[i] in CALENDAR_NAMES]
    return usual or [i for i in among if columns.mostly(i, as_period)][:1]


def _long(columns: Columns, origin: int, outcome: int, covariates: Sequence[str]) -> MoveTable:
    grid, beside = columns.grid, [i for name in covariates for i in columns.called(name)]
    others = [i for i in columns.indices if i not in (origin, outcome, *beside)]
    counts = [i for i in others if columns.names[i] in _COUNT]
    when = _when(columns, [i for i in others if i not in counts])
    numeric = [i for i in others if i not in when and columns.mostly(i, is_number)]
    sizes = [i for i in numeric if columns.names[i] in _SIZE and i not in counts]
    amounts = counts or [i for i in numeric if i not in sizes] or sizes
    if not when or len(amounts) != 1:
        raise columns.error("a table of moves needs the columns period,from,to,count, once each")
    sizes = [i for i in sizes if i not in amounts][:1]
    moves = []
    for row in columns.body:
        cells = grid.rows[row] + [""] * len(columns.headers)
        if grid.rows[row] != grid.rows[columns.row]:
            states = segment_name(cells[origin]), segment_name(cells[outcome])
            size = cells[sizes[0]] if sizes else ""
            moment, more = (tuple(cells[i] for i in own) for own in (when, beside))
            moves.append(Move(row, moment, *states, cells[amounts[0]], size, more))
    grid.decisions.append(
        f"Each row counts the moves from {columns.listed([origin])} to "
        f"{columns.listed([outcome])}, in {columns.listed(amounts)}."
    )
    return MoveTable(columns.row, [columns.headers[i] for i in when + beside], moves, bool(counts))


def _matrices(columns: Columns, origin: int, covariates: Sequence[str]) -> MoveTable:
    grid, beside = columns.grid, [i for name in covariates for i in columns.called(name)]
    when = _when(columns, range(origin))

    def moves() -> Iterator[Move]:
        moment: tuple[Any, ...] = ("",) * len(when)
        header: list[Any] = []
        for row, cells in grid.rows.items():
            labels = {*map(segment_name, cells[origin + 1 :])}
            is_header = row == columns.row or len(labels & {*columns.headers[origin + 1 :]}) == len(
                {*columns.headers[origin + 1 :]}
            )
            header = cells if is_header else header
            if is_header or not header or not any(map(is_number, cells[origin + 1 :])):
                # Without a column for it, a matrix has its period in its title or its corner.
                title = cells[: origin + 1] if is_header else cells
                years = [w for c in title for w in (c, *str(c).split()) if as_period(w)]
                moment = tuple(years[:1]) if years and not when else moment
                continue
            moment = tuple(grid.cell(row, i) or moment[k] for k, i in enumerate(when)) or moment
            outcomes = [i for i in range(origin + 1, len(header)) if i not in beside and header[i]]
            sizes = [
                i for i, name in enumerate(header) if simplified(name) in _SIZE and i != origin
            ]
            size, more = (
                grid.cell(row, sizes[0]) if sizes else "",
                [grid.cell(row, i) for i in beside],
            )
            for i in (i for i in outcomes if i not in sizes):
                states = segment_name(cells[origin]), segment_name(header[i])
                yield Move(row, moment, *states, grid.cell(row, i), size, tuple(more))

    grid.decisions.append(
        "Each period has a matrix of moves, from its rows' to its columns' grades."
    )
    headers = [columns.headers[i] for i in when] or ["period"]
    return MoveTable(columns.row, headers + [columns.headers[i] for i in beside], [*moves()], False)
