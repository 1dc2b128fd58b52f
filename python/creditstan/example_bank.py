"""`python -m creditstan.example_bank` writes an invented bank's files into a new folder `bank`.

They are for the analyst's walk-through. Defaults follow the simulated economy of `example-macro`,
and a hidden cycle beside it.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import creditstan

GRADES = np.array(["BBB", "BB", "B"])
LEVELS = np.array([-2.8, -2.3, -1.7])  # each grade's probit in an average year
EFFECTS = pd.Series({"gdp_growth": -0.12, "unemployment": 0.08})  # of one sd, on the probit
CYCLE_SD, CYCLE_PERSISTENCE = 0.15, 0.6
OBLIGORS, EXIT_RATE, MIGRATION_RATE = 3000, 0.06, 0.1
# Each segment's obligors, probit in an average year, response to the cycle and loss rate.
MIXED = pd.DataFrame(
    [(2000, -2.2, 1.0, 0.45), (20_000, -2.5, 0.7, 0.15), (30_000, -1.9, 0.5, 0.7)],
    ["firms", "homes", "cards"],
    ["obligors", "level", "response", "lgd"],
)
ASSIGNED = {"firms": 0.016, "homes": 0.004, "cards": 0.03}  # the second is too low


def yearly_risk(rng: np.random.Generator) -> pd.Series:
    terms = list(EFFECTS.index)
    quarters = creditstan.check("example-macro", use=terms).clean
    economy = quarters.groupby(quarters["period"].str[:4].astype(int))[terms].mean()
    lags = abs(np.subtract.outer(economy.index.to_numpy(), economy.index.to_numpy()))
    cycle = np.linalg.cholesky(CYCLE_PERSISTENCE**lags) @ rng.normal(0, CYCLE_SD, len(economy))
    return economy.apply(stats.zscore) @ EFFECTS + cycle


def rating_history(risk: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each change of rating. A new customer takes the place of each one that leaves."""
    customer, grade = np.arange(OBLIGORS), rng.integers(len(GRADES), size=OBLIGORS)

    def records(chosen: np.ndarray, date: object, rating: object) -> pd.DataFrame:
        table = pd.DataFrame({"customer_id": customer, "date": date, "rating": rating})
        return table[chosen]

    rows = [records(customer >= 0, np.datetime64(f"{risk.index[0] - 1}-12-31"), GRADES[grade])]
    for year, shift in risk.items():
        date = np.datetime64(f"{year}-01-01") + rng.integers(365, size=OBLIGORS)
        defaults = rng.random(OBLIGORS) < stats.norm.cdf(LEVELS[grade] + shift)
        leaves = defaults | (rng.random(OBLIGORS) < EXIT_RATE)
        rows.append(records(leaves, date, np.where(defaults, "D", "NR")))
        customer[leaves] = customer.max() + 1 + np.arange(leaves.sum())
        rated = leaves | (rng.random(OBLIGORS) < MIGRATION_RATE)
        grade[rated] = rng.integers(len(GRADES), size=rated.sum())
        rows.append(records(rated, np.datetime64(f"{year}-12-31"), GRADES[grade]))
    return pd.concat(rows)


def book(ratings: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    latest = ratings.groupby("customer_id")["rating"].last()
    loans = latest[latest.isin(GRADES)].rename("segment").reset_index()
    return loans.assign(
        exposure=rng.lognormal(12, 1, len(loans)).round(-3).astype(int),
        lgd=0.45,
        maturity=rng.integers(1, 4, len(loans)),
    )


def mixed_history(risk: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    rows = [
        (year, name, own["obligors"], own["level"] + own["response"] * shift, ASSIGNED[name])
        for name, own in MIXED.to_dict("index").items()
        for year, shift in (risk + rng.normal(0, 0.05, len(risk))).items()
    ]
    table = pd.DataFrame(rows, columns=["period", "segment", "obligors", "defaults", "assigned"])
    return table.assign(defaults=rng.binomial(table["obligors"], stats.norm.cdf(table["defaults"])))


def mixed_book(rng: np.random.Generator) -> pd.DataFrame:
    loans = MIXED.loc[MIXED.index.repeat(MIXED["obligors"])].reset_index(names="segment")
    turnover = rng.lognormal(3.5, 1, len(loans)).round(1)
    kind = loans["segment"].map({"firms": "corporate", "homes": "mortgage", "cards": "revolving"})
    kind[(kind == "corporate") & (turnover < 50)] = "sme"
    size = loans["segment"].map({"firms": 12.5, "homes": 11.5, "cards": 7.5})
    return loans[["segment", "lgd"]].assign(
        asset_class=kind,
        turnover=np.where(kind == "sme", turnover, np.nan),
        exposure=rng.lognormal(size, 0.7).round().astype(int),
        pd=stats.norm.cdf(rng.normal(loans["level"], 0.3)).round(5),
    )


if __name__ == "__main__":
    folder = Path("bank")
    try:
        folder.mkdir()
    except OSError as error:
        sys.exit(f"Cannot make a new folder 'bank' here: {error.strerror}.")
    generator = np.random.default_rng(1)
    history = rating_history(risk := yearly_risk(generator), generator)
    history.to_csv(folder / "ratings.csv", index=False)
    book(history, generator).to_csv(folder / "book.csv", index=False)
    mixed_history(risk, generator).to_csv(folder / "segments.csv", index=False)
    mixed_book(generator).to_csv(folder / "mixed.csv", index=False)
    print("Wrote the simulated ratings.csv, book.csv, segments.csv and mixed.csv into bank/.")
