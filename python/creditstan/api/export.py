"""A program and its data, to run with cmdstanpy, cmdstanr or any other interface."""

from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

from creditstan.api.fit import DEFAULT_MODEL, require_scale
from creditstan.api.loading import read_and_bind
from creditstan.data.overview import clean_table
from creditstan.data.reader import Table
from creditstan.diagnostics import sentences
from creditstan.document import Aside, to_json
from creditstan.files import PathLike, write_bytes
from creditstan.model.task import StanData
from creditstan.options import FitOptions, command
from creditstan.result import Result


@dataclass(kw_only=True, repr=False, eq=False)
class StanInputs(Result):
    """`source` has its includes written out; `data` is all that it declares."""

    _stem = "export"
    model: str
    source: str
    data: Aside[StanData]

    def _more_keys(self) -> dict[str, object]:
        return {"stan_data": self.data}

    def save(self, folder: PathLike) -> list[Path]:
        """Write `<model>.expanded.stan` and `<model>.data.json`."""
        name, home = self.model, Path(folder)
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
    return StanInputs(
        table=clean_table(bound.panel),
        warnings=sentences([*warnings, *task.warnings]),
        model=bound.name,
        source=task.source,
        data=task.data,
    )
