"""Are effects recovered, and no false ones found? Writes covariate_effects.md."""

import time
from pathlib import Path

import loky
import numpy as np
from recording import bound_task, machine, markdown, quick_draws
from scipy import optimize, special

import creditstan
from creditstan.infer.execution.sampling import sample

RUNS, OBLIGORS, UNEMPLOYMENT_SD = 200, 5000, 1.5
HISTORIES = {
    "30 years": ("1991", 30),
    "80 quarters": ("2001-Q1", 80),
    "120 months": ("2011-01", 120),
}
METHODS = ("`ou_macro`", "Probit regression", "The same, Newey-West errors")


def regression(table):
    """The slope by maximum likelihood, with its usual error and with a serially robust one."""
    design = np.column_stack(
        [np.ones(len(table)), table["unemployment"] - table["unemployment"].mean()]
    )
    k, n = table["defaults"].to_numpy(), table["obligors"].to_numpy()

    def parts(b):
        p, slope = special.ndtr(design @ b), np.exp(-((design @ b) ** 2) / 2) / np.sqrt(2 * np.pi)
        weight = slope / (p * (1 - p))
        return design * ((k - n * p) * weight)[:, None], (design.T * n * slope * weight) @ design

    start = [special.ndtri(k.sum() / n.sum()), 0]
    b = optimize.root(lambda b: parts(b)[0].sum(axis=0), start).x
    scores, bread = parts(b)[0], np.linalg.inv(parts(b)[1])
    lags = np.abs(np.subtract.outer(np.arange(len(k)), np.arange(len(k))))
    robust = bread @ scores.T @ np.clip(1 - lags / (1.3 * len(k) ** 0.5), 0, 1) @ scores @ bread
    return [b[1] + np.array([-1.96, 1.96]) * np.sqrt(v[1, 1]) for v in (bread, robust)]


def holds_the_truth(case):
    (start, periods), effect, seed = case
    truth = {"mu": -2.5, "beta_gdp_growth": 0, "beta_unemployment": effect}
    table = creditstan.simulate(
        "ou_macro", start=start, periods=periods, obligors=OBLIGORS, parameters=truth, seed=seed
    )
    beta = quick_draws(table, "ou_macro", use="unemployment", seed=seed, draws=600).pooled("beta")
    ours = np.quantile(beta, [0.025, 0.975]) / table["unemployment"].std(ddof=0)
    return [low < effect / UNEMPLOYMENT_SD < high for low, high in (ours, *regression(table))]


def cost_ratio():
    table, seconds = creditstan.simulate("ou_macro", periods=423), np.zeros(2)
    for seed in range(3):
        for i, model in enumerate(("ou_macro", "ou_binomial")):
            task = bound_task(table, model, use="gdp_growth,unemployment", seed=seed, chains=2)
            started = time.process_time()
            sample(task, 1)
            seconds[i] += time.process_time() - started
    return seconds[0] / seconds[1]


def main():
    workers, rows = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}), []
    for effect in (0, 0.15):
        for name, shape in HISTORIES.items():
            cases = [(shape, effect, RUNS * len(rows) + run) for run in range(RUNS)]
            held = np.mean(list(workers.map(holds_the_truth, cases, chunksize=10)), axis=0)
            row = {"True effect of one sd": effect, "History": name}
            rows.append(row | {m: f"{share:.1%}" for m, share in zip(METHODS, held, strict=True)})
    (Path(__file__).parent / "covariate_effects.md").write_text(
        f"# Covariates' effects\n\nWritten by `make bench-covariates` on {machine()}.\n\nHow often "
        f"a 95% interval holds the true effect, over {RUNS} simulated histories a row. Each has "
        f"{OBLIGORS:,} obligors, a covariate with a monthly correlation of 0.97, and a frailty "
        "with one of 0.942. Where the true effect is 0, every miss is a false finding. The probit "
        "regression ignores the frailty, and ours is the model that made the data. Chance alone "
        f"moves a share near 95% by about 1.5 points.\n\n{markdown(rows)}\nOn 423 months with two "
        f"covariates, a fit of `ou_macro` takes {cost_ratio():.2f} times the CPU time of "
        "`ou_binomial`'s, summed over three seeds. The goal is at most 1.5.\n"
    )


if __name__ == "__main__":
    main()
