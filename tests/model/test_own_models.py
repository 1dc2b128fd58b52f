"""A statistician's own Stan files: edits, mistakes and priors."""

import re

import pytest
from helpers import CONSTANT_RATE, QUICK, QUICK_FLAGS, RELEASED, cli, cli_json, edited, in_a_process

import creditstan
from creditstan import InputError
from creditstan.api.loading import read_and_bind
from creditstan.diagnostics import sentences
from creditstan.model.program import STAN_FOLDER, load_program


def test_a_copied_model_keeps_its_includes_and_priors(annual, tmp_path):
    copy = edited(STAN_FOLDER / "ou_binomial.stan", tmp_path / "my models" / "mine.stan")
    ours, theirs = (creditstan.fit(annual, model, **QUICK) for model in ("ou_binomial", copy))
    assert theirs.table.equals(ours.table)
    assert list(copy.parent.iterdir()) == [copy]


@pytest.mark.slow
def test_an_edit_to_a_file_or_an_include_takes_effect(annual, tmp_path):
    prior = "target += gamma_lpdf(rate | 30, 2000) / square(prior_scale);"
    model = edited(CONSTANT_RATE, tmp_path / "own.stan", (prior, '#include "my prior.stan"'))

    def score():
        return creditstan.compare(annual, model, lfo_from=2014, **QUICK).table["waic"].item()

    (tmp_path / "my prior.stan").write_text(prior)
    first = score()
    (tmp_path / "my prior.stan").write_text(prior.replace("30, 2000", "3000, 20000"))
    second = score()
    edited(model, model, ("rate * obligors", "0.01 * rate * obligors"))
    assert len({first, second, score()}) == 3


def test_a_syntax_error_shows_stancs_message_and_the_line_as_written(annual_file, tmp_path):
    broken = edited(
        STAN_FOLDER / "ou_binomial.stan", tmp_path / "x.stan", ("> sigma;", "> sigma;;;+")
    )
    line = next(i for i, text in enumerate(broken.read_text().splitlines(), 1) if ";;;+" in text)
    run = cli("fit", annual_file, "--model", broken)
    assert run.returncode == 2
    assert "Syntax error" in run.stderr and f"line {line}" in run.stderr and "x.stan" in run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (("log_lik", "loglik"), "log_lik"),
        (("real prior_scale;", "real prior_scale; vector[T] gdp;"), "`gdp`"),
        (("real prior_scale;", "real prior_scale; vector[2] prior_rate;"), "prior_rate"),
        (("vector[T] log_lik;", "vector[T + 1] log_lik;"), "`log_lik` must be vector"),
        (("log_lik[t] =", "if (t > 1) log_lik[t] ="), "`log_lik` is NaN"),
        (("vector[T] log_lik;", "vector[T] log_lik; vector[T] pd = rep_vector(2, T);"), "`pd`"),
        (("weight[t] * ", ""), "weight"),
        (("vector[T] weight", "vector[3] weight"), "weight"),
        (("model {", "model {\n#include nowhere.stan\n"), "nowhere.stan"),
        (("model {", "model {\n#include broken.stan\n"), "includes itself"),
    ],
)
def test_a_broken_contract_names_the_variable(annual, tmp_path, change, named):
    broken = edited(CONSTANT_RATE, tmp_path / "broken.stan", change)
    with pytest.raises(InputError, match=named):
        creditstan.compare(annual, broken, lfo_from=2014, **QUICK)


def test_coarse_graining_names_the_missing_pd(annual):
    with pytest.raises(InputError, match=r"vector\[T\] pd"):
        creditstan.coarse_grain(annual, CONSTANT_RATE)


def test_declarations_are_found_however_they_are_written(tmp_path):
    (tmp_path / "odd.stan").write_text(
        "/* data { int fake; } */ functions { real f(data real x) { return x; } }\n"
        "data{int<lower=1>T;array[T]int<lower=0,upper=max({9,T})>obligors,defaults;// int no;\n"
        "vector<lower=0>[ 2 ] prior_a; real prior_b;} transformed   data { int hidden = 1; }\n"
        'generated quantities { print("real s; }"); for (t in 1:T) { real local = 1; }\n'
        "real a = f(1), b = T < 2; vector[T] log_lik; }"
    )
    program = load_program(tmp_path / "odd.stan")
    assert list(program.data) == ["T", "obligors", "defaults", "prior_a", "prior_b"]
    assert program.priors == {"a": 2, "b": None}
    assert program.outputs == {"a", "b", "log_lik"}


