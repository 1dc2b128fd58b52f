"""The two layouts of a table of moves between grades: a row a move, or a matrix a period."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from creditstan.data.cells import Grid
from creditstan.data.columns import Columns
from creditstan.data.grades import IN_DEFAULT
from creditstan.data.header import ROWS_TO_LOOK_AT
from creditstan.data.names import CALENDAR_NAMES, USUAL_NAMES, segment_name, simplified, spelled_out
from creditstan.data.numbers import is_number, parse_number
from creditstan.data.periods import as_period

_KIND = "( ?(rating|grade|state|class))?"
_FROM = re.compile(rf"{_KIND}( at)? ?(from|start|initial|opening|old|previous){_KIND}( to)?")
_TO = re.compile(rf"{_KIND}( at)? ?(to|end|final|closing|new|next){_KIND}")
_TOTAL = {"size", "count", "total", "row total", "grand total", "sum"}
_SHARE = re.compile(r"(?i)%|percent|share|probab|fraction|pct")
_OF_A_HISTORY = {*USUAL_NAMES["defaults"], *USUAL_NAMES["rate"]}
_COUNT = {"count", "counts", "moves", "transitions", "number", "frequency"}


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
    """`headers` are those of `when` and of `beside`. `says_count` tells counts that add up to 100
    from percentages.
    """

    row: int
    headers: list[str]
    moves: list[Move]
    says_count: bool


def find_moves(grid: Grid, named: Mapping[str, str], covariates: Sequence[str]) -> MoveTable | None:
    """None if it is some other table, as it is if a role other than the period is `named`."""
    top = [] if named.keys() - {"period"} else list(grid.top(ROWS_TO_LOOK_AT))
    for i, row in enumerate(top[:-2]):
        names = [spelled_out(cell) for cell in grid.rows[row]]
        ends = [[j for j, n in enumerate(names) if own.fullmatch(n)] for own in (_FROM, _TO)]
        if all(ends) and not {*map(simplified, grid.rows[row])} & _OF_A_HISTORY:
            origins, outcomes = ({grid.cell(n, own[-1]) for n in top[i + 1 :]} for own in ends)
            if origins & outcomes and not any(map(as_period, origins)):
                return _long(Columns(grid, named, row), ends[0][-1], ends[1][-1], covariates)
        if i < 20 and any(IN_DEFAULT.fullmatch(name) or _FROM.fullmatch(name) for name in names):
            for j in range(len(names) - 2):
                if _opens_a_matrix(grid, top[i : i + 3], j):
                    return _matrices(Columns(grid, named, row), j, covariates)
    return None


def _opens_a_matrix(grid: Grid, rows: Sequence[int], origin: int) -> bool:
    """Its rows are named like its columns. So may a history's be, but they add up to nothing."""
    header = [segment_name(cell) for cell in grid.rows[rows[0]]]
    labels = {segment_name(grid.cell(row, origin)) for row in rows[1:]} - {""}
    if len(labels) < 2 or not labels <= {*header[origin + 1 :]}:
        return False
    sizes = [i for i, name in enumerate(header) if simplified(name) in USUAL_NAMES["obligors"]]
    if not sizes or _FROM.fullmatch(spelled_out(header[origin])):
        return True
    values = [parse_number(grid.cell(rows[1], i), ".") or 0 for i in range(len(header))]
    whole = np.nansum([v for i, v in enumerate(values) if i > origin and i not in _sizes(header)])
    return bool(np.isclose(whole, [values[sizes[0]], 100, 1], 0.03).any())


def _sizes(header: Sequence[Any]) -> list[int]:
    """The columns that could hold a row's size. A total may be only 100%, so it comes last."""
    names = [*map(simplified, header)]
    return [i for own in (USUAL_NAMES["obligors"], _TOTAL) for i, n in enumerate(names) if n in own]


def _when(columns: Columns, among: Sequence[int]) -> list[int]:
    if "period" in columns.named:
        return [columns.require(columns.named["period"], "period")]
    if usual := [i for i in among if columns.names[i] in CALENDAR_NAMES]:
        return usual
    dated = [i for i in among if columns.mostly(i, as_period)]
    if len(dated) > 1:
        raise columns.doubt(f"{columns.listed(dated)} could each be the period", "period", dated)
    return dated


