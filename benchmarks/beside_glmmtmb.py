"""One AR(1) fit of the FDIC series, beside glmmTMB's. Writes beside_glmmtmb.md."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from recording import machine, markdown, real_data

from creditstan.api.loading import read_and_bind
from creditstan.infer.execution.sampling import sample
from creditstan.infer.one_pass.questions import resampled
from creditstan.infer.summary import summarise

HERE = Path(__file__).resolve().parent
NAMES, RUNS = ["mu", "phi", "stationary_sd"], 3


def laplace(file, seed):
    printed = subprocess.check_output(["Rscript", HERE / "baselines" / "ar1.R", file], text=True)
    seconds, *estimates = map(float, printed.split())
    return seconds, np.nan, np.reshape(estimates, (3, 3))


def ours(file, seed, in_one_pass=False):
    (model,), _ = read_and_bind(file, "ou_binomial", {"seed": seed})
    started = time.process_time()
    task = resampled(model.asking().task(), 1000)[0] if in_one_pass else model.task()
    table = summarise(sample(task, 1).reported())
    seconds = time.process_time() - started
    return seconds, table["ess_bulk"].min(), table.loc[NAMES, ["median", "low", "high"]].to_numpy()


def main():
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    file = real_data() / "fdic-monthly.csv"
    methods = {
        "glmmTMB": laplace,
        "`fit`": ours,
        "In one pass, without `log_lik_loo`": lambda *a: ours(*a, in_one_pass=True),
    }
    runs = [[method(file, seed) for method in methods.values()] for seed in range(1, RUNS + 1)]
    rows = []
    for name, own in zip(methods, zip(*runs, strict=True), strict=True):
        seconds, ess, estimates = (np.median(part, axis=0) for part in zip(*own, strict=True))
        rows.append(
            {"Method": name, "CPU seconds": f"{seconds:.2f}"}
            | {"Smallest ESS": "" if np.isnan(ess) else f"{ess:,.0f}"}
            | {
                n: "{:.3f} ({:.3f} to {:.3f})".format(*e)
                for n, e in zip(NAMES, estimates, strict=True)
            }
        )
    (HERE / "beside_glmmtmb.md").write_text(
        f"# One fit beside glmmTMB\n\nWritten by `make bench` on {machine()}. Each figure is the "
        f"median of {RUNS} runs on the FDIC's 423 months, without the start-up of R or Python. "
        "glmmTMB gives the maximum likelihood with Wald intervals, by Laplace's approximation. "
        "Ours are posterior medians with 95% intervals, and come with draws of the whole path. "
        f"The goal is an ESS of 1,000 in three times glmmTMB's time.\n\n{markdown(rows)}"
    )


if __name__ == "__main__":
    main()
