"""The names that columns usually have."""

import re
import unicodedata
from typing import Any

_USUAL = {
    "period": "period|date|observation date|time|as of|as of date|report date|month end|yyyymm|"
    "year month|data|datum|periode|periodo|fecha",
    "year": "year|yr|fiscal year|jahr|annee|ano",
    "part": "month|quarter|qtr|half|half year|monat|mois|mes",
    "segment": "segment|sector|rating|grade|industry|portfolio|region|state|class|category|group",
    "scenario": "scenario|scenario name|scenarios",
    "obligors": "obligors|obligor|n|bonds|issuers|firms|companies|borrowers|accounts|loans|banks|"
    "at risk|number at risk|n at risk",
    "defaults": "defaults|default|defaulted|d|k|failures|failed",
    "rate": "rate|default rate|pd|dr",
}
USUAL_NAMES = {role: names.split("|") for role, names in _USUAL.items()}
CLEAN_TABLE = "period,obligors,defaults"


def simplified(header: Any) -> str:
    """Lower case, without accents, punctuation, a unit in brackets or a leading 'number of'."""
    text = _unaccented(str(header).casefold())
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=.)[(\[].*[)\]]", " ", text)))
    return re.sub(r"^(number of|no of|num|nr) (?=.)| count$", "", words)


def spelled_out(header: Any) -> str:
    """Every word in lower case: also those in brackets, and each part of one like CustomerId."""
    text = _unaccented(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", str(header)))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _unaccented(text: str) -> str:
    parts = unicodedata.normalize("NFKD", text)
    return "".join(character for character in parts if not unicodedata.combining(character))


def segment_name(cell: object) -> str:
    text = str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
    return unicodedata.normalize("NFC", " ".join(text.split()))
