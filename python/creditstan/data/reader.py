"""The one way in: a file or a DataFrame becomes a validated panel."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias, Unpack

import numpy as np
import pandas as pd

from creditstan.data import joining
from creditstan.data.cells import Grid, file_cells, frame_cells
from creditstan.data.covariates import split_term
from creditstan.data.dated_columns import DatedColumns, dated_columns
from creditstan.data.layout import Layout, find_layout
from creditstan.data.names import segment_name
from creditstan.data.numbers import Numbers, read_count_cells, read_rate_cells, refuse_other_units
from creditstan.data.panel import Panel
from creditstan.data.timeline import dated_rows, place_rows
from creditstan.errors import InputError
from creditstan.files import PathLike
from creditstan.options import CovariateOptions, ReadOptions, SeriesOptions

Table: TypeAlias = PathLike | pd.DataFrame
MAX_SEGMENTS = 1000
EXAMPLES = {
    f"example-{kind}": Path(__file__).parent / "examples" / f"simulated-{kind}.csv"
    for kind in ("monthly", "annual", "macro", "scenarios", "segments", "portfolio")
}
_CHOICES = {
    "decimal": ("point", "comma"),
    "date_order": ("day-first", "month-first"),
    "rate_unit": ("percent", "fraction"),
}


@dataclass
class History:
    """The chosen segments, and an account of how they were read."""

    name: str
    panel: Panel
    decisions: list[str]
    warnings: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.name}: {cause}")

    def only(self) -> Panel:
        if len(self.panel.segments) > 1:
            raise self.error(
                f"there are {len(self.panel.segments)} segments; choose one with "
                f"--segment: {_listed(self.panel.segments)}; or give a joint model, "
                "such as joint_ou"
            )
        return self.panel


def read(data: Table, named: Sequence[str] = (), **options: Unpack[CovariateOptions]) -> History:
    """Every segment, or the one chosen, cut to the dates and normalised as asked.

    The covariates of `use` are joined to it, and any columns that programs have `named`.
    """
    grid, use = table_cells(data, options), _names(options.get("use"))
    wanted = [*named, *(split_term(term)[0] for term in use or ())]
    everything, columns, rows = _all_series(grid, options, wanted)
    segments = _chosen(grid, everything, options)
    for panel in segments.values():
        missing = np.array(panel.labels)[~panel.observed]
        if len(missing):
            grid.warnings.append(
                f"Segment {panel.name!r} has {len(missing)} missing period(s), the first "
                f"{missing[0]}; they count as missing, not as zero, and are not scored."
            )
    # Empty rows kept ready for the future would otherwise push a forecast that far ahead.
    joined = Panel.joined(list(segments.values())).trimmed()
    own = columns.of_rows(row for name in segments for row in rows[name])
    files = _covariate_tables(options)
    if terms := joining.choose(use, named, own, files):
        joined, doubts = joining.joined(joined, terms)
        grid.warnings += doubts + joining.calendar_warnings([own, *files] if files else [])
        grid.decisions += [joining.how_joined(term, joined.period_months) for term in terms]
    if grid.guessed_encoding and not "".join(segments).isascii():
        grid.warnings.append(
            "The file is not UTF-8, so it is read as cp1252; if names look wrong, use --encoding."
        )
    if any(re.fullmatch(r"simulated( \d+)?", name) for name in segments):
        grid.warnings.append("These data are simulated: they describe no real portfolio.")
    return History(grid.name, joined, list(dict.fromkeys(grid.decisions)), grid.warnings)


def _names(given: Sequence[str] | str | None) -> Sequence[str] | None:
    return [name.strip() for name in given.split(",")] if isinstance(given, str) else given


def read_counts(
    data: Table, named: Sequence[str] = (), **options: Unpack[CovariateOptions]
) -> tuple[Panel, list[str]]:
    """The one series of counts that a fit needs, and the reader's warnings."""
    history = read(data, named, **options)
    return counted(history.name, history.only()), history.warnings


def counted(name: str, panel: Panel) -> Panel:
    if not panel.has_counts:
        raise InputError(
            f"{name}: these are rates, and a fit needs counts; add obligors and defaults, or "
            "assume a portfolio size with --normalise N"
        )
    return panel


def decimal_mark(options: ReadOptions) -> str | None:
    return {None: None, "point": ".", "comma": ","}[options.get("decimal")]


def table_cells(data: Table, options: ReadOptions) -> Grid:
    for option, choices in _CHOICES.items():
        if options.get(option) not in (None, *choices):
            raise InputError(f"--{option.replace('_', '-')} must be {' or '.join(choices)}")
    if isinstance(data, pd.Series):
        data = data.to_frame("rate" if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        return frame_cells(data)
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"data must be a path or a DataFrame, not {type(data).__name__}")
    path = Path(data).expanduser()
    if str(data) in EXAMPLES and not path.is_file():
        path = EXAMPLES[str(data)]
    return file_cells(path, options.get("sheet"), options.get("encoding"))


def side_table(data: Table, options: ReadOptions) -> dict[str, DatedColumns]:
    """Covariates or scenarios. They often come from another publisher than the history, so its
    options for reading apply only to a table that cannot be read without them.
    """
    try:
        found = dated_columns(table_cells(data, {}), None)
    except InputError:
        own: ReadOptions = {"encoding": options.get("encoding")}
        found = dated_columns(table_cells(data, own), options.get("date_order"))
    return {name: replace(table, fallback=decimal_mark(options)) for name, table in found.items()}


