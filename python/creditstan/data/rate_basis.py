"""What a rate measures: its own period's defaults, their yearly pace, or a stock of arrears."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from creditstan.data.dated_columns import DatedColumns
from creditstan.data.names import segment_name, spelled_out
from creditstan.data.panel import BASES, PERIOD, STOCK, Panel
from creditstan.data.periods import PERIOD_NAMES
from creditstan.errors import InputError, Unsettled
from creditstan.options import SeriesOptions

ANNUALISED = BASES[1]
_PACE = re.compile(r"annuali[sz]ed|\bat (an )?annual rates?\b|\bper annum\b")
_ARREARS = re.compile(r"delinquen|arrears|past due|\bnpls?\b|non ?performing|inadimplencia")
_MOVING = re.compile(r"\b(new|newly|flows?|inflows?|transitions?|roll|entry|entering)\b")
_MEANINGS = {
    PERIOD: "the defaults within its own period",
    ANNUALISED: "a yearly pace",
    STOCK: "a stock",
}


def shown_bases(columns: DatedColumns, rows: Mapping[str, Sequence[int]]) -> set[str | None]:
    """Those of these segments, by a column `rate_basis` or by their names. None is for no sign."""
    grid, layout, found = columns.grid, columns.layout, set[str | None]()
    for name, own in rows.items():
        cells = {str(grid.cell(row, i)).lower() for i in layout.basis for row in own}
        words = [name]
        for i in layout.rates.values():
            if len(layout.rates) == 1 or name == segment_name(layout.headers[i]):
                words += [layout.headers[i], grid.titles.get(i, ""), grid.units.get(i, "")]
        text = spelled_out(" ".join(words))
        by_words = STOCK if _ARREARS.search(text) and not _MOVING.search(text) else None
        found |= cells & {*BASES} or {ANNUALISED if _PACE.search(text) else by_words}
    return found


def on_its_basis(
    panel: Panel, shown: set[str | None], options: SeriesOptions
) -> tuple[Panel, list[str], list[str]]:
    """With a yearly pace turned into each period's own rate; then decisions and warnings."""
    given, yearly = options.get("rate_basis"), 12 // panel.period_months
    if panel.has_counts:
        if given not in (None, PERIOD):
            raise InputError(f"--rate-basis {given} is for a table of rates, and this has counts")
        return panel, [], []
    if options.get("window") is not None:
        if given not in (None, PERIOD):
            raise InputError(f"--window counts defaults, so it cannot go with --rate-basis {given}")
        given = PERIOD
    if given == STOCK and options.get("normalise") is not None:
        raise InputError("a stock is no count of defaults; leave out --normalise")
    if yearly == 1:  # a year's pace is its own rate
        given = PERIOD if given == ANNUALISED else given
        shown = {STOCK if own == STOCK else PERIOD if own or not given else None for own in shown}
    basis = given or (next(iter(shown)) if len(shown) == 1 else None)
    described = " and ".join(text for own, text in _MEANINGS.items() if own in shown - {basis})
    if basis is None:
        unlike = f"Only some of the rates are described as {described}; choose one with --segment."
        return panel, [f"{_unknown(panel)}; a fit needs --rate-basis."], [unlike] * bool(described)
    warning = f"The table describes {described}, but each rate is read as {_MEANINGS[basis]}."
    decision = f"Each rate is read as {_MEANINGS[basis]}"
    if basis == ANNUALISED:
        decision += f", and divided by {yearly}"
        panel, basis = replace(panel, segment_rates=panel.segment_rates / yearly), PERIOD
    decisions = [f"{decision}."] * (yearly > 1 or basis == STOCK)
    return replace(panel, rate_basis=basis), decisions, [warning] * bool(described)


def flow_warnings(panel: Panel) -> list[str]:
    """For a use that takes rates as each period's defaults, whatever they are."""
    if panel.has_counts or panel.rate_basis == PERIOD:
        return []
    if panel.rate_basis == STOCK:
        return [
            "These rates seem to be a stock, such as loans in arrears, and are read as each "
            "period's defaults. That counts a loan again in every period that it stays there, so "
            "the default probability can be several times too high."
        ]
    size = "far" if panel.period_months == 12 else f"about {12 // panel.period_months} times"
    return [
        f"{_unknown(panel)}, and they are read as each period's defaults. If they are annualised "
        f"or a stock, the default probability is {size} too high; "
        "say which with --rate-basis period, annualised or stock."
    ]


def require_basis(name: str, panel: Panel) -> None:
    if not panel.has_counts and panel.rate_basis is None:
        raise Unsettled(
            f"{name}: {_unknown(panel).lower()}; pass --rate-basis period for each period's own "
            "defaults, annualised for a yearly pace (as the Federal Reserve's charge-off rates), "
            "or stock for a share in arrears (as its delinquency rates); if the segments "
            "differ in this, choose one with --segment",
            [["--rate-basis", basis] for basis in BASES],
        )


def _unknown(panel: Panel) -> str:
    return f"The table does not show what all its {PERIOD_NAMES[panel.period_months]} rates measure"
