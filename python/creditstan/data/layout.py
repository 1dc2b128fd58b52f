"""What each column means."""

import itertools
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from creditstan.data.cells import Grid
from creditstan.data.covariates import key
from creditstan.data.header import ROWS_TO_LOOK_AT, find_header
from creditstan.data.names import CLEAN_TABLE, USUAL_NAMES, simplified
from creditstan.data.numbers import is_missing, is_number
from creditstan.data.periods import parse_period

NAMEABLE = ("period", "segment", "obligors", "defaults", "rate")


@dataclass
class Layout:
    """Columns by index. `counts` and `rates` are keyed by the segment that a wide table names."""

    header_row: int
    headers: list[str]
    period: int
    part: int | None = None
    segment: int | None = None
    counts: dict[str, tuple[int, int]] = field(default_factory=dict)
    rates: dict[str, int] = field(default_factory=dict)
    numeric: list[int] = field(default_factory=list)

    @property
    def value_columns(self) -> list[int]:
        return [*itertools.chain(*self.counts.values()), *self.rates.values()]


def find_layout(grid: Grid, named: Mapping[str, str], covariates: Collection[str] = ()) -> Layout:
    """The columns called as `covariates` are never taken for default rates."""
    for role in named:
        if role not in NAMEABLE:
            raise grid.error(f"{role!r} is not a role of a column; these are {', '.join(NAMEABLE)}")
    header_row = find_header(grid, named)
    columns = _Columns(grid, header_row, named)
    layout = Layout(header_row, columns.headers, *columns.period())
    layout.segment = columns.segment(layout)
    layout.counts, layout.numeric = columns.counts(layout), columns.numeric(layout)
    wanted = set(map(key, covariates))
    apart = [i for i, h in enumerate(layout.headers) if wanted & {key(h), key(simplified(h))}]
    if not layout.counts:
        layout.rates = columns.rates(layout, [i for i in layout.numeric if i not in apart])
    roles = [("periods", [layout.period, layout.part]), ("segments", [layout.segment])]
    roles += [("obligors", [n for n, _ in layout.counts.values()])]
    roles += [("defaults", [k for _, k in layout.counts.values()])]
    roles += [("rates", list(layout.rates.values()))]
    taken = {*apart, *(column for _, found in roles for column in found)}
    roles += [("nothing", [i for i, name in enumerate(layout.headers) if name and i not in taken])]
    grid.decisions.append(f"The header is {grid.line} {header_row}.")
    for role, found in roles:
        if listed := columns.listed([column for column in found if column is not None]):
            verb = "Not used" if role == "nothing" else f"Read as {role}"
            grid.decisions.append(f"{verb}: {listed}.")
    return layout


def find_dated_layout(grid: Grid) -> Layout:
    """Of a table of covariates or scenarios. Its `segment` is the column of scenarios' names."""
    header_row = find_header(grid, {})
    columns = _Columns(grid, header_row, {})
    layout = Layout(header_row, columns.headers, *columns.period())
    layout.segment = columns.find("scenario")
    layout.numeric = columns.numeric(layout)
    layout.rates = {str(column): column for column in layout.numeric}
    if not layout.numeric:
        raise grid.error("found no column of numbers", header_row)
    return layout


