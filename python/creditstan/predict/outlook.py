"""What one fit that runs into the future says: the cohort's defaults, and the risk's level."""

from dataclasses import dataclass

import numpy as np

from creditstan.arrays import Array
from creditstan.infer.engines.draws import Draws
from creditstan.model.contract import LONG_RUN_OUTPUTS
from creditstan.model.task import Task
from creditstan.predict.stationary import long_run_draws
from creditstan.predict.tail import cohort_defaults
from creditstan.theory import paths


@dataclass(frozen=True)
class Outlook:
    """Of a fit whose last `future` periods lie ahead; the horizon is the first `size` of them.

    `today` is the last observed period's default probability, were it to hold for the horizon.
    """

    future: int
    size: int
    cohort: int

    def __call__(self, task: Task, draws: Draws) -> dict[str, Array]:
        rng = np.random.default_rng(task.settings.seed)
        past = draws.pooled("pd")[:, : -self.future]
        law = {name: draws.pooled(name) for name in LONG_RUN_OUTPUTS if name in draws.variables}
        long_run, from_history = long_run_draws(law, past, self.size)
        held = np.repeat(past[:, -1:], self.size, axis=1)
        return {
            "cumulative": cohort_defaults(draws, self.future, self.cohort, rng),
            "today": paths.survival_blocks(held, self.size)[:, 0],
            "from_history": np.array(from_history),
            "long_run": long_run["default_probability"],
            "asset_correlation": long_run["asset_correlation"],
        }
