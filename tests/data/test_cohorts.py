"""`cohort` against a count of one obligor and one period at a time."""

import gzip
import os
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from helpers import cli_json, rows

import creditstan
from creditstan import InputError
from creditstan.data.cohorts import loading

STATES = {"default_states": ["D"], "exit_states": ["NR"]}
SPAN = {"start": 2001, "end": 2005}


def label(first, months):
    part = (first.month - 1) // months + 1
    return f"{first.year}" + {12: "", 6: f"-H{part}", 3: f"-Q{part}", 1: f"-{part:02d}"}[months]


def brute_force(records, months, first=2001, last=2005, remove_exits=False):
    own, at_risk, defaults, exits = defaultdict(list), Counter(), Counter(), 0
    for obligor, date, state in sorted(records, key=lambda record: record[1]):
        own[obligor].append((date, state))
    for opens in pd.date_range(f"{first}", f"{last}-12", freq=f"{months}MS"):
        closes = opens + pd.DateOffset(months=months)
        for history in own.values():
            before = [state for date, state in history if date < opens]
            within = [state for date, state in history if opens <= date < closes]
            if before and before[-1] not in ("D", "NR"):
                left, cell = (
                    "NR" in within and "D" not in within,
                    (label(opens, months), before[-1]),
                )
                at_risk[cell] += not (left and remove_exits)
                defaults[cell] += "D" in within
                exits += left
    return {cell: (n, defaults[cell]) for cell, n in at_risk.items() if n}, exits


def cells(found):
    return {(period, segment): (n, k) for period, segment, n, k in rows(found) if n}


def dates(rng, size):
    """Many fall on a month's first or last day, and many on the same one."""
    firsts = pd.date_range("2000", "2006-06", freq="MS")[rng.integers(78, size=size)]
    return firsts + pd.to_timedelta(rng.choice([-1, 0, 0, 1, 16], size), "D")


