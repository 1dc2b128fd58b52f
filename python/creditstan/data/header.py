"""Finds the header among a table's rows, and reshapes a table so that it has one."""

import itertools
import math
import re
import statistics
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from creditstan.data.cells import Grid
from creditstan.data.names import CLEAN_TABLE, USUAL_NAMES, segment_name, simplified
from creditstan.data.numbers import is_number
from creditstan.data.periods import as_period, parse_day
from creditstan.data.short_years import spell_out_years
from creditstan.data.units import header_unit

ROWS_TO_LOOK_AT = 200


def find_header(grid: Grid, named: Mapping[str, str]) -> int:
    """Of the rows above the first data, the one with most known names; the lowest on a tie."""
    if not grid.rows:
        raise grid.error("the table is empty")
    spell_out_years(grid, named)
    _split_eurostat_labels(grid)
    _turn_if_periods_run_across(grid, named.get("segment"))
    candidates = _rows_above_the_data(grid)
    if not candidates:
        raise grid.error(f"found no header of two or more columns, like {CLEAN_TABLE}")
    header = candidates[-1]
    if len(candidates) == 1 or not _join_if_grouped(grid, *candidates[-2:]):
        known = {simplified(n) for n in itertools.chain(named.values(), *USUAL_NAMES.values())}
        known -= {*USUAL_NAMES["unit"], *USUAL_NAMES["description"]}
        header = max(
            candidates, key=lambda n: (sum(simplified(c) in known for c in grid.rows[n]), n)
        )
    around = {*candidates, *itertools.takewhile(lambda n: n < header, grid.rows)} - {header}
    for row in sorted(around):
        _read_as_note(grid, row)
    return header


def header_of_records(grid: Grid, wanted: Sequence[Collection[str]] = (), like: str = "") -> int:
    """Of a table with no periods to show where its data start.

    It is the first row with one of each set of `wanted` names. Failing that, it is the first row
    of text that is as wide as most.
    """
    if not (top := grid.top(ROWS_TO_LOOK_AT)):
        raise grid.error("the table is empty")
    usual = statistics.median(map(len, top.values()))
    named = (n for n, row in top.items() if all({*own} & {*map(simplified, row)} for own in wanted))
    texts = (n for n, row in top.items() if len(row) >= usual and not any(map(is_number, row)))
    for number in itertools.chain(named if wanted else (), texts):
        return number
    raise grid.error(f"found no header {f'like {like}' if like else 'that names the columns'}")


def _read_as_note(grid: Grid, row: int) -> None:
    """Such a row may give each column's description, unit or multiplier."""
    label, *cells = (str(cell).removesuffix(".0") for cell in grid.rows[row])
    given = {i: cell for i, cell in enumerate(cells, 1) if cell}
    if simplified(label) in USUAL_NAMES["unit"] or (
        given and not label and all(map(header_unit, given.values()))
    ):
        grid.units |= given
    elif simplified(label) in USUAL_NAMES["description"]:
        grid.titles |= given
    elif simplified(label) == "multiplier" and {*given.values()} - {"1"}:
        grid.warnings.append("The table gives a multiplier, but its values are read as they stand.")
    if "identifier" not in label.casefold():  # whose codes may hold a %
        grid.notes += [label, *cells]


def _split_eurostat_labels(grid: Grid) -> None:
    """Eurostat packs the dimensions into one column, headed like freq,unit,geo\\TIME_PERIOD."""
    names, slash, across = str(next(iter(grid.rows.values()))[0]).rpartition("\\")
    if slash and across.casefold() in ("time", "time_period"):
        for row in grid.rows.values():
            labels = str(row[0]).removesuffix(slash + across).split(",")
            row[:1] = labels if len(labels) == names.count(",") + 1 else row[:1]
        grid.flagged = True


def only_on_first_rows(labels: Sequence[Any]) -> bool:
    """As merged cells and pivot tables are saved: many are empty, and none repeats the last."""
    repeats = any(one == other != "" for one, other in itertools.pairwise(labels))
    return (
        bool(labels)
        and labels[0] != ""
        and not repeats
        and labels.count("") >= max(2, 0.4 * len(labels))
    )


def filled_down(labels: Sequence[Any]) -> list[Any]:
    return list(itertools.accumulate(labels, lambda above, label: above if label == "" else label))


def _rows_above_the_data(grid: Grid) -> list[int]:
    found: list[int] = []
    for number, row in grid.top(ROWS_TO_LOOK_AT).items():
        dated = [i for i, cell in enumerate(row) if as_period(cell)]
        is_data = dated and any(is_number(cell) for i, cell in enumerate(row) if i != dated[0])
        if is_data and found:
            return found
        if is_data:
            raise grid.error(
                f"there is no header above the data; add one like {CLEAN_TABLE}", number
            )
        if len(row) > 1 and not any(map(is_number, row)) and not dated:
            found.append(number)
    return _before_the_first_record(grid, found)


