"""One-year forecasts of every real series of rates. Writes results/league/rates.md.

Needs CREDITSTAN_DATA.
"""

import sys

import numpy as np
import pandas as pd
from league import HOME
from league_tables import by_year
from recording import identity_of, kept, markdown, real_data, stamp
from scipy import special, stats

import creditstan

FILES = ("fed-delinquency-quarterly", "brazil-npl-monthly")
OURS = "`ou_rate`"


def vasicek(past, steps):
    """The mean and sd of the predicted probit, as each rival gives them."""
    return past.mean(), past.std()


def ar1(past, steps):
    """By least squares on the probit a year earlier."""
    line = stats.linregress(past[:-steps], past[steps:])
    misses = past[steps:] - line.intercept - line.slope * past[:-steps]
    return line.intercept + line.slope * past[-1], misses.std(ddof=2)


def random_walk(past, steps):
    return past[-1], np.sqrt(np.mean((past[steps:] - past[:-steps]) ** 2))


RIVALS = {
    "Vasicek, fitted to the probits": vasicek,
    "Regression on the year before": ar1,
    "Random walk": random_walk,
}


def scored(file, segment):
    """Each entrant's log density of the year's last rate, and the share of its forecast below."""
    given = {"data": real_data() / f"{file}.csv", "segment": segment, "rate_basis": "stock"}
    origins = creditstan.forecast(model="ou_rate", backtest=True, years=0, **given).backtest.origins
    history = creditstan.check(**given).clean
    years, z = history["period"].str[:4], special.ndtri(history["rate"].to_numpy())
    rows = []
    for origin in origins.itertuples():
        own = np.flatnonzero(years == origin.period)
        assert np.isclose(history["rate"].iloc[own[-1]], origin.rate)
        key, seen = (file, segment, int(origin.period)), z[own[-1]]
        rows.append((OURS, *key, origin.log_score, origin.pit))
        for name, rival in RIVALS.items():
            law = stats.norm(*rival(z[: own[0]], len(own)))
            rows.append((name, *key, law.logpdf(seen) - stats.norm.logpdf(seen), law.cdf(seen)))
    return pd.DataFrame(rows, columns=["entrant", "file", "segment", "year", "log_score", "pit"])


def standings(scores):
    def row(name):
        own = scores.loc[name]
        gap = by_year(own["log_score"] - scores.loc[OURS, "log_score"])
        return {
            "Entrant": name,
            "Origins": len(own),
            "Log score": f"{own['log_score'].mean():.2f}"
            if name == OURS
            else "{:+.2f} ± {:.2f}".format(*gap),
            "Outside the 95% interval": f"{(abs(own['pit'] - 0.5) > 0.475).mean():.1%}",
            "Above 99%": f"{(own['pit'] > 0.99).mean():.1%}",
        }

    return markdown([row(name) for name in (OURS, *RIVALS)])


def main():
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    series = [
        (file, segment)
        for file in FILES
        for segment in pd.read_csv(real_data() / f"{file}.csv")["segment"].unique()
    ]
    found = kept(
        "league-rates", identity_of(["ou_rate"]), series, lambda own: {s: scored(*s) for s in own}
    )
    scores = (
        pd.concat(found.values()).set_index(["entrant", "file", "segment", "year"]).sort_index()
    )
    (HOME / "rates.md").write_text(
        "# The league of rates\n\nWritten by `make league`. Each series is a share of loans in "
        "arrears, and its rate at each year's end is forecast from the end of the year before. The "
        f"row of {OURS} holds its mean log density. The others hold their difference from it, ± "
        "one standard error, with each calendar year as one observation. The rivals are normal in "
        "the probit, and take their estimates as known. [A reading](README.md#rates).\n"
        + "".join(
            f"\n## {file}, {own.index.unique('segment').size} series\n\n{standings(own)}"
            for file, own in scores.groupby("file")
        )
    )
    stamp(HOME / "rates.md", ["ou_rate"])


if __name__ == "__main__":
    main()