def rating_history(rng, size=600):
    states = rng.choice(["A", "B+", "CCC", "D", "NR"], size, p=[0.3, 0.3, 0.2, 0.1, 0.1])
    ids = [f"c{i}" for i in rng.integers(size // 6, size=size)]
    return pd.DataFrame({"Client": ids, "Date": dates(rng, size), "Rating": states})


@pytest.mark.parametrize("remove_exits", [False, True])
@pytest.mark.parametrize("months", [1, 3, 6, 12])
def test_a_rating_history(months, remove_exits):
    table = rating_history(np.random.default_rng(months))
    found = creditstan.cohort(table, months, remove_exits=remove_exits, **STATES, **SPAN)
    expected, exits = brute_force(table.to_numpy(), months, remove_exits=remove_exits)
    assert cells(found) == expected and found.records["exits"] == exits


@pytest.mark.parametrize(
    "write",
    [
        lambda t, path: t.to_parquet(path),
        lambda t, path: t.assign(Date=t["Date"].dt.tz_localize("Asia/Tokyo")).to_parquet(path),
        lambda t, path: t.to_excel(path, index=False, engine="openpyxl"),
        lambda t, path: t.to_csv(path, sep=";", date_format="%d.%m.%Y", encoding="utf-16"),
        lambda t, path: t.to_csv(path, index=False, date_format="%m/%d/%Y 09:30", lineterminator="\r"),
        lambda t, path: t.to_csv(path, index=False, date_format="%d-%b-%y", compression="zip"),
        lambda t, path: path.write_bytes(gzip.compress(f"Title\n\n{t.to_csv(index=False)}\n".encode())),
    ],
)  # fmt: skip
def test_every_form_reads_alike_in_many_blocks(write, tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "_BLOCK_BYTES", 4096)
    monkeypatch.setattr(loading, "_HEAD_BYTES", 1024)
    table = rating_history(np.random.default_rng(7))
    write(table, tmp_path / "records.xlsx")
    found = creditstan.cohort(tmp_path / "records.xlsx", 3, **SPAN)
    assert cells(found) == brute_force(table.to_numpy(), 3)[0]
    assert not [w for w in found.warnings if "line(s)" in w or "row(s)" in w or "not used" in w]


@pytest.mark.parametrize("marked", ["date", "status", "flag"])
@pytest.mark.parametrize("months", [1, 12])
def test_a_loan_tape(marked, months):
    rng, size = np.random.default_rng(8), 300
    tape = pd.DataFrame({"from": dates(rng, size), "grade": rng.choice(["A", "B"], size)})
    tape["until"] = tape["from"] + pd.to_timedelta(rng.choice([0, 31, 200, 700], size), "D")
    fate = pd.Series(rng.choice(["D", "NR", "open"], size))
    tape["until"] = tape["until"].where(fate != "open")
    records = list(zip(tape.index, tape["from"], tape["grade"], strict=True))
    records += [r for r in zip(tape.index, tape["until"], fate, strict=True) if r[2] != "open"]
    tape["bad"] = {
        "date": tape["until"].where(fate == "D"),
        "status": fate.replace({"D": "Charged Off", "NR": "Fully Paid"}),
        "flag": fate == "D",
    }[marked]
    named = {"start": "from", "end": "until", "default": "bad"}
    found = creditstan.cohort(tape, months, columns=named, **SPAN)
    assert cells(found) == brute_force(records, months)[0]


def test_what_could_not_be_counted_is_reported(written):
    found = creditstan.cohort(
        written(
            "id,date,rating\n1,2000-06-01,B\n1,2001-02-01,D\n1,2001-08-01,B\n1,2002-03-01,D\n"
            "2,2001-03-01,B\n2,2001-09-01,D\n3,2000-01-01,B\n3,2001-04-01,NR\n"
            "4,soon,B\nNULL,2001-01-01,B\n5,2001-01-01,\n6,2001-01-01\n3,2003-06-01,D\n"
        )
    )
    assert rows(found) == [("2001", "B", 2, 1), ("2002", "B", 1, 1)]
    assert found.records == {
        "kind": "rating history", "rows": 12, "unusable": 3, "exits": 1, "repeated_defaults": 1,
        "defaults_not_at_risk": 1, "defaults_outside": 1,
    }  # fmt: skip
    assert any("1 row(s) are left out" in warning for warning in found.warnings)
    assert any("pass --to 2003" in decision for decision in found.decisions)


def test_obligors_that_vanish_from_snapshots():
    listed = {1: 8, 2: 3, 3: 8}
    ends = pd.date_range("2001-01", periods=8, freq="ME")
    table = pd.DataFrame(
        [(i, end, "B") for i, months in listed.items() for end in ends[:months]],
        columns=["id", "date", "grade"],
    )
    table.iloc[-1, 2] = "D"
    assert any("--snapshots" in warning for warning in creditstan.cohort(table, 1).warnings)
    found = creditstan.cohort(table, 1, snapshots=True).clean
    assert list(found["obligors"]) == [3, 3, 3, 2, 2, 2, 2] and found["defaults"].iloc[-1] == 1


def test_an_obligor_is_not_at_risk_while_it_is_absent_from_snapshots(written):
    table = "id,date,grade\n1,2000-12-31,B\n1,2002-12-31,B\n1,2003-12-31,D\n"
    table += "".join(f"2,{year}-12-31,B\n" for year in range(2000, 2004))
    assert list(creditstan.cohort(written(table), snapshots=True).clean["obligors"]) == [2, 1, 2]
    assert "false season" in " ".join(creditstan.cohort(written(table), 3).warnings)


@pytest.mark.parametrize("never", ["", "9999-12-31", "2999-12-31", "0"])
def test_scheduled_ends_add_no_quiet_years(written, never):
    tape = (
        "opened,maturity,default_date\n2000-03-01,2030-03-01,\n2000-04-01,2030-04-01,2002-12-31\n"
    )
    found = creditstan.cohort(written(tape.replace(",\n", f",{never}\n")))
    assert rows(found) == [("2001", "all", 2, 0), ("2002", "all", 2, 1)]
    assert any("scheduled" in warning for warning in found.warnings)


@pytest.mark.parametrize("periods", [["2001", "2002"], ["2000-12-31", "2001-12-31"]])
def test_events_beside_the_number_at_risk(periods):
    events = pd.DataFrame({"firm": list("abcd"), "sector": list("xxyx")})
    events["closed"] = ["2001-01-01", "2001-06-30", "2001-07-01", "2002-12-31"]
    at_risk = pd.DataFrame({"date": periods * 2, "sector": list("xxyy"), "firms": [50, 60, 7, 8]})
    at_risk = pd.concat([at_risk, at_risk[:2].assign(sector="Total", firms=[57, 68])])
    assert cells(creditstan.cohort(events, 6, at_risk=at_risk)) == {
        ("2001-H1", "x"): (50, 2), ("2001-H2", "x"): (50, 0), ("2002-H1", "x"): (60, 0),
        ("2002-H2", "x"): (60, 1), ("2001-H1", "y"): (7, 0), ("2001-H2", "y"): (7, 1),
        ("2002-H1", "y"): (8, 0), ("2002-H2", "y"): (8, 0),
    }  # fmt: skip


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("id,date,rating\n1,01/02/2001,A\n1,03/04/2003,D\n", {}, "--date-order"),
        ("id,date,rating\n1,2001-01-05,A\n1,2003-01-05,X\n", {}, "no state is a default.*'A', 'X'"),
        ("id,date,rating\n1,2001-01-05,A\n1,2001-03-05,D\n", {}, "no whole period"),
        ("id,date,rating\n1,2001,A\n1,2003,D\n", {"months": 3}, "too coarse"),
        ("id,date,rating\n1,2001-01-05,A\n1,2003-01-05,D\n", {"months": 5}, "--months"),
        ("loan,issued,status\n1,2001-01-05,Paid\n2,2001-03-05,Default\n", {}, "but not when"),
        (
            "loan,issued,maturity,default\n1,2001-01-05,2005-01-05,1\n2,2001-03-05,2005-03-05,0\n",
            {},
            "but not when",
        ),
        (
            "date,defaults\n2001-01-05,5\n",
            {"at_risk": pd.DataFrame({"year": [2001], "n": 9})},
            "holds counts",
        ),
        ("name,closed\nAsh,2001-01-05\nElm,2001-03-05\n", {}, "--at-risk"),
        ("period,obligors,defaults\n2001,9,1\n", {}, "already a table"),
        ("id,date,rating\n", {}, "no d"),
        ("", {}, "empty"),
    ],
)
def test_refusals(written, content, options, message):
    with pytest.raises(InputError, match=message):
        creditstan.cohort(written(content), **options)


