"""What was read from a table, before anything is fitted."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd

from creditstan.data.panel import Panel
from creditstan.data.reader import Table, read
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
    everything = list(history.panel.each().values())
    table = pd.DataFrame([totals(panel) for panel in everything]).set_index("segment")
    clean = pd.concat(map(clean_table, everything), ignore_index=True)
    return Overview(table, clean, everything[0].period_months, history.decisions, history.warnings)


def totals(panel: Panel) -> dict[str, Any]:
    obligors, defaults = panel.counts()
    rates = panel.rate[panel.informative]
    return {
        "segment": panel.name,
        "periods": int(panel.observed.sum()),
        "missing": int((~panel.observed).sum()),
        "first": panel.labels[0],
        "last": panel.labels[-1],
        "defaults": int(defaults.sum()) if panel.has_counts else None,
        "obligors": int(obligors.sum()) if panel.has_counts else None,
        "mean_rate": rates.mean() if len(rates) else np.nan,
    }


def clean_table(panel: Panel) -> pd.DataFrame:
    table = pd.DataFrame({"period": panel.labels, "segment": panel.name})
    if not panel.has_counts:
        return table.assign(rate=panel.rate)
    counts = table.assign(obligors=panel.obligors, defaults=panel.defaults)
    return counts.astype({"obligors": "Int64", "defaults": "Int64"})
