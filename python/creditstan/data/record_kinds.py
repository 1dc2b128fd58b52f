"""Telling a table of single obligors, loans or events from a history by period."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from creditstan.data.columns import Columns
from creditstan.data.names import CLEAN_TABLE, spelled_out
from creditstan.data.numbers import is_number
from creditstan.data.periods import as_day, is_regular
from creditstan.errors import InputError, shell_words

RATINGS, LOANS, EVENTS = "rating history", "loan tape", "list of events"
OBLIGOR_WORDS = "client|customer|obligor|borrower|issuer|counterparty|firm|company"
_ENTITY = f"{OBLIGOR_WORDS}|loan|account|contract"
_SHAPES = {
    "id": rf"({_ENTITY}|bank|entity)? ?(id|key|no|nr|number|ref|name)?|cert|charter|isin|cusip|lei",
    "state": r"(\w+ )?(rating|grade|status|stage)( grade| class)?|state|default(ed| flag)?",
    "outcome": r"(\w+ )?status|outcome|(is )?(default|defaulted|bad)( flag| ind| indicator)?",
    "start": r".*(start|orig|issue|open|grant|disburs|begin|funded|booked).*",
    "end": r".*(\bend|clos|exit|matur|repaid|paid ?off|payoff|terminat).*",
    "default": r".*(default|(charge|write|written) ?off).*",
}


class Records(NamedTuple):
    """What a table is, and the column that seems to have each of that kind's roles."""

    kind: str
    roles: dict[str, int]


def called_like(columns: Columns, role: str, among: Iterable[int]) -> list[int]:
    headers, shape = columns.headers, _SHAPES[role]
    return [i for i in among if headers[i] and re.fullmatch(shape, spelled_out(headers[i]))]


def date_columns(columns: Columns) -> list[int]:
    """A bare number is a date only under a name that says so."""
    timely = [i for role in ("start", "end") for i in called_like(columns, role, columns.indices)]
    serial = [i for i in timely if not re.search("amount|amnt|bal|value", columns.names[i])]
    return [
        i
        for i, header in enumerate(columns.headers)
        if columns.mostly(i, as_day)
        and (
            not columns.mostly(i, is_number)
            or i in serial
            or re.search("date|month|period|year", header, re.I)
        )
    ]


def recognise(columns: Columns) -> Records | None:
    if not (dates := date_columns(columns)):
        return None
    others = [i for i in columns.indices if i not in dates]
    ids = called_like(columns, "id", others) or [i for i in others if _names_things(columns, i)]
    states, outcomes = (called_like(columns, role, others) for role in ("state", "outcome"))
    counted = set(columns.usual("obligors")) - set(ids) and columns.usual("defaults")
    starts = called_like(columns, "start", dates)
    has_fates = outcomes or (starts and called_like(columns, "default", columns.indices))
    if counted or not (ids or has_fates):
        return None
    names = columns.cells(ids[0], None) if ids else []
    repeated = len(set(names)) < 0.9 * len(names)
    if repeated and states:
        date = next((i for i in dates if i not in starts), dates[0])
        return Records(RATINGS, {"id": ids[0], "date": date, "state": states[0]})
    stamps = map(as_day, columns.cells(dates[0], None))
    months = [stamp.month for stamp in stamps if stamp]
    one_a_period = len(set(months)) == len(months) and is_regular(months)
    if repeated or (one_a_period and not has_fates):
        return None
    if starts or (outcomes and ids):
        later = [i for i in dates if i not in starts[:1]]
        defaults = called_like(columns, "default", later)
        ends = [i for i in called_like(columns, "end", later) if i not in defaults]
        found = {"start": starts, "end": ends, "default": defaults or outcomes}
        return Records(LOANS, {role: each[0] for role, each in found.items() if each})
    return Records(EVENTS, {"date": dates[0]}) if ids else None


def _names_things(columns: Columns, column: int) -> bool:
    cells = columns.cells(column)
    return len({cell for cell in cells if not is_number(cell)}) > max(0.8 * len(cells), 2)


def records_error(columns: Columns, found: Records) -> InputError:
    options = [
        word
        for role, column in found.roles.items()
        for word in (f"--{role}-column", columns.headers[column])
    ]
    options += ["--at-risk", "TABLE"] * (found.kind == EVENTS)
    command = shell_words(["creditstan", "cohort", columns.grid.name, *options])
    each = {RATINGS: "records", LOANS: "loans", EVENTS: "events"}[found.kind]
    needs = ", where TABLE gives the number at risk by period" * (found.kind == EVENTS)
    return columns.error(
        f"this is a {found.kind}, with a row for each of {len(columns.body):,} {each}; build the "
        f"table {CLEAN_TABLE} from it with `{command}`{needs}"
    )
