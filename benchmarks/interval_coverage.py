"""How often 95% intervals hold the true annual asset correlation: ours beside pyassetcorr's.

Writes coverage.md. Needs the `bench` extra. Finished series are kept in out/, so a run resumes.
"""

import argparse
import itertools
from functools import partial
from pathlib import Path

import numpy as np
import pyassetcorr
from coverage_fits import (
    DRAWS,
    MEMBERS,
    OBLIGORS,
    backtested_weights,
    correlations,
    on_all_cores,
    peer,
)
from coverage_processes import (
    CALM_MONTHS,
    CRISIS,
    CRISIS_MONTHS,
    PROCESSES,
    true_correlation,
)
from recording import identity_of, kept, markdown, stamp

from creditstan.score.stacking import PRIOR_ORIGINS

PAGE = Path(__file__).parent / "coverage.md"
PEER, CONTROL, DEFAULT = "pyassetcorr", "static_vasicek", "**Default mixture**"


def mixed_interval(draws, weights):
    order = np.argsort(draws, axis=None)
    mass = np.cumsum(np.repeat(weights, DRAWS)[order]) / DRAWS
    return np.ravel(draws)[order][np.searchsorted(mass, [0.025, 0.5, 0.975])]


def default_intervals(cases, draws, truth):
    """The intervals, and the median of the widest that any stacked weights could give.

    Shrinkage confines the weights to a simplex, and each end is extreme at one of its corners. So
    the backtests are run only where the corners disagree on whether the truth is held.
    """
    origins, size = cases[0][1] // 2, len(MEMBERS)
    corners = (origins * np.eye(size) + PRIOR_ORIGINS) / (origins + size * PRIOR_ORIGINS)
    each = {case: [draws[name][case] for name in MEMBERS] for case in cases}
    ends = {case: np.array([mixed_interval(each[case], w) for w in corners]) for case in cases}
    unsure = [case for case in cases if np.ptp(1 * (ends[case][:, ::2] < truth), axis=0).any()]
    weights = kept("weights", (identity_of(MEMBERS), PRIOR_ORIGINS), unsure, backtested_weights)
    equal = np.full(size, 1 / size)
    return (
        np.array([mixed_interval(each[case], weights.get(case, equal)) for case in cases]),
        np.median([np.ptp(ends[case]) for case in cases]),
    )


def rows_for(process, years, counts, seeds):
    cases, truth = [(process, years, counts, seed) for seed in seeds], true_correlation(process)
    draws = {
        name: kept(
            "coverage",
            identity_of([name]),
            cases,
            partial(on_all_cores, partial(correlations, name)),
        )
        for name in [CONTROL] * (counts == "annual") + MEMBERS
    }
    found = {
        n: np.quantile([*own.values()], [0.025, 0.5, 0.975], axis=1).T for n, own in draws.items()
    }
    if counts == "annual":
        fits = kept("peer", pyassetcorr.__version__, cases, partial(on_all_cores, peer))
        found = {PEER: np.array([*fits.values()])} | found
    found[DEFAULT], widest = default_intervals(cases, draws, truth)
    for method, ends in found.items():
        low, middle, high = ends.T
        yield {
            "Process": process,
            "Truth": f"{truth:.4f}",
            "Years": years,
            "Counts": counts,
            "Method": method,
            "Covered": f"{np.mean((low <= truth) & (truth <= high)):.1%}",
            "Too low": f"{np.mean(high < truth):.1%}",
            "Median estimate": f"{np.median(middle):.4f}",
            "Median width": f"{np.nanmedian(high - low):.3f}"
            + f" (at most {widest:.3f})" * (method == DEFAULT),
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=100)
    count, rows = parser.parse_args().series, []
    for case in itertools.product(PROCESSES, (10, 20), ("annual", "monthly")):
        for row in rows_for(*case, range(count)):
            rows.append(row)
            print(*row.values(), sep=" | ", flush=True)
    error = np.sqrt(0.09 / count)
    text = f"""# Coverage of the annual asset correlation

Written by `make coverage`. Each row is {count} simulated series of {OBLIGORS:,} obligors, so a
coverage near 90% has a standard error of {error:.1%}. The truth is the probit index of the
process's annual default probability. "Too low" counts the intervals that lie wholly below it.

The first process is the one that `ou_binomial` assumes, with the estimates of Mori (2026), Table
2. The others change it in one way each. In the regime switch, a crisis raises the probit by
{CRISIS}; crises last {CRISIS_MONTHS} months on average, and the calm between them {CALM_MONTHS}.

Ours is the 95% interval of the fitted stationary process, at the default priors, from one chain of
{DRAWS} draws a model. The peer is `intra_mle` of pyassetcorr {pyassetcorr.__version__} with its
Wald interval, at its defaults. `static_vasicek` is the control: it takes the years as independent,
as the peer does, but has a prior and a posterior interval, as we do.

The default mixture is the report's. Its weights come from backtests, which take most of its time.
They are run for those series where any weights that stacking could give would change whether the
truth is held, so its coverage is that of the stacked weights. The other series keep equal weights
for the estimate and the width, and the figure in brackets is the width under the least favourable
weights.

{markdown(rows)}"""
    PAGE.write_text(text)
    stamp(PAGE, [*MEMBERS, CONTROL])


if __name__ == "__main__":
    main()
