"""A few columns of a long table, each as its distinct values and a code for every row.

The first rows go through the usual reader, which finds the header and how the text is written.
Arrow then streams the rest, so that no row ever becomes a Python object.
"""

import io
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from csv import reader as csv_reader
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv, parquet

from creditstan.arrays import Array
from creditstan.data.archives import opened
from creditstan.data.cells import WORKBOOKS, Grid, decoded, frame_cells, text_cells
from creditstan.data.columns import Columns
from creditstan.data.header import header_of_records
from creditstan.data.reader import Table, table_cells
from creditstan.options import ReadOptions

MAX_RECORDS = 30_000_000
_HEAD_ROWS, _HEAD_BYTES, _BLOCK_BYTES = 2000, 2**18, 2**22
_NO_ID = ["NaN", "nan", "n/a", "N/A", "#N/A", "NULL", "null", "None", "#REF!", "#DIV/0!"]
_MOST_DISTINCT = 200_000


class Coded(NamedTuple):
    values: pa.Array
    codes: Array

    def mapped(self, function: Callable[[str], Any]) -> Array:
        """A value for every row, from one call for each distinct cell."""
        return np.array([function(value) for value in self.values.to_pylist()])[self.codes]


@dataclass
class RecordTable:
    """`columns` describes the first rows, and `batches` gives the chosen columns of them all."""

    columns: Columns
    batches: Callable[[Sequence[int]], Iterable[Sequence[pa.Array]]]

    def load(self, roles: dict[str, int]) -> dict[str, Coded]:
        grid, rows = self.columns.grid, 0
        chosen, parts = sorted(set(roles.values())), {role: [] for role in roles}  # type: ignore[var-annotated]
        try:
            for batch in self.batches(chosen):
                if (rows := rows + len(batch[0])) > MAX_RECORDS:
                    raise grid.error(f"there are more than {MAX_RECORDS:,} records, the limit")
                for role, column in roles.items():
                    parts[role].append(_encoded(batch[chosen.index(column)], role))
            if not rows:
                raise self.columns.error("there are no data under the header")
            found = {role: _unified(parts.pop(role)) for role in roles}
        except pa.ArrowException as error:
            raise grid.error(
                f"this is not a readable table ({str(error).splitlines()[0]})"
            ) from error
        pa.default_memory_pool().release_unused()
        for role, coded in found.items():
            if role != "id" and len(coded.values) > _MOST_DISTINCT:
                raise self.columns.error(
                    f"{self.columns.listed([roles[role]])} has {len(coded.values):,} different "
                    f"values, too many for the {role}"
                )
        return found


def _encoded(cells: pa.Array, role: str) -> pa.Array:
    """As trimmed text. A time of day is dropped, or every date would be distinct."""
    if pa.types.is_timestamp(cells.type):
        cells = compute.local_timestamp(cells).cast(pa.date32())
    coded = compute.dictionary_encode(cells.cast(pa.string()).fill_null(""))
    texts = compute.utf8_trim_whitespace(coded.dictionary)
    if role == "id":  # such a mark would join many obligors into one
        texts = compute.utf8_normalize(texts, "NFKC")
        texts = compute.if_else(compute.is_in(texts, pa.array(_NO_ID)), "", texts)
    elif role not in ("state", "segment"):
        texts = compute.replace_substring_regex(texts, r"[T ]+\d\d?:\d\d.*$", "")
    again = compute.dictionary_encode(texts)
    return pa.DictionaryArray.from_arrays(again.indices.take(coded.indices), again.dictionary)


def _unified(parts: list[pa.Array]) -> Coded:
    chunks = pa.chunked_array(parts).unify_dictionaries().chunks
    return Coded(chunks[0].dictionary, np.concatenate([chunk.indices for chunk in chunks]))


def record_table(data: Table, options: ReadOptions) -> RecordTable:
    named = options.get("columns") or {}
    if isinstance(data, pd.DataFrame):
        frame = data.reset_index(drop=data.index.names == [None], allow_duplicates=True)
        return RecordTable(
            Columns(frame_cells(frame.head(_HEAD_ROWS)), named, 1),
            lambda chosen: [[_from_pandas(frame.iloc[:, i]) for i in chosen]],
        )
    if isinstance(data, str | os.PathLike):
        path, sheet = Path(data).expanduser(), options.get("sheet")
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise Grid(str(path)).error("the records are read twice, so give a file, not a pipe")
        with opened(path, sheet) as (file, packed, left):
            head = file.read(_HEAD_BYTES)
        if head.startswith(b"PAR1") and not packed:
            return _parquet_table(path, named)
        if not head.startswith((b"PAR1", *WORKBOOKS)) and left is None:
            return _text_table(path, head, options)
    grid = table_cells(data, options)
    columns = Columns(grid, named, header_of_records(grid))
    rows = [row for row in grid.rows if row > columns.row]
    return RecordTable(
        columns, lambda chosen: [[_as_text(grid.cell(n, i) for n in rows) for i in chosen]]
    )


