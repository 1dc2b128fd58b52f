"""How large one of many fits needs to be, for the one figure that it serves."""

from dataclasses import replace

from creditstan.diagnostics import WIDER_PRIORS, Serves
from creditstan.model.task import Task

# A shorter series has longer tails, and is cheap, so its main fits keep their full size.
_LONG = 100
_MAIN = (Serves.POSTERIOR, Serves.FORECAST, Serves.EVIDENCE)
_WARMUP = 150  # for an engine with no pilot: the least in which Stan adapts its metric
# Chains, and draws of each.
_SIZES = {
    Serves.POSTERIOR: (2, 800),
    **dict.fromkeys(WIDER_PRIORS, (2, 800)),
    Serves.LFO: (2, 600),
    Serves.WIDER_LFO: (2, 300),
    Serves.LOO: (1, 400),
    Serves.WBIC: (2, 500),
    Serves.EVIDENCE: (2, 200),
}
# Where each draw has many futures.
_SIZES_WITH_FUTURES = {
    Serves.FORECAST: (2, 900),
    **dict.fromkeys(WIDER_PRIORS, (2, 900)),
    Serves.TERM_STRUCTURE: (2, 400),
    Serves.BACKTEST: (1, 400),
}


def sizes_to_try(task: Task, serves: Serves | None = None) -> list[Task]:
    """A small fit, where that may do, and then the task as it is, in case its chains mix slowly."""
    sizes = _SIZES_WITH_FUTURES if task.data.get("futures") else _SIZES
    serves = serves or task.name.serves
    size = sizes.get(serves)
    in_full = task.periods < _LONG and (serves in _MAIN or task.settings.thin > 1)
    if not task.settings.sized or in_full or size is None:
        return [task]
    chains = 2 if task.segments else size[0]  # a joint fit has many more parameters to pass
    small = replace(task.settings, chains=chains, warmup=_WARMUP, draws=size[1], piloted=True)
    # A backtest has many fits, so the few that fall just short should not cost ten times as much.
    middle = [replace(small, chains=2, draws=2 * size[1])] * (serves == Serves.BACKTEST)
    return [*(replace(task, settings=settings) for settings in (small, *middle)), task]
