"""A column gets a role only on evidence, and a refusal's advice leads to the right result."""

import gzip
import io
import re
import zipfile

import pytest
from helpers import cli_json, close, rows

import creditstan
from creditstan import InputError

COUNTS = "period,obligors,defaults\n2001,90,1\n2002,80,2\n"


def means(found):
    return found.table["mean_rate"].to_dict()


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("year,pd,t3m_rate,logit_pd\n2001,0.01,4.5,-4.6\n2002,0.03,3.5,-3.5\n", {"all": 0.02}),
        ("year,class,cure rate,odr\n2001,x,0.4,0.01\n2002,x,0.5,0.03\n", {"x": 0.02}),
        ("Year;F7;TTC PDs\n2001;-2,5%;1,0%\n2002;3,5%;3,0%\n", {"all": 0.02}),
        ("year,GDP,XYZ\n2001,2.5,0.01\n2002,1.5,0.03\n", {"all": 0.02}),
        ("year,Data,pd\n2001,fit,0.01\n2002,test,0.03\n", {"all": 0.02}),
        ("id,date,XYZ\n" + "".join(f"{i},200{i}-12-31,0.02\n" for i in range(1, 6)), {"all": 0.02}),
        ("Stichtag,pd\n43861,0.01\n43890,0.02\n43921,0.03\n", {"all": 0.02}),
        ("year,BB rate,B rate\n2001,0.01,0.04\n", {"BB rate": 0.01, "B rate": 0.04}),
        ("year,A (%),B (bps),C \u2030\n2001,2,30,4\n", {"A (%)": 0.02, "B (bps)": 0.003, "C \u2030": 0.004}),
        *(
            (f'year,"failures {unit}"\n2001,40\n2002,60\n', {"all": 50 / size})
            for unit, size in {
                "per thousand": 1000,
                "per 1,000 firms": 1000,
                "(per 10 000)": 10_000,
                "per10000": 10_000,
                "per ten thousand": 10_000,
                "in basis points": 10_000,
                "per 100k": 100_000,
                "per million": 10**6,
                "per 100": 100,
                "per cent": 100,
            }.items()
        ),
        ("Kind,Town,Code,2001,2002,2003,Mean\nT,Ayr,7,1%,2%,3%,2%\nT,Ely,8,3%,4%,5%,4%\n", {"Ayr": 0.02, "Ely": 0.04}),
        ("Grade,What,2001,2002,2003\nA,obligors,50,50,50\nA,defaults,1,1,1\nB,obligors,10,10,10\nB,defaults,1,1,1\n", {"A": 0.02, "B": 0.1}),
        ("Book,Retail\nAs of,2021-01-05\nyear,default rate (%)\n2015,0.5\n", {"all": 0.005}),
        ("year,Cards (%),Total (%)\n2015,0.5,0.2\n", {"Cards (%)": 0.005, "Total (%)": 0.002}),
        ("year,NO,ID\n2015,0.05,0.02\n", {"NO": 0.05, "ID": 0.02}),
        ("year,Default rate LTV>80%\n2015,0.05\n", {"all": 0.05}),
        ("year,n,d\n2001,[x],[z]\n2002,50,1\n2003,..,..\n2004,50,1\n", {"all": 0.02}),
    ],
)  # fmt: skip
def test_rates_and_their_units(read, content, expected):
    assert means(read(content)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("content", "options", "periods"),
    [
        ("year,odr\n1,0.1\n2,0.1\n3,0.1\n", {}, ["1001", "1002", "1003"]),
        ("MonthKey,N,Bad\n12,24100,3\n13,25300,4\n", {}, ["1001-12", "1002-01"]),
        ("t,N,d\n1,1990,3\n2,1991,4\n", {"period_months": 3}, ["1001-Q1", "1001-Q2"]),
        ("year,month no,n,d\n2001,1,9,1\n2001,2,9,1\n", {}, ["2001-01", "2001-02"]),
        ("year,quarter,n,d\n1,4,9,1\n2,1,9,1\n", {}, ["1001-Q4", "1002-Q1"]),
        ("Year,Period,n,d\n2001,Dec,9,1\n2002,Jan,9,1\n", {}, ["2001-12", "2002-01"]),
        ("Year,Period,n,d\n2001,1,9,1\n2001,2,9,1\n", {"period_months": 6}, ["2001-H1", "2001-H2"]),
        ("date,rate\n2001-02,\n2001-03,0.1\n2001-04,\n2001-06,0.1\n", {"period_months": 3}, ["2001-Q1", "2001-Q2"]),
    ],
)  # fmt: skip
def test_periods(read, content, options, periods):
    assert list(read(content, **options).clean["period"]) == periods


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,N,d\n1,24100,3\n2,25300,4\n", "'t' numbers the periods.*--period-months"),
        ("size,lost\n24100,3\n25300,4\n26900,4\n", "no column of periods"),
        ("size,lost\n1510,3\n1511,4\n1512,4\n", "no column of periods"),
        ("year,n,d\n98,9,1\n99,9,1\n00,9,1\n", "'98' is not a period"),
        ("year,unemployment rate\n2001,4.5\n", "no column is called a default rate"),
        ("year,F1,F2\n2001,-4.5,0.5\n", r"'F1', 'F2'.*read so far: 'year' as periods"),
        ("total exposure,pd\n1000,0.01\n2000,0.02\n", "seems to be a portfolio"),
        ("obligor,date,default\n1,2001-01-31,0\n2,2001-01-31,1\n1,2001-02-28,0\n", "cohort"),
        ("date,n,d\n2001-01-05,9,1\n2001-01-20,9,1\n", "duplicate period 2001-01.*one row"),
    ],
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, sum_rows=True if "01-20" in content else None)


