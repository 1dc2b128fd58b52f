"""The league's origins, and our models' forecasts from each of them."""

import sys
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from recording import identity_of, kept, real_data

from creditstan.api.loading import load_checked
from creditstan.data.panel import Panel
from creditstan.data.reader import read
from creditstan.infer.fitter import UNHEALTHY, Fitter
from creditstan.infer.posterior import Posterior
from creditstan.score.backtest import past_forecasts
from creditstan.score.block_prediction import aligned_blocks

TRAINING_YEARS = 10
FILES = [
    "moodys-annual",
    "sp-annual",
    "sp-by-grade",
    "fdic-monthly",
    "fdic-by-charter",
    "us-firm-deaths-by-sector",
    "au-insolvencies-by-state",
    "ew-insolvencies-by-region",
    "ew-insolvencies-by-district",
]
# These models' cost grows with the number of defaults or periods; the other files have too many.
ONLY_ON = {"ou_davis_lo": FILES[:5], "ou_break": FILES[:5], "merton_two_group": FILES[:3]}
FUTURES = 4000
# These give one future a draw, and would otherwise take four long chains at every origin.
WITHOUT_FUTURES = {"chains": 1, "warmup": 150, "draws": 600}


class Origin(NamedTuple):
    file: str
    segment: str
    year: int  # the one predicted


class Case(NamedTuple):
    """Both run to the end of the year predicted. `years` has each year's mean obligors."""

    periods: Panel
    years: Panel


def all_origins(last_year):
    found = {}
    for file in FILES:
        for segment, panel in read(real_data() / f"{file}.csv").panel.each().items():
            years = aligned_blocks(panel, 12, None, "mean")[0]
            for block in np.flatnonzero(years.informative)[TRAINING_YEARS:]:
                end = (years.months[block] + 12 - panel.first_month) // panel.period_months
                origin = Origin(file, segment, int(years.months[block] // 12))
                if origin.year <= last_year:
                    found[origin] = Case(panel.part(0, end), years.part(0, block + 1))
    return found


def file_by_file(name, identity, cases, compute):
    """`compute` takes cases by origin. Each file's results are kept as soon as they are there."""
    found = {}
    for file in FILES:
        origins = [origin for origin in cases if origin.file == file]
        found |= kept(name, identity, origins, lambda own: compute({o: cases[o] for o in own}))
        print(name, file, len(origins), file=sys.stderr, flush=True)
    return found


def evenly_thinned(futures):
    ordered = np.sort(futures).astype(np.int32)
    return ordered[((np.arange(FUTURES) + 0.5) * len(ordered) / FUTURES).astype(int)]


def model_forecasts(name, cases):
    """Each origin's forecast, and whether its fit warned. None where the model cannot be fitted."""
    panel, options = next(iter(cases.values())).periods, {"engine": "stanli"}
    (model,) = load_checked(panel, name, options)
    if "defaults_futures" not in model.program.outputs:
        (model,) = load_checked(panel, name, options | WITHOUT_FUTURES)

    def forecast(runner, origin, case):
        # A model of independent periods is fitted to the years, as in practice.
        panel = case.years if name == "static_vasicek" else case.periods
        own = replace(model, panel=panel, context=repr(origin))
        last = case.years.informative.sum() - 1
        if not (
            past := runner.within_limits(own)
            and past_forecasts(Posterior(runner, own), 12, after=last)
        ):
            return None
        (found,) = past.forecasts.values()
        warned = any(trouble.kind in UNHEALTHY for trouble in runner.troubles(own.title))
        return found._replace(futures=evenly_thinned(found.futures)), warned

    def compute(missing):
        with Fitter(name, {}) as runner:
            return runner.gather({o: partial(forecast, runner, o, c) for o, c in missing.items()})

    cases = {o: case for o, case in cases.items() if o.file in ONLY_ON.get(name, FILES)}
    return file_by_file(f"league-{model.name}", identity_of([name]), cases, compute)