def test_priors_come_from_the_option_then_the_own_folder_then_the_bundle(annual, tmp_path):
    model = edited(STAN_FOLDER / "ou_binomial.stan", tmp_path / "mine.stan")
    (tmp_path / "defaults.toml").write_text("[priors]\nphi = [5, 1]\n[priors.mine]\nmu = [-2, 3]\n")

    def priors(**given):
        return creditstan.fit(annual, model, priors=given, **QUICK).to_dict()["priors"]

    assert priors() == {"mu": [-2, 3], "phi": [5, 1], "sigma": [0.2]}
    assert priors(**{"phi": (9, 2), "mine.phi": (8, 2), "sigma": 0.5}) == {
        "mu": [-2, 3], "phi": [8, 2], "sigma": [0.5],
    }  # fmt: skip


@pytest.mark.slow
def test_print_in_a_program_cannot_corrupt_the_json(annual_file, tmp_path):
    noisy = edited(
        CONSTANT_RATE,
        tmp_path / "noisy.stan",
        ("parameters {", 'transformed data { print("hi"); }\nparameters {'),
    )
    assert (
        "rate"
        in cli_json("fit", annual_file, "--model", noisy, *QUICK_FLAGS, via=in_a_process)[
            "parameters"
        ]
    )
    swept = cli_json(
        "sweep",
        annual_file,
        "--models",
        noisy,
        "--scales",
        "1,2",
        "--lfo-from",
        2014,
        *QUICK_FLAGS,
        via=in_a_process,
    )
    assert set(swept["models"]["noisy"]["scales"]) == {"1", "2"}


@pytest.mark.parametrize(("prior", "expected"), [("3e4, 1e6", True), ("30, 2000", False)])
def test_a_pd_that_misses_the_counts_is_flagged(annual, tmp_path, prior, expected):
    outputs = ("vector[T] log_lik;", "vector[T] log_lik; vector[T] pd = rep_vector(rate, T);")
    model = edited(CONSTANT_RATE, tmp_path / "own.stan", outputs, ("30, 2000", prior))
    flagged = f"where there were {annual['defaults'].sum():,}, so forecasts are off"
    assert (flagged in " ".join(creditstan.forecast(annual, model, **QUICK).warnings)) == expected


def test_a_file_named_without_its_suffix_is_pointed_out(annual, tmp_path):
    edited(CONSTANT_RATE, tmp_path / "mine.stan")
    with pytest.raises(InputError, match=r"write .*mine\.stan"):
        creditstan.fit(annual, tmp_path / "mine")


@pytest.mark.parametrize(
    ("folder", "keeps_header"), [(STAN_FOLDER, True), (RELEASED, True), (RELEASED, False)]
)
@pytest.mark.parametrize(
    ("model", "written", "rho"), [("ou_vasicek", "sigma", [2, 8]), ("static_vasicek", "mu", [1, 4])]
)
def test_writing_a_prior_into_a_copy_leaves_the_others_alone(
    annual, tmp_path, folder, keeps_header, model, written, rho, unverified
):
    text = (folder / f"{model}.stan").read_text()
    declaration = re.search(rf"vector\[\d\] prior_{written};", text)[0]
    text = text.replace(declaration, "").replace(f"prior_{written}[1]", "0.2")
    text = text.replace(f"prior_{written}[2]", "1")
    (tmp_path / "mine.stan").write_text(text if keeps_header else text[text.index("functions {") :])
    (bound,), _ = read_and_bind(annual, tmp_path / "mine.stan", {})
    assert bound.task().priors["rho"] == rho
    assert (
        any(f"Defaults of: {model}" in w for w in sentences(bound.task().warnings)) != keeps_header
    )


def test_an_unknown_original_is_refused(annual, tmp_path):
    change = ("of: ou_binomial", "of: ou_binomal")
    with pytest.raises(InputError, match="Defaults of: ou_binomal"):
        creditstan.fit(
            annual, edited(STAN_FOLDER / "ou_binomial.stan", tmp_path / "x.stan", change)
        )


def test_a_forecasts_placeholders_do_not_hide_high_rates(annual):
    common = annual[:6].assign(defaults=lambda table: table["obligors"] // 5 + table["defaults"])
    found = creditstan.forecast(common, "merton_poisson_exp", **QUICK)
    assert any("The mean default rate is 21%" in warning for warning in found.warnings)
