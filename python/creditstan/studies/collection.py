"""Every segment of several tables, as one named collection of series."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from creditstan.data.panel import Panel
from creditstan.data.reader import Table, read
from creditstan.diagnostics import Notice
from creditstan.errors import InputError
from creditstan.infer.fitter import Fitter
from creditstan.infer.posterior import Posterior
from creditstan.infer.refitting.leave_future_out import FutureScores, predicted_periods
from creditstan.model.binding import Model
from creditstan.options import SeriesOptions, subset
from creditstan.score.ranking import Ranking

Tables: TypeAlias = Table | Sequence[Table]


def read_collection(
    data: Tables, also_from: Sequence[str | int], options: Mapping[str, Any]
) -> tuple[dict[str, Panel], list[Notice]]:
    """Series by a name like 'file ALL 1920-2018', and the reader's warnings."""
    sources = list(data) if isinstance(data, list | tuple) else [data]
    if not sources:
        raise InputError("name at least one table")
    named: dict[str, Panel] = {}
    warnings: list[Notice] = []
    for source in sources:
        history = read(source, **subset(options, SeriesOptions))
        warnings += history.warnings
        file = f"{Path(history.name).stem} " if len(sources) > 1 else ""
        for start in (None, *dict.fromkeys(also_from)):
            for segment, whole in history.panel.each().items():
                first = 0 if start is None else whole.position(start, "--also-from")
                if start is None or 0 < first < len(whole):
                    series = whole.part(first, len(whole))
                    span = ("-" if series.period_months == 12 else " to ").join(series.span)
                    name = f"{file}{segment} {span}"
                    named[f"{name} #{len(named) + 1}" if name in named else name] = series
    return named, warnings


def on_each_series(
    named: Mapping[str, Panel], templates: Sequence[Model]
) -> dict[tuple[str, str], Model]:
    """Each model bound to each series, by the names of both."""
    return {
        (name, model.name): replace(model, panel=series, context=name)
        for name, series in named.items()
        for model in templates
    }


def checked_scores(runner: Fitter, model: Model, exact: bool = False) -> FutureScores:
    """Leave-future-out over the usual periods, and whether the model can reproduce the counts."""
    posterior = Posterior(runner, model, purpose="predictive check")
    found = posterior.ahead_scores(predicted_periods(model.panel, None), exact=exact)
    if found.method == "filter":  # it has simulated no counts, so it cannot have seen a misfit
        posterior.parameters()
        found.failed_checks |= runner.failed_checks(model.title, posterior.serves)
    return found


def ranked_by_series(
    named: Mapping[str, Panel], scored: Mapping[tuple[str, str], FutureScores]
) -> pd.DataFrame:
    """`scored` is by series and model."""
    parts = {}
    for name, series in named.items():
        if found := {model: score for (owner, model), score in scored.items() if owner == name}:
            ranked = Ranking.by_future(series, found)
            table = ranked.table[["rank", "elpd_lfo", "elpd_lfo_diff", "elpd_lfo_diff_se"]]
            close = table.index.isin(ranked.too_close)
            parts[name] = table.assign(
                clearly_behind=(table["rank"] > 1) & ~close,
                fails_predictive_check=[bool(ranked.failed_checks[model]) for model in table.index],
            )
    return pd.concat(parts, names=["series"]).reset_index()


def first_and_behind(ranked: pd.DataFrame, family: Sequence[str]) -> tuple[int, int]:
    """In how many series one of these models ranks first, and all of them are clearly behind."""
    own = ranked[ranked["model"].isin(family)].groupby("series")
    return (own["rank"].min() == 1).sum(), own["clearly_behind"].all().sum()