def _as_text(cells: Iterable[Any]) -> pa.Array:
    texts = (str(c).removesuffix(".0") if isinstance(c, float) else str(c) for c in cells)
    return pa.array(texts, pa.string())


def _from_pandas(column: pd.Series) -> pa.Array:
    codes, values = pd.factorize(column)
    if isinstance(values, pd.DatetimeIndex):
        values = values.strftime("%Y-%m-%d")
    return _as_text([*values, ""]).take(np.where(codes < 0, len(values), codes))


def _parquet_table(path: Path, named: Any) -> RecordTable:
    try:
        file = parquet.ParquetFile(path)
        head = next(file.iter_batches(_HEAD_ROWS), None) or file.schema_arrow.empty_table()
    except (pa.ArrowException, OSError) as error:
        raise Grid(str(path)).error("this is not a readable Parquet file") from error
    names = head.schema.names

    def batches(chosen: Sequence[int]) -> Iterator[list[pa.Array]]:
        for batch in file.iter_batches(2**18, columns=[names[i] for i in chosen]):
            yield [batch[names[i]] for i in chosen]

    grid = frame_cells(head.to_pandas(ignore_metadata=True), str(path))
    return RecordTable(Columns(grid, named, 1), batches)


class _AsUtf8(io.RawIOBase):
    """Also counts the lines, to tell whether an open quotation mark has swallowed any."""

    def __init__(self, text: IO[str]) -> None:
        self._text, self.lines, self.garbled, self._closed_line = text, 0, False, True

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        chunk = self._text.read(size // 4 if size > 0 else -1)  # UTF-8 takes up to four bytes
        self.lines += chunk.count("\n") + (not chunk and not self._closed_line)
        self._closed_line = chunk[-1:] in ("", "\n")
        self.garbled |= "\ufffd" in chunk
        return chunk.encode()


def _text_table(path: Path, head: bytes, options: ReadOptions) -> RecordTable:
    grid = Grid(str(path))
    if len(head) == _HEAD_BYTES:  # not within a character, in any of the encodings
        head = head[: next((n for n in range(len(head) - 4, 0, -4) if head[n] < 128), None)]
    text_cells(grid, decoded(grid, head, options.get("encoding")))
    columns = Columns(grid, options.get("columns") or {}, header_of_records(grid))
    return RecordTable(columns, lambda chosen: _text_batches(path, columns, chosen, options))


def _text_batches(
    path: Path, columns: Columns, chosen: Sequence[int], options: ReadOptions
) -> Iterator[list[pa.Array]]:
    grid, rows, ragged = columns.grid, 0, itertools.count()

    def skip(row: Any) -> str:
        next(ragged)
        return "skip"

    with opened(path, options.get("sheet")) as (file, _, _):
        text = io.TextIOWrapper(file, grid.encoding, errors="replace")  # type: ignore[type-var]
        header = next(itertools.islice(text, columns.row - 1, None))
        # The grid has dropped any empty names at the end.
        width = len(next(csv_reader([header], delimiter=grid.delimiter or ",")))
        names, stream = [str(i) for i in chosen], _AsUtf8(text)
        for batch in csv.open_csv(
            stream,
            csv.ReadOptions(
                use_threads=False,
                block_size=_BLOCK_BYTES,
                column_names=list(map(str, range(width))),
            ),
            csv.ParseOptions(
                delimiter=grid.delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=skip,
            ),
            csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pa.string())
            ),
        ):
            rows += len(batch)
            yield batch.columns
    if skipped := next(ragged):
        grid.warnings.append(
            f"{skipped:,} row(s) are left out, since they do not have the header's {width} columns."
        )
    if inside := stream.lines - rows - skipped:
        grid.warnings.append(
            f"{inside:,} line(s) lie within quoted cells. If a quotation mark was left open, "
            "their records are lost."
        )
    if stream.garbled:
        grid.warnings.append(f"Some text is not valid {grid.encoding}; see --encoding.")
