"""joint_migration beside the usual matrices, on S&P's moves. Writes results/league/migrations.md.

Needs CREDITSTAN_DATA.
"""

import sys

import numpy as np
import pandas as pd
from league import HOME
from recording import identity_of, kept, markdown, real_data, stamp
from scipy import optimize, special

import creditstan
from creditstan.data.reader import read

OURS, FIRST, FUTURES, SHOWN = "`joint_migration`", 2010, 4000, ("BBB", "BB", "B", "CCC")


def matrix_of(obligors, defaults, moves):
    """With default last. The survivors move as those with a known grade did."""
    lost = defaults / obligors
    return np.column_stack([(1 - lost)[:, None] * moves / moves.sum(axis=1)[:, None], lost])


def pooled(past):
    """An empty cell gets a tenth of an obligor, so that no outcome is impossible."""
    obligors, defaults = (own.sum(axis=0) for own in past.segment_counts())
    return matrix_of(obligors, np.maximum(defaults, 0.1), np.maximum(past.moves.sum(axis=0), 0.1))


def yearly(panel):
    return np.array([*map(matrix_of, *panel.segment_counts(), panel.moves)])


def shifted(matrix, rho, factor):
    worse = special.ndtri(np.cumsum(matrix[:, :0:-1], axis=1)[:, ::-1])
    given = special.ndtr(
        (worse - rho**0.5 * np.asarray(factor)[..., None, None]) / (1 - rho) ** 0.5
    )
    return -np.diff(given, prepend=1, append=0)


def one_factor(past):
    """Each year's factor by weighted least squares, and the rho that gives them a variance of 1."""
    matrix, seen, grid = pooled(past), yearly(past), np.linspace(-8, 8, 801)

    def factors(rho):
        fitted = shifted(matrix, rho, grid).clip(1e-12, 1 - 1e-12)[:, None]
        misses = past.segment_obligors[..., None] * (seen - fitted) ** 2 / (fitted * (1 - fitted))
        return grid[misses.sum(axis=(2, 3)).argmin(axis=0)]

    rho = optimize.brentq(lambda rho: factors(rho).var() - 1, 1e-3, 0.5, xtol=1e-5)
    return matrix, rho, factors(rho)


def rivals(past, rng):
    """Each one's matrices, as (future, year, first grade, outcome)."""
    (matrix, rho, path), shocks = one_factor(past), rng.normal(size=(FUTURES, 5))
    phi, state, persistent = np.corrcoef(path[1:], path[:-1])[0, 1], path[-1], []
    for shock in shocks.T:
        persistent.append(state := phi * state + np.sqrt(1 - phi**2) * shock)
    return {
        "Pooled matrix": np.broadcast_to(matrix, (FUTURES, 5, *matrix.shape)),
        "One-factor shift": shifted(matrix, rho, shocks),
        "The same, with an AR(1) factor": shifted(matrix, rho, np.transpose(persistent)),
    }


def in_default(matrices):
    """By the end of each year, along the axis before the grades'."""
    alive, found = np.eye(matrices.shape[-2]), []
    for matrix in np.moveaxis(matrices, -3, 0):
        alive = alive @ matrix[..., :-1]
        found.append(1 - alive.sum(axis=-1))
    return np.stack(found, axis=-2).clip(0, 1)


def crps(draws, outcome):
    ordered = np.sort(draws)
    spread = ordered @ (2 * np.arange(len(draws)) + 1 - len(draws)) / len(draws) ** 2
    return np.abs(ordered - outcome).mean() - spread


def scored(file, year):
    panel, rng = read(file).panel, np.random.default_rng(year)
    past, later = panel.between(None, year - 1), panel.between(year, year + 4)
    cohort = past.segment_counts()[0][-1]
    ours = creditstan.forecast(file, end=year - 1, months=60, years=0, chains=2, draws=400)
    counts = np.stack([np.concatenate(own.defaults.so_far) for own in ours.segments.values()], -1)
    mean = [[cell.mean for cell in row.values()] for row in ours.migration.one_year.values()]
    entrants = {OURS: (np.array(mean), counts / cohort)} | {
        name: (own[:, 0].mean(axis=0), rng.binomial(cohort, in_default(own)) / cohort)
        for name, own in rivals(past, rng).items()
    }
    seen, rows = yearly(later), []
    for name, (matrix, lost) in entrants.items():
        loss = -later.segment_obligors[0] @ special.xlogy(seen[0], matrix).sum(axis=1)
        for h in {1, 5} & {*range(len(later) + 1)}:
            draws, outcome = lost[:, h - 1], in_default(seen)[h - 1]
            low, high = np.quantile(draws, [0.025, 0.975], axis=0)
            row = dict(zip(panel.segments, map(crps, 100 * draws.T, 100 * outcome), strict=True))
            row["outside"] = np.mean(
                (outcome < low - 0.5 / cohort) | (outcome > high + 0.5 / cohort)
            )
            row["loss"] = 1000 * loss / later.obligors[0]
            rows.append({"entrant": name, "horizon": h, "year": year} | row)
    return pd.DataFrame(rows)


def standings(scores, with_moves):
    def cell(name, column, form):
        own, ours = scores.loc[name, column], scores.loc[OURS, column]
        if name == OURS:
            return f"{own.mean():{form}}"
        return f"{(own - ours).mean():+{form}} ± {(own - ours).sem():{form}}"

    return markdown(
        [
            {"Entrant": name}
            | {grade: cell(name, grade, ".3f" if grade == "BBB" else ".2f") for grade in SHOWN}
            | {"Outside the 95% interval": f"{scores.loc[name, 'outside'].mean():.0%}"}
            | ({"Log loss of the matrix": cell(name, "loss", ".1f")} if with_moves else {})
            for name in scores.index.unique("entrant")
        ]
    )


def main():
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    file = real_data() / "sp-migrations.csv"
    years = range(FIRST, int(read(file).panel.span[1]) + 1)
    found = kept(
        "league-migrations",
        identity_of(["joint_migration"]),
        years,
        lambda own: {year: scored(file, year) for year in own},
    )
    scores = pd.concat(found.values()).set_index(["entrant", "year"])
    (HOME / "migrations.md").write_text(
        "# The league of migrations\n\nWritten by `make league`, from S&P's yearly moves between "
        "seven grades (ESMA's CEREP). Each forecast sees only the years before it, and the first "
        f"is of {FIRST}. A grade's column scores its default rate by the continuous ranked "
        "probability score, in percentage points, where lower is better. The log loss is that of "
        f"the mean matrix, per 1,000 obligors. The row of {OURS} holds its means, and the others "
        "their difference from it, ± one standard error. Every entrant includes counting noise, "
        "and the share outside is over all seven grades. The shift is that of Belkin, Suchower "
        "and Forest (1998).\n\nThe file follows no cohort for five years, so that outcome is "
        "the product of the five observed matrices. Those windows overlap, so their errors are "
        "too small. [A reading](README.md#migrations).\n"
        + "".join(
            f"\n## {title}, {own.index.unique('year').size} origins\n\n{standings(own, h == 1)}"
            for (h, own), title in zip(
                scores.groupby("horizon"), ("One year", "Five years"), strict=True
            )
        )
    )
    stamp(HOME / "migrations.md", ["joint_migration"])


if __name__ == "__main__":
    main()
