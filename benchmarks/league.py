"""One-year forecasts of every real series of counts, from every origin. Writes results/league.

Needs CREDITSTAN_DATA, and R with glmmTMB. Forecasts are kept in out/, so a run resumes.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from league_origins import all_origins, model_forecasts
from league_rivals import RIVALS, rival_forecasts
from recording import markdown, real_data

from creditstan.model.defaults import model_list
from creditstan.model.program import bundled_files, load_program
from creditstan.scoring.backtest import Past
from creditstan.scoring.stacking import PRIOR_ORIGINS, stacked_past

HOME = Path(__file__).resolve().parents[1] / "results" / "league"
LAST_SEEN = 1999
DEFAULT = "**Default mixture**"
SINGLE = [
    program.name
    for program in map(load_program, bundled_files())
    if not program.is_joint and "covariates" not in program.data
]


def stacked(members, prior_origins=PRIOR_ORIGINS):
    """As a backtest mixes them: in each series, by the origins before."""
    series = {}
    for origin in members[0]:
        series.setdefault(origin[:2], []).append(origin)
    found = {}
    for origins in series.values():
        pasts = [Past({o: member[o][0] for o in origins}, [], []) for member in members]
        mixed = stacked_past(pasts, prior_origins)[0].forecasts
        found |= {o: (mixed[o], any(member[o][1] for member in members)) for o in origins}
    return found


def crps(futures, count):
    ordered = np.sort(futures)
    levels = (np.arange(len(ordered)) + 0.5) / len(ordered)
    return 2 * np.mean(((count < ordered) - levels) * (ordered - count))


def pinball(quantile, count, level):
    return ((count < quantile) - level) * (quantile - count)


def past_spread(case):
    """The sd of the earlier years' rates as a count, which makes series of all sizes comparable."""
    n, k = (counts[case.years.informative] for counts in case.years.counts())
    return max(np.std(k[:-1] / n[:-1]) * n[-1], 1)


def scored(forecasts, cases):
    rows = {}
    for origin, (found, warned) in ((o, own) for o, own in forecasts.items() if own):
        count, spread = found.defaults, past_spread(cases[origin])
        top = np.quantile(found.futures, 0.99, method="inverted_cdf")
        rows[origin] = {
            "log_score": found.log_score,
            "crps": crps(found.futures, count) / spread,
            "pinball": pinball(top, count, 0.99) / spread,
            "above_99": count > top,
            "warned": warned,
        }
    index = pd.MultiIndex.from_tuples(rows, names=["file", "segment", "year"])
    return pd.DataFrame(rows.values(), index).astype(float)


def by_year(values):
    """The mean, and its standard error with each calendar year as one independent unit."""
    sums = (values - values.mean()).groupby("year").sum()
    return values.mean(), np.sqrt((sums**2).sum() * len(sums) / (len(sums) - 1)) / len(values)


def once_a_file_and_year(values):
    return values.groupby(["file", "year"]).mean()


def standings(scores):
    def gap(own, column, digits, pool=lambda values: values):
        if own is scores[DEFAULT]:
            return f"{pool(own[column]).mean():.{digits}f}"
        mean, error = by_year(pool(own[column] - scores[DEFAULT][column].loc[own.index]))
        return f"{mean:+.{digits}f} ± {error:.{digits}f}"

    def lead(name):
        return (scores[name]["log_score"] - scores[DEFAULT]["log_score"]).mean()

    return [
        {
            "Entrant": name,
            "Origins": len(own := scores[name]),
            "Log score": gap(own, "log_score", 3),
            "The same, each file's year once": gap(own, "log_score", 3, once_a_file_and_year),
            "CRPS": gap(own, "crps", 3),
            "Pinball at 99%": gap(own, "pinball", 4),
            "Above 99%": "{:.1%} ± {:.1%}".format(*by_year(own["above_99"])),
            "Fits that warned": int(own["warned"].sum()),
        }
        for name in sorted(scores, key=lambda name: (name != DEFAULT, -lead(name)))
    ]


def by_file(scores, shown):
    rows = []
    for file, own in scores[DEFAULT].groupby("file", sort=False):
        years = own.index.get_level_values("year")
        gaps = {n: (scores[n]["log_score"] - own["log_score"]).mean() for n in shown}
        rows.append(
            {
                "File": file,
                "Years": " to ".join(map(str, dict.fromkeys([years.min(), years.max()]))),
                "Origins": len(own),
                "Default above 99%": int(own["above_99"].sum()),
                "Default's log score": f"{own['log_score'].mean():.2f}",
                **{name: f"{gap:+.2f}" for name, gap in gaps.items()},
            }
        )
    return rows


def broken(scores, names):
    """The years above the 99% quantile in the two series that have a crisis of their own."""
    series = {"FDIC": "fdic-monthly", "Moody's, all": "moodys-annual"}

    def years(own, file):
        rows = own.query("file == @file and above_99 and segment not in ('SG', 'IG')")
        return ", ".join(map(str, rows.index.get_level_values("year"))) or "none"

    return [
        {"Entrant": name, **{title: years(scores[name], file) for title, file in series.items()}}
        for name in names
    ]


def between(scores, first, last):
    return {
        name: own.query("@first <= year <= @last", local_dict={"first": first, "last": last})
        for name, own in scores.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--to", type=int, help=f"the last year; {LAST_SEEN} while you design")
    parser.add_argument("--models", nargs="+", default=SINGLE, help="names or .stan files")
    chosen = parser.parse_args()
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    cases, members = all_origins(chosen.to or 9999), model_list("mixture")
    forecasts = {n: model_forecasts(n, cases) for n in dict.fromkeys([*members, *chosen.models])}
    mixed = [forecasts[name] for name in members]
    forecasts |= {DEFAULT: stacked(mixed), "The same at equal weights": stacked(mixed, 1e9)}
    forecasts |= {name: rival_forecasts(name, cases) for name in RIVALS}
    scores = {name: scored(own, cases) for name, own in forecasts.items()}
    print(markdown(standings(scores)))


if __name__ == "__main__":
    main()
