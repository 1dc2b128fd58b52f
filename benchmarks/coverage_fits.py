"""The fits behind the coverage table. A case is a process, years, the kind of counts and a seed."""

import warnings
from dataclasses import replace
from functools import cache, partial

import loky
import numpy as np
import pandas as pd
import pyassetcorr
from coverage_processes import (
    PROCESSES,
    probits,
)
from scipy import special

from creditstan.api.loading import load_checked
from creditstan.data.reader import read
from creditstan.infer.execution.sampling import sample
from creditstan.infer.fitter import Fitter
from creditstan.infer.posterior import Posterior
from creditstan.model.contract import LONG_RUN_OUTPUTS
from creditstan.model.defaults import model_list
from creditstan.predict.stationary import stationary_draws
from creditstan.score.backtest import past_forecasts
from creditstan.score.stacking import stacked_past

OBLIGORS, DRAWS = 4000, 300
MEMBERS = model_list("mixture")


def history(case):
    process, years, counts, seed = case
    rng = np.random.default_rng([seed, years, PROCESSES.index(process)])
    defaults = rng.binomial(OBLIGORS, special.ndtr(probits(process, 12 * years, rng)))
    periods = pd.period_range("2001-01", periods=12 * years, freq="M")
    if counts == "annual":
        periods, defaults = periods.year[::12], defaults.reshape(years, 12).sum(axis=1)
        defaults = defaults.clip(max=OBLIGORS)  # the book is refilled, so a huge shock can pass it
    return read(pd.DataFrame({"period": periods, "obligors": OBLIGORS, "defaults": defaults})).panel


@cache
def template(name):
    return load_checked(history((PROCESSES[0], 10, "annual", 0)), name, {"engine": "stanli"})[0]


def bound(name, case, **settings):
    model = template(name)
    settings = replace(model.settings, seed=case[-1], **settings)
    return replace(model, panel=history(case), settings=settings, context=repr(case))


def correlations(name, case):
    model = bound(name, case, chains=1, warmup=150, draws=DRAWS, piloted=True)
    draws, size = sample(model.asking().task(), threads=1), 12 // model.panel.period_months
    law = {name: draws.pooled(name) for name in LONG_RUN_OUTPUTS if name in draws.variables}
    return stationary_draws(law, size)["asset_correlation"]


def peer(case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = pyassetcorr.intra_mle(*history(case).counts()[::-1], ci=True)
    low, high = (found.ci or {}).get("rho", (np.nan, np.nan))
    return low, found.params["rho"], high


def on_all_cores(job, cases):
    workers = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    return dict(zip(cases, workers.map(job, cases), strict=True))


def backtested_weights(cases):
    def weights(runner, case):
        pasts = [past_forecasts(Posterior(runner, bound(name, case)), 12) for name in MEMBERS]
        return stacked_past(pasts)[1][-1]

    with Fitter("Weights", {}) as runner:
        return runner.gather({case: partial(weights, runner, case) for case in cases})
