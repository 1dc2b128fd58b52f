"""The estimates from the data that a prior may name."""

import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from creditstan.arrays import Array
from creditstan.data.panel import Panel
from creditstan.errors import InputError
from creditstan.theory.preliminary import Preliminary, preliminary_estimates

_ESTIMATED: dict[str, Preliminary] = {}  # each of a model's many tasks asks for the same


class NamedEstimates:
    """Each is computed only when asked for. `weak` lists those that the data could not give."""

    def __init__(self, training: Panel) -> None:
        self._training = training
        self.weak: list[str] = []

    @cached_property
    def _preliminary(self) -> Preliminary:
        if (key := self._training.fingerprint()) not in _ESTIMATED:
            _ESTIMATED[key] = preliminary_estimates(self._training)
        return _ESTIMATED[key]

    @cached_property
    def _eigenvectors(self) -> Array:
        """Of the rates' correlations, as columns: the leading first, each summing above 0."""
        correlation = np.nan_to_num(pd.DataFrame(self._training.segment_rates).corr().to_numpy())
        np.fill_diagonal(correlation, 1)
        vectors = np.linalg.eigh(correlation)[1][:, ::-1]
        return vectors * np.where(vectors.sum(axis=0) < 0, -1, 1)

    def value(self, entry: Any, segment: int | None = None) -> Any:
        """Of one segment, or of all together. One with no counts takes the others' rate."""
        if not isinstance(entry, str):
            return entry
        if entry == "probit_rate":
            own = self._training
            if segment is not None and own.mask[:, segment].any():
                own = own.select([own.segments[segment]])
            if own.rate_basis:
                return special.ndtri(np.nanmean(own.rate).clip(*own.rate_limits))
            obligors, defaults = (int(counts.sum()) for counts in own.counts())
            return special.ndtri(np.clip(defaults, 0.5, obligors - 0.5) / obligors)
        if segment is not None and (rank := re.fullmatch(r"eigenvector_([1-9]\d*)", entry)):
            return self._eigenvectors[segment, int(rank[1]) - 1 : int(rank[1])].sum()
        if self._training.rate_basis:
            raise InputError(f"defaults.toml: the estimate {entry!r} needs counts, not rates")
        name = entry.removesuffix("_se")
        if name not in self._preliminary.estimates:
            raise InputError(f"defaults.toml: {entry!r} is not an estimate that a prior can name")
        if name in self._preliminary.unidentified and name not in self.weak:
            self.weak.append(name)
        return self._preliminary.estimates[name][entry != name]
