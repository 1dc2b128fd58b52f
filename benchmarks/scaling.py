"""Where a fit's time goes, and its cost at ten times the length. Writes scaling.md."""

import tempfile
import time
from pathlib import Path

import numpy as np
from recording import bound_task, machine, markdown, run_command

import creditstan
from creditstan import theory
from creditstan.infer.engines.engine import INIT_RADIUS
from creditstan.infer.engines.metric import starting_metric
from creditstan.infer.engines.stanli_engine import build_model, variables_of

LENGTHS = {
    **dict.fromkeys(("ou_binomial", "ou_vasicek", "ou_davis_lo", "merton_poisson_exp"), 489),
    "merton_poisson_power": 120,
}
TEXT = """\
# Profile, and cost against length

Written by `make bench` on {machine}. All series are simulated months. One run each.

## Where a fit's time goes

489 months at the default settings, in CPU seconds. Warm-up and sampling are timed without the
generated quantities, and split by their gradients, counted over all chains. Outputs are timed on a
chain that stands still. Conversion is from stanli's array to named ones.

{profile}
## At ten times the length

The whole of `creditstan fit --chains 2`, with its start-up. Busy cores are CPU time over wall time.
The draws take 8 bytes for each draw, period and vector that the model outputs.

{lengths}
## Start-up

{start}
The urn's correlation function to t = 200,000 takes {urn:.2f} s.
"""


def timed(function, *arguments, **keywords):
    started = time.process_time()
    return function(*arguments, **keywords), time.process_time() - started


def profile(name):
    task = bound_task(creditstan.simulate(), name)
    settings, quiet = task.settings, {"parallel_chains": 1, "refresh": 0}
    (whole, _), loading = timed(build_model, task.source, task.data, 1)
    bare, _ = build_model(task.source.split("generated quantities {")[0], task.data, 1)
    metric, scaling = timed(starting_metric, bare.log_prob_grad, bare.n_unconstrained)
    fit, seconds = timed(
        bare.sample, chains=settings.chains, warmup=settings.warmup, samples=settings.draws,
        init_radius=INIT_RADIUS, inv_metric=metric, save_warmup=True, **quiet,
    )  # fmt: skip
    steps = fit["n_leapfrog__"].reshape(settings.chains, -1)
    warm, rest = (part.sum() for part in np.split(steps, [settings.warmup], axis=1))
    each = seconds / steps.sum()
    point = whole.unconstrain(
        {key: fit[key][-1] for key in {name.split("[")[0] for name in whole.constrained_names}}
    )
    still, outputs = timed(
        whole.sample, chains=settings.chains, samples=settings.draws, inits=point, warmup=0,
        adapt_engaged=False, step_size=1e-12, max_depth=1, **quiet,
    )  # fmt: skip
    return {
        "Model": name,
        "Step, µs": f"{each * 1e6:.0f}",
        "Gradients in warm-up": f"{warm:,.0f}",
        "In sampling": f"{rest:,.0f}",
        "Loading and metric": f"{loading + scaling:.2f}",
        "Warm-up": f"{warm * each:.1f}",
        "Sampling": f"{rest * each:.1f}",
        "Outputs": f"{outputs:.1f}",
        "Conversion": f"{timed(variables_of, still)[1]:.3f}",
    }


def whole_fit(name, months, folder):
    creditstan.simulate(periods=months).to_csv(folder / "months.csv", index=False)
    done = run_command(f"fit months.csv --model {name} --chains 2", folder)
    return {
        "Model": name,
        "Months": months,
        "Seconds": f"{done.seconds:.1f}",
        "Busy cores": f"{done.cores:.1f}",
        "Peak MB": done.megabytes,
    }


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        lengths = [whole_fit(m, n * times, folder) for m, n in LENGTHS.items() for times in (1, 10)]
        start = [
            {
                "creditstan ...": f"`{command}`",
                "Seconds": f"{run_command(command, folder).seconds:.2f}",
            }
            for command in ("--help", "check example-monthly", "fit example-annual")
        ]
    text = TEXT.format(
        machine=machine(),
        profile=markdown([profile(name) for name in LENGTHS]),
        lengths=markdown(lengths),
        start=markdown(start),
        urn=timed(theory.urn_correlation, 200_000, gamma=1)[1],
    )
    (Path(__file__).parent / "scaling.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
