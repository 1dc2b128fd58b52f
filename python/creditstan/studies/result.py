"""What every study returns."""

from collections.abc import Sequence
from dataclasses import InitVar, dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from creditstan.diagnostics import Notice, sentences
from creditstan.errors import InputError
from creditstan.files import PathLike, write_bytes
from creditstan.present.style import png
from creditstan.result import Result


@dataclass(repr=False, eq=False)
class Study(Result):
    """`findings` are sentences computed from the results. `table` is the first of `tables`."""

    _stem = "study"
    findings: list[str]
    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure]
    notices: InitVar[Sequence[Notice]]
    _record: dict[str, Any]

    def __post_init__(self, notices: Sequence[Notice]) -> None:
        self.table = next(iter(self.tables.values()))
        self.warnings = sentences(notices)

    def _document(self) -> dict[str, Any]:
        tables = {name: table.to_dict("records") for name, table in self.tables.items()}
        return {**self._record, "findings": self.findings, "tables": tables}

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
