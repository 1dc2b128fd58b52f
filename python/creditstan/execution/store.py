"""Finished fits on disk, so that a run does only what is missing. It is a cache: safe to clear."""

import io
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from creditstan.arrays import Array
from creditstan.files import cache_folder, write_bytes


class DamagedEntry(Exception):
    pass


class Store:
    """One .npz per key, written atomically: two runs may share a store."""

    def __init__(self) -> None:
        self.folder = cache_folder() / "fits"

    def get(self, key: str) -> dict[str, Array] | None:
        try:
            content = (self.folder / f"{key}.npz").read_bytes()
        except OSError:
            return None
        try:
            # The archive's own checksums catch a flipped byte in an array.
            with np.load(io.BytesIO(content), allow_pickle=False) as entry:
                arrays = dict(entry)
            if arrays.pop("_names").tolist() != [key, *arrays]:
                raise DamagedEntry
        except (OSError, ValueError, EOFError, KeyError, RuntimeError, zipfile.error) as error:
            raise DamagedEntry from error
        return arrays

    def put(self, key: str, arrays: dict[str, Array]) -> None:
        content = io.BytesIO()
        np.savez(content, _names=np.array([key, *arrays]), **arrays)  # type: ignore[arg-type]
        write_bytes(self.folder / f"{key}.npz", content.getvalue())

    def size(self) -> tuple[int, int]:
        """The number of fits, and their bytes."""
        sizes = []
        for path in self._entries():
            with suppress(FileNotFoundError):
                sizes.append(path.stat().st_size)
        return len(sizes), sum(sizes)

    def clear(self) -> None:
        for path in [*self._entries(), *self.folder.glob(".*.part")]:
            path.unlink(missing_ok=True)

    def _entries(self) -> list[Path]:
        return list(self.folder.glob("?" * 64 + ".npz"))
