"""How often `compare` names a winner between equally good models. Writes false_calls.md."""

from pathlib import Path

import numpy as np
from recording import markdown
from scipy import signal

from creditstan.infer.pointwise import SMALL_DIFFERENCE, Score, is_clear

RUNS, BURN_IN, LEAD = 4000, 200, 4
# What the difference of two Gaussian forecasts' log scores is, when each is off by as much.
DIFFERENCES = {"level": lambda y: y, "spread": lambda y: (y**2 - 1) / np.sqrt(2)}


def called_if_independent(terms):
    gap = abs(terms.sum())
    return gap >= max(SMALL_DIFFERENCE, 2 * np.sqrt(len(terms) * terms.var(ddof=1)))


def main():
    rng, rows = np.random.default_rng(1), []
    for periods in (12, 30, 120):
        for kind, phi in [*(("level", phi) for phi in (0, 0.5, 0.8, 0.95)), ("spread", 0.8)]:
            noise = rng.standard_normal((RUNS, BURN_IN + periods)) * np.sqrt(1 - phi**2)
            terms = DIFFERENCES[kind](signal.lfilter([1], [1, -phi], noise)[:, BURN_IN:])
            ahead = terms + LEAD * terms.sum(axis=1).std() / periods
            shares = {
                "False calls": [is_clear(Score((), row)) for row in terms],
                "If periods were taken as independent": list(map(called_if_independent, terms)),
                "A real lead is called": [is_clear(Score((), row)) for row in ahead],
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
        f"standard deviation. A real lead is one of {LEAD} true standard errors.\n\n"
        + markdown(rows)
    )


if __name__ == "__main__":
    main()
