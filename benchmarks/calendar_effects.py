"""Do the models of rates, seasons and breaks recover a known truth? Writes calendar_effects.md."""

from pathlib import Path

import loky
import numpy as np
import pandas as pd
from recording import bound_task, identity_of, kept, markdown, stamp
from scipy import signal, special

import creditstan
from creditstan.infer.execution.sampling import sample

RUNS, OBLIGORS, BREAK = 200, 2000, "2011-Q1"
PAGE = Path(__file__).with_suffix(".md")
PATH = {"mu": -2.4, "phi": 0.95, "sigma": 0.06}
SEASONS = np.array([1, -0.5, -1, 0.5])
# Each setting's model, periods, months a period, and further truths.
SETTINGS = {
    "130 quarterly rates": ("ou_rate", 130, 3, {"noise": 0.08}),
    "40 annual rates, the lowest fifth given as 0": ("ou_rate", 40, 12, {"noise": 0.1}),
    "80 quarters, with no seasons and no shift": ("ou_macro", 80, 3, {"size": 0, "shift": 0}),
    "80 quarters, seasons of 0.05, a shift of 0.3": (
        "ou_macro",
        80,
        3,
        {"size": 0.05, "shift": 0.3},
    ),
    "80 quarters, seasons of 0.1, a shift of 0.6": ("ou_macro", 80, 3, {"size": 0.1, "shift": 0.6}),
    "60 years, a shift of 0.6 at an unknown date": ("ou_break", 60, 12, {"mu_change": 0.6}),
}


def probits(periods, months, rng):
    phi, shocks = PATH["phi"] ** months, rng.normal(size=periods)
    shocks[1:] *= np.sqrt(1 - phi**2)
    sd = PATH["sigma"] / np.sqrt(1 - PATH["phi"] ** 2)
    return PATH["mu"] + sd * signal.lfilter([1], [1, -phi], shocks)


def history(model, periods, months, more, rng):
    """A table, the options of its fit, and its true parameters. NumPy alone makes it."""
    labels = pd.period_range("2001", periods=periods, freq="Q" if months == 3 else "Y")
    table, y, t = (
        pd.DataFrame({"period": labels}),
        probits(periods, months, rng),
        np.arange(periods),
    )
    if model == "ou_rate":
        rates = special.ndtr(y + more["noise"] * rng.normal(size=periods))
        rates *= (months == 3) | (rates > np.quantile(rates, 0.2))
        return table.assign(rate=rates), {"rate_basis": "period", "rate_unit": "fraction"}, more
    if model == "ou_break":
        date = rng.integers(15, 46)
        y, options, truth = y + more["mu_change"] * (t >= date), {}, more | {"date": date}
    else:
        y = y + more["size"] * SEASONS[t % 4] - more["shift"] * (labels < BREAK)
        options = {"seasons": True, "breaks": BREAK}
        truth = {f"season[{i}]": more["size"] * s for i, s in enumerate(SEASONS, 1)}
        truth[f"shift[{BREAK}]"] = more["shift"]
    counts = rng.binomial(OBLIGORS, special.ndtr(y))
    return table.assign(obligors=OBLIGORS, defaults=counts), options, truth


def one_run(case):
    """Which intervals hold the truth, and which effects are claimed."""
    name, seed = case
    model = SETTINGS[name][0]
    rng = np.random.default_rng([seed, list(SETTINGS).index(name)])
    table, options, truth = history(*SETTINGS[name], rng)
    size = {"chains": 1, "warmup": 200, "draws": 600, "seed": seed}
    draws = sample(bound_task(table, model, outputs=(), **size, **options), threads=1)
    ends = {n: np.quantile(v, [0.025, 0.975]) for n, v in draws.reported().items()}
    if "date" in truth:
        chances = draws.pooled("break_probability").mean(axis=0)
        ends["date"] = np.searchsorted(chances.cumsum(), [0.025, 0.975])
    held = {n: ends[n][0] <= value <= ends[n][1] for n, value in (PATH | truth).items()}
    if model != "ou_macro":
        return held, {}
    not_zero = {n: low * high > 0 for n, (low, high) in ends.items()}
    seasons = [n for n in truth if n.startswith("season")]
    held["season"] = np.mean([held.pop(n) for n in seasons])
    warnings = creditstan.check(table, breaks=BREAK).warnings
    return held, {
        "`check` names a calendar pattern": any("--seasons" in warning for warning in warnings),
        "Some season's interval leaves out 0": any(not_zero[n] for n in seasons),
        "The shift's interval leaves out 0": not_zero[f"shift[{BREAK}]"],
    }


def main():
    workers, coverage, claims = (
        loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}),
        [],
        [],
    )
    for name, (model, *_) in SETTINGS.items():
        runs = kept(
            "calendar",
            (identity_of([model]), SETTINGS[name], PATH),
            [(name, seed) for seed in range(RUNS)],
            lambda cases: dict(zip(cases, workers.map(one_run, cases, chunksize=5), strict=True)),
        )
        held, claimed = (pd.DataFrame(part).mean() for part in zip(*runs.values(), strict=True))
        shares = ", ".join(f"`{n.split('[')[0]}` {share:.1%}" for n, share in held.items())
        coverage.append({"History": name, "Model": f"`{model}`", "Held": shares})
        claims += [{"History": name} | claimed.map("{:.1%}".format).to_dict()] * bool(len(claimed))
        print(coverage[-1], claimed.to_dict(), flush=True)
    PAGE.write_text(
        f"# Rates, seasons and breaks\n\nWritten by `make bench-calendar`. Each row is {RUNS} "
        "simulated histories, each fitted by one short chain at the default priors. Their probit "
        f"has a level of {PATH['mu']}, a monthly correlation of {PATH['phi']} and steps of "
        f"{PATH['sigma']}, and counts are of {OBLIGORS:,} obligors. Seasons are named by the "
        "largest of their four effects. A known shift comes halfway. Chance alone moves a share "
        "near 5% or 95% by about 1.5 points.\n\n## How often a 95% interval holds the truth\n\n"
        f"{markdown(coverage)}\n## How often an effect is claimed\n\n{markdown(claims)}\n"
        "How often a break at an unknown date is claimed stands in "
        "[the memory study's control](../results/memory/control.md).\n"
    )
    stamp(PAGE, {model for model, *_ in SETTINGS.values()})


if __name__ == "__main__":
    main()
