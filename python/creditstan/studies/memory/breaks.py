"""A break against either kind of memory. The three models share the binomial count."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.diagnostics import Notice
from creditstan.infer.fitter import Fitter
from creditstan.infer.posterior import Posterior
from creditstan.infer.reducers import Keep
from creditstan.infer.refitting.evidence import Evidence
from creditstan.infer.summary import interval
from creditstan.model.binding import Model
from creditstan.present.forecast_figures import break_date

EXPONENTIAL, POWER, BROKEN = MODELS = "ou_binomial", "merton_binomial_power", "ou_break"
CLEAR_LEAD = 3  # in log evidence: odds of 20 to 1
_FEWEST_YEARS = 75


@dataclass
class WholeFit:
    """`drawn` is empty for a model without a break."""

    evidence: Evidence
    warnings: list[Notice]
    drawn: dict[str, Array]


def long_enough(named: Mapping[str, Panel]) -> dict[str, Panel]:
    return {
        k: s
        for k, s in named.items()
        if s.informative.sum() * s.period_months >= 12 * _FEWEST_YEARS
    }


def fit_whole(
    runner: Fitter, models: Mapping[tuple[str, str], Model]
) -> dict[tuple[str, str], WholeFit]:
    def fit(model: Model) -> WholeFit:
        posterior, kept = Posterior(runner, model), Keep(("pd", "break_probability"), 2000)
        return WholeFit(*posterior.evidence(), posterior.ask(kept) if model.name == BROKEN else {})

    return runner.gather_survivors(
        {key: partial(fit, model) for key, model in models.items() if runner.within_limits(model)}
    )


def table(
    ranked: pd.DataFrame, named: Mapping[str, Panel], fits: Mapping[tuple[str, str], WholeFit]
) -> pd.DataFrame:
    """The ranking by leave-future-out, with each model's evidence and the break's date."""

    def more(series: str, model: str) -> dict[str, object]:
        if not (fit := fits.get((series, model))):
            return {"log_evidence": np.nan}
        row = dict[str, object](
            zip(("log_evidence", "log_evidence_mcse"), fit.evidence, strict=True)
        )
        if fit.drawn:
            chances = _chances(named[series], fit)
            low, high = chances.index[np.searchsorted(chances.cumsum(), [0.025, 0.975])]
            row |= {"date": chances.idxmax(), "date_chance": chances.max()}
            row |= {"date_low": low, "date_high": high}
        return row

    return ranked.join(pd.DataFrame(map(more, ranked["series"], ranked["model"])))


def finding(table: pd.DataFrame) -> str:
    evidence = table.pivot(index="series", columns="model", values="log_evidence")
    evidence = evidence.reindex(columns=list(MODELS))
    short, long = (evidence[BROKEN] - evidence[kernel] >= CLEAR_LEAD for kernel in MODELS[:2])
    return (
        f"Of {len(evidence)} series of {_FEWEST_YEARS} years or more, the evidence favours a break "
        f"over short memory by 20 to 1 in {short.sum()}, and over the power kernel in {long.sum()}."
    )


def figures(
    named: Mapping[str, Panel], fits: Mapping[tuple[str, str], WholeFit]
) -> dict[str, Figure]:
    drawn = {series: fit for (series, _), fit in fits.items() if fit.drawn}
    return {
        f"break-date-{i}": break_date(
            named[name], interval(fit.drawn["pd"]), _chances(named[name], fit), name
        )
        for i, (name, fit) in enumerate(drawn.items(), 1)
    }


def _chances(series: Panel, fit: WholeFit) -> pd.Series:
    return pd.Series(fit.drawn["break_probability"].mean(axis=0), series.labels)