def _long(columns: Columns, origin: int, outcome: int, covariates: Sequence[str]) -> MoveTable:
    grid, beside = columns.grid, [i for name in covariates for i in columns.called(name)]
    sizes = _sizes(columns.headers)
    counts = [i for i in columns.indices if columns.names[i] in _COUNT]
    shares = [i for i in columns.indices if _SHARE.search(columns.headers[i])]
    taken = (origin, outcome, *beside, *sizes, *counts, *shares)
    when = _when(columns, [i for i in columns.indices if i not in taken])
    rows = [row for row in columns.body if grid.rows[row] != grid.rows[columns.row]]
    starts = grid.distinct(rows, *when, origin)
    # A size is the same in all of a row's cells. One that is not counts the cell.
    counts = counts or [i for i in sizes if grid.distinct(rows, *when, origin, i) > starts]
    amounts = counts or shares or sizes or columns.called("value")
    if not when or len(amounts) != 1:
        raise columns.error(
            "a table of moves needs the columns period,from,to,count, once each; a row for each "
            "obligor needs a count of 1, and --sum-rows"
        )
    size = [] if counts or not shares else sizes[:1]
    moves = []
    for row in rows:
        cells = grid.rows[row] + [""] * len(columns.headers)
        states = segment_name(cells[origin]), segment_name(cells[outcome])
        moment, more = (tuple(cells[i] for i in own) for own in (when, beside))
        moves.append(
            Move(row, moment, *states, cells[amounts[0]], cells[size[0]] if size else "", more)
        )
    grid.decisions.append(
        f"Each row counts the moves from {columns.listed([origin])} to "
        f"{columns.listed([outcome])}, in {columns.listed(amounts)}."
    )
    headers = [columns.headers[i] for i in when + beside]
    return MoveTable(columns.row, headers, moves, amounts != shares)


def _periods_in(cells: Sequence[Any]) -> list[Any]:
    """Whole cells, or else pairs of their words such as Q1 2019, or else single words."""
    found = []
    for cell in cells:
        words = re.findall(r"\w(?:[\w./-]*\w)?", str(cell))
        ways = [cell], [*map(" ".join, itertools.pairwise(words))], words
        found += next(filter(None, ([*filter(as_period, way)] for way in ways)), [])
    return found


def _matrices(columns: Columns, origin: int, covariates: Sequence[str]) -> MoveTable:
    grid, beside = columns.grid, [i for name in covariates for i in columns.called(name)]
    when, outcomes = _when(columns, range(origin)), {*columns.headers[origin + 1 :]} - {""}
    worded = {name for name in outcomes if not is_number(name)}
    moment, header, titled, moves = ("",) * len(when), list[Any](), list[Any](), []
    for row, cells in grid.rows.items():
        labels = {*map(segment_name, cells[origin + 1 :])}
        if labels & worded or labels >= outcomes:
            header = cells
            titled += _periods_in(cells[: origin + 1])
        if header is cells or not header or not any(map(is_number, cells[origin + 1 :])):
            titled += [] if header is cells else _periods_in(cells)
            continue
        if when:
            moment = tuple(grid.cell(row, i) or moment[k] for k, i in enumerate(when))
        elif len({*titled}) > 1:
            cause = f"this matrix could be of {titled[0]} or of {titled[-1]}"
            raise grid.error(f"{cause}; leave one period in its title and its corner", row)
        else:
            moment = tuple(titled[:1]) or moment
        sizes, titled = [i for i in _sizes(header) if i != origin], []
        size, more = (
            grid.cell(row, sizes[0]) if sizes else "",
            tuple(grid.cell(row, i) for i in beside),
        )
        for i in range(origin + 1, len(header)):
            if header[i] != "" and i not in (*beside, *sizes):
                states = segment_name(cells[origin]), segment_name(header[i])
                moves.append(Move(row, moment, *states, grid.cell(row, i), size, more))
    grid.decisions.append("Each period has a matrix of moves, from its rows to its columns.")
    headers = [columns.headers[i] for i in when] or ["period"]
    headers += [columns.headers[i] for i in beside]
    return MoveTable(columns.row, headers, moves, bool(columns.usual("obligors")))
