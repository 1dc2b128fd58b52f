import tomllib

import pytest
from helpers import MODELS, cli, cli_json, edited

import creditstan
from creditstan import InputError


def test_a_copy_is_the_model_and_takes_its_priors_from_beside_it(annual, tmp_path):
    (tmp_path / "defaults.toml").write_text("# mine\n[priors.other]\nphi = [3, 1]")
    made = cli_json("new", tmp_path / "my model.stan", "--from", "static_vasicek")
    copy, original = (creditstan.export(annual, m) for m in (made["file"], "static_vasicek"))
    assert (copy.source, copy.data) == (original.source, original.data)
    text = (tmp_path / "defaults.toml").read_text()
    assert text.startswith("# mine") and set(tomllib.loads(text)["priors"]) == {"other", "my model"}
    (tmp_path / "defaults.toml").write_text(text.replace("[1, 4]", "[3, 9]"))
    assert creditstan.export(annual, made["file"]).data["prior_rho"] == [3, 9]


@pytest.mark.parametrize(
    ("file", "model", "message"),
    [
        ("mine.stan", "ou_binomial", "exists already"),
        ("other", "ou_binomial", r"other\.stan"),
        ("other.stan", "ou", "no model named 'ou'"),
        ("urn_exp.stan", "urn_exp", "bundled model's name"),
    ],
)
def test_nothing_is_overwritten_or_half_written(tmp_path, file, model, message):
    (tmp_path / "mine.stan").write_text("my work")
    with pytest.raises(InputError, match=message):
        creditstan.new(tmp_path / file, model)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["my work"]
    assert cli("new", tmp_path / "mine.stan").returncode == 2


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_a_plain_copy_has_the_same_posterior(model, tmp_path, unverified, unscored):
    table = creditstan.simulate(
        periods=14, start="2000-Q1", obligors=300, parameters={"mu": -2.2, "sigma": 0.15}
    )
    file, _ = creditstan.new(tmp_path / "plain.stan", model, plain=True)
    # Away from the urns' ridge, which the plain form cannot follow.
    options = {
        "chains": 2,
        "draws": 1500,
        "adapt_delta": 0.95 if "urn" in model else 0.8,
        "priors": {"rho_d": (1e-3, 0.03), "theta": (0.005, 0.05)} if "urn" in model else {},
    }
    plain, bundled = (creditstan.fit(table, m, **options) for m in (file, model))
    assert plain.draws.attrs["stan_source"] == file.read_text()
    assert plain.to_dict()["priors"] == bundled.to_dict()["priors"]
    for name in plain.table.index.intersection(bundled.table.index):
        ours, theirs = (
            fit.draws["posterior"][name].quantile([0.25, 0.5, 0.75]) for fit in (plain, bundled)
        )
        assert (abs(ours - theirs) < 0.2 * (theirs[2] - theirs[0])).all(), name


def test_a_deleted_copys_priors_do_not_pass_to_another_model(tmp_path):
    for _ in range(2):
        creditstan.new(tmp_path / "mine.stan", "urn_power")[0].unlink()
    with pytest.raises(InputError, match="other priors for mine"):
        creditstan.new(tmp_path / "mine.stan", "merton_binomial_power")


def test_code_from_before_a_correction_draws_a_warning(annual, tmp_path):
    copy = creditstan.new(tmp_path / "mine.stan", "ou_student", plain=True)[0]
    earlier = edited(copy, tmp_path / "earlier.stan", ("  real stationary_step_nu = nu;\n", ""))
    for model in ("ou_student", "merton_two_group", copy, earlier):
        warnings = creditstan.export(annual, model).warnings
        assert any("earlier release" in warning for warning in warnings) == (model == earlier)
