"""Simulation-based calibration of every model. Writes results/sbc.

Parameters are drawn from a prior, counts from NumPy's version of the model, and the Stan program
is fitted with that prior. If it is right, the truth's rank among the draws is uniform.
"""

import argparse
from contextlib import suppress
from pathlib import Path
from textwrap import fill

import loky
import numpy as np
import pandas as pd
from recording import quick_draws, stamp
from scipy import stats

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.files import write_bytes, write_csv
from creditstan.infer.execution.sampling import sample
from creditstan.infer.one_pass.marginal import Declined
from creditstan.infer.one_pass.questions import resampled
from creditstan.model.program import load_program
from creditstan.present import style

PERIODS, OBLIGORS, RANKS, BINS = 30, 400, 100, 10
TROUBLES = {
    "nuts": ("runs_with_a_divergence", "had a divergence"),
    "filter": ("runs_left_to_nuts", "were left to NUTS"),
}


def normal(mean, sd, low=-np.inf, high=np.inf):
    return (mean, sd), stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)


def beta(a, b):
    return (a, b), stats.beta(a, b)


def flat(low, high):
    return (low, high), stats.uniform(low, high - low)


OU = {"mu": normal(-2.5, 0.3), "phi": beta(10, 3), "sigma": (0.15, stats.halfnorm(scale=0.15))}
POISSON = {"lambda0": normal(30, 10, 0), "alpha": normal(0.6, 0.3, 0)}
FEEDBACK = {"mu": normal(-2, 0.2), "branching": beta(2, 2), "r": beta(1, 1)}
URN = {"theta": flat(0.005, 0.05), "rho_d": flat(0.002, 0.03)}
PRIORS = {
    "ou_binomial": OU,
    "ou_vasicek": OU | {"rho": beta(2, 30)},
    "ou_davis_lo": OU | {"q": beta(2, 2000)},
    "merton_poisson_exp": POISSON | {"theta": normal(0.6, 0.2, 0, 1)},
    "merton_poisson_power": POISSON | {"gamma": normal(0.7, 0.5, 0)},
    "merton_binomial_power": {
        "mu": OU["mu"],
        "alpha": normal(0.3, 0.15, 0),
        "gamma": normal(0.7, 0.5, 0),
    },
    "static_vasicek": {"mu": OU["mu"], "rho": beta(2, 20)},
    "urn_exp": URN | {"r": flat(0, 0.5)},
    "urn_power": URN | {"gamma": flat(1, 6)},
    "ou_macro": OU | {"beta[gdp_growth]": normal(0, 0.15), "beta[unemployment]": normal(0, 0.15)},
}
SEGMENTS, JOINT_PERIODS = "abc", 16
DIRECTIONS = np.array([[0.6, 0.7], [0.6, -0.1], [0.5, -0.7]])  # joint_factors' v, here fixed


def half(sd):
    return sd, stats.halfnorm(scale=sd)


