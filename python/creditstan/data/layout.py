"""What each column means. A column gets one role at most, and only on evidence for it."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass, field

from creditstan.data.cells import Grid
from creditstan.data.columns import Columns
from creditstan.data.conventions import name_sdmx_columns, undo_conventions
from creditstan.data.covariates import key
from creditstan.data.names import USUAL_NAMES, simplified
from creditstan.data.numbers import is_number
from creditstan.data.period_columns import Periods, find_periods
from creditstan.data.rate_columns import find_rates, says_default_rate
from creditstan.data.units import is_unit

_ALSO_DEFAULTS = ("bad", "bads", "insolvencies", "bankruptcies", "insolvenzen")


@dataclass
class Layout:
    """Columns by index. `counts` and `rates` are keyed by the segment that a wide table names."""

    header_row: int
    headers: list[str]
    periods: Periods
    segment: int | None = None
    counts: dict[str, tuple[int, int]] = field(default_factory=dict)
    rates: dict[str, int] = field(default_factory=dict)
    numeric: list[int] = field(default_factory=list)
    unit: int | None = None  # the column that gives each row's
    basis: list[int] = field(default_factory=list)  # likewise, what its rate measures

    @property
    def value_columns(self) -> list[int]:
        return [*itertools.chain(*self.counts.values()), *self.rates.values()]


def find_layout(columns: Columns, period_months: int | None, covariates: Collection[str]) -> Layout:
    """The columns called as `covariates` are never taken for default rates."""
    name_sdmx_columns(columns)
    layout = _with_periods(columns, period_months)
    layout.segment = _segment(columns, layout.periods)
    columns.take("segments", layout.segment)
    layout.numeric = _numeric(columns)
    layout.counts = {} if "rate" in columns.named else _counts(columns, layout)
    wanted = set(map(key, covariates))
    apart = [i for i, h in enumerate(layout.headers) if wanted & {key(h), key(simplified(h))}]
    if not layout.counts:
        others = [i for i in layout.numeric if i not in apart]
        layout.rates = find_rates(columns, others, layout.segment is not None)
    columns.take("obligors", *(n for n, _ in layout.counts.values()))
    columns.take("defaults", *(k for _, k in layout.counts.values()))
    columns.take("rates", *layout.rates.values())
    if layout.rates:
        layout.unit = next((i for i in columns.usual("unit") if columns.mostly(i, is_unit)), None)
        columns.take("the unit", layout.unit)
        layout.basis = [i for i in columns.free() if columns.names[i] == "rate basis"]
        columns.take("the basis", *layout.basis)
    decisions = columns.grid.decisions
    decisions.append(f"The header is {columns.grid.line} {columns.row}.")
    for role in dict.fromkeys(columns.roles.values()):
        listed = columns.listed(i for i, own in columns.roles.items() if own == role)
        decisions.append(f"Read as {role}: {listed}.")
    if unused := [i for i in columns.free() if layout.headers[i] and i not in apart]:
        decisions.append(f"Not used: {columns.listed(unused)}.")
    return layout


def find_dated_layout(grid: Grid, period_months: int | None, by: str) -> Layout:
    """Of a table of any dated numbers. Its `segment` is the column that has the role `by`."""
    columns = Columns(grid, {})
    layout = _with_periods(columns, period_months)
    layout.segment = columns.find(by)
    columns.take(by, layout.segment)
    layout.numeric = _numeric(columns)
    layout.rates = {str(column): column for column in layout.numeric}
    if not layout.numeric:
        raise columns.error("found no column of numbers")
    return layout


def _with_periods(columns: Columns, period_months: int | None) -> Layout:
    if not columns.body:
        raise columns.error("there are no data under the header")
    undo_conventions(columns)
    return Layout(columns.row, columns.headers, find_periods(columns, period_months))


def _segment(columns: Columns, periods: Periods) -> int | None:
    """A name like 'Rating grade' is taken only where periods repeat, so that one is needed."""
    grid, found = columns.grid, columns.find("segment")
    when = [column for column in (periods.column, periods.part) if column is not None]
    rows = [n for n in columns.body if any(c.isdigit() for c in str(grid.cell(n, when[0])))]
    repeated = grid.distinct(rows, *when) < len(rows)
    if "segment" in columns.named or (found is None and not repeated):
        return found
    if found is None:
        words = [[word] for word in USUAL_NAMES["segment"]]
        alike = [i for i in columns.free() if columns.names[i].split()[-1:] in words]
        return alike[0] if len(alike) == 1 else None
    if not repeated and grid.distinct(rows, found) > 1:
        grid.warnings.append(
            f"{columns.listed([found])} is read as the segment, though no two of its values share "
            "a period. If the rows are one series, pass --segment-column none."
        )
    return found


def _numeric(columns: Columns) -> list[int]:
    calendar = [*columns.usual("year"), *columns.usual("part")]
    return [
        i
        for i, header in enumerate(columns.headers)
        if header and i not in columns.roles and i not in calendar and columns.mostly(i, is_number)
    ]


def _counts(columns: Columns, layout: Layout) -> dict[str, tuple[int, int]]:
    obligors, defaults = columns.find("obligors"), columns.find("defaults")
    if defaults is None and not any(says_default_rate(columns, i) for i in layout.numeric):
        rarer = [i for i in columns.free() if columns.names[i] in _ALSO_DEFAULTS]
        defaults = columns.find("defaults", rarer)
    pairs: dict[str, tuple[int, int]] = {}
    if obligors is not None and defaults is not None:
        pairs["all"] = (obligors, defaults)
        if columns.named or layout.segment is not None:
            return pairs
    bare = {h.casefold(): i for i, h in enumerate(columns.headers) if i not in columns.roles}
    at_risk = {segment.casefold(): i for i, segment in columns.affixed("obligors")}
    for column, segment in columns.affixed("defaults"):
        partner = at_risk.get(
            segment.casefold(), None if "all" in pairs else bare.get(segment.casefold())
        )
        # 'Number of defaults' is the whole table's column, not the segment 'Number of'.
        whole = pairs.get("all") == (partner, column)
        if partner is not None and partner != column and segment.casefold() != "rate" and not whole:
            if segment in pairs:
                raise columns.error(f"two columns hold the defaults of {segment!r}")
            pairs[segment] = (partner, column)
    if pairs.keys() - {"all"}:
        _note_unpaired(columns, layout, {*itertools.chain(*pairs.values())})
    return pairs


def _note_unpaired(columns: Columns, layout: Layout, paired: set[int]) -> None:
    if counts := [i for i in layout.numeric if i not in paired and columns.is_whole(i)]:
        columns.grid.warnings.append(
            f"Not read, for want of a partner: {columns.listed(counts)}. A segment needs two "
            "columns, like 'BB obligors' and 'BB defaults'."
        )
