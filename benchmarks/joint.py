"""The joint models' health, speed and limits. Writes a page of joint/ for each part."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import samplers
from recording import PANELS, bound_task, machine, markdown, real_data, renewed_rows, run_command

from creditstan.data.reader import read
from creditstan.infer.engines.density import Density

HERE = Path(__file__).resolve().parent
MODELS = ["joint_ou", "joint_common", "joint_factors"]
LARGEST = "as-saved/multisector-synthetic.csv"


def write(name, title, method, rows):
    (HERE / "joint").mkdir(exist_ok=True)
    page = f"# {title}\n\nWritten by `make bench-joint` on {machine()}. {method}\n\n"
    (HERE / "joint" / f"{name}.md").write_text(page + markdown(rows))


def timed(command, folder):
    """`DATA/` in the command stands for the folder of real histories."""
    if not (Path(folder) / "DATA").exists():
        (Path(folder) / "DATA").symlink_to(real_data())
    return run_command(command, Path(folder))


def health(chosen):
    for model in chosen.models:
        for panel in chosen.panels:
            with tempfile.TemporaryDirectory() as folder:
                run = timed(f"fit DATA/{panel} --model {model} --json", folder)
            found = json.loads(run.output)
            table = pd.DataFrame(found["parameters"]).T
            row = {"Model": f"`{model}`", "Panel": f"`{Path(panel).name}`"}
            row |= {"Segments": len(found["data"]["segments"]), "Divergences": found["divergences"]}
            row["Largest R-hat"] = f"{table['r_hat'].max():.3f}"
            row["Smallest ESS"] = f"{table[['ess_bulk', 'ess_tail']].min(axis=None):,.0f}"
            row |= {"Wall seconds": f"{run.seconds:.0f}", "Peak MB": run.megabytes}
            page = HERE / "joint" / "health.md"
            write(
                "health",
                "The joint models at their defaults",
                "Each row is one `fit`, with its start-up. The goal is no divergence, an R-hat of "
                "at most 1.01, and a bulk and tail ESS of at least 400, for every parameter.",
                renewed_rows(page, [row], lambda row: (row["Model"], row["Panel"])),
            )


def peers(chosen):
    file, seeds = real_data() / "au-insolvencies-by-state.csv", (1, 2)
    task = bound_task(file, "joint_ou")
    sides = [samplers.ours(file, "joint_ou", seeds, chains=2)] + [
        samplers.pymc(
            f"PyMC + nutpie, {form}", "binomial", f"joint_{form.replace('-', '_')}", task, 2, 500
        )
        for form in ("centred", "non-centred")
    ]
    for seed in seeds:
        for side in sides:
            side.run(seed)
    rows = [
        {
            "Sampler": side.name,
            "CPU seconds": f"{np.mean(side.seconds):.1f}",
            "Smallest ESS, by seed": ", ".join(f"{ess:,.0f}" for ess in side.ess),
            "ESS a second": f"{side.speed:.3g}",
            "Ours is faster by": f"{sides[0].speed / side.speed:.3g}",
            "Median `own_sd`": f"{np.median(side.pooled('own_sd')):.4f}",
        }
        for side in sides
    ]
    seconds = float(subprocess.check_output(["Rscript", HERE / "baselines" / "joint.R", file]))
    write(
        "peers",
        "`joint_ou` beside PyMC and glmmTMB",
        "The panel is Australia's 8 states by 67 quarters. Each run has two chains; warm-up "
        "counts, and so do our outputs, but compiling does not. The ESS is the smallest over the "
        "hyperparameters and the levels. The goal is 20 times the better PyMC form. glmmTMB takes "
        f"{seconds:.1f} CPU seconds for a maximum of the same model with equal loadings, the "
        "nearest that it can state, and gives no draws.",
        rows,
    )


def gradient(chosen):
    file, rows = real_data() / "ew-insolvencies-by-district.csv", []
    names = read(file).panel.segments
    for count in (10, 20, 40, 80, 160, len(names)):
        task = bound_task(file, "joint_ou", segments=names[:count])
        density, rounds = Density(task), []
        for _ in range(5):
            started = time.process_time()
            density.at(np.full((200, density.size), 0.1))
            rounds.append((time.process_time() - started) / 200)
        rows.append(
            {"Districts": task.segments, "Microseconds": f"{1e6 * min(rounds):.0f}"}
            | {"For each district": f"{1e6 * min(rounds) / task.segments:.2f}"}
        )
    method = "The districts of England and Wales, over 11 years; the best of five rounds of 200."
    write("gradient", "One gradient of `joint_ou`", method, rows)


def commands(chosen):
    rng, grades, rows = np.random.default_rng(1), ["A", "BBB", "BB", "B", "CCC"], []
    book = pd.DataFrame({"segment": rng.choice(grades, 100_000, p=[0.28, 0.27, 0.21, 0.22, 0.02])})
    book = book.assign(exposure=rng.lognormal(12, 1.2, len(book)).round(), lgd=0.45, rate=0.04)
    for command in (
        "loss DATA/sp-by-grade.csv --portfolio book.csv --json",
        "report DATA/sp-by-grade.csv",
        "fit DATA/ew-insolvencies-by-district.csv --model joint_ou",
    ):
        with tempfile.TemporaryDirectory() as folder:
            book.assign(maturity=rng.integers(1, 8, len(book))).to_csv(
                f"{folder}/book.csv", index=False
            )
            runs = {"empty": timed(command, folder)}
            if command.startswith("loss"):
                runs["holding its fits"] = timed(command, folder)
                found = json.loads(runs["empty"].output)
        rows += [
            {"creditstan ...": f"`{command.replace('DATA/', '')}`", "The store": store}
            | {"Wall seconds": f"{run.seconds:.0f}", "Peak MB": run.megabytes}
            | {
                "Sampler warnings": sum(
                    map(run.messages.count, ("diverged", "R-hat is", "(ESS) is"))
                )
            }
            for store, run in runs.items()
        ]
    error = found["value_at_risk_mcse"]["0.999"] / found["value_at_risk"]["0.999"]
    method = (
        "The portfolio is simulated: 100,000 rows with lognormal exposures. Its 99.9% value at "
        f"risk has a Monte Carlo error of {error:.1%}. The goals are 2% for that; 30 seconds "
        "and 2 GB for the loss once its fits are stored; and a minute for the report."
    )
    write("commands", "Whole commands on several segments", method, rows)


def main():
    parts = {part.__name__: part for part in (health, peers, gradient, commands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--models", nargs="+", default=MODELS, help="renew these rows of `health`")
    parser.add_argument("--panels", nargs="+", default=[*PANELS, LARGEST], help="likewise")
    chosen = parser.parse_args()
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    for name in chosen.only:
        parts[name](chosen)


if __name__ == "__main__":
    main()
