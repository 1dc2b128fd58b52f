"""What every study returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import pandas as pd
from matplotlib.figure import Figure

from creditstan.document import Aside, IfAny, Inline, records
from creditstan.errors import InputError
from creditstan.files import PathLike, write_bytes
from creditstan.infer.provenance import Provenance
from creditstan.present.style import png
from creditstan.result import Result


@dataclass(kw_only=True, repr=False, eq=False)
class Study(Result):
    """`findings` are sentences computed from the results. `table` is the first of `tables`."""

    _stem = "study"
    provenance: Inline[Provenance]
    models: IfAny[list[str] | None] = None
    failed: IfAny[list[str] | None] = None
    replications: IfAny[int | None] = None
    findings: list[str]
    tables: Annotated[dict[str, pd.DataFrame], lambda each: {n: records(each[n]) for n in each}]
    figures: Aside[dict[str, Figure]]
    table: Aside[pd.DataFrame] = field(init=False)

    def __post_init__(self) -> None:
        self.table = next(iter(self.tables.values()))

    def _tables(self) -> dict[str, pd.DataFrame]:
        return self.tables

    def save(self, folder: PathLike) -> list[Path]:
        """Write study.json, each table as CSV and each figure as PNG."""
        written = super().save(folder)
        for name, figure in self.figures.items():
            written.append(Path(folder) / f"{name}.png")
            write_bytes(written[-1], png(figure))
        return written


def protocols(choice: str) -> list[str]:
    """A paper's questionable protocol is offered as `paper`, beside the sound `default`."""
    if choice not in ("default", "paper", "both"):
        raise InputError(f"--protocol must be default, paper or both, not {choice!r}")
    return ["default", "paper"] if choice == "both" else [choice]
