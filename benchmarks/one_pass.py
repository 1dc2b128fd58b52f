"""The filter's noise between seeds, and its cost at ten times the length. Writes one_pass.md."""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from recording import machine, markdown, real_data, run_command

import creditstan

SEEDS, SCORES = range(1, 6), ["elpd_lfo", "log_evidence", "elpd_loo", "waic", "wbic"]


def between_seeds():
    file, models = real_data() / "fdic-monthly.csv", ["ou_binomial", "ou_vasicek"]
    runs = [creditstan.compare(file, models, lfo_from="2008-01", seed=seed) for seed in SEEDS]
    assert {method for run in runs for method in run.method.values()} == {"filter"}
    spread = pd.concat([run.table[SCORES] for run in runs]).groupby("model").std()
    return [{"Model": name, **row.map("{:.2g}".format)} for name, row in spread.iterrows()]


def at_length(periods):
    with tempfile.TemporaryDirectory() as folder:
        creditstan.simulate(periods=periods).to_csv(Path(folder) / "long.csv", index=False)
        run = run_command("forecast long.csv --jobs 1 --json", Path(folder))
    method = "filter" if '"method": "filter"' in run.output else "nuts"
    cost = {"CPU seconds": f"{run.seconds * run.cores:.0f}", "Peak MB": run.megabytes}
    return {"Periods": f"{periods:,}", "Method": method} | cost


def main():
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    lengths = [at_length(periods) for periods in (500, 5000)]
    (Path(__file__).parent / "one_pass.md").write_text(
        f"# The one-pass method\n\nWritten by `make bench` on {machine()}.\n\n## Between seeds\n\n"
        f"Each score's standard deviation over {len(SEEDS)} seeds, on the FDIC's 423 months, "
        "predicted from 2008. The goal for `elpd_lfo` and the evidence is under 0.05.\n\n"
        f"{markdown(between_seeds())}\n## At ten times the length\n\nThe whole of `forecast` on "
        "simulated months, with its start-up and an empty store. One run each. The goal is at most "
        f"12 times the time and the memory.\n\n{markdown(lengths)}"
    )


if __name__ == "__main__":
    main()
