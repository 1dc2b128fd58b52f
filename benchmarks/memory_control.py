"""Is memory taken for a break, or a break for long memory? Writes results/memory/control.md."""

import loky
import numpy as np
import pandas as pd
from recording import ROOT, bound_task, identity_of, kept, markdown, stamp

import creditstan
from creditstan.infer.execution.sampling import sample
from creditstan.infer.refitting.evidence import LogNormaliser
from creditstan.studies.memory.breaks import BROKEN, CLEAR_LEAD, EXPONENTIAL, MODELS, POWER

RUNS, YEARS, OBLIGORS = 100, 99, 2000
PAGE = ROOT / "results" / "memory" / "control.md"
# The kernels are near their estimates on Moody's ALL from 1920.
TRUTHS = {
    "Short memory: a yearly correlation of 0.81": (
        EXPONENTIAL,
        {"mu": -2.55, "phi": 0.9826, "sigma": 0.093},
    ),
    "Long memory: gamma 0.4": (POWER, {"mu": -2.55, "alpha": 0.5, "gamma": 0.4}),
    "A yearly correlation of 0.5, and a shift of 0.6 halfway": (
        BROKEN,
        {"mu": -2.85, "phi": 0.944, "sigma": 0.1, "mu_change": 0.6},
    ),
}


def one_run(case):
    name, seed = case
    maker, truth = TRUTHS[name]
    shape = {"start": 1920, "periods": YEARS, "obligors": OBLIGORS}
    table, found = creditstan.simulate(maker, parameters=truth, seed=seed, **shape), {}
    for model in MODELS:
        size = {"chains": 1, "warmup": 150, "draws": 500, "seed": seed}
        task = bound_task(table, model, outputs=("log_lik",), **size)
        draws = sample(task, threads=1)
        # The bundled priors are normalised, so this is the evidence.
        found[model], found[f"{model} error"] = LogNormaliser()(task, draws)["log_normaliser"]
        if model == POWER:
            found["long"] = np.mean(draws.pooled("gamma") < 1)
    return found


def main():
    workers, rows, errors = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}), [], []
    for name, truth in TRUTHS.items():
        runs = kept(
            "memory-control",
            (identity_of(MODELS), truth, YEARS, OBLIGORS),
            [(name, seed) for seed in range(RUNS)],
            lambda cases: dict(zip(cases, workers.map(one_run, cases), strict=True)),
        )
        runs = pd.DataFrame(runs.values()).dropna()
        shown = {
            "Break over short memory": runs[BROKEN] - runs[EXPONENTIAL] >= CLEAR_LEAD,
            "Break over both kernels": runs[BROKEN] - runs[[*MODELS[:2]]].max(axis=1) >= CLEAR_LEAD,
            "Power kernel over short memory": runs[POWER] - runs[EXPONENTIAL] >= CLEAR_LEAD,
            "P(gamma < 1) above 0.95": runs["long"] > 0.95,
        }
        rows.append(
            {"Truth": name, "Runs": len(runs)} | {k: f"{v.mean():.0%}" for k, v in shown.items()}
        )
        errors.append(runs.filter(like="error").max(axis=1).median())
        print(rows[-1], flush=True)
    PAGE.write_text(
        "# A break, or long memory?\n\nWritten by `make bench-calendar`. All data here are "
        f"simulated: {YEARS} years of {OBLIGORS:,} obligors, with the two kernels near their "
        f"estimates on Moody's ALL from 1920. Each history is fitted by `{EXPONENTIAL}` (short "
        f"memory), `{POWER}` and `{BROKEN}`, at the default priors, in one short chain. One model "
        f"is over another if it leads by {CLEAR_LEAD} in log evidence, whose Monte Carlo error is "
        f"typically {max(errors):.1f} at most. The last column takes the power kernel as given. "
        f"Chance moves a share by up to {50 / RUNS**0.5:.0f} points.\n\n{markdown(rows)}"
    )
    stamp(PAGE, MODELS)


if __name__ == "__main__":
    main()
