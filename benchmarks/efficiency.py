"""Smallest hyperparameter bulk ESS per CPU second: each model beside its plain Stan program.

Both sides run on stanli with the same data, priors and seeds, one chain at a time. Warm-up and
generated quantities count; loading the program is shown apart. Writes efficiency.md.
"""

import argparse
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats
from recording import machine, markdown, real_data

import creditstan
from creditstan.sampling.draws import INIT_RADIUS
from creditstan.sampling.model import read_and_bind
from creditstan.sampling.stanli_engine import build_model

HERE = Path(__file__).parent


@dataclass
class Case:
    title: str
    data: object
    model: str
    baseline: str
    goal: int
    options: dict = field(default_factory=dict)


def cases():
    found = [
        Case(
            "OU-Binomial, 489 simulated months", creditstan.simulate(), "ou_binomial", "centred", 10
        )
    ]
    priors = {"lambda0": (17, 7.5), "alpha": (1.42, 0.38), "gamma": (0.56, 0.3)}
    power = ("merton_poisson_power", "dense", 300)
    if (folder := real_data()) is None:
        years = creditstan.simulate(power[0], obligors=3000)
        return [*found, Case("Power kernel, 99 simulated years", years, *power, {"priors": priors})]
    options = {"priors": priors, "segment": "ALL", "normalise": 3000}
    return [
        *found,
        Case(
            "OU-Binomial, FDIC, 423 months",
            folder / "fdic-monthly.csv",
            "ou_binomial",
            "centred",
            10,
        ),
        Case("Power kernel, Moody's, 99 years", folder / "moodys-annual.csv", *power, options),
    ]


def measure(case, program, seed):
    (model,), _ = read_and_bind(case.data, program, {**case.options, "engine": "stanli"})
    task, settings = model.task(), model.settings
    started = time.process_time()
    built, _ = build_model(task.source, task.data, seed)
    loaded = time.process_time()
    fit = built.sample(
        chains=settings.chains, warmup=settings.warmup, samples=settings.draws, seed=seed,
        init_radius=INIT_RADIUS, parallel_chains=1, refresh=0,
    )  # fmt: skip
    seconds = time.process_time() - loaded
    ess = min(float(array_stats.ess(fit.draws(name))) for name in task.priors)
    print(f"{case.title}, {model.name}, seed {seed}: ESS {ess:.0f} in {seconds:.1f} s", flush=True)
    return ess, seconds, loaded - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    seeds = range(1, parser.parse_args().seeds + 1)
    rows = []
    for case in cases():
        programs = (case.model, HERE / "baselines" / f"{case.model}_{case.baseline}.stan")
        runs = np.array([[measure(case, program, seed) for program in programs] for seed in seeds])
        ess, seconds, loading = runs.mean(axis=0).T
        speed = ess / seconds
        ratio = speed[0] / speed[1]
        by_seed = (runs[:, 0, 0] / runs[:, 0, 1]) / (runs[:, 1, 0] / runs[:, 1, 1])
        rows.append(
            {
                "Case": case.title,
                "Baseline": case.baseline,
                "ESS": "{:.0f} / {:.0f}".format(*ess),
                "CPU s": "{:.1f} / {:.1f}".format(*seconds),
                "Loading, s": "{:.1f} / {:.1f}".format(*loading),
                "ESS per s": "{:.0f} / {:.3g}".format(*speed),
                "Ratio (range)": f"{ratio:.0f} ({by_seed.min():.0f} to {by_seed.max():.0f})",
                "Goal": case.goal,
            }
        )
    method = " ".join(__doc__.split("\n\n")[1].split()).removesuffix(" Writes efficiency.md.")
    text = (
        f"# Sampling efficiency\n\nWritten by `make bench` on {machine()}.\n\n"
        f"Smallest hyperparameter bulk ESS per CPU second, at the default settings. {method} "
        f"Pairs read ours / baseline, as means over {len(seeds)} seeds. Ours also computes "
        "`log_lik_loo` and `pd`; the baselines in `baselines/` only `log_lik`.\n\n"
        f"{markdown(rows)}"
    )
    (HERE / "efficiency.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
