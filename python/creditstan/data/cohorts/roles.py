"""What kind of records a file holds, and the role of each column."""

from collections.abc import Collection

from creditstan.data.columns import Columns
from creditstan.data.names import CLEAN_TABLE, segment_name
from creditstan.data.record_kinds import (
    EVENTS,
    LOANS,
    RATINGS,
    called_like,
    date_columns,
    recognise,
)

_ROLES = {
    RATINGS: ("id", "date", "state", "segment"),
    LOANS: ("start", "default", "end", "segment", "id"),
    EVENTS: ("date", "segment", "id"),
}
_OPTIONAL = {RATINGS: ("segment",), LOANS: ("end", "segment", "id"), EVENTS: ("segment", "id")}


def find_kind(columns: Columns, has_at_risk: bool) -> str:
    """The options decide, and otherwise the header."""
    named = columns.named.keys()
    if has_at_risk:
        return EVENTS
    if named & {"start", "end", "default"}:
        return LOANS
    if "state" in named:
        return RATINGS
    found = recognise(columns)
    if found and found.kind != EVENTS:
        return found.kind
    if found is None and columns.usual("obligors") and columns.usual("defaults"):
        raise columns.error(f"this is already a table like {CLEAN_TABLE}; see `creditstan check`")
    states = called_like(columns, "state", columns.free())
    if found and not [i for i in states if columns.names[i] != "state"]:
        raise columns.error("this is a list of events, so give the number at risk with --at-risk")
    return RATINGS


def find_roles(columns: Columns, kind: str, segments: Collection[str]) -> dict[str, int]:
    """`segments` are those of the table at risk, if there is one."""
    for role in (role for role in columns.named if role not in _ROLES[kind]):
        raise columns.error(f"a {kind} has no {role} column; it has {', '.join(_ROLES[kind])}")
    roles: dict[str, int] = {}
    for role in _ROLES[kind]:
        found = [] if role in columns.named else _candidates(columns, kind, role, segments)
        if len(found) > 1 and role != "segment":
            raise columns.doubt(f"{columns.listed(found)} could each be the {role}", role, found)
        if role in columns.named and not columns.declined(role):
            found = [columns.require(columns.named[role])]
        if len(found) == 1:
            roles[role] = found[0]
            columns.take(role, found[0])
        elif role not in _OPTIONAL[kind]:
            raise columns.doubt(f"found no {role} column for a {kind}", role, ())
    if kind == RATINGS and "segment" not in columns.named and not _is_flag(columns, roles["state"]):
        roles["segment"] = roles["state"]
    listed = ", ".join(f"{columns.headers[i]!r} as the {role}" for role, i in roles.items())
    columns.grid.decisions.append(f"Read as a {kind}, with {listed}.")
    return roles


def _candidates(columns: Columns, kind: str, role: str, segments: Collection[str]) -> list[int]:
    free, dates = columns.free(), date_columns(columns)
    texts = [i for i in free if i not in dates]
    if role == "segment":
        usual = columns.usual(role) if kind != RATINGS else []
        return usual if kind == LOANS else [i for i in usual if _names(columns, i, segments)]
    if role == "date":
        return [i for i in free if i in dates]
    if role == "id":
        found = called_like(columns, role, texts) * (kind == RATINGS)
        return [i for i in found if not columns.names[i].endswith("name")] or found
    if role == "state":
        return called_like(columns, role, texts)
    # A column of dates that is empty in the first rows is still one.
    dated = called_like(columns, role, [i for i in free if i in dates or not columns.cells(i)])
    return dated or called_like(columns, "outcome", texts) * (role == "default")


def _names(columns: Columns, column: int, segments: Collection[str]) -> bool:
    return columns.mostly(column, lambda cell: segment_name(cell) in segments)


def _is_flag(columns: Columns, column: int) -> bool:
    return columns.names[column].startswith("default") or columns.names[column].endswith("status")