LEVELS = {f"mu[{name}]": normal(-2.2, 0.4) for name in SEGMENTS}
COMMON = LEVELS | {"phi": OU["phi"], "typical_loading": half(0.3), "loading_spread": half(0.3)}
PRIORS |= {
    "joint_ou": COMMON | {"own_phi": beta(4, 2), "own_sd": half(0.2)},
    "joint_common": COMMON,
    "joint_factors": LEVELS
    | {f"phi[{r}]": OU["phi"] for r in (1, 2)}
    | {f"factor_sd[{r}]": (0.2, stats.halfnorm(scale=0.2 * 3**0.5)) for r in (1, 2)}
    | {"own_sd": half(0.2)},
}
PRIORS |= {
    "ou_student": OU | {"nu": ((2, 1), stats.gamma(2, loc=4))},
    "ou_two_scale": {
        "mu": OU["mu"],
        "slow_phi": beta(30, 2),
        "fast_phi": beta(2, 2),
        "slow_share": beta(2, 2),
        "stationary_sd": half(0.3),
    },
    "merton_two_group": PRIORS["merton_poisson_exp"] | {"lambda1": normal(0, 60, 0)},
    "hawkes": FEEDBACK,
    "se_nbd": FEEDBACK | {"rho_d": ((-6, 0.7), stats.lognorm(0.7, scale=np.exp(-6)))},
}
# The changes' priors take an sd alone.
CHANGES = {"mu_change": 0.4, "phi_change": 0.7, "sigma_change": 0.4}
PRIORS |= {
    "ou_rate": OU | {"noise": half(0.1)},
    "static_rate": PRIORS["static_vasicek"],
    "ou_break": OU | {name: (sd, stats.norm(0, sd)) for name, sd in CHANGES.items()},
}
# Seasons and a known break, which are data of a model that is calibrated without them too.
CALENDAR = "ou_macro-calendar"
PRIORS[CALENDAR] = OU | {"season_sd[1]": half(0.15), "shift[2005-Q1]": normal(0, 0.3)}
# Three grades, so each has one gap. That of the middle grade is its own.
GRADES = [f"simulated {s}" for s in (1, 2, 3)]
PRIORS["joint_migration"] = (
    {f"mu[{name}]": normal(-2.2, 0.4) for name in GRADES}
    | {name: law for name, law in PRIORS["joint_ou"].items() if name not in LEVELS}
    | {f"move_level[{name}]": normal(-1.3, 0.3) for name in GRADES}
    | {f"move_sd[{name}]": half(0.2) for name in GRADES}
    | {"move_loading": normal(0, 0.2)}
    | {f"gap[{s},1]": ((-0.5, 0.4), stats.lognorm(0.4, scale=np.exp(-0.5))) for s in (1, 3)}
    | {"gap[2,1]": ((1, 0.2), stats.lognorm(0.2, scale=np.exp(1)))}
)


def _paths(phi, count, periods, rng):
    lags = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    return rng.multivariate_normal(np.zeros(periods), phi**lags, count).T


def _joint_table(truth, rng):
    """Months of three segments of different sizes; the first starts late."""
    y = np.array([truth[f"mu[{name}]"] for name in SEGMENTS])
    y = y + truth.get("own_sd", 0) * _paths(truth.get("own_phi", 0), 3, JOINT_PERIODS, rng)
    if "phi" in truth:
        loading = truth["typical_loading"] * np.exp(rng.normal(0, truth["loading_spread"], 3))
        y += loading * _paths(truth["phi"], 1, JOINT_PERIODS, rng)
    for r in () if "phi" in truth else (1, 2):
        loading = truth[f"factor_sd[{r}]"] * DIRECTIONS[:, r - 1]
        y += loading * _paths(truth[f"phi[{r}]"], 1, JOINT_PERIODS, rng)
    obligors = np.tile([OBLIGORS, 100, 5000], JOINT_PERIODS)
    periods = pd.period_range("2001-01", periods=JOINT_PERIODS, freq="M").repeat(3)
    table = pd.DataFrame({"period": periods, "segment": list(SEGMENTS) * JOINT_PERIODS})
    table = table.assign(
        obligors=obligors, defaults=rng.binomial(obligors, stats.norm.cdf(y).ravel())
    )
    return table.drop([0, 3, 6])


def _table_of_moves(truth, rng):
    """Each survivor's own normal draw, cut at its grade's two bounds."""
    factor = _paths(truth["phi"], 1, JOINT_PERIODS, rng)[:, 0]
    periods, rows = pd.period_range("2001-01", periods=JOINT_PERIODS, freq="M"), []
    for s, (grade, obligors) in enumerate(zip(GRADES, (OBLIGORS, 100, 2000), strict=True)):
        loading = truth["typical_loading"] * np.exp(rng.normal(0, truth["loading_spread"]))
        y = truth["own_sd"] * _paths(truth["own_phi"], 1, JOINT_PERIODS, rng)[:, 0]
        defaults = rng.binomial(
            obligors, stats.norm.cdf(truth[f"mu[{grade}]"] + loading * factor + y)
        )
        w = truth[f"move_level[{grade}]"] * (1 if s < 2 else -1) + truth["move_loading"] * factor
        w += truth[f"move_sd[{grade}]"] * rng.standard_t(4, JOINT_PERIODS) / 2**0.5
        bounds = np.array([0, -1] if s == 0 else [1, 0]) * truth[f"gap[{s + 1},1]"]
        for period, lost, shift in zip(periods, defaults, w, strict=True):
            ends = (rng.normal(size=(obligors - lost, 1)) < shift + bounds).sum(axis=1)
            counts = zip([*GRADES, "D"], [*np.bincount(ends, minlength=3), lost], strict=True)
            rows += [(period, grade, *cell) for cell in counts]
    return pd.DataFrame(rows, columns=["period", "from", "to", "count"])


