"""Our models beside their peers and baselines, in one run. Writes efficiency.md."""

import argparse
import json
import re
import tempfile
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import samplers
from recording import bound_task, machine, markdown, real_data, run_command, stamp

import creditstan

ENOUGH_ESS = 100
# For each model: its title, then each PyMC likelihood with the goal against its centred form, and
# the chains and draws of a run of the centred and of the non-centred form.
PEERS = {
    "ou_binomial": ("OU-Binomial", [("binomial", "30", (4, 1000), (4, 1000))]),
    "ou_vasicek": (
        "OU-Vasicek",
        [("quadrature", "500", (1, 800), (1, 400)), ("sampled_factor", "", (2, 1000), (2, 1000))],
    ),
    "ou_davis_lo": ("OU-Davis-Lo", [("printed_sum", "100", (2, 1000), (1, 1000))]),
}
METHOD = """\
## Method

- The measure is the smallest bulk ESS of a hyperparameter per CPU second, one chain at a time,
  warm-up included. Pairs read ours / baseline. ESS and seconds are sums over {seeds} seeds, and
  the range is that of the seeds' own ratios. A ratio is rough if a sum of ESS is below {enough}.
- Ours is the fit that the commands run, at the default settings. Its time includes loading the
  data and every output, such as `log_lik_loo`. The Stan baselines output only `log_lik`, and the
  PyMC ones nothing.
- The baselines are in `baselines/`, with the same counts and priors. Those in Stan run 4 chains of
  500 + 1,000 iterations. Those in PyMC {pymc} use nutpie {nutpie} with Numba and 400 warm-up
  iterations; `efficiency.py` lists their chains and draws. Their compile time is wall time, and
  is shorter where PyTensor's cache is warm.
- The gap is the largest difference between the two sides' posterior means, in posterior sd. For
  the sweep it is the largest difference in `elpd_lfo`.
- The sweep is the whole command on both Merton-Poisson models, in wall time on all cores, from an
  empty store.
- The 489 months are those of `creditstan simulate`.
"""


def pair(values, form):
    return " / ".join(format(value, form) for value in values)


def ratio_cell(ratio, by_seed):
    def shown(value):
        return f"{float(f'{value:.3g}'):,g}" if value >= 1 else f"{value:.2f}"

    return f"**{shown(ratio)}** ({shown(min(by_seed))} to {shown(max(by_seed))})"


def side_by_side(title, own, baselines, seeds):
    """Rows for `own` against each (side, goal). They take turns, so that drift hits all alike."""
    for seed in seeds:
        for side in (own, *(side for side, _ in baselines)):
            side.run(seed)
    for other, goal in baselines:
        sides = (own, other)
        by_seed = (own.ess / own.seconds) / (other.ess / other.seconds)
        rough = min(side.ess.sum() for side in sides) < ENOUGH_ESS
        same_model = own.draws[0].keys() == other.draws[0].keys()
        gaps = [
            abs(own.pooled(name).mean() - other.pooled(name).mean()) / own.pooled(name).std()
            for name in (own.draws[0] if same_model else ())
        ]
        yield {
            "Case": title,
            "Baseline": other.name,
            "Ratio (range)": ratio_cell(own.speed / other.speed, by_seed) + ", rough" * int(rough),
            "Goal": goal,
            "ESS per s": pair((float(f"{side.speed:.3g}") for side in sides), ",g"),
            "ESS": pair((side.ess.sum() for side in sides), ",.0f"),
            "Seconds": pair((sum(side.seconds) for side in sides), ",.0f"),
            "Compile, s": pair((side.compile_seconds for side in sides), ".1f"),
            "Gap": f"{max(gaps):.2f}" if gaps else "",
        }


def against_pymc(model, seeds):
    months, (title, likelihoods) = creditstan.simulate(), PEERS[model]
    task, baselines = bound_task(months, model), []
    for likelihood, goal, *lengths in likelihoods:
        for path, length in zip(("centred", "non_centred"), lengths, strict=True):
            name = f"PyMC, {likelihood.replace('_', ' ')}, {path.replace('_', '-')}"
            side = samplers.pymc(name, likelihood, path, task, *length)
            baselines.append((side, goal if path == "centred" else ""))
    if model == "ou_binomial":
        plain = samplers.plain_stan("Stan, centred", "ou_binomial_centred.stan", task)
        baselines.append((plain, ""))
    own = samplers.ours(months, model, seeds)
    return side_by_side(f"{title}, 489 months", own, baselines, seeds)


