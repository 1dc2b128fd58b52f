"""Which columns hold default rates, in a table without counts."""

import re
from collections.abc import Sequence

import numpy as np

from creditstan.data.columns import Columns
from creditstan.data.names import CLEAN_TABLE, USUAL_NAMES, spelled_out
from creditstan.data.record_kinds import recognise, records_error
from creditstan.data.units import header_unit

_SHORT = re.compile(r"\b(pds?|o?dr|odf|edf|[acm]dr|npl)(\d+[my]?)?\b|\bausfall(rate|quote)")
_EVENT = re.compile(
    r"\b(defaults?|defaulted|delinquen\w+|insolvenc\w+|failures?|bankruptc\w+|arrears|bad|"
    r"(charge|write) ?offs?|defaut|defaillances?|inadimplencia)\b"
)
_SHARE = re.compile(r"\b(rates?|ratio|frequency|probability|share|taux|taxa|tasa)\b")
_DERIVED = re.compile(r"\b(logit|probit|log|ln|change|diff|delta|lag\d*|yoy|qoq|given default)\b")
_OTHER = re.compile(
    r"\b(recovery|recoveries|lgd|interest(?! only)|unemp\w*|jobless|gdp|inflation|cpi|hpi|"
    r"spread|yield|prepayment|cure|utili[sz]ation|coupon|libor|sofr|euribor|upgrades?|downgrades?|"
    r"withdrawals?|survival|exposure|ead)\b"
    r"|\b(growth|fx|exchange|discount|tax|policy|treasury|approval|coverage|funds) (rate|ratio)\b"
    r"|^(growth|fx|index|weight|amount|balance)$"
)
_LABEL = re.compile(r"id|no|row|code|unnamed \d+")  # or Idaho and Norway, if they hold fractions
_GRADE = re.compile(
    r"([abc]{1,3}|baa|caa|ba|ca|d)[123]?( c)?|(investment|speculative|spec|sub investment)( grade)?"
    r"|[is]g|hy|high yield|all( rated| ratings)?|total|(grade|rating) \w+"
)


def find_rates(columns: Columns, numeric: Sequence[int], segmented: bool) -> dict[str, int]:
    """By segment. Where a column names the segments, there can be only one of rates."""
    exact = [i for i in columns.usual("rate") if not _is_other(columns, i)]
    if "rate" in columns.named:
        name = columns.named["rate"]
        names = [name] if columns.called(name) else name.split(",")
        chosen = list(dict.fromkeys(map(columns.require, names)))
    elif segmented and (found := columns.find("rate", exact)) is not None:
        chosen = [found]
    else:
        chosen = _by_evidence(columns, numeric)
        if len(chosen) > 1 and segmented:
            cause = f"cannot tell which of {columns.listed(chosen)} is the default rate"
            raise columns.doubt(cause, "rate", chosen)
        if passed_over := [i for i in numeric if i not in chosen]:
            columns.grid.warnings.append(
                f"Default rates are read from {columns.listed(chosen)}, and not from "
                f"{columns.listed(passed_over)}; --rate-column takes one name or a list."
            )
    rates = {"all" if len(chosen) == 1 else columns.headers[i]: i for i in chosen}
    if len(rates) < len(chosen):
        raise columns.error(
            "two columns have the same name; choose one by its place, as in --rate-column "
            f"'#{chosen[0] + 1}'"
        )
    return rates


