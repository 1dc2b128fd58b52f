"""Opening a file that may be packed with gzip or zip."""

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from creditstan.errors import InputError, Unsettled

MAX_UNPACKED_BYTES = 100 * 2**20
_TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")
_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)


@contextmanager
def opened(path: Path, sheet: str | None) -> Iterator[tuple[IO[bytes], str, str | None]]:
    """The table's bytes, how they were packed if they were, and `sheet` unless that chose them."""
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(path.open("rb"))
            start, packed = file.peek(4)[:4], ""
            if start.startswith(b"\x1f\x8b"):
                file, packed = stack.enter_context(gzip.open(file)), "The file is packed with gzip."
            elif start == b"PK\x03\x04" and zipfile.is_zipfile(path):
                archive = stack.enter_context(zipfile.ZipFile(path))
                if not any(n.startswith("xl/") or n == "content.xml" for n in archive.namelist()):
                    member, sheet = _member(path, archive, sheet)
                    file = stack.enter_context(_extracted(path, archive, member))
                    packed = f"The file {member!r} in the zip is read."
            yield file, packed, sheet
    except _DAMAGED as error:
        raise InputError(f"{path}: the archive is damaged or cut short") from error
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror or error}") from error


def _member(path: Path, archive: zipfile.ZipFile, sheet: str | None) -> tuple[str, str | None]:
    names = [
        name
        for name in archive.namelist()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    if sheet in names:
        return str(sheet), None
    if not names or {"mimetype", "[Content_Types].xml"} & {*names}:
        raise InputError(f"{path}: this is not a readable xlsx workbook, or a zip of a table")
    tables = [name for name in names if name.lower().endswith(_TABLES)]
    # A lone CSV beside text files is the table; those are its notes.
    if len(tables := tables or names) > 1:
        raise Unsettled(
            f"{path}: the zip holds several tables; choose one of "
            f"{', '.join(map(repr, tables[:20]))} with --sheet",
            [["--sheet", name] for name in tables],
        )
    return tables[0], sheet


def _extracted(path: Path, archive: zipfile.ZipFile, member: str) -> IO[bytes]:
    try:
        return archive.open(member)
    except RuntimeError as error:
        raise InputError(
            f"{path}: the zip has a password, or a rare compression; unpack it first"
        ) from error


def refuse_large_workbook(name: str, archive: zipfile.ZipFile) -> None:
    if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
        limit = MAX_UNPACKED_BYTES >> 20
        raise InputError(f"{name}: the workbook unpacks to more than {limit} MB, the limit")
