"""Rating grades: their order, and the states that are no grade."""

import re
from collections.abc import Callable, Collection, Sequence

from creditstan.data.names import first_few
from creditstan.errors import InputError

IN_DEFAULT = re.compile(r"[sr]?d|def|(in )?default(ed|s)?|(charged?|write|written) ?off|bankrupt")
WITHDRAWN = re.compile(
    r"nr|n r|w[rd]|withdrawn|not rated|(fully |re|pre)?paid( off)?|closed|matured|exit(ed)?"
)
_LETTERS = ["aaa", "aa", "a", "bbb|baa", "bb|ba", "b", "ccc|caa", "cc|ca", "c"]
_NOTCHES = [r"\+|1| ?\(?high\)?", "2|", r"[-\u2013\u2212]|3| ?\(?low\)?"]
_AND_BELOW = r"( ?(/|-|\u2013|to) ?c[ca]*)*"
_NUMBERED = re.compile(r"(\D*)(\d+(?:\.\d+)?)([+-]?)")
_OTHERS = re.compile(
    r"(?i)ig|sg|hy|(investment|speculative)([ _-]grade)?|high[ _-]yield"
    r"|(rating|grade|class|cqs|[rg])?[ _-]?\d\d?[a-c+-]?"
)

Rank = tuple[object, ...]


def _on_an_agencys_scale(name: str) -> Rank | None:
    for i, letters in enumerate(_LETTERS):
        for j, notch in enumerate(_NOTCHES):
            if re.fullmatch(f"({letters})({notch}){_AND_BELOW}", name.casefold()):
                return i, j
    return None


def _by_number(name: str) -> Rank | None:
    found = _NUMBERED.fullmatch(name.casefold())
    return found and (float(found[2]), ["+", "", "-"].index(found[3]))


def in_order(
    names: Collection[str], given: Sequence[str] | None, error: Callable[[str, str], InputError]
) -> tuple[list[str], str]:
    """The best first, and by what. `error` takes a cause and the grade that it is about."""
    if given is not None:
        if len({name.casefold() for name in given}) < len(given):
            raise InputError("--grades names a grade twice")
        places = {name.casefold(): (i,) for i, name in enumerate(given)}
        scales: dict[str, Callable[[str], Rank | None]] = {
            "--grades": lambda name: places.get(name.casefold())
        }
    else:
        scales = {"the agencies' scale": _on_an_agencys_scale, "their numbers": _by_number}
    scale = max(scales, key=lambda own: sum(scales[own](name) is not None for name in names))
    ranked: dict[Rank, str] = {}
    for name in names:
        rank = scales[scale](name)
        if rank is None or ranked.setdefault(rank, name) != name:
            cause = f"the grade {name!r} has no place of its own by {scale}"
            raise error(
                f"{cause}; list all of {first_few(list(names), 25)} with --grades, the best first",
                name,
            )
    return [ranked[rank] for rank in sorted(ranked)], scale


def could_be_grades(names: Sequence[str]) -> bool:
    """Segments called A, B and C, or 1, 2 and 3, may also be something else."""
    return any(all(map(test, names)) for test in (_on_an_agencys_scale, _OTHERS.fullmatch))