def _before_the_first_record(grid: Grid, found: list[int]) -> list[int]:
    """Numbered periods and rows of text have no date beside a number to show where data start."""
    top = grid.top(ROWS_TO_LOOK_AT).items()
    numeric = (n for n, row in top if sum(map(is_number, row)) > 1)
    dated = (n for n, row in top if any(map(parse_day, row)))
    records = (n for n in itertools.chain(numeric, dated) if found and n > found[0])
    first = next(records, math.inf)
    return [n for n in found if n < first]


def _join_if_grouped(grid: Grid, upper: int, lower: int) -> bool:
    """Merged cells above repeated names, as BB over Obligors and Defaults, become one header.

    Each must start where its group of names starts; otherwise a pair could straddle two segments.
    """
    names = [str(cell) for cell in grid.rows[lower]]
    times = Counter(name for name in names if name)
    repeated = [i for i, name in enumerate(names) if times[name] > 1]
    starts = [i for i in repeated if names[i] == names[repeated[0]]]
    above = {i: str(grid.cell(upper, i)) for i in range(len(names))}
    group = {i: above[max(start for start in starts if start <= i)] for i in repeated}
    # One name throughout is a row of units.
    varied = len({names[i] for i in repeated}) > 1
    if not varied or not all(group[i] and above[i] in ("", group[i]) for i in repeated):
        return False
    joined = [
        f"{_bare(group[i])} {_bare(name)}" if i in group else name or above[i]
        for i, name in enumerate(names)
    ]
    words = {simplified(text) for i in repeated for text in (names[i], group[i])}
    counts = all(words & {*USUAL_NAMES[role]} for role in ("obligors", "defaults"))
    if not counts or len({joined[i] for i in repeated}) < len(repeated):
        return False
    grid.rows[lower] = list(joined)
    grid.decisions.append(f"The names in {grid.line} {upper} group those in {grid.line} {lower}.")
    return True


def _bare(name: str) -> str:
    return re.sub(r"(?i)^(number|no\.?) of ", "", name)


def _turn_if_periods_run_across(grid: Grid, named: str | None) -> None:
    top = next((number for number, row in grid.rows.items() if len(row) > 3), None)
    if top is None or any(len(row) > 2 for number, row in grid.rows.items() if number < top):
        return
    row = grid.rows[top]
    dated = [i for i, cell in enumerate(row) if as_period(cell)]
    others = [cell for i, cell in enumerate(row) if i not in dated]
    if len(dated) < 3 - 2 * grid.flagged or not dated[0] or dated[-1] - dated[0] >= len(dated):
        return
    if any(map(is_number, others)):
        return
    body = [n for n, cells in grid.rows.items() if n > top and len(cells) > dated[0]]
    names = _row_names(grid, top, body, range(dated[0]), named)
    grid.notes += [str(cell) for n, cells in grid.rows.items() if n < top for cell in cells]
    turned = {i + 1: [grid.cell(number, i) for number in (top, *body)] for i in dated}
    grid.rows, grid.line, grid.turned = {1: ["period", *names], **turned}, "column", True
    grid.decisions.append("Periods run across the table, so it is read by column.")
    if after := row[dated[-1] + 1 :]:
        grid.decisions.append(f"Not used, as no periods: {', '.join(map(repr, after))}.")


def _row_names(
    grid: Grid, top: int, body: list[int], labels: range, named: str | None
) -> list[str]:
    """From the first column of labels that tells the rows apart, or else from all that vary."""
    texts = {i: [segment_name(grid.cell(n, i)) for n in body] for i in labels}
    titles = {i: str(grid.cell(top, i)) for i in labels}
    for i in labels[:-1]:
        if only_on_first_rows(texts[i]):
            texts[i] = filled_down(texts[i])
    for i in (i for i in labels if simplified(titles[i]) in USUAL_NAMES["unit"]):
        grid.units |= dict(enumerate(texts[i], 1))
    chosen = [i for i in labels if titles[i].casefold() == (named or "").strip().casefold() != ""]
    if named and not chosen:
        listed = ", ".join(map(repr, titles.values()))
        raise grid.error(f"no column of labels is called {named!r}; there are {listed}", top)
    distinct = [i for i in labels if all(texts[i]) and len(set(texts[i])) == len(body)]
    worded = [i for i in distinct if not any(map(is_number, texts[i]))]
    varied = [i for i in labels if len(set(texts[i])) > 1]
    chosen = chosen or worded[:1] or [i for i in varied if i not in distinct] or list(labels)
    names = [" ".join(filter(None, (texts[i][r] for i in chosen))) for r in range(len(body))]
    if len(set(names)) < len(names) and distinct and not named:
        chosen = [*chosen, distinct[0]]
        names = [f"{name} {code}" for name, code in zip(names, texts[distinct[0]], strict=True)]
    grid.notes += [t for i in labels if i not in chosen for t in dict.fromkeys(texts[i])]
    grid.notes += titles.values()
    if len(labels) > 1:
        listed = " and ".join(repr(titles[i]) for i in chosen)
        grid.decisions.append(f"Each row is named by {listed} (--segment-column).")
    return names
