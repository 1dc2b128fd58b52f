"""Fields, JSON, the terminal and the page are views of one result."""

import html
import pickle
import re
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, in_a_process
from pandas.testing import assert_frame_equal

import creditstan
from creditstan.cli.terminal import show
from creditstan.data.reader import read
from creditstan.document import plain
from creditstan.infer.pointwise import Score
from creditstan.infer.refitting.evidence import Evidence
from creditstan.infer.refitting.leave_future_out import FutureScores
from creditstan.present.views.scores import scores
from creditstan.score.ranking import Ranking, Scored

SMALL = QUICK | {"chains": 1, "warmup": 100, "draws": 100}
BOOK = pd.DataFrame({"exposure": [1000, 5000], "count": [300, 20], "maturity": 2})
# The keys that the reference says stand under another name, or in another shape.
ELSEWHERE = {
    "fit": {"parameters"},
    "compare": {"models"},
    "forecast": {"systematic_factor", "term_structure"},
    "report": {"loss"},
}


@pytest.fixture(scope="module")
def results(annual):
    short = annual[:6]
    return {
        "fit": creditstan.fit(short, **SMALL),
        "compare": creditstan.compare(short, "ou_binomial", **SMALL),
        "sweep": creditstan.sweep(short, "ou_binomial", scales=[1, 2], **SMALL),
        "coarse_grain": creditstan.coarse_grain(short, **SMALL),
        "forecast": creditstan.forecast(short, models=["ou_binomial", "static_vasicek"], **SMALL),
        "loss": creditstan.loss(short, BOOK, **SMALL),
        "report": creditstan.report(short, "ou_binomial", portfolio=BOOK, **SMALL),
    }


def test_each_key_of_the_json_is_a_declared_field(results):
    for command, result in results.items():
        document = result.to_dict()
        for key in document.keys() - ELSEWHERE.get(command, set()):
            (owner,) = (
                o for o in (result, result.provenance) if key in {f.name for f in fields(o)}
            )
            assert plain(getattr(owner, key)) == document[key], (command, key)


def test_a_result_survives_pickling(results):
    for result in results.values():
        copy = pickle.loads(pickle.dumps(result))
        assert copy.to_dict() == result.to_dict()
        assert_frame_equal(copy.table, result.table)


def test_the_terminal_and_the_page_give_the_figures_of_the_fields(results, capsys):
    lost = results["report"].loss
    show(lost)
    page = results["report"].html.partition('id="loss"')[2].partition("</section>")[0]
    texts = capsys.readouterr().out, html.unescape(re.sub(r"<[^>]*>", " ", page))
    rows = {
        "Value at risk, 99.9%": lost.value_at_risk[0.999],
        "Expected shortfall, 99%": lost.expected_shortfall[0.99],
        "With the fitted one": lost.basel.with_fitted_correlation.value_at_risk,
        "All exposures": lost.ecl.twelve_month,
    }
    for text in texts:
        for title, figure in rows.items():
            assert f"{title} {figure:,.0f} " in " ".join(text.split())


def test_figures_that_could_be_mistaken_say_what_they_are(results, capsys, tmp_path):
    report, ecl = results["report"], results["report"].loss.ecl
    show(report)
    show(report.loss)
    printed = " ".join(capsys.readouterr().out.split())
    assert "; simulation noise alone)" in printed and "; 95% of outcomes)" in printed
    assert f"95% interval: {ecl.provision:,.0f}" in printed
    assert "These margins come from ou_binomial." in report.html
    report.save(tmp_path)
    assert set(pd.read_csv(tmp_path / "report-forecast.csv")["model"]) == {"ou_binomial"}


def test_a_score_that_the_best_model_lacks_is_compared_among_those_that_have_it(annual):
    panel, periods = read(annual).panel, ("2001", "2002", "2003")

    def scored(lfo, waic=None, evidence=(np.nan, np.nan)):
        future = FutureScores({1.0: Score(periods, np.full(3, lfo))}, 1, [])
        others = {"waic": Score(periods, np.array(waic))} if waic else {}
        return Scored(panel, future, others, Evidence(*evidence))

    models = {"c": scored(-3, [5, 7, 9], (-9.0, 0.4)), "b": scored(-2, [4, 4, 4], (-7.0, 0.3))}
    among_them, table = Ranking(models).table, Ranking(models | {"a": scored(-1)}).table
    assert list(table["elpd_lfo_diff"]) == [0, -3, -6]
    columns = ["waic_diff", "waic_diff_se", "log_evidence_diff", "log_evidence_diff_mcse"]
    assert table.loc["a", columns].isna().all()
    assert table.loc[["b", "c"], columns].equals(among_them[columns])
    assert list(table.loc["c", columns].drop("waic_diff_se")) == [9, -2, 0.5]
    shown, _ = scores(table, "2001")
    assert shown.rows[1][2] == "12.0 (its score)" and shown.rows[2][2].startswith("+9.0 ± ")


def test_an_ascii_terminal_gets_signs_that_it_can_show(annual_file, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    flags = [f"--{name}={value}" for name, value in SMALL.items()]
    printed = in_a_process("forecast", annual_file, "--years=0", *flags).stdout
    assert " +- " in printed and "\\" not in printed
