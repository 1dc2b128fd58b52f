"""What kind of records a file holds, and the role of each column."""

import re
from collections.abc import Collection

from creditstan.data.columns import Columns
from creditstan.data.names import CLEAN_TABLE, USUAL_NAMES, segment_name
from creditstan.data.periods import as_day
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
_KIND_OF_EVENT = re.compile(r"(event )?(type|kind)|event|action|status")


def find_kind(columns: Columns, has_at_risk: bool) -> str:
    """The options decide, and otherwise the header."""
    named = columns.named.keys()
    if max(columns.grid.rows) <= columns.row:
        raise columns.error("there are no data under the header")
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
            found = [columns.require(columns.named[role], role)]
        if len(found) == 1:
            roles[role] = found[0]
            columns.take(role, found[0])
        elif role not in _OPTIONAL[kind]:
            raise columns.doubt(f"found no {role} column for a {kind}", role, ())
    if kind == RATINGS and "segment" not in columns.named and not _is_flag(columns, roles["state"]):
        roles["segment"] = roles["state"]
    if kind != RATINGS:
        (_question_events if kind == EVENTS else _question_loans)(columns, roles)
    listed = ", ".join(f"{columns.headers[i]!r} as the {role}" for role, i in roles.items())
    columns.grid.decisions.append(f"Read as a {kind}, with {listed}.")
    return roles


def _question_events(columns: Columns, roles: dict[str, int]) -> None:
    """Each row is taken as one default, so other columns must not say otherwise."""
    for i in columns.free():
        name, cells = columns.names[i], columns.cells(i, None)
        if (name == "count" or name in USUAL_NAMES["defaults"]) and set(columns.numbers(i)) - {1}:
            raise columns.error(
                f"{columns.listed([i])} holds counts, so a row is not one event; add a column "
                "`obligors` to this table, and give it to the other commands as it is"
            )
        kinds = _KIND_OF_EVENT.fullmatch(name) or (
            name in USUAL_NAMES["segment"] and "segment" not in roles
        )
        if kinds and len(set(cells)) > 1:
            columns.grid.warnings.append(
                f"Every row counts as a default, whatever its {columns.listed([i])}."
            )
        if name.endswith("id") and "id" not in roles and len(set(cells)) < len(cells):
            columns.grid.warnings.append(
                f"{columns.listed([i])} repeats, and every row counts. To count an obligor once a "
                "period, name that column with --id-column."
            )


def _question_loans(columns: Columns, roles: dict[str, int]) -> None:
    dates = date_columns(columns)
    flagged = not _holds_dates(columns, roles["default"])
    if flagged and "end" in roles and re.search("matur|schedul|due", columns.names[roles["end"]]):
        doubt = f"{columns.listed([roles['end']])} is a scheduled end, and not the day of a default"
        if "end" not in columns.named:
            raise columns.error(f"the tape says which loans defaulted, but not when: {doubt}")
        columns.grid.warnings.append(f"Defaults are dated too late if {doubt}.")
    if unused := [i for i in columns.free() if i in dates]:
        columns.grid.warnings.append(
            f"The dates in {columns.listed(unused)} are not used. If loans leave on them, put each "
            "loan's earliest in the end column."
        )


def _holds_dates(columns: Columns, column: int) -> bool:
    """Or none yet, in the first rows."""
    cells = columns.cells(column, None)
    return not cells or any(as_day(c) or "9999" in str(c) for c in cells)


def _candidates(columns: Columns, kind: str, role: str, segments: Collection[str]) -> list[int]:
    free, dates = columns.free(), date_columns(columns)
    texts = [i for i in free if i not in dates]
    if role == "segment":
        usual = [i for i in columns.usual(role) if kind != RATINGS and columns.cells(i)]
        return usual if kind == LOANS else [i for i in usual if _names(columns, i, segments)]
    if role == "date":
        return [i for i in free if i in dates]
    if role == "id":
        found = called_like(columns, role, texts) * (kind == RATINGS)
        return [i for i in found if not columns.names[i].endswith("name")] or found
    if role == "state":
        return called_like(columns, role, texts)
    sparse = [i for i in free if "date" in columns.names[i] and _holds_dates(columns, i)]
    dated = called_like(
        columns, role, [i for i in free if i in (*dates, *sparse) or not columns.cells(i)]
    )
    return dated or called_like(columns, "outcome", texts) * (role == "default")


def _names(columns: Columns, column: int, segments: Collection[str]) -> bool:
    return any(segment_name(cell) in segments for cell in columns.cells(column, None))


def _is_flag(columns: Columns, column: int) -> bool:
    return columns.names[column].startswith("default") or columns.names[column].endswith("status")
