import inspect
import io
import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ALL_MODELS, CONSTANT_RATE, QUICK_FLAGS, cli, cli_json, in_a_process
from promises import surface

import creditstan
from creditstan.cli.commands import group


def test_check():
    found = cli_json("check", "example-monthly", "--from", 2002, "--to", "2003-Q2")
    segment = found["segments"]["simulated"]
    assert (found["period_months"], segment["periods"]) == (1, 18)
    assert (segment["first"], segment["last"]) == ("2002-01", "2003-06")
    assert {"defaults", "obligors", "mean_rate"} <= set(segment)
    assert any("simulated" in warning for warning in found["warnings"])


def test_fit_shows_progress_prints_a_summary_and_stores(annual_file, tmp_path):
    run = in_a_process(
        "fit", annual_file, "--prior", "phi=30,2", "--out", tmp_path / "out", *QUICK_FLAGS
    )
    assert "stanli" in run.stderr and "100%" in run.stderr
    assert "R-hat" in run.stdout and "phi=30,2" in run.stdout
    stored = creditstan.load_fit(tmp_path / "out" / "ou_binomial.nc").to_dict()
    assert {"mean", "sd", "ess_bulk", "r_hat"} <= set(stored["parameters"]["sigma"])
    assert stored == cli_json("fit", annual_file, "--prior", "phi=30,2", *QUICK_FLAGS)


def test_compare(annual_file, tmp_path):
    models = f"merton_poisson_exp,{CONSTANT_RATE}"
    run = cli(
        "compare",
        annual_file,
        "--models",
        models,
        "--lfo-from",
        2013,
        "--out",
        tmp_path,
        *QUICK_FLAGS,
    )
    assert "higher is better" in run.stdout and "lower is better" in run.stdout
    stored = json.loads((tmp_path / "compare.json").read_text())
    assert set(stored["models"]) == {"merton_poisson_exp", "constant_rate"}
    assert {"waic", "wbic", "elpd_loo", "elpd_lfo"} <= set(stored["models"]["constant_rate"])
    assert list(pd.read_csv(tmp_path / "compare.csv")["model"]) == stored["ranking"]


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["sweep", "--scales", "1,2", "--models", "merton_poisson_exp"], "optimistic"),
        (["coarse-grain"], "asset correlation"),
    ],
)
def test_tables_for_people(annual_file, arguments, phrase):
    run = cli(*arguments, annual_file, *QUICK_FLAGS)
    assert run.returncode == 0, run.stderr
    assert phrase in run.stdout


def test_simulate_is_seeded_and_reads_back(tmp_path):
    flags = ["--periods", 8, "--from", "2000-Q3", "--set", "mu=-2", "--obligors", 500]
    printed = pd.read_csv(io.StringIO(cli("simulate", *flags).stdout))
    cli("simulate", *flags, "--out", tmp_path)
    assert printed.equals(pd.read_csv(tmp_path / "simulated.csv"))
    assert creditstan.check(printed).period_months == 3


def test_models_and_doctor():
    assert list(cli_json("models")["models"]) == ALL_MODELS
    assert cli_json("doctor")["checks"]["stanli"]["usable"]
    assert "--engine auto takes" in cli("doctor").stdout


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["check", "gone.csv"], "gone.csv"),
        (["check", "example-annual", "--from", "soon"], "--from"),
        (["fit", "example-annual", "--prior", "phi"], "NAME=A,B"),
        (["fit", "example-annual", "--prior", "phi=a,b"], "a,b"),
        (["fit", "example-annual", "--sed", "1"], "--sed"),
        (["fit", "example-annual", "--out", __file__], "it is a file"),
        (["compare", "example-annual", "--lfo-from", "2500"], "must lie between"),
        (["sweep", "example-annual", "--scales", "1,0"], "positive"),
        (["coarse-grain", "example-annual", "--scales", "3"], "multiple"),
        (["simulate", "--set", "phi=1"], "below 1"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(arguments, phrase):
    run = cli(*arguments, "--json")
    assert (run.returncode, run.stdout) == (2, "")
    assert phrase in run.stderr and len(run.stderr.splitlines()) == 1


def test_help_leads_with_few_options_and_loses_none():
    text = cli("forecast", "--help").stdout
    first = text.split("Options:")[1].split("\n\n")[0]
    assert "--model " in first and "--out" in first and first.count("\n  -") <= 10
    assert all(f" {p.opts[-1]}" in text for p in group.commands["forecast"].params[1:])


@pytest.mark.parametrize("name", sorted(set(surface.functions()) & set(creditstan.__all__)))
def test_help_in_python_explains_every_keyword(name):
    keywords = set(surface.functions()[name]) - {"path"}
    explained = re.findall(r"(?m)^    (\w+): \S", inspect.getdoc(getattr(creditstan, name)))
    assert set(explained) == keywords


def test_a_misspelt_keyword_names_the_nearest():
    for wrong, right in (("scenario", "scenarios"), ("chain", "chains")):
        with pytest.raises(TypeError, match=f"forecast.*{wrong!r}; did you mean {right!r}"):
            creditstan.forecast("example-annual", **{wrong: 1})


def test_help_imports_nothing_heavy():
    code = "import sys, creditstan.cli; print({'numpy', 'pandas', 'stanli'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_name_like_a_formula_stays_text(annual, tmp_path):
    creditstan.check(annual.assign(segment="=1+1")).save(tmp_path)
    assert set(pd.read_csv(tmp_path / "check-clean.csv")["segment"]) == {"'=1+1"}
