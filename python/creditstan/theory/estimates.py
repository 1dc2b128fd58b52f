"""The estimates from the data that a prior may name."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from creditstan.data.panel import Panel
from creditstan.errors import InputError
from creditstan.theory.preliminary import Preliminary, preliminary_estimates


class NamedEstimates:
    """Each is computed only when asked for. `weak` lists those that the data could not give."""

    def __init__(self, training: Panel) -> None:
        self._training = training
        self.weak: list[str] = []

    @cached_property
    def _preliminary(self) -> Preliminary:
        return preliminary_estimates(self._training)

    def value(self, entry: Any) -> Any:
        if entry == "probit_rate":
            obligors, defaults = (int(counts.sum()) for counts in self._training.counts())
            return special.ndtri(np.clip(defaults, 0.5, obligors - 0.5) / obligors)
        if not isinstance(entry, str):
            return entry
        name = entry.removesuffix("_se")
        if name not in self._preliminary.estimates:
            raise InputError(f"defaults.toml: {entry!r} is not an estimate that a prior can name")
        if name in self._preliminary.unidentified and name not in self.weak:
            self.weak.append(name)
        return self._preliminary.estimates[name][entry != name]