class _Columns:
    def __init__(self, grid: Grid, header_row: int, named: Mapping[str, str]) -> None:
        self._grid, self._row, self._named = grid, header_row, named
        self.headers = [" ".join(str(cell).split()) for cell in grid.rows[header_row]]
        self._names = [simplified(header) for header in self.headers]
        self._body = [n for n, row in grid.rows.items() if n > header_row and len(row) > 1]
        if not self._body:
            raise grid.error("there are no data under the header", header_row)

    def listed(self, columns: Any) -> str:
        names = [repr(self.headers[column]) for column in columns]
        return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")

    def find(self, role: str) -> int | None:
        if role in self._named:
            wanted = self._named[role].strip().casefold()
            found = [i for i, header in enumerate(self.headers) if header.casefold() == wanted]
            if not found:
                everything = self.listed(range(len(self.headers)))
                raise self._error(
                    f"no column is called {self._named[role]!r}; there are {everything}"
                )
        else:
            claimed = {name.strip().casefold() for name in self._named.values()}
            found = [
                i
                for i, name in enumerate(self._names)
                if name in USUAL_NAMES[role] and self.headers[i].casefold() not in claimed
            ]
            # The clean table's own name wins, then words over single letters, which may be grades.
            found = [i for i in found if self._names[i] == role] or found
            found = [i for i in found if len(self._names[i]) > 1] or found
        if len(found) > 1 and role in NAMEABLE:
            if len({self.headers[i].casefold() for i in found}) == 1:
                raise self._error(
                    f"{len(found)} columns are called {self.headers[found[0]]!r}; give each its "
                    "own name, like 'BB obligors' and 'BB defaults' for the segment BB"
                )
            raise self._error(f"{self.listed(found)} could each be the {role}; use --{role}-column")
        return min(found, key=lambda i: self._names[i] not in ("month", "monat"), default=None)

    def period(self) -> tuple[int, int | None]:
        """The column of periods, or those of the year and of the month or quarter within it."""
        period, year, part = self.find("period"), self.find("year"), self.find("part")
        if period is not None and (year is None or self._mostly(period, parse_period)):
            return period, None
        if part is not None and self._mostly(part, parse_period):
            return part, None
        if year is not None:
            return year, part if part is not None else period
        dated = [i for i in range(len(self.headers)) if self._mostly(i, parse_period)]
        if self._lists_events():
            raise self._events_error()
        if not dated:
            raise self._error(
                "found no column of periods like 1981, 1981-Q1 or 1981-01; use --period-column"
            )
        return dated[0], None

    def segment(self, layout: Layout) -> int | None:
        """A name like 'Rating grade' is taken only where periods repeat, so that one is needed."""
        if (found := self.find("segment")) is not None:
            return found
        when = [column for column in (layout.period, layout.part) if column is not None]
        rows = [n for n in self._body if parse_period(self._grid.cell(n, layout.period))]
        periods = {tuple(self._grid.cell(n, column) for column in when) for n in rows}
        if len(periods) == len(rows):
            return None
        alike = [
            i
            for i, name in enumerate(self._names)
            if i not in when and name.split()[-1:] in ([word] for word in USUAL_NAMES["segment"])
        ]
        return alike[0] if len(alike) == 1 else None

    def counts(self, layout: Layout) -> dict[str, tuple[int, int]]:
        if "rate" in self._named:
            return {}
        obligors, defaults = self.find("obligors"), self.find("defaults")
        pairs: dict[str, tuple[int, int]] = {}
        if obligors is not None and defaults is not None:
            pairs["all"] = (obligors, defaults)
            if self._named or layout.segment is not None:
                return pairs
        bare = {header.casefold(): i for i, header in enumerate(self.headers)}
        at_risk = {segment.casefold(): i for i, segment in self._affixed("obligors")}
        for column, segment in self._affixed("defaults"):
            partner = at_risk.get(
                segment.casefold(), None if "all" in pairs else bare.get(segment.casefold())
            )
            # 'Number of defaults' is the whole table's column, not the segment 'Number of'.
            whole = pairs.get("all") == (partner, column)
            if (
                partner is not None
                and partner != column
                and segment.casefold() != "rate"
                and not whole
            ):
                if segment in pairs:
                    raise self._error(f"two columns hold the defaults of {segment!r}")
                pairs[segment] = (partner, column)
        return pairs

    def numeric(self, layout: Layout) -> list[int]:
        taken = (layout.period, layout.part, layout.segment, self.find("year"), self.find("part"))
        return [
            i
            for i, header in enumerate(self.headers)
            if i not in taken and header and self._mostly(i, is_number)
        ]

    def rates(self, layout: Layout, numeric: list[int]) -> dict[str, int]:
        rate = self.find("rate") if "rate" in self._named or layout.segment is not None else None
        called_rates = [
            i
            for i in numeric
            if self._names[i] in USUAL_NAMES["rate"]
            or re.search(r"%|\brate\b", self.headers[i].casefold().replace("_", " "))
        ]
        chosen = [rate] if rate is not None else called_rates or self._unnamed_rates(numeric)
        if len(chosen) > 1 and layout.segment is not None:
            raise self._error(
                f"cannot tell which of {self.listed(chosen)} to read; use --rate-column, or "
                "--obligors-column and --defaults-column"
            )
        passed_over = [i for i in numeric if i not in chosen]
        if rate is None and passed_over:
            self._grid.warnings.append(
                "Only the columns that are called rates are read, and not "
                f"{self.listed(passed_over)}."
            )
        rates = {"all" if len(chosen) == 1 else self.headers[i]: i for i in chosen}
        if len(rates) < len(chosen):
            raise self._error("two columns have the same name")
        return rates

    def _unnamed_rates(self, numeric: list[int]) -> list[int]:
        counts = [i for i, _ in self._affixed("defaults")] + [self.find("defaults")]
        if self._lists_events():
            raise self._events_error()
        if self.find("obligors") is not None:
            raise self._error("found no column of defaults; name it with --defaults-column")
        # D beside other single letters is a rating grade.
        if any(i is not None and (len(self._names[i]) > 1 or len(numeric) == 1) for i in counts):
            raise self._error(
                "there are defaults, but the number at risk is missing; add a column `obligors` "
                "or name it with --obligors-column"
            )
        if not numeric:
            raise self._error(f"found no column of numbers; the table should be like {CLEAN_TABLE}")
        return numeric

    def _affixed(self, role: str) -> list[tuple[int, str]]:
        """Columns like D_SG or 'SG defaults', each with its segment."""
        word, gap = "|".join(USUAL_NAMES[role]), r"[\s_.:-]+"
        shape = re.compile(rf"(?:{word}){gap}(.+)|(.+?){gap}(?:{word})", re.I)
        matches = [(i, shape.fullmatch(header)) for i, header in enumerate(self.headers)]
        return [(i, match[1] or match[2]) for i, match in matches if match]

    def _cells(self, column: int) -> list[Any]:
        cells = (self._grid.cell(row, column) for row in self._body)
        return list(itertools.islice((c for c in cells if not is_missing(c)), ROWS_TO_LOOK_AT))

    def _mostly(self, column: int, test: Any) -> bool:
        cells = self._cells(column)
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2

    def _lists_events(self) -> bool:
        """A date, and a name that is different in nearly every row."""

        def names_things(column: int) -> bool:
            cells = [c for c in self._cells(column) if not is_number(c) and not parse_period(c)]
            return len(set(cells)) > max(0.8 * len(self._cells(column)), 2)

        dates = [i for i, name in enumerate(self._names) if "date" in name.split()]
        counted = any(self.find(role) is not None for role in ("obligors", "defaults", "rate"))
        others = (i for i in range(len(self.headers)) if i not in dates)
        return bool(dates) and not counted and any(map(names_things, others))

    def _events_error(self) -> Exception:
        return self._error(
            "this is a list of events, one row each; creditstan needs a table of one row per "
            f"period, with the number at risk: {CLEAN_TABLE}"
        )

    def _error(self, cause: str) -> Exception:
        return self._grid.error(cause, self._row)
