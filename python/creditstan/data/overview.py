"""What was read from a table, before anything is fitted."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from creditstan.data.migrations import moves_table
from creditstan.data.panel import STOCK, Panel
from creditstan.data.reader import History
from creditstan.data.seasons_and_breaks import season_warnings
from creditstan.data.units import BELIEVABLE_FRACTION
from creditstan.document import Aside, IfAny
from creditstan.result import Result


@dataclass
class DescribedCovariate:
    column: str
    source: str
    period_months: int
    lag_months: int
    mean: float
    min: float
    max: float
    sha256: str


@dataclass(kw_only=True, repr=False, eq=False)
class Overview(Result):
    """`table` has a row a segment; `clean` is the history, as a table of counts or moves."""

    _stem = "check"
    clean: Aside[pd.DataFrame]
    period_months: int
    rate_basis: IfAny[str | None] = None
    grades: IfAny[list[str] | None] = None
    decisions: list[str]
    covariates: IfAny[dict[str, DescribedCovariate]] = field(default_factory=dict)

    def _more_keys(self) -> dict[str, object]:
        return {"segments": self.table}

    def _tables(self) -> dict[str, pd.DataFrame]:
        clean = self.clean.copy()
        if "rate" in clean and clean["rate"].median() > BELIEVABLE_FRACTION:
            clean["unit"] = "fraction"  # or reading it back would have to ask
        if self.rate_basis and (self.period_months < 12 or self.rate_basis == STOCK):
            clean["rate_basis"] = self.rate_basis  # likewise
        clean.attrs["exact"] = True
        return {"check": self.table, "check-clean": clean}


def overview(history: History) -> Overview:
    everything = list(history.panel.each().values())
    table = pd.DataFrame([totals(panel) for panel in everything]).set_index("segment")
    return Overview(
        table=table,
        warnings=history.warnings + season_warnings(history.panel),
        clean=(moves_table if history.panel.has_moves else clean_table)(history.panel),
        grades=list(history.panel.segments) if history.panel.has_moves else None,
        period_months=history.panel.period_months,
        rate_basis=history.panel.rate_basis,
        decisions=history.decisions,
        covariates=described_covariates(history.panel),
    )


def described_covariates(panel: Panel) -> dict[str, DescribedCovariate]:
    return {
        term.name: DescribedCovariate(
            *(term.series.column, term.series.source, term.series.period_months, term.lag),
            *(values.mean(), values.min(), values.max()),
            sha256=hashlib.sha256(values.round(10).astype("<f8").tobytes()).hexdigest(),
        )
        for term, values in zip(panel.terms, panel.covariates.T, strict=True)
    }


def totals(panel: Panel) -> dict[str, object]:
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
    if panel.is_joint:
        return pd.concat(map(clean_table, panel.each().values()), ignore_index=True)
    table = pd.DataFrame({"period": panel.labels, "segment": panel.name})
    if panel.has_counts:
        table = table.assign(obligors=panel.obligors, defaults=panel.defaults)
        table = table.astype({"obligors": "Int64", "defaults": "Int64"})
    else:
        table = table.assign(rate=panel.rate)
    joined = zip((term.name for term in panel.terms), panel.covariates.T, strict=True)
    ours = ("period", "segment", "obligors", "defaults", "rate", "unit", "rate_basis")
    return table.assign(**{f"{name} covariate" if name in ours else name: v for name, v in joined})
