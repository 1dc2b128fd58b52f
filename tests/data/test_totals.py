"""A segment that adds up others is found by its counts, and no other is."""

import pandas as pd
import pytest

import creditstan
from creditstan.data.reader import read
from creditstan.data.totals import without_totals

NAMES = [f"simulated {s}" for s in (1, 2, 3, 4)]


def with_sums(seed=1, **sums):
    table = creditstan.simulate("joint_ou", periods=12, start=2001, seed=seed)
    table = table[(table["segment"] != NAMES[0]) | (table["period"] > "2003")]  # a late start
    added = [
        table[table["segment"].isin(parts)]
        .groupby("period", as_index=False)
        .sum()
        .assign(segment=name)
        for name, parts in sums.items()
    ]
    return pd.concat([*added, table], ignore_index=True)


@pytest.mark.parametrize(
    "sums", [{}, {"Europe": NAMES}, {"Europe": NAMES, "good": NAMES[:2], "bad": NAMES[2:]}]
)
def test_totals_and_subtotals_go(sums):
    for seed in range(5):
        kept, notices = without_totals(read(with_sums(seed, **sums)).panel)
        assert list(kept.segments) == NAMES and len(notices) == len(sums)


def test_a_total_beside_a_repeat_or_longer_than_its_parts_goes():
    for seed in range(10):
        table = with_sums(seed, book=NAMES, good=NAMES[:3], bad=NAMES[3:])
        assert len(without_totals(read(table).panel)[0].segments) == 4
    table = with_sums(book=NAMES).query("segment == 'book' or period > '2005'")
    assert list(without_totals(read(table).panel)[0].segments) == NAMES


def test_a_total_of_more_than_is_shown_goes_by_its_name():
    table = with_sums(Total=NAMES)
    kept, (notice,) = without_totals(read(table, segments=["total", *NAMES[:2]]).panel)
    assert list(kept.segments) == NAMES[:2] and "'Total'" in notice


def test_real_panels(real_data):
    for file, gone in {
        "moodys-annual.csv": {"ALL"},
        "as-saved/multisector-synthetic.csv": {"ALL"},
        "ew-insolvencies-by-district.csv": set(),
        "us-firm-deaths-by-sector.csv": set(),
        "sp-by-grade.csv": set(),
    }.items():
        panel = read(real_data / file).panel
        assert {*panel.segments} - {*without_totals(panel)[0].segments} == gone


GRADES = {"Good": 1000, "Average": 3100, "Weak": 450}


def test_a_grade_called_average_is_no_total():
    rows = [
        (year, name, n, year % 7 + n // 99)
        for year in range(2001, 2009)
        for name, n in GRADES.items()
    ]
    table = pd.DataFrame(rows, columns=["year", "grade", "obligors", "defaults"])
    assert without_totals(read(table).panel)[0].segments == tuple(GRADES)
    summed = creditstan.check(table.rename(columns={"grade": "quality"}), sum_rows=True)
    assert set(summed.clean["obligors"]) == {4550}
    events = pd.DataFrame(
        {"id": range(16), "default_date": [f"{2001 + i % 8}-05-10" for i in range(16)]}
    )
    counted = creditstan.cohort(events, at_risk=table.drop(columns="defaults"))
    assert set(counted.clean["obligors"]) == {4550}


def test_a_name_with_the_word_total_loses_no_row(read):
    book = read("name,exposure,pd\nAcme,100,0.01\nTotal (France),900,0.02\nBeta,50,0.01\n")
    assert [own["exposure"] for own in book.to_dict()["segments"].values()] == [1050]
    rows = "".join(f"Retail total,{year},1000,10\n" for year in (2001, 2002, "2OO3", 2004, 2005))
    with pytest.raises(creditstan.InputError, match="2OO3"):
        read(f"segment,period,obligors,defaults\n{rows}")


def test_a_mistyped_period_of_a_segment_named_like_a_total_gets_a_warning(read):
    rows = "".join(f"All banks,{year},1000,10\n" for year in (2001, 2002, 2003, "2OO4", "Sum"))
    found = read(f"segment,period,obligors,defaults\n{rows}")
    assert found.warnings == ["Row 5 is left out as a total, since '2OO4' is no period."]
