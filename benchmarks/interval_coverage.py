"""How often 95% intervals hold the true annual asset correlation: ours beside pyassetcorr's.

Writes coverage.md. Needs the `bench` extra.
"""

import argparse
import itertools
import warnings
from pathlib import Path

import loky
import numpy as np
import pandas as pd
import pyassetcorr
from recording import markdown, quick_draws, renewed_rows
from scipy import linalg, special

from creditstan.theory.long_run import block_statistics

PAGE = Path(__file__).parent / "coverage.md"
OBLIGORS = 4000
MU, PHI, SIGMA = -3.113, 0.942, 0.074  # Mori (2026), Table 2
SD = SIGMA / np.sqrt(1 - PHI**2)
GAMMA, RHO = 0.3, 0.02
# The covariance of the monthly probit, by lag.
PROCESSES = {
    "Table 2": lambda lag: SD**2 * PHI**lag,
    f"Long memory, (1 + lag)^-{GAMMA}": lambda lag: SD**2 * (1.0 + lag) ** -GAMMA,
    f"Extra monthly factor, rho = {RHO}": lambda lag: (
        (SD**2 * PHI**lag + RHO * (lag == 0)) / (1 - RHO)
    ),
}
METHODS = {
    "peer": "pyassetcorr, annual counts",
    "static": "static_vasicek, annual counts",
    "monthly": "ou_binomial, monthly counts",
    "annual": "ou_binomial, annual counts",
}


def true_correlation(process):
    covariance = PROCESSES[process](np.arange(12))
    curve = special.ndtr(MU + np.sqrt(covariance[0]) * np.linspace(-6, 6, 25))
    return block_statistics(curve, covariance / covariance[0], 12, 2**16)[2]


def root(process, months):
    return linalg.cholesky(linalg.toeplitz(PROCESSES[process](np.arange(months))), lower=True)


def ours(model, periods, defaults, size, seed):
    table = pd.DataFrame({"period": periods, "obligors": OBLIGORS, "defaults": defaults})
    draws = quick_draws(table, model, seed=seed, draws=400)
    laws = zip(draws.pooled("stationary_pd"), draws.pooled("stationary_acf"), strict=True)
    return np.quantile([block_statistics(*law, size, 256)[2] for law in laws], [0.025, 0.5, 0.975])


def peer(defaults):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = pyassetcorr.intra_mle(defaults, np.full(len(defaults), OBLIGORS), ci=True)
    low, high = (found.ci or {}).get("rho", (np.nan, np.nan))
    return low, found.params["rho"], high


def one_series(case):
    """A method's lower end, estimate and upper end."""
    method, process, years, seed = case
    rng = np.random.default_rng([seed, years, list(PROCESSES).index(process)])
    probit = MU + root(process, 12 * years) @ rng.standard_normal(12 * years)
    monthly = rng.binomial(OBLIGORS, special.ndtr(probit))
    annual = monthly.reshape(years, 12).sum(axis=1)
    months = pd.period_range("2001-01", periods=12 * years, freq="M")
    if method == "peer":
        return peer(annual)
    if method == "monthly":
        return ours("ou_binomial", months, monthly, 12, seed)
    model = "static_vasicek" if method == "static" else "ou_binomial"
    return ours(model, months.year[::12], annual, 1, seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--methods", nargs="+", default=METHODS, help="others keep their rows")
    count, chosen = parser.parse_args().series, parser.parse_args().methods
    workers = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    rows = []
    for process, years, method in itertools.product(PROCESSES, (10, 20), chosen):
        truth, cases = (
            true_correlation(process),
            [(method, process, years, s) for s in range(count)],
        )
        low, middle, high = np.transpose(list(workers.map(one_series, cases)))
        rows.append(
            {
                "Process": process,
                "Truth": f"{truth:.4f}",
                "Years": years,
                "Method": METHODS[method],
                "Covered": f"{np.mean((low <= truth) & (truth <= high)):.1%}",
                "Too low": f"{np.mean(high < truth):.1%}",
                "No interval": int(np.isnan(low + high).sum()),
                "Median estimate": f"{np.median(middle):.4f}",
                "Median width": f"{np.nanmedian(high - low):.3f}",
            }
        )
        print(*rows[-1].values(), sep=" | ", flush=True)
    rows = renewed_rows(PAGE, rows, lambda row: (row["Process"], str(row["Years"]), row["Method"]))
    text = (
        "# Coverage of the annual asset correlation\n\nWritten by `make coverage`. Each row is "
        f"{count} simulated series of {OBLIGORS:,} obligors, so a coverage near 90% has a "
        f"standard error of {np.sqrt(0.09 / count):.1%}. The truth is the probit index of the "
        "process's annual default probability. Ours is the 95% interval of the fitted stationary "
        "process, at the default priors, from one chain of 400 draws. The peer is `intra_mle` of "
        f"pyassetcorr {pyassetcorr.__version__} with its Wald interval, at its defaults. "
        "`static_vasicek` is the control: it takes the years as independent, as the peer does, "
        "but has a prior and a posterior interval, as we do. Only the "
        f"first process is the one that `ou_binomial` assumes.\n\n{markdown(rows)}"
    )
    PAGE.write_text(text)


if __name__ == "__main__":
    main()
