"""Whether an answer survives another prior that is just as defensible."""

from dataclasses import replace

import numpy as np
import pandas as pd

from creditstan.model.binding import Model
from creditstan.model.defaults import default_priors

MOVED = 2


def alternative(model: Model) -> tuple[Model, str] | None:
    """The model under its `[alternatives]`, and the options that give it; None if there is none."""
    priors, used = default_priors(model.program, "alternatives"), model.task().priors
    if all(used[name] == np.ravel(numbers).tolist() for name, numbers in priors.items()):
        return None
    options = [f"--prior {name}={','.join(map(str, np.ravel(v)))}" for name, v in priors.items()]
    overrides = {**model.overrides, **{f"{model.name}.{name}": v for name, v in priors.items()}}
    return replace(model, overrides=overrides), " ".join(options)


def moved(own: pd.DataFrame, other: pd.DataFrame) -> list[str]:
    """The parameters of two summaries whose median or an end differs by more than MOVED times."""
    ratios = (own / other)[["low", "median", "high"]]
    return [name for name in own.index if not ratios.loc[name].between(1 / MOVED, MOVED).all()]


def alternative_warnings(own: pd.DataFrame, other: pd.DataFrame, options: str) -> list[str]:
    def described(table: pd.DataFrame, name: str) -> str:
        return "{median:.2g} ({low:.2g} to {high:.2g})".format(**table.loc[name])

    cases = [
        f"{n} is {described(own, n)}, against {described(other, n)}" for n in moved(own, other)
    ]
    if not cases:
        return []
    return [
        f"The prior sets this answer: {', and '.join(cases)} with {options}, which is as "
        "defensible; quote both."
    ]
