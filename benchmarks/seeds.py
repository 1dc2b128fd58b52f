"""How much each reported figure varies from seed to seed. Writes seeds.md."""

import argparse
import json
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
from recording import markdown, real_data, run_command

SEEDS = range(1, 11)
COMMANDS = {
    "compare": "compare fdic-monthly.csv --lfo-from 2008-01",
    "report": "report fdic-monthly.csv",
    "forecast": "forecast fdic-monthly.csv",
    "annual": "report example-annual",
}


def scores(table):
    """Each figure as (value, uncertainty). A difference is from the first of a pair by name."""
    table, found = table.set_index("model").sort_index(), {}
    for score in ("elpd_lfo", "elpd_loo", "waic", "wbic", "log_evidence"):
        for model in table.index if score in table else ():
            error = table.get(f"{score}_se", table.get(f"{score}_mcse"))[model]
            found[score, model] = table.loc[model, score], error
            best = table["rank"][table[score].notna()].idxmin()
            if model != best and f"{score}_se" in table:
                pair = " less ".join(sorted([model, best]))
                gap = table.loc[model, f"{score}_diff"] * (1 if model < best else -1)
                found[f"{score}, differences", pair] = gap, table.loc[model, f"{score}_diff_se"]
    return found


def intervals(kind, name, figure):
    spread = (figure["high"] - figure["low"]) / 2
    return {(f"{kind}, medians", name): (figure["median"], spread)} | {
        (f"{kind}, ends", f"{name} {end}"): (figure[end], spread) for end in ("low", "high")
    }


def figures(out):
    if (out / "compare.csv").exists():
        return scores(pd.read_csv(out / "compare.csv"))
    if (out / "forecast.json").exists():
        forecast = json.loads((out / "forecast.json").read_text())
        return forecast_figures(forecast, forecast["model"])
    found = scores(pd.read_csv(out / "report-comparison.csv"))
    for _, row in pd.read_csv(out / "report-parameters.csv").iterrows():
        found |= intervals("Parameters", f"{row['model']} {row['parameter']}", row)
    (segment,) = json.loads((out / "report.json").read_text())["segments"].values()
    return found | forecast_figures(segment["forecast"], segment["model"])


def forecast_figures(forecast, model):
    found = {}
    levels = forecast["default_probability"] | {"correlation": forecast["asset_correlation"]}
    for name, figure in levels.items():
        found |= intervals("Long run and today", f"{model} {name}", figure)
    counts = forecast["defaults"]
    spread = counts["quantiles"]["0.95"] - counts["quantiles"]["0.5"]
    found["Forecast's mean", model] = counts["mean"], spread
    for level, count in counts["quantiles"].items():
        found[f"Forecast's {float(level):.1%} quantile", model] = count, spread
    return found


def variation(runs):
    """Each figure's sd over the seeds that give it, and that as a share of its uncertainty."""
    cells = pd.DataFrame([(*key, *pair) for run in runs for key, pair in run.items()])
    grouped = cells.groupby([0, 1], sort=False)
    table = pd.DataFrame({"sd": grouped[2].std(), "seeds": grouped[2].count()})
    return table.assign(share=table["sd"] / grouped[3].mean()).query("seeds >= 5")


def run_seeds(kept):
    """A seed's commands share a store. A run that `kept` already holds is not repeated."""
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            shutil.copy(real_data() / "fdic-monthly.csv", folder)
            for name in (name for name in COMMANDS if not (kept / f"{name}{seed}").exists()):
                command = f"{COMMANDS[name]} --seed {seed} --out {name} --method nuts"
                run_command(command, Path(folder))
                shutil.copytree(Path(folder) / name, kept / f"{name}{seed}")
    return {name: variation([figures(kept / f"{name}{s}") for s in SEEDS]) for name in COMMANDS}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="hold the runs here, to resume from")
    chosen = parser.parse_args()
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    with tempfile.TemporaryDirectory() as scratch:
        tables = run_seeds(chosen.keep or Path(scratch))
    page = (
        f"# Variation between seeds, by NUTS\n\nWritten by `make bench-seeds`, from "
        f"{len(SEEDS)} seeds. A row shows the figure of its kind that varies most: its standard "
        "deviation between seeds, "
        "and that as a share of its own uncertainty. The goal is a share below 10%."
        "\n\nA score's uncertainty is its standard error, and "
        "an interval's is half its width. A forecast's is the distance from its median to its 95% "
        "quantile. The evidence has only its Monte Carlo error, so its share is near 100%.\n"
    )
    for name, table in tables.items():
        rows = []
        for kind, own in table.groupby(level=0, sort=False):
            worst = own["share"].idxmax()
            row = {"Figures": kind, "Worst": worst[1], "sd": f"{own.loc[worst, 'sd']:.2g}"}
            row["Share"] = f"{own.loc[worst, 'share']:.0%}"
            rows.append(row)
        page += f"\n## `{COMMANDS[name]}`\n\n{markdown(rows)}"
    Path(__file__).with_name("seeds.md").write_text(page)


if __name__ == "__main__":
    main()
