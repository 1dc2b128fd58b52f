"""Any series, written in any supported way, reads back equal."""

import csv
import io
import random

import pandas as pd
import pytest
from helpers import slow

import creditstan

SEGMENTS = ["Énergie", "B+", "High Tech, other", "=1+1"]
DATES = ["%Y/%m/%d", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y%m%d", "%Y-%m-%d 00:00:00"]
MONTHS = ["%Y-%m", "%b %Y", "%B %Y", "%YM%m", "%Y%m", "%m/%Y"]
NAMED = {1: [], 3: ["{y}Q{p}", "Q{p} {y}", "{y}-Q{p}"], 6: ["{y}H{p}", "H{p} {y}"], 12: ["{y}"]}
NUMBER_STYLES = [(".", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")]


def history(rng):
    months, count = rng.choice([1, 3, 6, 12]), rng.randint(4, 15)
    first = pd.Period(
        year=rng.randint(1950, 2020), month=rng.choice(range(months, 13, months)), freq="M"
    )
    ends = [(first + months * t).end_time.normalize() for t in range(count)]
    rows = [
        (end, segment, n, rng.randint(0, n // 20))
        for segment in rng.sample(SEGMENTS, rng.randint(2, 3))
        for end in ends
        for n in [rng.randint(20, 3_000_000)]
    ]
    return months, pd.DataFrame(rows, columns=["end", "segment", "n", "k"])


def with_periods(table, months, rng, typed):
    ends = table.pop("end")
    style = rng.choice(
        [*DATES, *MONTHS, *NAMED[months] * 3, "split", "split", *["typed"] * 6 * typed]
    )
    if style == "split":
        return pd.concat(
            [ends.dt.year.rename("year"), ends.dt.month.rename("month"), table], axis=1
        )
    if style == "typed":
        written = ends
    elif "%" in style:
        written = ends.dt.strftime(style)
    else:
        written = ends.map(lambda end: style.format(y=end.year, p=end.month // months))
    return pd.concat([written.rename(rng.choice(["period", "date"])), table], axis=1)


def arranged(table, rates, rng):
    if rates:
        table = table.assign(rate=table["k"] % 1000 / 10_000).drop(columns=["n", "k"])
    if rng.random() < 0.4:
        wide = table.pivot(index="end", columns="segment")
        prefix = {"n": "", "k": "D_", "rate": ""}
        wide.columns = [prefix[kind] + segment for kind, segment in wide.columns]
        return wide.reset_index()
    choices = {
        "segment": ["segment", "sector", "rating"],
        "n": ["obligors", "n", "bonds", "issuers"],
        "k": ["defaults", "defaulted"],
    }
    dress = rng.choice([str, str.upper, lambda name: f" {name.title()} "])
    named = table.rename(
        columns={role: dress(rng.choice(names)) for role, names in choices.items()}
    )
    return named.assign(comment="see note")


def as_text(table, rng):
    (decimal, group), suffix = rng.choice(NUMBER_STYLES), rng.choice(["", "", ".0"])
    marks = str.maketrans({",": group, ".": decimal})

    def written(column, cell):
        if isinstance(cell, str) or column in ("year", "month"):
            return cell
        return (f"{100 * cell:.2f}%" if isinstance(cell, float) else f"{cell:,}{suffix}").translate(
            marks
        )

    rows = [
        [written(*pair) for pair in zip(table.columns, row, strict=True)]
        for row in table.itertuples(index=False)
    ]
    rows.insert(rng.randrange(len(rows)), [])
    above = rng.choice([[], [["Default study, 2021 edition"], []], [["Source", "our books"]]])
    below = rng.choice([[], [[], ["* Provisional; see the notes"]]])
    text = io.StringIO()
    dialect = {"delimiter": rng.choice(",;\t"), "lineterminator": rng.choice(["\n", "\r\n", "\r"])}
    csv.writer(text, **dialect).writerows([*above, list(table.columns), *rows, *below])
    return text.getvalue().encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    )


@pytest.mark.parametrize("seed", [*range(100), *map(slow, range(100, 300))])
def test_round_trip(seed, tmp_path):
    rng = random.Random(seed)
    months, truth = history(rng)
    form = rng.choice(["text"] * 5 + ["xlsx", "parquet", "frame", "indexed"])
    rates = rng.random() < 0.3
    table = with_periods(arranged(truth, rates, rng), months, rng, typed=form != "text")
    table, source = table.sample(frac=1, random_state=seed), tmp_path / f"table.{form}"
    if form == "text":
        source.write_bytes(as_text(table, rng))
    elif form == "xlsx":
        # A cell that starts with = would be stored as a formula.
        truth = truth.replace("=1+1", "two")
        table.replace("=1+1", "two").rename(columns=lambda c: c.replace("=1+1", "two")).to_excel(
            source, index=False
        )
    elif form == "parquet":
        table.to_parquet(source)
    else:
        source = table if form == "frame" else table.set_index(table.columns[0])

    found = creditstan.check(source)
    clean = found.clean.sort_values("segment", kind="stable")
    truth = truth.sort_values("segment", kind="stable")
    label = {1: "{y}-{p:02d}", 3: "{y}-Q{p}", 6: "{y}-H{p}", 12: "{y}"}[months]
    assert found.period_months == months
    assert list(clean["period"]) == [
        label.format(y=e.year, p=e.month // months) for e in truth["end"]
    ]
    assert list(clean["segment"]) == list(truth["segment"])
    if rates:
        assert list(clean["rate"]) == list(truth["k"] % 1000 / 10_000)
    else:
        assert (
            clean[["obligors", "defaults"]].to_numpy().tolist()
            == truth[["n", "k"]].to_numpy().tolist()
        )


UNRELATED = [
    "jobless_rate", "Recovery rate (%)", "t3m_rate", "Brent", "F1", "growth", "Data", "time",
    "loans", "k", "id", "published", "date", "state", "Notch", "spread (bps)", "rate", "t",
]  # fmt: skip


def unrelated_column(rng, size):
    return rng.choice(
        [
            [round(rng.uniform(0, 0.9), 3) for _ in range(size)],
            [round(rng.gauss(2, 4), 2) for _ in range(size)],
            [rng.randint(20_000, 45_000) for _ in range(size)],
            [rng.randint(1000, 2999) for _ in range(size)],
            [rng.randint(0, 12) for _ in range(size)],
            list(range(1, size + 1)),
            [rng.choice(["train", "test"]) for _ in range(size)],
            [f"{2025 + i}-03-15" for i in range(size)],
        ]
    )


@pytest.mark.parametrize("first_seed", [0, *map(slow, range(200, 1200, 200))])
def test_an_unrelated_column_changes_no_result_without_a_message(first_seed):
    unchanged = 0
    for seed in range(first_seed, first_seed + 200):
        rng = random.Random(seed)
        months, truth = history(rng)
        table = arranged(truth, rng.random() < 0.6, rng)
        if rng.random() < 0.5:
            name = rng.choice(["pd", "Default rate", "DRSFRM", "dr (bps)", None])
            table = truth[truth["segment"] == truth["segment"][0]].drop(columns="segment")
            table = table[["end"]].assign(**{name: table["k"] / table["n"]}) if name else table
        table = with_periods(table.copy(), months, rng, typed=True)
        table = table.rename(columns={"period": rng.choice(["period", "Stichtag"])})
        name, before = rng.choice([n for n in UNRELATED if n not in table]), creditstan.check(table)
        table.insert(rng.randint(0, table.shape[1]), name, unrelated_column(rng, len(table)))
        try:
            after = creditstan.check(table)
        except creditstan.InputError:
            continue
        same = after.table.reset_index(drop=True).equals(before.table.reset_index(drop=True))
        told = set(after.warnings) - set(before.warnings)
        assert same or any(repr(name) in warning for warning in told), (seed, name, list(table))
        unchanged += same
    assert unchanged > 130