def test_the_command_writes_a_table_that_reads_back_and_spares_its_input(tmp_path, run_here):
    rating_history(np.random.default_rng(9)).to_csv(source := tmp_path / "r.csv", index=False)
    built = cli_json("cohort", source, "--months", 3, "--out", tmp_path / "clean.csv")
    assert run_here("check", tmp_path / "clean.csv")["segments"] == built["segments"]
    with pytest.raises(InputError, match="would be lost"):
        creditstan.cohort(source).save(source)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_rather_than_read_in_part(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a pipe"):
        creditstan.cohort(tmp_path / "pipe")


def test_the_published_rating_history(saved):
    table = pd.read_csv(path := saved("rating_history.csv")).iloc[:, :3]
    table["Date"] = pd.to_datetime(table["Date"], dayfirst=True)
    found = creditstan.cohort(path, end=2005, **STATES)
    assert cells(found) == brute_force(table.to_numpy(), 12, 1999)[0]


def test_the_published_list_of_bank_failures(saved, real_data):
    listed = pd.read_csv(path := saved("fdic_banklist.csv"), encoding="cp1252")
    months = pd.to_datetime(listed.iloc[:, 5], format="%d-%b-%y").dt.strftime("%Y-%m")
    found = creditstan.cohort(
        path, 1, at_risk=real_data / "fdic-by-charter.csv", start=2001, end=2021
    )
    expected = months[months.between("2001", "2022")].value_counts().to_dict()
    assert {period: k for (period, _), (_, k) in cells(found).items() if k} == expected
    banks = pd.read_csv(real_data / "fdic-by-charter.csv").groupby("period")["obligors"].sum()
    assert list(found.clean["obligors"]) == list(banks["2001":"2022"])
