"""Tables of moves: reading them, and counting them in a rating history."""

import numpy as np
import pandas as pd
import pytest

import creditstan
from creditstan import InputError
from creditstan.data.reader import read

GRADES, STATES = ["A", "BBB", "BB+"], ["A", "BBB", "BB+", "D", "NR"]
COUNTS = np.random.default_rng(1).multinomial(
    [[400, 300, 200]] * 4, 0.7 * np.eye(3, 5) + [0.1, 0.08, 0.06, 0.02, 0.04]
)
YEARS = range(2001, 2005)
LONG = pd.DataFrame(
    [(YEARS[t], GRADES[s], STATES[j], n) for (t, s, j), n in np.ndenumerate(COUNTS)],
    columns=["period", "from", "to", "count"],
)
WIDE = LONG.pivot(index=["period", "from"], columns="to", values="count").reset_index()
SIZES = WIDE[STATES].sum(axis=1)
PERCENT = WIDE.assign(**{s: (100 * WIDE[s] / SIZES).round(2) for s in STATES})


def csv(table, **options):
    return table.to_csv(index=False, **options)


def blocks(title, corner):
    return "\n".join(
        title.format(year) + csv(own.drop(columns="period")).replace("from", corner.format(year))
        for year, own in WIDE.groupby("period")
    )