def _by_evidence(columns: Columns, numeric: Sequence[int]) -> list[int]:
    """Those called default rates; else those called rates; else all, if all could be."""
    plain = [i for i in numeric if not _is_other(columns, i)]
    rates = [i for i in plain if _is_called_a_rate(columns, i)]
    defaults = [i for i in plain if says_default_rate(columns, i)]
    sure = [i for i in rates if i in defaults or _is_grade(columns, i)]
    if sure and (sure == rates or set(sure) & set(defaults)):
        if len(sure) > 1 and (bare := [i for i in sure if columns.names[i] == "rate"]):
            columns.grid.warnings.append(
                f"{columns.listed(bare)} is read as one more default rate; --rate-column chooses."
            )
        return sure
    if not defaults and (records := recognise(columns)):
        raise records_error(columns, records)
    if not defaults and not rates:
        _refuse_half_of_the_counts(columns, numeric)
    if not plain:
        cause = f"no column is called a default rate, nor looks like one: {columns.listed(numeric)}"
        raise columns.doubt(cause, "rate", ())
    chosen = defaults or rates or plain
    possible = [i for i in plain if all(0 <= value <= 100 for value in columns.numbers(i))]
    rivals = rates if defaults else [i for i in possible if not columns.is_whole(i)]
    unfit = chosen is plain and possible and possible != plain
    if unfit or set(rivals) - set(chosen):
        candidates = possible if unfit else list(dict.fromkeys([*chosen, *rivals]))
        cause = f"cannot tell which of {columns.listed(plain)} is the default rate"
        raise columns.doubt(cause, "rate", candidates)
    if not defaults and len(chosen) > 1 and not all(_is_grade(columns, i) for i in chosen):
        columns.grid.warnings.append(
            f"Each of {columns.listed(chosen)} is read as a segment's default rate, though none "
            "is called that; --rate-column takes one name or a list."
        )
    return chosen


def says_default_rate(columns: Columns, column: int) -> bool:
    header = columns.headers[column]
    text = spelled_out(f"{header} {columns.grid.titles.get(column, '')}")
    if _DERIVED.search(text):
        return False
    share = _SHARE.search(text) or header_unit(header)
    usual = columns.names[column] in USUAL_NAMES["rate"] and not _OTHER.search(text)
    return bool(usual or _SHORT.search(text) or (_EVENT.search(text) and share))


def _is_called_a_rate(columns: Columns, column: int) -> bool:
    header = f"{columns.headers[column]} {columns.grid.titles.get(column, '')}"
    said = "rate" in spelled_out(header).split() or header_unit(header) is not None
    return said or columns.names[column] in USUAL_NAMES["rate"]


def _is_grade(columns: Columns, column: int) -> bool:
    rest = " ".join(re.sub(r"\b(rate|pct|percent|in)\b", "", columns.names[column]).split())
    return _GRADE.fullmatch(rest) is not None


def _is_other(columns: Columns, column: int) -> bool:
    """By its name, or because it only numbers the rows."""
    if says_default_rate(columns, column) or _is_grade(columns, column):
        return False
    text, numbers = spelled_out(columns.headers[column]), columns.numbers(column)
    counter = len(numbers) > 3 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    labels = _LABEL.fullmatch(text) and columns.is_whole(column)
    return bool(_OTHER.search(text) or _DERIVED.search(text) or counter or labels)


def _refuse_half_of_the_counts(columns: Columns, numeric: Sequence[int]) -> None:
    whole = [i for i in numeric if columns.is_whole(i)]
    if (obligors := columns.find("obligors")) is not None:
        columns.take("obligors", obligors)
        others = [i for i in whole if i != obligors]
        raise columns.doubt("found no column of defaults", "defaults", others)
    defaults = [i for i, _ in columns.affixed("defaults")] + [columns.find("defaults")]
    # D beside other single letters is a rating grade.
    found = [
        i for i in defaults if i is not None and (len(columns.names[i]) > 1 or len(numeric) == 1)
    ]
    if found:
        columns.take("defaults", *found)
        raise columns.doubt(
            "there are defaults, but the number at risk is missing; add a column `obligors`, or if "
            "one is there under another name",
            "obligors",
            [i for i in whole if i not in found] if len(found) == 1 else [],
        )
    if not numeric:
        raise columns.error(f"found no column of numbers; the table should be like {CLEAN_TABLE}")
