"""A table of moves as a history of each grade's defaults, with the survivors' moves beside it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from creditstan.arrays import Array
from creditstan.data.cells import Grid
from creditstan.data.grades import IN_DEFAULT, WITHDRAWN, in_order
from creditstan.data.move_tables import Move, MoveTable
from creditstan.data.names import Total, as_total, first_few, is_summary, listed_names, spelled_out
from creditstan.data.numbers import (
    decimal_mark,
    is_missing,
    is_number,
    read_amount_cells,
    read_count_cells,
)
from creditstan.data.panel import Panel
from creditstan.errors import InputError

_NONE = ("", "-", "\u2013", "\u2014", ".")
_ROUNDED = 0.025  # how far a row of shares may miss its sum
_ODD_SHIFT, _ODD_SDS, _FEWEST_ODD = 1.0, 5, 20


@dataclass
class Moves:
    """By a row of the table: the survivors of its period and grade, by where they end."""

    grades: list[str]
    origins: dict[int, int]
    counts: dict[int, Array]

    def placed(self, panel: Panel, months: Mapping[int, int]) -> Panel:
        """`panel` has some of the periods, and the grades in which anyone starts one of them."""
        table = np.zeros((len(panel), len(self.grades), len(self.grades)), int)
        for row, counts in self.counts.items():
            if 0 <= (t := (months[row] - panel.first_month) // panel.period_months) < len(panel):
                table[t, self.origins[row]] += counts
        return with_moves(panel, self.grades, table)


def with_moves(panel: Panel, grades: Sequence[str], moves: Array) -> Panel:
    """Less the grades that nobody starts in or reaches."""
    held = moves.sum(axis=(0, 2)) + [name in panel.segments for name in grades] > 0
    for name in np.compress(~held & (moves.sum(axis=(0, 1)) > 0), grades).tolist():
        raise InputError(
            f"some move to the grade {name!r}, but nobody starts a period in it, so its risk is "
            "unknown; merge it with a neighbour, or call it D if it is a default"
        )
    if held.sum() < 2:
        raise InputError("a table of moves needs at least two grades")
    panel = panel.select(np.compress(held, grades).tolist())
    seen = np.where(panel.observed, 0, np.nan)[:, None]  # a grade with no row had nobody in it
    panel = panel.with_counts(*(own + seen for own in panel.segment_counts()))
    return replace(panel, moves=moves[:, held][:, :, held])


def as_defaults(grid: Grid, table: MoveTable, options: Mapping[str, Any]) -> Moves:
    """Rewrites the grid as obligors and defaults by grade, so that it is read like any history."""
    given = listed_names(options.get("grades"))
    moves = [*filter(_is_a_move, table.moves)]
    for move in (m for m in moves if not (m.origin and m.outcome and any(m.when))):
        lacking = "period" if move.origin and move.outcome else "grade"
        raise grid.error(f"these moves have no {lacking}", move.row)
    first = {state: m.row for m in reversed(moves) for state in (m.outcome, m.origin)}
    first = dict(sorted(first.items(), key=lambda pair: pair[1]))
    lost, left = _other_states(moves, given)
    grades, scale = in_order(
        [state for state in first if state not in lost | left],
        given,
        lambda cause, name: grid.error(cause, first[name]),
    )
    if not lost:
        grid.warnings.append("No outcome is a default, such as D, so nobody is taken to default.")
    grid.decisions.append(
        f"The grades are {', '.join(grades)}, in the order of {scale}."
        + "".join(f" {name!r} is a default." for name in sorted(lost))
        + "".join(f" {name!r} is withdrawn: at risk, with no known move." for name in sorted(left))
    )
    rows = defaultdict(list)
    for move, amount in zip(moves, _numbers(grid, moves, "amount", options), strict=True):
        if move.origin in lost and move.outcome not in {move.origin, *left} and amount:
            cause = f"{move.amount} move from {move.origin!r} to {move.outcome!r}, but default is"
            raise grid.error(
                f"{cause} final; count a cured obligor as a new one, or name a grade with --grades",
                move.row,
            )
        if move.origin in grades:
            rows[move.when, move.origin].append(move)
    if not rows:
        raise grid.error("no move starts from a grade", table.row)
    found, width = Moves(grades, {}, {}), len(moves[0].when)
    headers = [*table.headers[:width], "segment", "obligors", "defaults", *table.headers[width:]]
    rewritten: dict[int, list[Any]] = {table.row: headers}
    for own, (counts, size) in zip(
        rows.values(), _counts(grid, list(rows.values()), table.says_count, options), strict=True
    ):
        ends: dict[str, int] = {}
        for move, count in zip(own, counts, strict=True):
            if move.outcome in ends and not options.get("sum_rows"):
                cause = f"the move from {move.origin!r} to {move.outcome!r} is in its period twice"
                raise grid.error(f"{cause}; to add them up, pass --sum-rows", move.row)
            ends[move.outcome] = ends.get(move.outcome, 0) + int(count)
        move, defaults = own[0], sum(ends.get(name, 0) for name in lost)
        rewritten[move.row] = [*move.when, move.origin, size, defaults, *move.beside]
        found.origins[move.row] = grades.index(move.origin)
        found.counts[move.row] = np.array([ends.get(name, 0) for name in grades])
    grid.rows = dict(sorted(rewritten.items()))
    return found


def _other_states(moves: list[Move], given: Sequence[str] | None) -> tuple[set[str], set[str]]:
    """The defaults and the withdrawals. A list of grades may end in them, or have a grade D."""
    origins, listed = {m.origin for m in moves}, [name.casefold() for name in given or ()]
    lost, left = (
        {s for s in origins | {m.outcome for m in moves} if own.fullmatch(spelled_out(s))}
        for own in (IN_DEFAULT, WITHDRAWN)
    )
    last = [name for name in listed if not WITHDRAWN.fullmatch(name)][-1:]
    graded = {s for s in lost & origins if s.casefold() in listed}
    return lost - graded or {state for state in lost if state.casefold() in last}, left


def _is_a_move(move: Move) -> bool:
    """And no total or note."""
    is_total = (as_total(move.origin) | as_total(move.outcome)) & Total.WHOLE
    is_note = not (move.origin and move.outcome) and not is_number(move.amount)
    return not (is_total or is_note or any(map(is_summary, move.when)))


def _numbers(
    grid: Grid, moves: Sequence[Move], part: str, options: Mapping[str, Any], whole: bool = False
) -> list[float]:
    cells = {(move.row, i): getattr(move, part) for i, move in enumerate(moves)}
    cells = {at: 0 if cell in _NONE else cell for at, cell in cells.items()}
    for (row, _), cell in cells.items():
        if is_missing(cell):
            cause = f"{cell!r} leaves these moves unknown; give 0, or leave out their whole period"
            raise grid.error(cause, row)
    read = read_count_cells if whole else read_amount_cells
    return [*read(grid, cells, decimal_mark(options)).values()]


def _counts(
    grid: Grid, rows: list[list[Move]], says_count: bool, options: Mapping[str, Any]
) -> list[tuple[Array, int]]:
    """Each row's moves and size. Shares are turned into counts, where the size is given."""
    every, cuts = [move for row in rows for move in row], np.cumsum([*map(len, rows)])[:-1]
    amounts = np.split(np.array(_numbers(grid, every, "amount", options)), cuts)
    sizes = np.array(_numbers(grid, [row[0] for row in rows], "size", options))
    sums = np.array([own.sum() for own in amounts])
    unit = next((u for u in (100, 1) if (abs(sums[sums > 0] / u - 1) < _ROUNDED).all()), None)
    is_whole = not any((own % 1).any() for own in amounts)
    is_whole &= not any(str(move.amount).endswith("%") for move in every)
    is_sized = all(is_number(row[0].size) for row in rows)
    if unit and not (says_count and is_whole and (not is_sized or (sizes == sums).all())):
        if not is_sized or np.allclose(sizes, unit, _ROUNDED):
            cause = f"these moves add up to {sums[0]:g}, so they are shares, and the row has no"
            raise grid.error(f"{cause} size; give counts, or a column `obligors`", rows[0][0].row)
        grid.decisions.append("The moves are shares, and are rounded to counts of each row's size.")
        amounts = [np.rint(own * n / unit).clip(0) for own, n in zip(amounts, sizes, strict=True)]
        return [(own, int(max(n, own.sum()))) for own, n in zip(amounts, sizes, strict=True)]
    if is_sized and (sums != sizes).any():
        i = int(np.argmax((sums != sizes) * (1 + (abs(sums / 100 - 1) >= _ROUNDED))))
        raise grid.error(
            f"the moves from {rows[i][0].origin!r} add up to {sums[i]:g}, which is neither its "
            f"{sizes[i]:g} obligors nor 100%; give any that are withdrawn as the outcome NR",
            rows[i][0].row,
        )
    amounts = np.split(np.array(_numbers(grid, every, "amount", options, whole=True)), cuts)
    return [(own, int(own.sum())) for own in amounts]


