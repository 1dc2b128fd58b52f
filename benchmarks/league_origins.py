"""The league's origins, and our models' forecasts from each of them."""

import hashlib
import pickle
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from recording import real_data

from creditstan.data.panel import Panel
from creditstan.data.reader import read
from creditstan.model.defaults import default_priors
from creditstan.posterior.fitter import Fitter
from creditstan.posterior.loading import load_checked
from creditstan.scoring.backtest import past_forecasts
from creditstan.scoring.block_prediction import aligned_blocks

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
KEPT = Path(__file__).resolve().parents[1] / "out" / "league"
FUTURES = 4000
UNHEALTHY = ("R_HAT", "LOW_ESS", "DIVERGED", "STUCK")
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


def kept(name, identity, cases, compute):
    """`compute` for the origins that an earlier run of the same entrant has not left in out/."""
    path = (
        KEPT
        / f"{Path(name).stem}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:12]}.pickle"
    )
    found = pickle.loads(path.read_bytes()) if path.exists() else {}
    for file in FILES:
        if missing := {o: case for o, case in cases.items() if o.file == file and o not in found}:
            found |= compute(missing)
            KEPT.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pickle.dumps(found))
            print(name, file, len(missing), flush=True)
    return {origin: found[origin] for origin in cases}


def evenly_thinned(futures):
    ordered = np.sort(futures).astype(np.int32)
    return ordered[((np.arange(FUTURES) + 0.5) * len(ordered) / FUTURES).astype(int)]


def model_forecasts(name, cases, priors=None):
    """Each origin's forecast, and whether its fit warned. None where the model cannot be fitted."""
    panel, options = next(iter(cases.values())).periods, {"engine": "stanli", "priors": priors}
    (model,) = load_checked(panel, name, options)
    if "defaults_futures" not in model.program.outputs:
        (model,) = load_checked(panel, name, options | WITHOUT_FUTURES)

    def forecast(runner, origin, case):
        # A model of independent periods is fitted to the years, as in practice.
        panel = case.years if name == "static_vasicek" else case.periods
        own = replace(model, panel=panel, context=repr(origin))
        last = case.years.informative.sum() - 1
        if not (past := runner.within_limits(own) and past_forecasts(runner, own, 12, after=last)):
            return None
        (found,) = past.forecasts.values()
        warned = any(trouble.kind.name in UNHEALTHY for trouble in runner.troubles(own.title))
        return found._replace(futures=evenly_thinned(found.futures)), warned

    def compute(missing):
        with Fitter(name, {}) as runner:
            return runner.gather({o: partial(forecast, runner, o, c) for o, c in missing.items()})

    identity = model.program.checksum, default_priors(model.program), priors
    return kept(name, identity, cases, compute)