def _covariate_tables(options: CovariateOptions) -> list[DatedColumns]:
    given = options.get("covariates")
    tables = []
    for data in given if isinstance(given, list | tuple) else [given] * (given is not None):
        first, *others = side_table(data, options).values()
        if others:
            raise first.grid.error("this holds several scenarios, so it belongs to --scenario")
        tables.append(first)
    return tables


def _all_series(
    grid: Grid, options: SeriesOptions, covariates: Sequence[str]
) -> tuple[dict[str, Panel], DatedColumns, dict[str, list[int]]]:
    """Also the table's columns, and each segment's rows."""
    layout = find_layout(grid, options.get("columns") or {}, covariates)
    periods = dated_rows(grid, layout)
    segment_of = {row: _segment(grid, layout, row) for row in periods}
    rows_of = defaultdict(list)
    for row, segment in segment_of.items():
        rows_of[segment].append(row)
    columns = {name: list(pair) for name, pair in layout.counts.items()}
    columns |= {name: [column] for name, column in layout.rates.items()}
    if len(rows_of) * len(columns) > MAX_SEGMENTS:
        raise grid.error(f"there are more than {MAX_SEGMENTS:,} segments, the limit")
    months, length = place_rows(grid, periods, segment_of, options.get("date_order"))
    values = _values(grid, layout, list(periods), options)
    found, own_rows = {}, {}
    for segment, rows in rows_of.items():
        first = min(months[row] for row in rows)
        places = [(months[row] - first) // length for row in rows]
        for wide_name, sources in columns.items():
            name = "/".join(part for part in (segment, wide_name) if part != "all") or "all"
            table = np.full((len(sources), max(places) + 1), np.nan)
            table[:, places] = [[values[row, column] for row in rows] for column in sources]
            panel = Panel.of_rates(name, first, length, table[0])
            if layout.counts:
                panel = panel.with_counts(*table[..., None])
            # A wide table pads a shorter segment with empty cells, which are not missing periods.
            found[name] = panel.trimmed() if len(columns) > 1 else panel
            own_rows[name] = rows
    return found, DatedColumns(grid, layout, months, length, decimal_mark(options)), own_rows


def _segment(grid: Grid, layout: Layout, row: int) -> str:
    if layout.segment is None:
        return "all"
    cell = grid.cell(row, layout.segment)
    if cell == "":
        raise grid.error("the segment is empty", row)
    return segment_name(cell)


def _values(grid: Grid, layout: Layout, rows: list[int], options: SeriesOptions) -> Numbers:
    cells = {(row, c): grid.cell(row, c) for row in rows for c in layout.value_columns}
    decimal = decimal_mark(options)
    refuse_other_units(grid, layout.header_row, layout.value_columns, bool(layout.counts))
    if layout.rates:
        headers = {column: layout.headers[column] for column in layout.rates.values()}
        return read_rate_cells(grid, cells, headers, decimal, options.get("rate_unit"))
    counts = read_count_cells(grid, cells, decimal)
    for row in rows:
        for n, k in layout.counts.values():
            if counts[row, k] > counts[row, n]:
                raise grid.error(
                    f"more defaults ({counts[row, k]:.0f}) than obligors ({counts[row, n]:.0f})",
                    row,
                )
    return counts


def find_segment(wanted: object, names: Collection[str]) -> str | None:
    """By its name, or failing that in any letter case."""
    name = segment_name(wanted)
    alike = [other for other in names if other.casefold() == name.casefold()]
    return name if name in names else alike[0] if len(alike) == 1 else None


def _chosen(grid: Grid, segments: dict[str, Panel], options: CovariateOptions) -> dict[str, Panel]:
    one, several = options.get("segment"), _names(options.get("segments"))
    if several is not None and (one is not None or not len(several)):
        raise InputError("--segments needs at least one name, and cannot go with --segment")
    picked = {}
    for wanted in [one] if one is not None else () if several is None else several:
        if (name := find_segment(wanted, segments)) is None:
            raise grid.error(
                f"there is no segment {segment_name(wanted)!r}; choose from {_listed(segments)}"
            )
        picked[name] = segments[name]
    segments = picked or segments
    start, end, size = options.get("start"), options.get("end"), options.get("normalise")
    cut = {name: panel.between(start, end) for name, panel in segments.items()}
    kept = {name: panel for name, panel in cut.items() if panel.observed.any()}
    if not kept:
        labels = next(iter(segments.values())).labels
        within = "" if start is None and end is None else " within --from and --to"
        raise grid.error(
            f"no period has a value{within}; the table runs {labels[0]} to {labels[-1]}"
        )
    if len(kept) < len(cut):
        grid.warnings.append(f"Left out for having no values: {_listed(cut.keys() - kept.keys())}.")
    if len({name.casefold() for name in kept}) < len(kept):
        grid.warnings.append(
            "Some segments' names differ only in letter case; they are kept apart."
        )
    return kept if size is None else {name: s.normalised(size) for name, s in kept.items()}


def _listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    return ", ".join(map(repr, ordered[:30])) + (", ..." if len(ordered) > 30 else "")
