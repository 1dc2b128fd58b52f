"""Small files with the habits of published ones, and files that must be refused."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import cli, close, rows

import creditstan
from creditstan import InputError

HEAD = "period,obligors,defaults\n"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            "Year,SG,D_SG,IG,D_IG\n1920,831,25,1843,8\n",
            [("1920", "SG", 831, 25), ("1920", "IG", 1843, 8)],
        ),
        (
            "year,B defaults,B obligors,defaults_A,n_A\n1920,1,30,2,40\n",
            [("1920", "B", 30, 1), ("1920", "A", 40, 2)],
        ),
        (
            "date,year,month,sector,bonds,defaulted,same,default_rate\r\n"
            "1981-01-31,1981,1,High Tech,90,1,89,0.01\r\n1981-02-28,1981,2,High Tech,89,0,89,0\r\n",
            [("1981-01", "High Tech", 90, 1), ("1981-02", "High Tech", 89, 0)],
        ),
        (
            "observation_date,XYZ\n1987-01-01,6.5\n1987-04-01,0.25\n",
            [("1987-Q1", "all", 0.065), ("1987-Q2", "all", 0.0025)],
        ),
        (
            "\ufeffYear; Aaa ; D \r\n1920;0;4,382",
            [("1920", "Aaa", 0.0), ("1920", "D", 0.04382)],
        ),
        (
            '"data";"valor"\n"01/03/2011";"3,5"\n"01/04/2011";"3,25"\n',
            [("2011-03", "all", 0.035), ("2011-04", "all", 0.0325)],
        ),
        (
            "Year;Total defaults*;Default rate (%);Debt (bil. $)\n1981;2;0.15;0.06\n",
            [("1981", "all", 0.0015)],
        ),
        (
            "rating,2001,2002,2003\nBB,1%,2%,3%\n",
            [("2001", "all", 0.01), ("2002", "all", 0.02), ("2003", "all", 0.03)],
        ),
        (
            "year,quarter,n,d\n2001,Q4,10,1\n2002,1,0,0\nTotal,,10,1\n* revised\n",
            [("2001-Q4", "all", 10, 1), ("2002-Q1", "all", 0, 0)],
        ),
        (
            "year,A_n,A_d,obligors,defaults\n2001,5,1,9,2\n",
            [("2001", "all", 9, 2), ("2001", "A", 5, 1)],
        ),
        (
            "Title\nYear,A,,,BB\n,Number of obligors,Defaults,Rate,Number of "
            "obligors,Defaults,Rate\n2001,50,1,2%,40,4,10%\n",
            [("2001", "A", 50, 1), ("2001", "BB", 40, 4)],
        ),
        (
            ",Obligors,,Defaults\nYear,A,BB,A,BB\n2001,50,40,1,4\n",
            [("2001", "A", 50, 1), ("2001", "BB", 40, 4)],
        ),
        (
            "Year,Rating grade,n,defaults\n2001,A,50,1\n2001,BB,40,4\n",
            [("2001", "A", 50, 1), ("2001", "BB", 40, 4)],
        ),
        ("year,obligors,defaults\n,firms,firms\n2001,50,1\n", [("2001", "all", 50, 1)]),
        ("Year,No. of obligors,No. of defaults\n2001,50,1\n", [("2001", "all", 50, 1)]),
        ("Year,Rating grade,n,defaults\n2001,A,50,1\n", [("2001", "all", 50, 1)]),
        (HEAD + "2001,\uff19,1\n2002,,\n", [("2001", "all", 9, 1)]),
        ("period;obligors;defaults\n2001;1.354;12\n", [("2001", "all", 1354, 12)]),
        (HEAD + '2001,"2,000",12.0\n', [("2001", "all", 2000, 12)]),
        ("period,segment,rate\n2001,NA,0.05\n", [("2001", "NA", 0.05)]),
    ],
)
def test_habits(read, content, expected):
    assert rows(read(content)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEAD + "2001,9,1\n2002,9,1\n2001,9,2\n", "row 4: duplicate period 2001, also in row 2"),
        (HEAD + "2001,9,-1\n", "row 2: the count -1 is negative"),
        (HEAD + "2001,9,1\n\n2002,9,1.5\n", "row 4: the count 1.5 is not a whole"),
        (HEAD + "2001,9000,1\n2002,9000,1.125\n", "row 3: the count 1.125 is not a whole"),
        (HEAD + "2001,9,10\n", r"row 2: more defaults \(10\) than obligors \(9\)"),
        (HEAD + "2001,9,few\n", "row 2: 'few' is not a number"),
        (HEAD + "2001,9,1\n2002,9,1\n2003-01,9,1\n", "row 4: mixed frequencies"),
        (
            HEAD + "".join(f"{y}-12-31,9,1\n" for y in range(2001, 2007)) + "2007-01-31,9,1\n",
            "row 3: mixed frequencies",
        ),
        (HEAD + "2001-01,9,1\n2001-13,9,1\n", "row 3: '2001-13' is not a period"),
        (HEAD + "2001,9,1\n,9,1\n", "row 3: the period is empty"),
        (HEAD + "2001,1,354,12\n", "row 2: there are more values than the header"),
        (HEAD + "2001,3000000000,1\n", "row 2: .* the limit"),
        (HEAD + '2001,"9,1\n' + "2002,9,1\n" * 5, "row 2: a quotation mark"),
        (HEAD, "no data under the header"),
        ("", "the table is empty"),
        ("2001,9,1\n2002,9,1\n", "row 1: there is no header"),
        ("period,defaults\n2001,3\n", "number at risk is missing"),
        ("Période,Nombre de faillites\n2024-11,378\n2024-10,352\n", "number at risk is missing"),
        (
            b"Name\xa0,Closing Date\xa0,Fund\nA,1-May-23,7\nB\x96C,2-May-23,8\nD,3-May-23,9",
            "list of events.*period,obligors,defaults",
        ),
        ("year,obligors,defaults (%)\n2001,900,2\n", "row 1: .*states a unit"),
        ("year,obligors (thousands),defaults\n2001,900,2\n", "row 1: .*states a unit"),
        ("period,rate\n2001,120.5\n", "row 2: the rate 120.5 is outside"),
        ("period,rate\n2001,2%\n2002,0.5\n", "row 3: .*--rate-unit"),
        ("date,sector,rating,n,d\n2001,a,b,9,1\n", "--segment-column"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
        (b"PAR1broken", "not a readable Parquet"),
    ],
)
def test_refusals_name_the_file_row_and_cause(read, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}") as caught:
        read(content)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "flag", "settled"),
    [
        (
            HEAD + "01/02/2001,9,1\n02/03/2001,9,1\n",
            "--date-order",
            [
                ({"date_order": "day-first"}, "first", "2001-02"),
                ({"date_order": "month-first"}, "first", "2001-01"),
            ],
        ),
        (
            "period;obligors;defaults\n2001;12.000;3\n",
            "--decimal",
            [({"decimal": "comma"}, "obligors", 12_000), ({"decimal": "point"}, "obligors", 12)],
        ),
    ],
)
def test_what_cannot_be_told_apart_names_the_option(read, content, flag, settled):
    with pytest.raises(InputError, match=flag):
        read(content)
    for options, key, expected in settled:
        assert read(content, **options).table.loc["all", key] == expected


def test_a_guessed_rate_unit_is_announced(read):
    for content in ("year,IG\n2001,0.2\n2002,0.1\n", "year,IG\n2001,0.2\n2002,1.4\n"):
        assert "--rate-unit" in read(content).warnings[0]
        stated = read(content, rate_unit="percent")
        assert not stated.warnings and rows(stated)[0][2] == 0.002


def test_missing_is_not_zero(read):
    found = read(HEAD + "2001,10,1\n2003,10,\n2004,20,6\n")
    totals = found.to_dict()["segments"]["all"]
    assert (totals["periods"], totals["missing"], totals["obligors"]) == (2, 2, 30)
    close(totals["mean_rate"], 0.2, 1e-12)
    assert "2 missing period(s), the first 2002" in found.warnings[0]


def test_unusual_columns_can_be_named(read):
    content = "when,book,alive,lost,n\n2001,x,9,1,77\n"
    names = {"period": "When", "segment": "book", "obligors": "alive", "defaults": "lost"}
    assert rows(read(content, columns=names)) == [("2001", "x", 9, 1)]
    with pytest.raises(InputError, match="no column is called 'dead'"):
        read(content, columns={**names, "defaults": "dead"})


def test_segments_dates_and_normalising():
    table = pd.DataFrame({"period": [2001, 2002] * 2, "segment": list("aabb"), "rate": 0.0126})
    found = creditstan.check(table, segment="B", start=2002, normalise=1000)
    assert rows(found) == [("2002", "b", 1000, 13)]
    for options, message in [
        ({}, "2 segments; choose one with --segment: 'a', 'b'"),
        ({"segment": "c"}, "no segment 'c'; choose from 'a', 'b'"),
        ({"segment": "a", "model": "ou_binomial"}, "fit needs counts.*--normalise"),
        ({"start": 2010}, "no period has a value within --from"),
    ]:
        with pytest.raises(InputError, match=message):
            creditstan.fit(table, **options)


def test_workbook_sheets_and_percent_formats(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    for title, rate in (("Rates ", 0.005), ("Other", 0.5)):
        sheet = book.create_sheet(title)
        for row in (["year", "rate (%)"], [2001, rate], [2002, rate]):
            sheet.append(row)
        sheet["B2"].number_format = sheet["B3"].number_format = "0.0%"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="'Other' with --sheet"):
        creditstan.check(tmp_path / "book.xlsx")
    assert rows(creditstan.check(tmp_path / "book.xlsx", sheet="rates"))[0] == (
        "2001",
        "all",
        0.005,
    )


def test_limits(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(101 * 2**20))
    many = "".join(f"2001,s{i},9,1\n" for i in range(1001))
    for content, message in [
        ((tmp_path / "big.xlsx").read_bytes(), "unpacks to more than 100 MB"),
        (b" " * (50 * 2**20 + 1), "larger than 50 MB"),
        (b",\n" * 2_000_000, "more than 3,000,000 cells"),
        ("period,segment,obligors,defaults\n" + many, "more than 1,000 segments"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content)


def test_check_shows_each_decision(tmp_path):
    path = tmp_path / "odd.csv"
    path.write_text(
        "Report\nDatum;n;defaulted;note\n31.01.2001;1.354;2\n28.02.2001;1.350;0\n", "utf-16"
    )
    shown = cli("check", path).stdout
    for phrase in (
        "utf-16",
        "semicolons",
        "header is row 2",
        "day-first",
        "decimal mark",
        "'note'",
    ):
        assert phrase in shown


def sorted_table(found):
    return found.clean.sort_values(["segment", "period"], ignore_index=True)


@pytest.mark.parametrize(
    ("saved", "clean"),
    [
        ("M.csv", "moodys-annual"),
        ("SP.csv", "sp-annual"),
        ("bcb_Base_Estados.xlsx", "brazil-npl-monthly"),
    ],
)
def test_published_files_equal_their_clean_form(real_data, saved, clean):
    found = sorted_table(creditstan.check(real_data / "as-saved" / saved))
    expected = pd.read_csv(real_data / f"{clean}.csv", dtype={"period": str})
    expected = expected.sort_values(["segment", "period"], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=1e-12, rtol=0)


@pytest.mark.parametrize(
    ("saved", "segments", "months", "first", "separator"),
    [
        ("DRBLACBS.csv", 1, 3, "1987-Q1", {}),
        ("DRCLACBS.csv", 1, 3, "1987-Q1", {}),
        ("SFEMoodydefault.csv", 6, 12, "1920", {"sep": ";", "decimal": ","}),
        ("SP_grades_hist_pd.csv", 7, 12, "1981", {"sep": ";"}),
        ("bcdata.sgs.21082.csv", 1, 1, "2011-03", {"sep": ";", "decimal": ","}),
        ("SP_historical_PD_data.csv", 3, 12, "1981", {"sep": ";", "usecols": [0, 4, 5, 6]}),
    ],
)
def test_published_rate_files(real_data, saved, segments, months, first, separator):
    path = real_data / "as-saved" / saved
    found = creditstan.check(path)
    assert (len(found.table), found.period_months) == (segments, months)
    assert set(found.table["first"]) == {first}
    close(found.clean["rate"], np.ravel(pd.read_csv(path, **separator).iloc[:, 1:].T) / 100, 1e-12)


def test_published_sectors_add_up(real_data):
    table = creditstan.check(real_data / "as-saved" / "multisector-synthetic.csv").table
    assert list(table["periods"]) == [489] * 14
    counts = table[["obligors", "defaults"]]
    assert counts.drop("ALL").sum().equals(counts.loc["ALL"])


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("insee_defaillances_entreprises.xlsx", "number at risk is missing"),
        ("fdic_banklist.csv", "list of events.*period,obligors,defaults"),
    ],
)
def test_published_files_that_are_not_histories(real_data, saved, message):
    with pytest.raises(InputError, match=message):
        creditstan.check(real_data / "as-saved" / saved)


@pytest.mark.parametrize("above", ["", "Grades,,A,,BB\n", ",A,,A,\n"])
def test_repeated_names_are_refused_unless_each_pair_has_its_own_group(read, above):
    with pytest.raises(InputError, match=r"2 columns are called 'n'.*--obligors-column '#2'"):
        read(above + "year,n,d,n,d\n2001,50,1,40,4\n")
