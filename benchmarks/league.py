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
from league_tables import DEFAULT, EQUAL, LAST_SEEN, page, standings, years_between
from recording import markdown, real_data, stamp

from creditstan.model.defaults import model_list
from creditstan.model.program import bundled_files, load_program
from creditstan.score.backtest import Past
from creditstan.score.stacking import PRIOR_ORIGINS, stacked_past

HOME = Path(__file__).resolve().parents[1] / "results" / "league"
SCORES = HOME / "scores.csv.gz"
SINGLE = [
    program.name
    for program in map(load_program, bundled_files())
    if not (program.is_joint or program.is_of_rates) and "covariates" not in program.data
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="*", help="score only these; the others keep their rows")
    parser.add_argument("--rivals", action="store_true", help="beside --models, the rivals too")
    parser.add_argument(
        "--design",
        action="store_true",
        help=f"stop at {LAST_SEEN} and only print; --models may then name .stan files",
    )
    chosen = parser.parse_args()
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    cases, members = all_origins(LAST_SEEN if chosen.design else 9999), model_list("mixture")
    names = SINGLE if chosen.models is None else chosen.models
    if not chosen.design and not set(names) <= set(SINGLE):
        sys.exit(f"The league is of {', '.join(SINGLE)}; try another model with --design.")
    if set(names) & set(members):
        names = [*members, *names]
    forecasts = {Path(name).stem: model_forecasts(name, cases) for name in dict.fromkeys(names)}
    if set(members) <= forecasts.keys():
        mixed = [forecasts[name] for name in members]
        forecasts |= {DEFAULT: stacked(mixed), EQUAL: stacked(mixed, 1e9)}
    if chosen.models is None or chosen.rivals:
        forecasts |= {name: rival_forecasts(name, cases) for name in RIVALS}
    scores = stored_scores() | {name: scored(own, cases) for name, own in forecasts.items()}
    if chosen.design:
        print(markdown(standings(years_between(scores, 0, LAST_SEEN))))
        return
    table = pd.concat(scores, names=["entrant"])
    HOME.mkdir(exist_ok=True)
    table.to_csv(SCORES, float_format="%.5g", compression={"method": "gzip", "mtime": 0})
    (HOME / "standings.md").write_text(page(stored_scores(), members))
    stamp(HOME, [name for name in forecasts if name in SINGLE])


def stored_scores():
    if not SCORES.exists():
        return {}
    table = pd.read_csv(SCORES, index_col=["file", "segment", "year"], keep_default_na=False)
    return {name: own.drop(columns="entrant") for name, own in table.groupby("entrant", sort=False)}


if __name__ == "__main__":
    main()
