"""The shape that every command's result shares."""

import html
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from creditstan.document import Aside, IfAny, plain, to_json
from creditstan.files import PathLike, writable_folder, write_bytes, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A table that nobody asked for. It is written only to empty the file of an earlier run.
ABSENT = pd.DataFrame(columns=["segment"])


@dataclass(kw_only=True, repr=False, eq=False)
class Result:
    """A main `table`, `warnings` as sentences, `to_dict()`, `plot()` and `save(folder)`."""

    _stem: ClassVar[str]
    table: Aside[pd.DataFrame]
    warnings: Aside[list[str]]
    method_notes: IfAny[list[str]] = field(
        default_factory=list
    )  # why NUTS served, and not the filter

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return plain(self) | {"warnings": plain(self.warnings)}

    def save(self, folder: PathLike) -> list[Path]:
        """Write the document and the tables into `folder`, and return their paths."""
        home = writable_folder(folder)
        written = [home / f"{self._stem}.json"]
        write_bytes(written[0], f"{to_json(self.to_dict())}\n".encode())
        for name, table in self._tables().items():
            if table is ABSENT and not (home / f"{name}.csv").exists():
                continue
            written.append(home / f"{name}.csv")
            write_csv(written[-1], table)
        return written

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {self._stem: self.table}

    def plot(self) -> "Figure":
        """The result's picture, as a Matplotlib figure."""
        # By name, since the figures know the results and not the other way round.
        return import_module("creditstan.present.pictures").picture(self)

    def _repr_html_(self) -> str:
        texts = [getattr(self, "verdict", ""), *(f"Warning: {w}" for w in self.warnings)]
        paragraphs = [f"<p>{html.escape(text)}</p>" for text in texts if text]
        return "\n".join([self.table.to_html(float_format="{:.4g}".format), *paragraphs])

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(), *(f"Warning: {w}" for w in self.warnings)])
