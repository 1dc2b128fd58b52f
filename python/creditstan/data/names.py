"""The names that columns usually have."""

import difflib
import re
import unicodedata
from collections.abc import Container, Mapping, Sequence
from enum import Flag, auto
from typing import Any

_USUAL = {
    "period": "period|date|observation date|time|as of|as of date|report date|month end|yyyymm|"
    "year month|time period|data|datum|periode|periodo|fecha",
    "year": "year|yr|fiscal year|jahr|annee|ano",
    "part": "month|quarter|qtr|half|half year|monat|mois|mes",
    "segment": "segment|sector|rating|grade|industry|portfolio|region|state|class|category|group",
    "scenario": "scenario|scenario name|scenarios",
    "obligors": "obligors|obligor|n|bonds|issuers|firms|companies|borrowers|accounts|loans|banks|"
    "at risk|number at risk|n at risk|unternehmen",
    "defaults": "defaults|default|defaulted|d|k|failures|failed",
    "unit": "unit|units|unit measure|unit of measure|einheit|unite|unidad|unita|eenheid",
    "description": "series description|description|series name|title",
    "rate": "rate|default rate|pd|dr",
}
USUAL_NAMES = {role: names.split("|") for role, names in _USUAL.items()}
CALENDAR_NAMES = {*USUAL_NAMES["period"], *USUAL_NAMES["year"], *USUAL_NAMES["part"]}
CLEAN_TABLE = "period,obligors,defaults"


class Total(Flag):
    """What a label says of adding up others. A grade may be called Average, and a firm Total SA,
    so each reader names the kinds that count in its table.
    """

    WHOLE = auto()
    EVERYTHING = auto()
    PART = auto()
    AVERAGE = auto()
    LEADING = auto()
    TRAILING = auto()
    STATISTIC = auto()
    MENTIONED = auto()
    OF_SEGMENTS = WHOLE | EVERYTHING
    LIKELY = LEADING | TRAILING
    OF_PERIODS = WHOLE | PART | AVERAGE | LEADING | STATISTIC


_TOTALS = {
    Total.WHOLE: r"(grand ?)?totals?",
    Total.EVERYTHING: r"overall|all( (segments|grades|ratings|sectors))?",
    Total.PART: r"sub ?totals?|(grand |sub ?)?sum",
    Total.AVERAGE: r"average",
    Total.LEADING: r"((grand|sub) ?)?totals? .*|\d+ total|all (?!other).*",
    Total.TRAILING: r".* total",
    Total.STATISTIC: r"(grand ?|sub ?)?(sum|average|avg|mean|median|min|max|std)\b.*",
    Total.MENTIONED: r".*\b((sub)?totals?|overall)\b.*",
}


def as_total(label: Any) -> Total:
    text = " ".join(re.findall(r"\w+", str(label).casefold()))
    return next((kind for kind, words in _TOTALS.items() if re.fullmatch(words, text)), Total(0))


def simplified(header: Any) -> str:
    """Lower case, without accents, punctuation, a unit in brackets or a leading 'number of'."""
    text = unaccented(str(header).casefold())
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=.)[(\[].*[)\]]", " ", text)))
    return re.sub(r"^(number of|no of|num|nr) (?=.)| count$", "", words)


def is_summary(cell: Any) -> bool:
    return bool(as_total(cell) & Total.OF_PERIODS)


def spelled_out(header: Any) -> str:
    """Every word in lower case: also those in brackets, and each part of one like CustomerId."""
    text = unaccented(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(header)))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def unaccented(text: str) -> str:
    parts = unicodedata.normalize("NFKD", text)
    return "".join(character for character in parts if not unicodedata.combining(character))


def segment_name(cell: object) -> str:
    text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    return unicodedata.normalize("NFC", " ".join(text.split()))


def unused_name(ours: str, theirs: Container[str]) -> str:
    """Our label for a row that stands among a user's. It gives way by taking brackets."""
    return unused_name(f"({ours})", theirs) if ours in theirs else ours


def first_few(names: Sequence[str], most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def near_matches(sizes: Mapping[str, int]) -> list[str]:
    """A warning of names that look like slips for one another. `sizes` are their periods."""
    first: dict[str, str] = {}
    pairs = [(first.setdefault(_essence(name), name), name) for name in sizes]
    pairs = [pair for pair in pairs if pair[0] != pair[1]]
    common = [name for name, size in sizes.items() if size > 4]
    for rare in (name for name, size in sizes.items() if size <= 2 and len(name) > 4):
        for other in difflib.get_close_matches(rare, common, 1, 0.8):
            if re.findall(r"\d+", rare) == re.findall(r"\d+", other) and (rare, other) not in pairs:
                pairs.append((other, rare))
    if not (pairs := list(dict.fromkeys(pairs))):
        return []
    examples = ", or ".join(f"{one!r} and {other!r}" for one, other in pairs[:3])
    alike = all(one.casefold() == other.casefold() for one, other in pairs)
    return [
        f"Some segments' names {'differ only in letter case' if alike else 'nearly match'}, such "
        f"as {examples}; they are kept apart."
    ]


def _essence(name: str) -> str:
    """Without what a typist may add. The signs of BB+ and BB- count, and the point of 1.5."""
    text = re.sub(r"(?<=\d)[\s.,/]+(?=\d)", "#", unaccented(name).casefold())
    return re.sub(r"""[\s.,;:!?*_/'"()\u3001\u3002]|(?<=[^\W\d])-(?=[^\W\d])""", "", text)


def listed_names(given: Sequence[str] | str | int | None) -> Sequence[str] | None:
    given = str(given) if isinstance(given, int) else given
    return [name.strip() for name in given.split(",")] if isinstance(given, str) else given
