"""How often `compare` names a winner between equally good models. Writes false_calls.md."""

from pathlib import Path

import numpy as np
from recording import markdown
from scipy import signal

from creditstan.infer.pointwise import SMALL_DIFFERENCE, Score, is_clear

RUNS, BURN_IN, LEADS = 4000, 200, (4, 8)
# What the difference of two Gaussian forecasts' log scores is, when each is off by as much.
DIFFERENCES = {
    "level": lambda y, rng: y,
    "spread": lambda y, rng: (y**2 - 1) / np.sqrt(2),
    "level, with noise": lambda y, rng: (y + rng.standard_normal(y.shape)) / np.sqrt(2),
}
CASES = [("level", phi) for phi in (0, 0.5, 0.8, 0.95)]
CASES += [("spread", 0.8), ("level, with noise", 0.95)]


def called_if_independent(terms):
    gap = abs(terms.sum())
    return gap >= max(SMALL_DIFFERENCE, 2 * np.sqrt(len(terms) * terms.var(ddof=1)))


def main():
    rng, rows = np.random.default_rng(1), []
    for periods in (12, 30, 120):
        for kind, phi in CASES:
            noise = rng.standard_normal((RUNS, BURN_IN + periods)) * np.sqrt(1 - phi**2)
            terms = DIFFERENCES[kind](signal.lfilter([1], [1, -phi], noise)[:, BURN_IN:], rng)
            error = terms.sum(axis=1).std() / periods
            shares = {
                "False calls": [is_clear(Score((), row)) for row in terms],
                "If periods were taken as independent": list(map(called_if_independent, terms)),
            } | {
                f"A lead of {lead} is called": [
                    is_clear(Score((), row + lead * error)) for row in terms
                ]
                for lead in LEADS
            }
            rows.append(
                {"Periods": periods, "Forecasts differ in": kind, "Persistence": phi}
                | {name: f"{np.mean(calls):.0%}" for name, calls in shares.items()}
            )
    (Path(__file__).parent / "false_calls.md").write_text(
        "# False calls between equally good models\n\nWritten by `make coverage`. Each row is "
        f"{RUNS:,} simulated comparisons. The outcome is a Gaussian AR(1) with the persistence "
        "shown. Two forecasts ignore that persistence, and are equally wrong in opposite "
        "directions, so any winner is a false call. Their scores differ by 1 a period, as a "
        "standard deviation; with noise, half of that variance is independent. A real lead is "
        "counted in true standard errors.\n\n" + markdown(rows)
    )


if __name__ == "__main__":
    main()