def _with_standardised(covariates, truth, rng):
    """Counts whose `beta` is for one sd of these very covariates, as the prior's is."""
    beta = [truth[f"beta[{name}]"] for name in covariates]
    path = truth["sigma"] / np.sqrt(1 - truth["phi"] ** 2) * _paths(truth["phi"], 1, PERIODS, rng)
    level = truth["mu"] + stats.zscore(covariates.to_numpy()) @ beta
    return rng.binomial(OBLIGORS, stats.norm.cdf(level + path[:, 0]))


def _with_a_calendar(truth, rng):
    """Quarters from 2001."""
    seasons = rng.normal(0, truth["season_sd[1]"], 4)
    seasons, t = seasons - seasons.mean(), np.arange(PERIODS)
    y = truth["mu"] + seasons[t % 4] - truth["shift[2005-Q1]"] * (t < 16)
    path = _paths(truth["phi"] ** 3, 1, PERIODS, rng)[:, 0]
    y += truth["sigma"] / np.sqrt(1 - truth["phi"] ** 2) * path
    table = pd.DataFrame({"period": pd.period_range("2001Q1", periods=PERIODS, freq="Q")})
    return table.assign(obligors=OBLIGORS, defaults=rng.binomial(OBLIGORS, stats.norm.cdf(y)))


def program_of(model):
    return load_program(model.split("-")[0])


