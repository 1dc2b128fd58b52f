"""A rating history or a loan tape, as one timeline of states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from pyarrow import compute

from creditstan.arrays import Array
from creditstan.data.cells import Grid
from creditstan.data.cohorts.counting import DEFAULT, EXIT, Timeline
from creditstan.data.cohorts.dates import DAYS, EMPTY, UNREADABLE
from creditstan.data.cohorts.loading import Coded
from creditstan.data.grades import IN_DEFAULT, WITHDRAWN
from creditstan.data.names import segment_name, spelled_out
from creditstan.data.periods import label
from creditstan.data.series import MAX_SEGMENTS

_USUAL = {DEFAULT: IN_DEFAULT, EXIT: WITHDRAWN}
_FLAGS = {DEFAULT: "--default-states", EXIT: "--exit-states"}
_YES, _NO = {"1", "true", "yes", "y"}, {"0", "false", "no", "n", ""}
_SCHEDULED_MONTHS = 12


@dataclass
class Sieve:
    """Which rows are still usable, and how many were lost to each cause."""

    grid: Grid
    usable: Array
    lost: dict[str, int] = field(default_factory=dict)

    def drop(self, faulty: Array, cause: str) -> None:
        if (faulty := faulty & self.usable).any():
            self.lost[cause] = int(faulty.sum())
            self.usable = self.usable & ~faulty
            where = f"(the first is record {faulty.argmax() + 1:,})"
            if sum(self.lost.values()) > self.usable.sum():
                raise self.grid.error(
                    f"most records cannot be used: {self.lost[cause]:,} have {cause} {where}"
                )
            self.grid.warnings.append(
                f"{self.lost[cause]:,} record(s) are not used, since they have {cause} {where}."
            )


def is_blank(coded: Coded) -> Array:
    return compute.equal(coded.values, "").to_numpy(zero_copy_only=False)[coded.codes]


def segments_of(grid: Grid, coded: Coded | None, wanted: Array) -> tuple[list[str], Array]:
    """The names that the `wanted` rows hold, and each such row's index among them."""
    if coded is None:
        return ["all"], np.zeros(len(wanted), np.int16)
    held = np.flatnonzero(np.bincount(coded.codes[wanted]))
    names = sorted(set(map(segment_name, coded.values.take(held).to_pylist())))
    if len(names) > MAX_SEGMENTS:
        raise grid.error(f"there are more than {MAX_SEGMENTS:,} segments; see --segment-column")
    index = {name: i for i, name in enumerate(names)}
    return names, coded.mapped(lambda text: np.int16(index.get(segment_name(text), 0)))


def classify(grid: Grid, coded: Coded, given: Mapping[int, Sequence[str] | None]) -> Array:
    """DEFAULT, EXIT or 0 for each row. States that are not given are the usual ones."""
    held = sorted(filter(None, coded.values.to_pylist()))
    named = {
        kind: {segment_name(s).casefold() for s in states or ()} for kind, states in given.items()
    }
    if both := named[DEFAULT] & named.get(EXIT, set()):
        raise grid.error(f"the state {min(both)!r} cannot be both a default and an exit")
    kinds = {s: k for s in held for k in given if segment_name(s).casefold() in named[k]}
    is_flag = {state.casefold() for state in held} <= _YES | _NO
    listed = ", ".join(map(repr, held[:30])) + ", ..." * (len(held) > 30)
    for kind, states in given.items():
        usual = [s for s in held if s not in kinds and _USUAL[kind].fullmatch(spelled_out(s))]
        usual += [
            s for s in held if is_flag and kind == DEFAULT and s.casefold() in _YES - {*kinds}
        ]
        if states is None:
            kinds |= dict.fromkeys(usual, kind)
        if kind == DEFAULT and kind not in kinds.values():
            raise grid.error(f"no state is a default; name some of {listed} with --default-states")
        known = {segment_name(s).casefold() for s in held}
        if absent := [repr(s) for s in states or () if segment_name(s).casefold() not in known]:
            grid.warnings.append(f"{_FLAGS[kind]}: no record has the state {' or '.join(absent)}.")
        what = "a default" if kind == DEFAULT else "an exit"
        if usual and not is_flag:
            taken = "Taken" if states is None else "Not taken"
            grid.warnings.append(
                f"{taken} as {what}: {', '.join(map(repr, usual))}. {_FLAGS[kind]} chooses among "
                f"{listed}."
            )
    return coded.mapped(lambda text: np.int16(kinds.get(text, 0)))


