"""Finished work on disk, so that a run does only what is missing. It is a cache: safe to clear."""

import hashlib
import io
import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from creditstan.arrays import Array
from creditstan.errors import InputError
from creditstan.files import cache_folder, remove_abandoned, write_bytes

_DEFAULT_GIGABYTES = 2
_CHECKSUM_BYTES = 32
_WRITTEN_BETWEEN_TRIMS = 0.05  # of the limit, since a trim looks at every entry


class DamagedEntry(Exception):
    pass


class Store:
    """One file per key: an .npz, then a checksum of the key and those bytes.

    Runs may share a store with no lock. A file appears whole or not at all, and one that another
    run removes is only computed again.
    """

    def __init__(self, name: str = "fits") -> None:
        self.folder, self.limit = cache_folder() / name, _limit()
        self._written = 0

    def get(self, key: str) -> dict[str, Array] | None:
        path = self.folder / f"{key}.npz"
        try:
            content = path.read_bytes()
        except OSError:
            return None
        archive = content[:-_CHECKSUM_BYTES]
        if content[-_CHECKSUM_BYTES:] != _checksum(key, archive):
            raise DamagedEntry
        with suppress(OSError):  # many file systems do not record a read themselves
            os.utime(path, ns=(time.time_ns(), path.stat().st_mtime_ns))
        with np.load(io.BytesIO(archive), allow_pickle=False) as entry:
            return dict(entry)

    def put(self, key: str, arrays: dict[str, Array]) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)  # type: ignore[arg-type]
        archive = buffer.getvalue()
        if len(archive) < self.limit:
            write_bytes(self.folder / f"{key}.npz", archive + _checksum(key, archive))
            self._written += len(archive)
        if self._written > _WRITTEN_BETWEEN_TRIMS * self.limit:
            self.trim()

    def trim(self, limit: int | None = None) -> None:
        """Remove what killed runs left, and the least recently used entries beyond the limit."""
        self._written, room = 0, self.limit if limit is None else limit
        remove_abandoned(self.folder)
        for path, status in sorted(self._entries(), key=lambda entry: -entry[1].st_atime_ns):
            room -= status.st_size
            if room < 0 or limit == 0:
                with suppress(OSError):
                    path.unlink()

    def size(self) -> tuple[int, int]:
        """The number of entries, and their bytes."""
        sizes = [status.st_size for _, status in self._entries()]
        return len(sizes), sum(sizes)

    def _entries(self) -> list[tuple[Path, os.stat_result]]:
        found = []
        for path in self.folder.glob("?" * 64 + ".npz"):
            with suppress(OSError):
                found.append((path, path.stat()))
        return found


def _checksum(key: str, archive: bytes) -> bytes:
    return hashlib.sha256(key.encode() + archive).digest()


def _limit() -> int:
    text = os.environ.get("CREDITSTAN_STORE_GB") or str(_DEFAULT_GIGABYTES)
    with suppress(ValueError, OverflowError):
        if float(text) >= 0:
            return int(float(text) * 1e9)
    raise InputError(f"CREDITSTAN_STORE_GB must be gigabytes, such as 0.5, not {text!r}")
