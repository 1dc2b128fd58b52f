"""A table's columns, and the one role that each has been given so far."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from creditstan.data.cells import Grid
from creditstan.data.header import ROWS_TO_LOOK_AT, find_header
from creditstan.data.names import USUAL_NAMES, first_few, is_summary, simplified
from creditstan.data.numbers import is_missing, parse_number
from creditstan.data.workbooks import Unsaved
from creditstan.errors import InputError

NAMEABLE = ("period", "segment", "obligors", "defaults", "rate")


class Columns:
    """Columns are known by their index. `named` holds the user's choices, by role."""

    def __init__(self, grid: Grid, named: Mapping[str, str], header_row: int | None = None) -> None:
        self.grid, self.row = grid, header_row or find_header(grid, named)
        self.named = {r: n for r, n in named.items() if not (r == "segment" and grid.turned)}
        self.headers = [" ".join(str(cell).split()) for cell in grid.rows[self.row]]
        self.names = [simplified(header) for header in self.headers]
        self.indices = range(len(self.headers))
        self.roles: dict[int, str] = {}
        self.body = [n for n, row in grid.rows.items() if n > self.row and len(row) > 1]
        for (role, name), (other, same) in itertools.combinations(self.named.items(), 2):
            if self.called(name) and self.called(name) == self.called(same):
                raise self.error(f"{name!r} cannot be both the {role} and the {other}")

    def listed(self, columns: Iterable[int]) -> str:
        return first_few([repr(self.headers[column]) for column in columns], 12)

    def called(self, name: str) -> list[int]:
        """By header, or else by place: #3 is the third."""
        wanted = " ".join(str(name).split()).casefold()
        found = [i for i, header in enumerate(self.headers) if header.casefold() == wanted]
        return found or [i for i in self.indices if wanted == f"#{i + 1}"]

    def require(self, name: str, role: str = "rate") -> int:
        found = self.called(name)
        if not found:
            everything = self.listed(self.indices)
            raise self.error(f"no column is called {name!r}; there are {everything}")
        return self._only(found, role)

    def declined(self, role: str) -> bool:
        """The name `none` says that no column has this role."""
        return self.named.get(role, "").casefold() == "none" and not self.called("none")

    def free(self) -> list[int]:
        claimed = {i for name in self.named.values() for i in self.called(name)}
        return [i for i in self.indices if i not in claimed and i not in self.roles]

    def take(self, role: str, *columns: int | None) -> None:
        taken = {column: role for column in columns if column is not None}
        for row in self.body if self.grid.unsaved else ():
            for cell in (self.grid.cell(row, column) for column in taken):
                if isinstance(cell, Unsaved) and not any(map(is_summary, self.grid.rows[row])):
                    raise self.grid.error(cell.cause, row)
        self.roles |= taken

    def usual(self, role: str) -> list[int]:
        return [i for i in self.free() if self.names[i] in USUAL_NAMES[role]]

    def find(self, role: str, among: Sequence[int] | None = None) -> int | None:
        """The column that the user named, or else the one `among` those with a usual name."""
        if role in self.named:
            return None if self.declined(role) else self.require(self.named[role], role)
        usual = self.usual(role) if among is None else among
        # The clean table's own name wins, then words over single letters, which may be grades.
        found = [i for i in usual if self.names[i] == role] or list(usual)
        found = [i for i in found if len(self.names[i]) > 1] or found
        if not found or role not in NAMEABLE:
            return min(found, key=lambda i: self.names[i] not in ("month", "monat"), default=None)
        chosen = self._only(found, role)
        if len(usual) > 1 and (self.names[chosen] != role or role == "rate"):
            self.grid.warnings.append(
                f"{self.listed([chosen])} is read as the {role}, and not "
                f"{self.listed(i for i in usual if i != chosen)}; --{role}-column chooses."
            )
        return chosen

    def _only(self, found: Sequence[int], role: str) -> int:
        if len(found) > 1 and len({self.headers[i].casefold() for i in found}) == 1:
            raise self.error(
                f"{len(found)} columns are called {self.headers[found[0]]!r}; choose one by "
                f"its place, as in --{role}-column '#{found[0] + 1}'"
            )
        if len(found) > 1:
            raise self.doubt(f"{self.listed(found)} could each be the {role}", role, found)
        return found[0]

    def affixed(self, role: str) -> list[tuple[int, str]]:
        """Columns like D_SG or 'SG defaults', each with its segment."""
        word, gap = "|".join(USUAL_NAMES[role]), r"[\s_.:-]+"
        shape = re.compile(rf"(?:{word}){gap}(.+)|(.+?){gap}(?:{word})", re.I)
        matches = [(i, shape.fullmatch(h)) for i, h in enumerate(self.headers)]
        return [(i, m[1] or m[2]) for i, m in matches if m and i not in self.roles]

    def cells(self, column: int, most: int | None = ROWS_TO_LOOK_AT) -> list[Any]:
        cells = (self.grid.cell(row, column) for row in self.body)
        return list(itertools.islice((cell for cell in cells if not is_missing(cell)), most))

    def numbers(self, column: int) -> list[float]:
        """Roughly: the decimal mark is not settled yet."""
        readings = (
            [parse_number(cell, mark, grouped=False) for mark in ".,"]
            for cell in self.cells(column, None)
        )
        return [p if p is not None else c for p, c in readings if (p, c) != (None, None)]  # type: ignore[misc]

    def is_whole(self, column: int) -> bool:
        return not any(number % 1 for number in self.numbers(column))

    def mostly(self, column: int, test: Callable[[Any], Any]) -> bool:
        cells = self.cells(column)
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2

    def error(self, cause: str, choices: Sequence[Sequence[str]] = ()) -> InputError:
        return self.grid.error(cause, self.row, choices)

    def doubt(self, cause: str, role: str, candidates: Sequence[int]) -> InputError:
        """Says what is understood so far, and offers each candidate for the role."""
        known = ", ".join(f"{self.headers[i]!r} as {what}" for i, what in self.roles.items())
        return self.error(
            f"{cause}{f' (read so far: {known})' * bool(known)}; name it with --{role}-column",
            [[f"--{role}-column", self.headers[i]] for i in candidates if self.headers[i]],
        )