def rating_history(
    sieve: Sieve, cells: Mapping[str, Coded], day: Array, kind: Array, snapshots: bool
) -> tuple[Timeline, list[str]]:
    grid = sieve.grid
    sieve.drop(is_blank(cells["id"]), "no id")
    sieve.drop(day < 0, "no readable date")
    sieve.drop(is_blank(cells["state"]), "no state")
    if "segment" in cells:
        sieve.drop(is_blank(cells["segment"]) & (kind == 0), "no segment")
    kept = sieve.usable
    names, segment = segments_of(grid, cells.get("segment"), kept & (kind == 0))
    found = Timeline.of(cells["id"].codes[kept], day[kept], np.where(kind, kind, segment)[kept])
    if not found.continues.any():
        raise grid.error(
            "no obligor has two records, so this is no rating history; a list of events needs "
            "--at-risk, and a loan tape --start-column"
        )
    tied = found.continues & (np.diff(found.day) == 0) & (np.diff(found.state) != 0)
    if tied.any():
        grid.warnings.append(
            f"{tied.sum():,} record(s) differ from another of the same obligor and day. The later "
            "one in the file stands, and a default counts either way."
        )
    return _with_departures(grid, found, snapshots), names


def _with_departures(grid: Grid, found: Timeline, snapshots: bool) -> Timeline:
    """In a file that lists the whole book on each date, an obligor leaves without a record."""
    month, never = found.day // DAYS, np.iinfo(np.int32).max
    listed = np.append(np.flatnonzero(np.bincount(month)), never).astype(np.int32)
    due = listed[np.searchsorted(listed, month, "right")]
    gone = (np.append(np.where(found.continues, month[1:], never), never) > due) & (
        found.state >= 0
    )
    if snapshots:
        then = due[gone] * DAYS + 1
        exits = found.obligor[gone], then, np.full(len(then), EXIT, np.int16)
        return Timeline.of(*map(np.append, found, exits))
    unchanged = (np.diff(found.state) == 0)[found.continues]
    steps = np.bincount(np.diff(month)[found.continues])
    if gone.any() and unchanged.mean() > 0.5 and steps.max() > 0.8 * steps.sum():
        grid.warnings.append(
            f"The records repeat at regular steps, but {gone.sum():,} time(s) an obligor is "
            "absent with no exit, and stays at risk. If they had left, the rates are too low; pass "
            "--snapshots."
        )
    return found


def loan_tape(
    sieve: Sieve, cells: Mapping[str, Coded], days: Mapping[str, Array], flagged: Array | None
) -> tuple[Timeline, list[str]]:
    """Each row is an obligor. A `flagged` default happens on the loan's end date."""
    start = days["start"]
    end, default = (days.get(role, np.full_like(start, EMPTY)) for role in ("end", "default"))
    sieve.drop(start < 0, "no readable start")
    if flagged is not None:
        sieve.drop(flagged & (end < 0), "defaulted on no readable date, which lowers the rates")
        default = np.where(flagged, end, EMPTY)
    last = np.where(default == EMPTY, end, default)
    sieve.drop(last == UNREADABLE, "an unreadable date of end or default")
    sieve.drop((last >= 0) & (last < start), "an end or default before their start")
    if "segment" in cells:
        sieve.drop(is_blank(cells["segment"]), "no segment")
    kept, grid = sieve.usable, sieve.grid
    if (late := kept & (end >= 0) & (default > end)).any():
        grid.warnings.append(
            f"{late.sum():,} loan(s) default after their end; they stay at risk until then."
        )
    if "end" not in days:
        grid.warnings.append(
            "With no --end-column, no loan ever leaves. If some were repaid, the rates are too low."
        )
    if "id" in cells and (again := len(start) - len(cells["id"].values)) > 0:
        grid.warnings.append(f"{again:,} row(s) repeat an id; each row counts as an obligor.")
    names, segment = segments_of(grid, cells.get("segment"), kept)
    present = np.column_stack([kept, kept & (last >= 0)])
    ending = np.where(default >= 0, np.int16(DEFAULT), np.int16(EXIT))
    loan = np.repeat(np.arange(len(start), dtype=np.int32), present.sum(axis=1))
    day, state = (np.column_stack(pair)[present] for pair in ((start, last), (segment, ending)))
    return Timeline(loan, day, state), names


def observed_days(grid: Grid, loans: Timeline) -> Array:
    """The days that show how far a tape reaches. An end may be only a scheduled maturity."""
    latest = loans.day[loans.state != EXIT].max()
    if (beyond := loans.day.max() // DAYS - latest // DAYS) <= 1:
        return loans.day
    scheduled = beyond > _SCHEDULED_MONTHS
    grid.warnings.append(
        f"The last start or default is in {label(latest // DAYS, 1)}, and ends run {beyond} months "
        f"past it. They are taken as {'scheduled' if scheduled else 'observed'}; --to says up to "
        "when the tape records defaults."
    )
    return loans.day[loans.day <= latest] if scheduled else loans.day
