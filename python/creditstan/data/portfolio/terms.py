"""A loan's stage, and how it is repaid."""

from collections.abc import Mapping, Sequence
from re import fullmatch

import numpy as np

from creditstan.arrays import Array
from creditstan.data.columns import Columns
from creditstan.data.names import spelled_out

_, LIFETIME, DEFAULTED = STAGES = 1, 2, 3
AMORTISATIONS = "bullet", "linear", "annuity"
BULLET, LINEAR, ANNUITY = range(3)
_WORDS = {
    "stage": {rf"(stage |s)? ?{stage}": stage for stage in STAGES},
    "amortisation": {
        "bullet|interest only": BULLET,
        "linear|straight line": LINEAR,
        "annuity|french": ANNUITY,
    },
}
TERMS = tuple(_WORDS)
_ALLOWED = {"stage": "1, 2 or 3", "amortisation": "bullet, linear or annuity"}
_WITHOUT = {"stage": "every row is in stage 1", "amortisation": "no loan is repaid until its end"}


def read_terms(columns: Columns, roles: Mapping[str, int], rows: list[int]) -> dict[str, Array]:
    """A row that has defaulted needs no amortisation."""
    found = dict[str, Array]()
    for role in (role for role in TERMS if role in roles):
        needed = found.get("stage", np.ones(len(rows))) != DEFAULTED
        own = _term(columns, role, roles[role], np.compress(needed, rows).tolist())
        if own is not None:
            found[role] = np.zeros(len(rows), int)
            found[role][needed] = own
    return found


def _term(columns: Columns, role: str, column: int, rows: Sequence[int]) -> Array | None:
    """None, with a warning, for a column that has only the name of one and was not asked for."""
    cells, codes = [columns.grid.cell(row, column) for row in rows], {}
    for cell in dict.fromkeys(cells):
        words = spelled_out(str(cell).removesuffix(".0"))
        found = [code for shape, code in _WORDS[role].items() if fullmatch(shape, words)]
        if found:
            codes[cell] = found[0]
            continue
        cause = f"the {role} {cell!r} must be {_ALLOWED[role]}"
        error = columns.grid.error(cause, rows[cells.index(cell)])
        if role in columns.named:
            raise error
        columns.grid.warnings.append(f"{error}. So the column is not used, and {_WITHOUT[role]}.")
        del columns.roles[column]
        return None
    return np.array([codes[cell] for cell in cells])
