"""Writes an invented bank's ratings.csv and book.csv, for the analyst's walk-through.

Defaults follow the simulated economy of `example-macro`, and a hidden cycle beside it.
"""

import numpy as np
import pandas as pd
from scipy import stats

import creditstan

GRADES = np.array(["BBB", "BB", "B"])
LEVELS = np.array([-2.8, -2.3, -1.7])  # each grade's probit in an average year
EFFECTS = pd.Series({"gdp_growth": -0.12, "unemployment": 0.08})  # of one sd, on the probit
CYCLE_SD, CYCLE_PERSISTENCE = 0.15, 0.6
OBLIGORS, EXIT_RATE, MIGRATION_RATE = 3000, 0.06, 0.1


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


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    history = rating_history(yearly_risk(generator), generator)
    history.to_csv("ratings.csv", index=False)
    book(history, generator).to_csv("book.csv", index=False)
    print(f"Wrote ratings.csv, with {len(history):,} simulated records, and book.csv.")