def against_dense(source, years, seeds):
    model, priors = "merton_poisson_power", {"lambda0": (17, 7.5), "alpha": (1.42, 0.38)}
    options = {"priors": priors | {"gamma": (0.56, 0.3)}, "normalise": 3000}
    task = bound_task(years, model, **options)
    dense = samplers.plain_stan("Stan, dense `multi_normal`", f"{model}_dense.stan", task)
    own = samplers.ours(years, model, seeds, **options)
    return side_by_side(f"Power kernel, {source} 99 years", own, [(dense, "1,000")], seeds)


def against_exponential(source, months, seeds):
    power, short = (samplers.ours(months, f"merton_poisson_{k}", seeds) for k in ("power", "exp"))
    short.name = "Our exponential kernel"
    return side_by_side(f"Power kernel, {source} 423 months", power, [(short, "0.2")], seeds)


def against_exact(source, years, seeds):
    def sweep(seed, flag):
        with tempfile.TemporaryDirectory() as folder:
            years.to_csv(Path(folder) / "years.csv", index=False)
            command = f"sweep years.csv --lfo-from {years['period'].iloc[-12]} --seed {seed} --json"
            done = run_command(f"{command} {flag}", Path(folder))
        models = json.loads(done.output)["models"].values()
        return done.seconds, [s["elpd_lfo"] for found in models for s in found["scales"].values()]

    runs = [[sweep(seed, flag) for flag in ("", "--exact")] for seed in seeds]
    seconds, scores = (np.array([[side[i] for side in run] for run in runs]) for i in (0, 1))
    totals = seconds.sum(axis=0)
    yield {
        "Case": f"7 scales, 12 origins, {source} 99 years",
        "Baseline": "Our `--exact`",
        "Ratio (range)": ratio_cell(totals[1] / totals[0], seconds[:, 1] / seconds[:, 0]),
        "Goal": "7",
        "ESS per s": "",
        "ESS": "",
        "Seconds": pair(totals, ".0f"),
        "Compile, s": "",
        "Gap": f"{np.ptp(scores, axis=1).max():.2f}",
    }


def histories():
    """The long annual series and the monthly one, each with its source."""
    if (folder := real_data()) is None:
        years = creditstan.simulate("merton_poisson_power", obligors=3000)
        return ("simulated", years), ("simulated", creditstan.simulate(periods=423))
    years = creditstan.check(folder / "moodys-annual.csv", segment="ALL").clean
    return ("Moody's", years), ("FDIC", folder / "fdic-monthly.csv")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--only",
        choices=(*PEERS, "dense", "exact", "exponential"),
        help="renew these rows of the table, and keep the rest",
    )
    given = parser.parse_args()
    seeds, (annual, monthly) = range(1, given.seeds + 1), histories()
    groups = {
        **{model: partial(against_pymc, model, seeds) for model in PEERS},
        "dense": partial(against_dense, *annual, seeds),
        "exact": partial(against_exact, *annual, seeds),
        "exponential": partial(against_exponential, *monthly, seeds),
    }
    table = markdown(
        [row for name in groups if given.only in (None, name) for row in groups[name]()]
    )
    page = Path(__file__).parent / "efficiency.md"
    if given.only:
        renewed = {tuple(line.split("|")[:3]): line for line in table.splitlines(keepends=True)}
        lines = page.read_text().splitlines(keepends=True)
        text = "".join(renewed.get(tuple(line.split("|")[:3]), line) for line in lines)
        measured = f"- The rows of `--only {given.only}` come from "
        text = re.sub(f"{measured}.*\n", "", text) + f"{measured}{machine()}.\n"
    else:
        peers = {name: version(name) for name in ("pymc", "nutpie")}
        text = f"# Speed beside the peers\n\nWritten by `make bench` on {machine()}.\n\n{table}\n"
        text += METHOD.format(seeds=len(seeds), enough=ENOUGH_ESS, **peers)
    page.write_text(text)
    kernels = ["merton_poisson_exp", "merton_poisson_power"]
    for name in [given.only] if given.only else groups:
        stamp(page, [name] if name in PEERS else kernels)
    print(text)


if __name__ == "__main__":
    main()
