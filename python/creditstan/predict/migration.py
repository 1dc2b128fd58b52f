"""The matrix of moves over a year, and what it means to have none."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditstan.data.grades import could_be_grades
from creditstan.data.names import unused_name
from creditstan.document import IfAny
from creditstan.infer.futures import Futures
from creditstan.infer.summary import interval
from creditstan.model.binding import Model


@dataclass
class Chance:
    mean: float
    low: float
    high: float


Matrix = dict[str, dict[str, Chance]]


@dataclass
class Migration:
    """By first and last grade, with default last. Nobody is withdrawn.

    Next year's intervals hold its outcome, and those of the long run the parameters' uncertainty.
    """

    one_year: IfAny[Matrix | None] = None
    long_run: IfAny[Matrix | None] = None

    @property
    def matrices(self) -> dict[str, Matrix]:
        return {kind: matrix for kind, matrix in vars(self).items() if matrix}

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"matrix": kind, "from": origin, "to": outcome, **vars(chance)}
            for kind, matrix in self.matrices.items()
            for origin, row in matrix.items()
            for outcome, chance in row.items()
        )


def migration_of(
    futures: Futures, grades: tuple[str, ...], covers_a_year: bool
) -> Migration | None:
    def matrix(name: str) -> Matrix | None:
        if any(name not in strand.reduced for strand in futures.strands):
            return None
        mean = futures.mean(lambda s: s.reduced.get(f"{name}_mean", s.reduced[name])).mean(axis=0)
        drawn = futures.sample(lambda strand: strand.reduced[name][None])[0]
        ends, outcomes = interval(drawn), [*grades, unused_name("D", grades)]
        cells = np.dstack([mean, ends.low, ends.high]).tolist()
        return {
            origin: {outcome: Chance(*cell) for outcome, cell in zip(outcomes, row, strict=True)}
            for origin, row in zip(grades, cells, strict=True)
        }

    coming = matrix("migration_ahead") if covers_a_year else None
    found = Migration(coming, matrix("migration_long_run"))
    return found if found.matrices else None


def grade_warnings(model: Model, months: int, years: int) -> list[str]:
    """Of the figures that hold each obligor in today's grade."""
    if model.program.takes_moves:
        return [
            "The default probabilities at today's risk and in the long run, the correlations and "
            "Basel's formula hold each obligor in its grade. The forecast, the matrices, the term "
            "structure and the provisions follow the moves."
        ] * (months > model.panel.period_months)
    return [
        "If the segments are rating grades, every figure beyond the first year is biased, since it "
        "holds each obligor in today's grade: it can be half of the truth for a good grade, and is "
        "too high for the worst. Give a table of moves, as from `cohort --migrations`."
    ] * (max(12 * years, months) > 12 and could_be_grades(model.panel.segments))