LAYOUTS = {
    "long": csv(LONG),
    "shuffled": csv(LONG.sample(frac=1, random_state=1), sep=";"),
    "other names": csv(LONG.set_axis(["Year", "Rating from", "To rating", "N"], axis=1)),
    "stacked matrices": csv(WIDE),
    "with totals": csv(WIDE.assign(Total=SIZES)),
    "merged periods": csv(WIDE.assign(period=WIDE["period"].astype(str).mask(WIDE.index % 3 > 0))),
    "titled matrices": blocks("Moves in {}\n", "from"),
    "periods in the corner": blocks("", "{}"),
    "percent with sizes": csv(PERCENT.assign(obligors=SIZES)),
    "a count beside a share": csv(LONG.rename(columns={"count": "n"}).assign(percent=5)),
    "a total of 100 beside sizes": csv(PERCENT.assign(Total=100, obligors=SIZES)),
    "averages and totals": csv(LONG) + "Average,A,A,540\nTotal,,,3600\nSource:,ours\n",
    "a later header of its own": blocks("Moves ({})\n", "from").replace("NR", "WR", 1),
    "an absorbing row": csv(LONG) + "2002,D,D,7\n2002,D,A,0\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_panel(layout, written):
    panel = read(written(LAYOUTS[layout])).panel
    assert (list(panel.segments), panel.span) == (GRADES, ("2001", "2004"))
    np.testing.assert_array_equal(panel.moves, COUNTS[..., :3])
    np.testing.assert_array_equal(panel.segment_counts(), [COUNTS.sum(axis=-1), COUNTS[..., 3]])


def test_check_names_the_grades_and_its_clean_table_reads_back():
    found = creditstan.check(LONG.assign(gdp=LONG["period"] % 3), use="gdp")
    assert found.to_dict()["grades"] == GRADES and not found.warnings
    again = read(found.clean, use="gdp").panel
    np.testing.assert_array_equal(again.moves, COUNTS[..., :3])
    assert again.covariates.ravel().tolist() == [0, 1, 2, 0]


@pytest.mark.parametrize(
    ("names", "given"),
    [
        (["Aa3", "Baa1", "Caa-C"], None),
        (["BBB-", "B", "CCC/C"], None),
        (["2", "9", "10"], None),
        (["R2", "R9", "R10"], None),
        (["strong", "fair", "poor"], "strong,fair,poor"),
        (["strong", "fair", "poor"], "strong,good,fair,poor,D"),
    ],
)
def test_the_order_is_never_the_alphabets(names, given):
    table = LONG.replace(dict(zip(GRADES, names, strict=True))).sort_values("from")
    found = read(table, grades=given).panel
    assert list(found.segments) == names and (found.moves == COUNTS[..., :3]).all()


def test_a_grade_may_be_called_d():
    table = LONG.replace({"D": "default"}).replace({"BB+": "D"})
    found = creditstan.check(table, grades="A,BBB,D")
    assert (read(found.clean, grades=found.grades).panel.moves == COUNTS[..., :3]).all()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (csv(PERCENT), "row 2: .* shares, and the row has no size"),
        (csv(LONG) + "2002,D,BBB,1\n", "row 62: 1 move from 'D' to 'BBB'"),
        (csv(LONG) + "2002,A,BXB,1\n", "row 62: the grade 'BXB'"),
        (csv(LONG) + "2002,A,BBB,1\n", "row 62: .* twice"),
        (csv(LONG) + "2002,A,,1\n", "row 62: .* no grade"),
        (csv(LONG) + "2005,A,A,-1\n", "row 62: .* negative"),
        (csv(LONG) + "2002,A,CCC,1\n", "'CCC', but nobody starts"),
        (csv(LONG.replace({"A": "top", "BBB": "mid", "BB+": "low"})), "row 2: .*--grades"),
        (csv(WIDE.assign(obligors=250)), "row 2: .* neither its 250"),
        (csv(PERCENT.drop(columns="NR").round().assign(obligors=SIZES)), "neither its"),
        (csv(LONG) + "2005,A,D,NA\n", "row 62: 'NA' leaves"),
        (csv(LONG) + "2002,D,default,5\n", "row 62: .*--grades"),
        (csv(LONG.rename(columns={"count": "exposure"})), "period,from,to,count"),
        (blocks("Moves in {}\nRestated in 2022\n", "from"), "2001 or of 2022"),
        (csv(WIDE.drop(columns="period")[:3]), "row 2: .* no period"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_moves_get_one_line_with_their_row(text, said, written):
    with pytest.raises(InputError, match=said) as error:
        read(written(text))
    assert "\n" not in str(error.value)


def test_an_empty_grade_has_nobody_and_one_segment_has_no_moves():
    table = LONG.query("not (period == 2002 and `from` == 'BBB')")
    assert read(table).panel.segment_obligors[1].tolist() == [400, 0, 200]
    assert not read(table, segment="BBB").panel.has_moves
    assert read(table, start=2003).panel.moves.tolist() == COUNTS[2:, :, :3].tolist()


def test_a_titles_quarter_is_kept(written):
    text = blocks("Moves in Q{} 2019\n", "from").replace("Q200", "Q")
    assert read(written(text)).panel.span == ("2019-Q1", "2019-Q4")


def test_histories_that_look_like_moves_are_none():
    history = pd.DataFrame({"year": [2001, 2001, 2002, 2002], "grade": [*"ABAB"]})
    bands = history.assign(**{"from": [0, 500] * 2, "to": [500, 700] * 2, "default_rate": 0.01})
    dummies = history.assign(obligors=900, defaults=4, A=[1, 0] * 2, B=[0, 1] * 2)
    assert not any(read(table).panel.has_moves for table in (bands, dummies))
    years = {"from": ["2001-01-01", "2002-01-01", "2003-01-01"]}
    years["to"] = [*years["from"][1:], "2004-01-01"]
    table = pd.DataFrame({**years, "obligors": 100, "defaults": [1, 2, 3]})
    assert not read(table, columns={"period": "from"}).panel.has_moves


def test_only_a_mass_move_and_a_reversed_order_are_warned_of():
    for seed in range(20):
        table = creditstan.simulate("joint_migration", seed=seed)
        assert len(creditstan.check(table).warnings) == 1  # that they are simulated
    cell = table.eval("period == '2010' and `from` == 'simulated 2' and to == 'simulated 3'")
    table.loc[cell, "count"] = 9000
    assert "in 2010, 9,000 of" in " ".join(creditstan.check(table).warnings)
    upside_down = creditstan.check(table, grades=[f"simulated {5 - s}" for s in range(5)])
    assert "first grades default more" in " ".join(upside_down.warnings)


@pytest.mark.parametrize("remove_exits", [False, True])
@pytest.mark.parametrize("months", [3, 12])
def test_cohort_counts_the_moves_that_following_each_obligor_finds(months, remove_exits):
    rng, size = np.random.default_rng(2), 1500
    records = pd.DataFrame(
        {
            "id": rng.integers(300, size=size),
            "date": pd.Timestamp(2001, 1, 1) + pd.to_timedelta(rng.permutation(1826)[:size], "D"),
            "rating": rng.choice(STATES, size, p=[0.3, 0.3, 0.3, 0.04, 0.06]),
        }
    ).sort_values("date")
    periods, expected = pd.period_range("2001", "2005-12", freq="QY"[months > 3]), []
    for _, own in records.groupby("id"):
        state, dated = None, own["date"].dt.to_period(periods.freq)
        for period in periods:
            within = own["rating"][dated == period].tolist()
            closing = [state, *within][-1]
            outcome = next((s for s in ("D", "NR") if s in within), closing)
            if state in GRADES and not (remove_exits and outcome == "NR"):
                expected.append((str(period).replace("Q", "-Q"), state, outcome))
            state = closing
    options = {"migrations": True, "remove_exits": remove_exits, "start": 2001, "end": 2005}
    found = creditstan.cohort(records, months, **options)
    counted = found.clean.set_index(["period", "from", "to"])["count"].to_dict()
    assert counted == pd.Series(expected).value_counts().to_dict() and found.grades == GRADES