def test_one_column_has_one_role(read):
    with pytest.raises(InputError, match="both the obligors and the defaults"):
        read(COUNTS, columns={"obligors": "defaults", "defaults": "Defaults"})


def test_the_unit_option_is_for_columns_that_state_none(read):
    found = read("year,A (bps),B\n2001,30,2\n", columns={"rate": "A (bps),B"}, rate_unit="percent")
    assert means(found) == {"A (bps)": 0.003, "B": 0.02}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("year,F1,F2\n2001,-4.5,0.01\n2002,1.5,0.03\n", {"all": 0.02}),
        ("year,t3m_rate,dr_1y\n2001,4.5,0.01\n2002,1.5,0.03\n", {"all": 0.02}),
        ("Insolvencies per 10000 adults\nGrowth in %\nyear,XYZ\n2001,20\n2002,40\n", {"all": 0.003}),
        ("year,firms,defaults (per 1000)\n2001,900,20\n", {"all": 0.02}),
        ("year,firms,it's lost\n2001,50,1\n", {"all": 0.02}),
        ("year,book,defaults\n2001,50,1\n", {"all": 0.02}),
        ("year,desk,n,d\n2001,x,50,1\n2001,y,10,1\n2002,x,50,1\n2002,y,10,1\n", {"x": 0.02, "y": 0.1}),
        ("year,n,d\n2001,40,1\n2001,60,1\n2002,30,0\n2002,70,2\n", {"all": 0.02}),
        ("year,grade,desk,n,d\n2001,A,x,40,1\n2001,A,y,60,1\n2001,B,x,10,1\n2001,B,y,10,1\n", {"A": 0.02, "B": 0.1}),
        ("Id,Date,Rating\n1,2000-03-01,B\n1,2001-05-01,D\n2,2000-04-01,B\n2,2001-12-31,BB\n", {"B": 0.5}),
        ("loan,opened,closed,status\na,2000-01-05,2001-12-31,Paid\nb,2000-02-09,2001-12-05,Charged Off\n", {"all": 0.5}),
    ],
)  # fmt: skip
def test_advice_leads_to_the_right_result(written, following_advice, content, expected):
    found = following_advice("check", written(content, "a table.csv"))["segments"]
    assert {name: own["mean_rate"] for name, own in found.items()} == pytest.approx(expected)


@pytest.mark.parametrize("total", ["Total", "All desks", "Gesamt"])
def test_summed_rows_leave_out_totals_and_keep_gaps(read, total):
    table = f"year,desk,n,d\n2001,x,40,1\n2001,y,60,2\n2001,{total},100,3\n2002,x,,\n2002,y,9,1\n"
    found = read(table + f"2003,x,3,0\n2003,y,2,0\n2003,{total},5,0\n", sum_rows=True)
    assert rows(found)[::2] == [("2001", "all", 100, 3), ("2003", "all", 5, 0)]
    assert found.table.loc["all", "missing"] == 1 and "as totals" in found.warnings[0]


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return content.getvalue()


def test_packed_files(read, written, following_advice):
    plain = rows(read(COUNTS))
    assert rows(read(gzip.compress(COUNTS.encode()))) == plain
    assert rows(read(zipped(a_csv=COUNTS, readme_txt="Notes"))) == plain
    two = written(zipped(a_csv=COUNTS, b_csv=COUNTS.replace("90", "9")))
    assert following_advice("check", two)["segments"]["all"]["obligors"] == 170
    large = bytes(101 * 2**20)
    for content, message in [
        (gzip.compress(COUNTS.encode())[:-9], "damaged"),
        (gzip.compress(large, 1), "unpacks to more than 100 MB"),
        (zipped(a_csv=large), "unpacks to more than 100 MB"),
    ]:
        with pytest.raises(InputError, match=message):
            read(content)


