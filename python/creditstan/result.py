"""The shape that every command's result shares."""

from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from creditstan.files import PathLike, plain, to_json, writable_folder, write_bytes, write_csv


class Result:
    """A main `table`, `warnings` as sentences, `to_dict()` and `save(folder)`."""

    _stem: ClassVar[str]
    table: pd.DataFrame
    warnings: list[str]
    _record: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return plain({**self._document(), "warnings": self.warnings})

    def save(self, folder: PathLike) -> list[Path]:
        """Write the document and the tables into `folder`, and return their paths."""
        home = writable_folder(folder)
        written = [home / f"{self._stem}.json"]
        write_bytes(written[0], f"{to_json(self.to_dict())}\n".encode())
        for name, table in self._tables().items():
            written.append(home / f"{name}.csv")
            write_csv(written[-1], table)
        return written

    def _document(self) -> dict[str, Any]:
        return self._record

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {self._stem: self.table}

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(), *(f"Warning: {w}" for w in self.warnings)])
