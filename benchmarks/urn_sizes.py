"""How the urn's memory parameters depend on the portfolio's size. Writes results/urn/sizes.csv."""

import sys
from pathlib import Path

import pandas as pd
from recording import real_data, stamp

import creditstan
from creditstan.files import write_csv

HOME = Path(__file__).resolve().parents[1] / "results" / "urn"
SIZES = (1000, 3000, 10_000, 30_000)
SEEDS = range(1, 6)


def modes(table, size, **options):
    short, power = (
        creditstan.fit(table, model, map=True, normalise=size, chains=2, **options).table["map"]
        for model in ("urn_exp", "urn_power")
    )
    last_year = short["r"] * size
    weight = last_year / (1 / short["rho_d"] - 1 + last_year)
    found = {"r": short["r"], "rho_d": short["rho_d"], "gamma": power["gamma"]}
    return {"obligors": size, **found, "weight_of_last_year": weight}


def main():
    if (folder := real_data()) is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    real = {"segment": "ALL", "end": 2017}
    rows = [
        {"series": "moodys-annual ALL 1920-2017"} | modes(folder / "moodys-annual.csv", n, **real)
        for n in SIZES
    ]
    # The control: long memory by construction, at the paper's estimates for Moody's.
    truth = {"lambda0": 18.1, "alpha": 1.3, "gamma": 0.4}
    for seed in SEEDS:
        table = creditstan.simulate(
            "merton_poisson_power", periods=98, obligors=3000, parameters=truth, seed=seed
        )
        rows.append({"series": f"simulated with gamma 0.4, seed {seed}"} | modes(table, 3000))
    write_csv(HOME / "sizes.csv", pd.DataFrame(rows))
    stamp(HOME, ["urn_exp", "urn_power"])


if __name__ == "__main__":
    main()
