"""How large one of many fits needs to be, for the one figure that it serves."""

from dataclasses import replace

from creditstan.diagnostics import Serves
from creditstan.model.task import Task

# A shorter series is cheap at any size.
_LONG = 100
_WARMUP = 150  # the least in which Stan adapts its metric
# Chains, and draws of each. The evidence and leave-future-out need the full size: with fewer draws
# the first is noisier, and the second refits more often.
_SIZES = {Serves.LOO: (2, 300), Serves.WBIC: (2, 200)}
# Where each draw has many futures.
_SIZES_WITH_FUTURES = {
    Serves.FORECAST: (2, 900),
    Serves.SENSITIVITY: (2, 900),
    Serves.BACKTEST: (1, 400),
}


def sizes_to_try(task: Task) -> list[Task]:
    """A small fit, where that may do, and then the task as it is, in case its chains mix slowly."""
    sizes = _SIZES_WITH_FUTURES if task.data.get("futures") else _SIZES
    if not task.settings.sized or task.periods < _LONG or task.name.serves not in sizes:
        return [task]
    chains, draws = sizes[task.name.serves]
    small = replace(task.settings, chains=chains, warmup=_WARMUP, draws=draws)
    return [replace(task, settings=small), task]
