"""A program and its data, to run with cmdstanpy, cmdstanr or any other interface."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from creditstan.api.fit import DEFAULT_MODEL, require_scale
from creditstan.api.loading import read_and_bind
from creditstan.data.overview import clean_table
from creditstan.data.reader import Table
from creditstan.diagnostics import sentences
from creditstan.files import PathLike, to_json, write_bytes
from creditstan.model.task import StanData
from creditstan.options import FitOptions, command
from creditstan.result import Result


@dataclass(repr=False, eq=False)
class StanInputs(Result):
    """`source` has its includes written out; `data` is all that it declares."""

    _stem = "export"
    table: pd.DataFrame
    source: str
    data: StanData
    warnings: list[str]
    _record: dict[str, Any]

    def save(self, folder: PathLike) -> list[Path]:
        """Write `<model>.expanded.stan` and `<model>.data.json`."""
        name, home = self._record["model"], Path(folder)
        written = [home / f"{name}.expanded.stan", home / f"{name}.data.json"]
        for path, text in zip(written, (self.source, to_json(self.data)), strict=True):
            write_bytes(path, text.encode())
        return written


@command
def export(
    data: Table,
    model: PathLike = DEFAULT_MODEL,
    *,
    prior_scale: float = 1.0,
    **options: Unpack[FitOptions],
) -> StanInputs:
    """The Stan source and data that `fit` would run.

    Args:
        data: A default history: a path, a DataFrame, or the name of a bundled example.
        model: A bundled model's name, or a Stan file.
        prior_scale: Widen the priors by this factor.
    """
    (bound,), warnings = read_and_bind(data, model, options)
    require_scale(bound, prior_scale)
    task = bound.task(scale=prior_scale)
    record = {"model": bound.name, "source": task.source, "stan_data": task.data}
    table = clean_table(bound.panel)
    return StanInputs(table, task.source, task.data, sentences([*warnings, *task.warnings]), record)
