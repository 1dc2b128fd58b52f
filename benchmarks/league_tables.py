"""The league's standings, from each entrant's scores at each origin."""

import numpy as np
from league_origins import TRAINING_YEARS
from recording import markdown

LAST_SEEN = 1999
DEFAULT, EQUAL = "**Default mixture**", "The same at equal weights"
CRISES = {"FDIC": ("fdic-monthly", "all"), "Moody's ALL": ("moodys-annual", "ALL")}


def by_year(values):
    """The mean, and its standard error with each calendar year as one independent unit."""
    sums = (values - values.mean()).groupby("year").sum()
    return values.mean(), np.sqrt((sums**2).sum() * len(sums) / (len(sums) - 1)) / len(values)


def once_a_file_and_year(values):
    return values.groupby(["file", "year"]).mean()


def years_between(scores, first, last):
    years = {name: own.index.get_level_values("year") for name, own in scores.items()}
    return {
        name: own[(first <= years[name]) & (years[name] <= last)] for name, own in scores.items()
    }


def _gap(scores, name, column):
    """From the default, at the origins that this entrant has."""
    return (scores[name][column] - scores[DEFAULT][column]).dropna()


def standings(scores):
    def cell(name, column, digits, pool=lambda values: values):
        if name == DEFAULT:
            return f"{pool(scores[name][column]).mean():.{digits}f}"
        mean, error = by_year(pool(_gap(scores, name, column)))
        return f"{mean:+.{digits}f} ± {error:.{digits}f}"

    return [
        {
            "Entrant": name,
            "Origins": len(scores[name]),
            "Log score": cell(name, "log_score", 3),
            "Each file's year once": cell(name, "log_score", 3, once_a_file_and_year),
            "CRPS": cell(name, "crps", 3),
            "Pinball at 99%": cell(name, "pinball", 4),
            "Above 99%": "{:.1%} ± {:.1%}".format(*by_year(scores[name]["above_99"])),
            "Warned": int(scores[name]["warned"].sum()),
        }
        for name in sorted(
            scores, key=lambda n: (n != DEFAULT, -_gap(scores, n, "log_score").mean())
        )
    ]


def by_file(scores, shown):
    rows = []
    for file, own in scores[DEFAULT].groupby("file", sort=False):
        years = own.index.get_level_values("year")
        rows.append(
            {
                "File": file,
                "Years": " to ".join(map(str, dict.fromkeys([years.min(), years.max()]))),
                "Origins": len(own),
                "Above 99%": int(own["above_99"].sum()),
                "Log score": f"{own['log_score'].mean():.2f}",
                **{n: f"{_gap(scores, n, 'log_score').loc[file].mean():+.2f}" for n in shown},
            }
        )
    return rows


def broken_years(scores):
    def years(own, series):
        rows = own[own.index.droplevel("year").isin([series]) & (own["above_99"] > 0)]
        return ", ".join(map(str, rows.index.get_level_values("year"))) or "none"

    return [
        {"Entrant": name, **{title: years(own, series) for title, series in CRISES.items()}}
        for name, own in scores.items()
    ]


def page(scores, members):
    parts = {
        "All years": standings(scores),
        f"To {LAST_SEEN}, on which the defaults were settled": standings(
            years_between(scores, 0, LAST_SEEN)
        ),
        f"From {LAST_SEEN + 1}": standings(years_between(scores, LAST_SEEN + 1, 9999)),
        "The default in each file, and others' log score beside it": by_file(
            scores, [*members, "ou_vasicek", "static_vasicek", "glmmTMB AR(1)"]
        ),
        "Years above the 99% quantile": broken_years(scores),
    }
    return (
        f"# The league's standings\n\nWritten by `make league`. Every series is forecast a year "
        f"ahead from each origin after its first {TRAINING_YEARS} years. The default's row holds "
        "its mean scores. The other rows hold their difference from it at the same origins, ± one "
        "standard error. A higher log score is better, and a lower CRPS or pinball loss. "
        "[The method, and a reading](README.md).\n"
    ) + "".join(f"\n## {title}\n\n{markdown(rows)}" for title, rows in parts.items())