def moves_table(panel: Panel) -> pd.DataFrame:
    """As period,from,to,count, and any covariates. A cell that is absent is 0."""
    obligors, defaults = panel.segment_counts()
    counts = np.dstack([panel.grade_moves, defaults])
    counts = np.dstack([counts, obligors - counts.sum(axis=-1)])
    taken = any(
        own.fullmatch(spelled_out(g)) for g in panel.segments for own in (IN_DEFAULT, WITHDRAWN)
    )
    states = np.array([*panel.segments, *(("default", "withdrawn") if taken else ("D", "NR"))])
    t, origin, outcome = np.nonzero(counts)
    table = {"period": np.array(panel.labels)[t], "from": states[origin], "to": states[outcome]}
    beside = {term.name: panel.covariates[t, i] for i, term in enumerate(panel.terms)}
    return pd.DataFrame(table | {"count": counts[t, origin, outcome]} | beside)


def move_warnings(panel: Panel) -> list[str]:
    """Of cells that no cycle explains, and of an order that looks upside down."""
    moves, size, odd = panel.grade_moves, len(panel.segments), []
    movers = moves.sum(axis=-1)
    for side in (np.triu(np.ones((size, size)), 1), np.tril(np.ones((size, size)), -1)):
        moved = moves * side
        share = (moved.sum(axis=-1) + 0.5) / (movers + 1)
        probit = pd.DataFrame(special.ndtri(share)).where((movers > 0) & side.any(axis=1))
        shift = probit - probit.median()
        own = shift.sub(shift.median(axis=1), axis=0) if size > 3 else shift
        limit = np.maximum(_ODD_SHIFT, _ODD_SDS * 1.48 * own.abs().median())
        for t, s in np.argwhere((own > limit) & (moved.max(axis=-1) >= _FEWEST_ODD)):
            j = moved[t, s].argmax()
            odd.append(
                f"in {panel.labels[t]}, {moves[t, s, j]:,} of {panel.segment_counts()[0][t, s]:,} "
                f"in {panel.segments[s]} became {panel.segments[j]}"
            )
    warnings = [
        f"Some moves are far beyond their grade's other periods and their period's other grades: "
        f"{first_few(odd, 3)}. That suggests a change of scale or of coverage, so check the "
        "source. joint_migration takes it as that grade's own noise, and not as the credit cycle."
    ] * bool(odd)
    obligors, defaults = (own.sum(axis=0) for own in panel.segment_counts())
    places = np.arange(size) - np.average(range(size), weights=obligors)
    if defaults @ places < -3 * np.sqrt(defaults @ places**2):
        warnings.append(
            f"The first grades default more than the last, though {panel.segments[0]} is taken as "
            "the best; list them with --grades, the best first."
        )
    return warnings