def test_numbered_periods_go_through_a_stored_fit(annual, tmp_path):
    annual.assign(period=range(1, len(annual) + 1)).to_csv(tmp_path / "t.csv", index=False)
    fit = creditstan.fit(tmp_path / "t.csv", period_months=12, draws=300, chains=2)
    dated = creditstan.fit(annual, draws=300, chains=2)
    close(fit.table["mean"], dated.table["mean"], 1e-12)
    assert cli_json("forecast", *fit.save(tmp_path))["term_structure"][0]["first"] == "1025"


@pytest.mark.parametrize(
    ("file", "options", "segment", "expected"),
    [
        ("cfpb_metro_90plus", {}, "United States", {"periods": 168, "mean_rate": 0.0214643}),
        ("ifrs9_monthlyODR", {}, "CU", {"defaults": 79_839, "obligors": 1_691_326}),
        ("us_bankruptcy_panel", {}, "all", {"periods": 40, "mean_rate": 0.00046555}),
        ("vasicek_MEV_TTCPD", {}, "all", {"periods": 12, "mean_rate": 0.0121583}),
        ("adsfcr_fli", {}, "OBSERVED", {"periods": 66, "mean_rate": 0.054843}),
        ("adsfcr_odr", {}, "all", {"periods": 20, "mean_rate": 0.047326}),
        ("../../cases/mixed-units", {}, "all", {"mean_rate": 0.015}),
        ("../../cases/wrong-rate-column", {}, "B", {"mean_rate": 0.05}),
        ("../../cases/count-as-date", {"period_months": 12}, "all", {"periods": 6, "obligors": 162_050}),
        ("../../cases/rate-per-10000", {}, "all", {"mean_rate": 0.0039}),
        ("../../cases/periods-across-with-code", {}, "Whole country", {"mean_rate": 0.01725}),
        ("../../cases/periods-across-two-labels", {}, "Southmere", {"mean_rate": 0.022}),
        ("../../cases/column-called-data", {}, "all", {"periods": 4, "mean_rate": 0.013}),
        ("../../cases/macro-beside-rate", {}, "all", {"mean_rate": 0.015}),
        ("../../cases/bracket-missing", {}, "all", {"defaults": 19, "obligors": 2435}),
        ("../../cases/numbered-periods", {"period_months": 3}, "all", {"mean_rate": 0.031}),
        ("../../cases/year-and-period-name", {}, "all", {"defaults": 10, "obligors": 3627}),
        ("../../cases/quarter-ends-on-monthly-rows", {"period_months": 3}, "X", {"periods": 3, "missing": 0}),
    ],
)  # fmt: skip
def test_published_files(saved, file, options, segment, expected):
    found = creditstan.check(saved(f"{file}.csv"), **options).table.loc[segment]
    assert dict(found[list(expected)]) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("toronto_business_bankruptcies", "1,083 in 71 rows.*number at risk is missing"),
        ("fdic_bank-data", "list of events.*122 events.*cohort"),
        ("rating_history", "rating history.*4,000 records.*cohort"),
        ("../../cases/rating-history", "rating history.*cohort"),
        ("../../cases/loan-tape", "loan tape.*cohort"),
        ("../../cases/event-list-joined-header", "list of events.*cohort"),
        ("../../cases/year-and-period-number", "could be months, quarters"),
    ],
)
def test_published_files_that_are_refused(saved, file, message):
    with pytest.raises(InputError, match=message):
        creditstan.check(saved(f"{file}.csv"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("year,BB obligors,BB defaults,B obligors\n2001,9,1,7\n", "partner: 'B obligors'"),
        ("date,rate\n2001-02,\n2001-03,0.1\n2001-04,\n2001-06,0.1\n2001-09,0.1\n", "has 4 missing.*--period-months 3"),
        ("Default rates in %\nyear,rate\n2001,0.05\n", "read as percent, since the table says"),
        ("year,obligors,defaults\n,thousands,number\n2001,90,1\n", "says 'thousands'"),
        ("month,BB annualised obligors,BB annualised defaults\n2001-01,90,2\n", "divide it by 12"),
    ],
)  # fmt: skip
def test_warnings(read, content, message):
    assert re.search(message, " ".join(read(content).warnings))
