"""What was read from a table, before anything is fitted."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from creditstan.data.reader import Table, read
from creditstan.data.series import Series
from creditstan.options import SeriesOptions, refuse_unknown
from creditstan.result import Result


@dataclass(repr=False, eq=False)
class Overview(Result):
    """`table` has a row a segment; `clean` is the history itself, as the clean table."""

    _stem = "check"
    table: pd.DataFrame
    clean: pd.DataFrame
    period_months: int
    decisions: list[str]
    warnings: list[str]

    def _document(self) -> dict[str, Any]:
        return {
            "period_months": self.period_months,
            "segments": self.table.to_dict("index"),
            "decisions": self.decisions,
        }

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"check": self.table, "check-clean": self.clean}


def check(data: Table, **options: Unpack[SeriesOptions]) -> Overview:
    """Read and validate a default history, and say how it was read."""
    refuse_unknown(options, SeriesOptions)
    history = read(data, **options)
    everything = list(history.segments.values())
    table = pd.DataFrame([totals(series) for series in everything]).set_index("segment")
    clean = pd.concat(map(clean_table, everything), ignore_index=True)
    return Overview(table, clean, everything[0].period_months, history.decisions, history.warnings)


def totals(series: Series) -> dict[str, Any]:
    obligors, defaults = series.counts()
    rates = series.rate[series.informative]
    return {
        "segment": series.segment,
        "periods": int(series.observed.sum()),
        "missing": int((~series.observed).sum()),
        "first": series.labels[0],
        "last": series.labels[-1],
        "defaults": int(defaults.sum()) if series.has_counts else None,
        "obligors": int(obligors.sum()) if series.has_counts else None,
        "mean_rate": rates.mean() if len(rates) else np.nan,
    }


def clean_table(series: Series) -> pd.DataFrame:
    table = pd.DataFrame({"period": series.labels, "segment": series.segment})
    if not series.has_counts:
        return table.assign(rate=series.rate)
    counts = table.assign(obligors=series.obligors, defaults=series.defaults)
    return counts.astype({"obligors": "Int64", "defaults": "Int64"})