def one_run(case):
    """Each parameter's rank, then the divergences, or 1 if the filter handed over to NUTS."""
    model, seed, method = case
    rng = np.random.default_rng([seed, list(PRIORS).index(model)])
    truth = {}
    while not truth or truth.get("fast_phi", 0) > truth.get("slow_phi", 1):
        truth = {name: law.rvs(random_state=rng) for name, (_, law) in PRIORS[model].items()}
    priors = {name.split("[")[0]: numbers for name, (numbers, _) in PRIORS[model].items()}
    calendar = {"seasons": True, "breaks": "2005-Q1"} if model == CALENDAR else {}
    if calendar:
        table, model = _with_a_calendar(truth, rng), program_of(model).name
    elif model == "joint_migration":
        table = _table_of_moves(truth, rng)
        priors |= {"own_gap": priors["gap"], "gap": PRIORS[model]["gap[1,1]"][0]}
    elif model.startswith("joint_"):
        table = _joint_table(truth, rng)
        as_read = [SEGMENTS.index(name) for name in table["segment"].unique()]
        if "factor_sd" in priors:
            priors["v"] = np.pad(DIRECTIONS[as_read], ((0, 0), (0, 3))).tolist()
    else:
        scalars = {name: value for name, value in truth.items() if "[" not in name}
        if model == "ou_break":
            scalars["share_before"] = rng.integers(5, PERIODS - 4) / PERIODS
        shape = {"periods": PERIODS, "obligors": OBLIGORS, "seed": int(rng.integers(2**31))}
        table = creditstan.simulate(model, parameters=scalars, **shape)
    if use := list(table)[4:] * (model == "ou_macro"):
        table["defaults"] = _with_standardised(table[use], truth, rng)
    options, draws = {"seed": seed, "priors": priors, "use": use, **calendar}, None
    if method == "filter":
        (bound,), _ = read_and_bind(table, model, {"engine": "stanli", "method": method, **options})
        with suppress(Declined):
            draws, troubled = sample(resampled(bound.asking().task(), 2 * (RANKS - 1))[0], 1), 0
    if draws is None:
        draws = quick_draws(table, model, outputs=(), draws=4 * (RANKS - 1), **options)
        troubled = method == "filter" or draws.statistics["diverging"].sum()
    found = draws.reported()
    ranks = [(found[name].ravel()[::4] < value).sum() for name, value in truth.items()]
    return *ranks, troubled


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--models", nargs="+", default=list(PRIORS), help="others keep their rows")
    parser.add_argument("--method", choices=("nuts", "filter"), default="nuts")
    runs, chosen, method = vars(parser.parse_args()).values()
    home = Path(__file__).parents[1] / "results" / "sbc"
    if method == "filter":
        home, chosen = home / "filter", [m for m in chosen if program_of(m).suits_one_pass]
    assert PRIORS.keys() - {CALENDAR} == set(creditstan.models().table.index), (
        "give every model a prior here"
    )
    workers, rows = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}), []
    for model in chosen:
        priors = PRIORS[model]
        *ranks, divergences = np.transpose(
            list(workers.map(one_run, [(model, s, method) for s in range(runs)]))
        )
        figure, axes = style.panels(
            [f"{model}: {name}" for name in priors],
            f"Rank of the truth among {RANKS - 1} draws",
            "Runs",
            columns=4,
        )
        for ax, name, found in zip(axes, priors, ranks, strict=True):
            counts = np.bincount(found * BINS // RANKS, minlength=BINS)
            ax.axhspan(
                *stats.binom.interval(0.99, runs, 1 / BINS),
                **style.band(4),
                label="99% range if calibrated",
            )
            ax.stairs(counts, np.linspace(0, RANKS, BINS + 1), **style.line(0))
            rows.append(
                (model, name, runs, stats.chisquare(counts).pvalue, np.count_nonzero(divergences))
            )
            print(*rows[-1], flush=True)
        write_bytes(home / f"{model}.png", style.png(style.shared_legend(figure), dpi=80))
    columns = ["model", "parameter", "runs", "uniformity_p_value", TROUBLES[method][0]]
    table, stored = pd.DataFrame(rows, columns=columns), home / "ranks.csv"
    if stored.exists():
        earlier = pd.read_csv(stored)
        table = pd.concat([earlier[~earlier["model"].isin(chosen)], table])
    write_csv(stored, table)
    (home / "README.md").write_text(reading(table, method))
    stamp(home, [program_of(model).name for model in chosen])


def reading(table, method):
    small = table.query("uniformity_p_value < 0.01")
    listed = [
        f"`{r.parameter}` of `{r.model}` ({r.uniformity_p_value:.2g})" for r in small.itertuples()
    ]
    able = [m for m in PRIORS if method == "nuts" or program_of(m).suits_one_pass]
    absent = [f"`{model}`" for model in able if model not in set(table["model"])]
    column, trouble = TROUBLES[method]
    how, flag = ("in one pass", " ARGS=--method=filter") if method == "filter" else ("by NUTS", "")
    paragraphs = [
        f"Written by `make sbc{flag}`. All data here are simulated. For each model, "
        f"{table['runs'].min()} sets of parameters are drawn from a prior, {PERIODS} periods of "
        f"{OBLIGORS} obligors are simulated in NumPy, and the Stan program is fitted {how} with "
        "that prior. "
        + f"A joint model gets {JOINT_PERIODS} months of three segments of different sizes, one of "
        "which starts late. "
        * (method == "nuts")
        + f"`{CALENDAR}` is that model on quarters, with seasons and a known break. "
        + "If the program is right, the truth's rank among the draws is "
        "uniform. Each picture shows one model's ranks, and [`ranks.csv`](ranks.csv) gives a "
        "chi-squared test for each parameter.",
        f"Of {len(table)} parameters, {len(small)} have a p-value below 0.01, where chance gives "
        f"{len(table) / 100:g}{': ' * bool(listed)}{', '.join(listed)}. At most "
        f"{table[column].max()} of a model's runs {trouble}."
        + f" There is no run of {', '.join(absent)}."
        * bool(absent),
        "So few runs show a gross error, not a slight one. The priors here are narrower than the "
        "defaults, so that the simulated counts are plausible; they stand in `benchmarks/sbc.py`.",
    ]
    filled = (fill(paragraph, 110, break_on_hyphens=False) for paragraph in paragraphs)
    return "# Simulation-based calibration\n" + "".join(f"\n{text}\n" for text in filled)


if __name__ == "__main__":
    main()
