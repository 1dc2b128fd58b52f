"""Every bundled model on both engines: do they agree, and how long does each take?

Needs CmdStan. Name some models to renew only their rows.
"""

import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from recording import ROOT, cpu_seconds_with_workers, machine, markdown, renewed_rows

import creditstan
from creditstan.infer.engines.choice import get_engine
from creditstan.model.program import load_program

PAGE = ROOT / "benchmarks" / "engines.md"
ENGINES = ("stanli", "cmdstan")
MOST_ERRORS = 4.5
# A score's own Monte Carlo error is not reported, but each predicted period is held to 0.1.
SCORE_ERROR = 0.15


def history(model):
    """Twenty simulated years that suit the model, and its options."""
    program = load_program(model)
    if program.takes_moves:
        return creditstan.simulate("joint_migration", periods=20, parameters={"segments": 3}), {}
    if program.is_of_rates:
        return creditstan.simulate(model, start=1991, periods=20), {}
    if program.is_joint:
        table = creditstan.simulate("joint_ou", periods=20, obligors=3000, parameters={"mu": -2.0})
        return table[table["segment"].isin(table["segment"].unique()[:3])], {}
    table = creditstan.simulate("ou_macro", start=1991, periods=20, obligors=2000)
    return table, {"use": "gdp_growth"} if "covariates" in program.data else {}


def figures(model, engine):
    """Each figure with its Monte Carlo error, and each command's seconds."""
    (table, options), seconds = history(model), {}
    ahead = {"scenarios": {"calm": pd.DataFrame({"period": [2011], "gdp_growth": [2]})}}

    def timed(command, **more):
        started = time.perf_counter()
        found = getattr(creditstan, command)(table, model, engine=engine, **options, **more)
        seconds[command] = time.perf_counter() - started
        return found

    fit = timed("fit").table.dropna()
    found = {n: (r["median"], (r.high - r.low) / 3 / r.ess_bulk**0.5) for n, r in fit.iterrows()}
    scores = timed("compare", lfo_from=table["period"].iloc[-3]).table.iloc[0]
    found["elpd_lfo"] = scores["elpd_lfo"], SCORE_ERROR
    found["log_evidence"] = scores["log_evidence"], scores["log_evidence_mcse"]
    forecast = timed("forecast", years=0, **(ahead if options else {})).to_dict()
    # A count's quantile also moves in whole steps.
    outcome, step = (forecast["rate"], 0) if "rate" in forecast else (forecast["defaults"], 0.3)
    for level in ("0.5", "0.99"):
        error = outcome["quantile_mcse"][level] + step
        found[f"quantile {level}"] = outcome["quantiles"][level], error
    return pd.DataFrame(found, ["value", "error"]).T, seconds


def compared(model):
    """Each figure's gap between the engines, in Monte Carlo errors; and their seconds."""
    (one, first), (other, second) = (figures(model, engine) for engine in ENGINES)
    assert one["value"].isna().equals(other["value"].isna()), "only one engine gives a figure"
    gaps = (one["value"] - other["value"]).abs() / np.hypot(one["error"], other["error"])
    return gaps.dropna(), dict(zip(ENGINES, (first, second), strict=True))


def build(model):
    """The compiler's CPU seconds, which another build beside it hardly changes."""
    before = cpu_seconds_with_workers()
    get_engine("cmdstan").prepare(load_program(model))
    return cpu_seconds_with_workers() - before


def row(model, built):
    gaps, seconds = compared(model)
    times = {
        f"`{c}`": " / ".join(f"{seconds[e][c]:.1f}" for e in ENGINES) for c in seconds["stanli"]
    }
    worst = {"Largest gap": f"{gaps.max():.1f}", "Of": gaps.idxmax()}
    return {"Model": f"`{model}`", "Build": f"{built:.0f}", **times, "Figures": len(gaps), **worst}


def main():
    worst = 0
    with tempfile.TemporaryDirectory() as cache:
        os.environ["CREDITSTAN_CACHE"] = str(Path(cache))
        models = sys.argv[1:] or list(creditstan.models().table.index)
        with ProcessPoolExecutor(2) as pool:
            builds = dict(zip(models, pool.map(build, models), strict=True))
        print("CPU seconds to build:", builds, flush=True)
        creditstan.fit("example-annual", chains=1, draws=50)  # so that no row pays for start-up
        for model in models:
            print(found := row(model, builds[model]), flush=True)
            worst = max(worst, float(found["Largest gap"]))
            PAGE.write_text(
                f"# The two engines\n\nWritten by `make engines` on {machine()}, "
                f"{get_engine('cmdstan').version()}. Each model is run once on twenty simulated "
                "years, with the default settings. Its three commands share a store that starts "
                "empty, so the later ones reuse what they can. Times are elapsed seconds, "
                "as stanli / CmdStan. Only CmdStan needs the build, which is in CPU seconds. The "
                "figures compared are the parameters' medians, `elpd_lfo`, the log evidence, and "
                "the forecast's median and 99% quantile. A gap is in Monte Carlo errors of the "
                f"difference, and up to {MOST_ERRORS} counts as agreement.\n\n"
                + markdown(renewed_rows(PAGE, [found]))
            )
    sys.exit("The engines disagree; see benchmarks/engines.md." if worst > MOST_ERRORS else 0)


if __name__ == "__main__":
    main()
