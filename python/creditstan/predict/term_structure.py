"""Default probability year by year, from today's risk towards the long run."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

from creditstan.arrays import Array
from creditstan.data.blocks import in_blocks
from creditstan.data.panel import Panel
from creditstan.data.periods import label
from creditstan.data.scenario import Scenario
from creditstan.diagnostics import Serves
from creditstan.infer.engines.draws import Draws, replicated_defaults
from creditstan.infer.fitter import Fitter
from creditstan.infer.summary import interval
from creditstan.model.binding import Model
from creditstan.model.task import Task
from creditstan.theory.paths import survival_blocks

KINDS = ("marginal", "conditional", "cumulative")


@dataclass(frozen=True)
class _Years:
    """`annual` is each draw's default probability among a year's survivors.

    `expected` is its cumulative probability, averaged over its futures where they are less noisy.
    Both are (draw, year).
    """

    years: int
    size: int
    cohort: int

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        periods = self.years * self.size
        annual = survival_blocks(draws.pooled("pd")[:, -periods:], self.size)
        choices = [1 - np.cumprod(1 - annual, axis=-1)]
        if "defaults_futures" in draws.variables:
            rng = np.random.default_rng(task.settings.seed)
            rates = replicated_defaults(draws, np.full(periods, self.cohort), rng) / self.cohort
            alive = in_blocks(1 - rates, self.size).prod(axis=-1).cumprod(axis=-1)
            choices.append(1 - alive.reshape(len(annual), -1, self.years).mean(axis=1))
        # A cohort too small to show any default would look free of noise.
        usable = [found for found in choices if found[:, 0].mean() > 0.5 * annual[:, 0].mean()]
        return {"annual": annual, "expected": min(usable or choices, key=lambda c: c[:, 0].var())}


def years_ahead(
    runner: Fitter, model: Model, ahead: Scenario, scale: float = 1.0, purpose: str = ""
) -> dict[int, dict[str, Array]]:
    """For each segment that has a cohort. `ahead` holds whole years."""
    size = 12 // model.panel.period_months
    task = model.with_draws_times(0.5).forecast_task(ahead, purpose, scale, Serves.TERM_STRUCTURE)
    cohorts = enumerate(ahead.obligors[0].tolist())
    return runner.run_by_segment(
        task, {s: _Years(len(ahead) // size, size, n) for s, n in cohorts if n}
    )


def summed_years(parts: Sequence[Mapping[str, Array]], cohorts: Array) -> dict[str, Array]:
    """Of the segments' total, whose survivors lean more each year towards the safer ones."""
    alive = np.average([np.cumprod(1 - own["annual"], axis=-1) for own in parts], 0, cohorts)
    before = np.pad(alive[:, :-1], ((0, 0), (1, 0)), constant_values=1).clip(1e-300)
    expected = np.average([own["expected"] for own in parts], 0, cohorts)
    return {"annual": 1 - alive / before, "expected": expected}


def term_table(panel: Panel, years: Mapping[str, Array]) -> pd.DataFrame:
    """A row a year. The means are the probabilities; the intervals are of a year's outcome."""
    annual, expected = years["annual"], years["expected"]
    cumulative = 1 - np.cumprod(1 - annual, axis=-1)
    within = np.diff(expected, prepend=0, axis=-1)
    alive = np.maximum(1 - (expected - within).mean(axis=0), 1e-300)
    outcomes = np.diff(cumulative, prepend=0, axis=-1), annual, cumulative
    opening = panel.months[-1] + panel.period_months + 12 * np.arange(annual.shape[1])
    columns: dict[str, object] = {
        "first": [label(month, panel.period_months) for month in opening],
        "last": [label(month + 12 - panel.period_months, panel.period_months) for month in opening],
    }
    for kind, draws, means in zip(KINDS, outcomes, (within, within / alive, expected), strict=True):
        columns[f"{kind}_mean"] = means.mean(axis=0)
        columns[f"{kind}_mcse"] = [_error(column) for column in means.T]
        columns |= {f"{kind}_{name}": ends for name, ends in asdict(interval(draws)).items()}
    return pd.DataFrame(columns, index=pd.RangeIndex(1, annual.shape[1] + 1, name="year"))


def _error(draws: Array) -> float:
    return float(array_stats.mcse(draws[None], method="mean")) if np.ptp(draws) else 0.0


def term_rows(table: pd.DataFrame) -> list[dict[str, object]]:
    """For JSON, with each kind's figures under its name."""
    return [
        {name: value for name, value in row.items() if not name.startswith(KINDS)}
        | {
            kind: {k.removeprefix(f"{kind}_"): v for k, v in row.items() if k.startswith(kind)}
            for kind in KINDS
        }
        for row in table.reset_index().to_dict("records")
    ]
