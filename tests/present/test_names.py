"""A user's names, whatever they are, change no figure and reach every output."""

import base64
import io
import json
import os
import re
import warnings

import pandas as pd
import pytest
from helpers import QUICK, QUICK_FLAGS, in_a_process
from matplotlib import font_manager

import creditstan
from creditstan.api.report import page
from creditstan.model.program import STAN_FOLDER
from creditstan.present import fonts, style


def test_scenarios_and_models_named_like_our_rows(tmp_path):
    table = creditstan.simulate("ou_macro", start=1991, periods=14).drop(columns="segment")
    ahead = {
        name: pd.DataFrame({"period": [2005], "gdp_growth": [growth]})
        for name, growth in (("(mixture)", -6), ("boom", 6))
    }
    model = tmp_path / "(mixture).stan"
    model.write_text((STAN_FOLDER / "ou_macro.stan").read_text())
    found = creditstan.forecast(
        table, models=[model, "ou_macro"], use="gdp_growth", scenarios=ahead, years=0, **QUICK
    )
    found.save(tmp_path)
    document = found.to_dict()
    for kind, column in (("scenario", "mean"), ("model", "defaults_mean")):
        saved = pd.read_csv(tmp_path / f"forecast-{kind}s.csv").groupby(kind)[column].first()
        expected = {name: own["defaults"]["mean"] for name, own in document[f"{kind}s"].items()}
        expected["((mixture))"] = document["defaults"]["mean"]
        assert saved.to_dict() == pytest.approx(expected)


def test_a_segment_named_like_the_obligors_own_risk():
    history = creditstan.simulate("joint_ou", periods=40)
    names = dict(zip(history["segment"].unique(), ["(no segment)", "B"], strict=False))
    history = history.assign(segment=history["segment"].map(names)).dropna()
    book = pd.DataFrame({"exposure": [1] * 50, "pd": 0.02, "(no segment)": 0.5, "B": 0.2})
    found = creditstan.creditriskplus_loss(book, creditstan.creditriskplus_calibrate(history))
    shares = [own["expected_loss"] for own in found.to_dict()["contributions"].values()]
    assert shares == pytest.approx([0.5, 0.2, 0.3])


@pytest.mark.slow
@pytest.mark.parametrize("command", ["report --models=ou_binomial", "fit", "check"])
def test_a_file_name_that_is_not_utf_8(annual, tmp_path, command):
    path, out = (tmp_path / os.fsdecode(name) for name in (b"d\xe9fauts.csv", b"r\xe9sultats"))
    annual[:8].to_csv(path, index=False)
    flags = [*QUICK_FLAGS] * (command != "check")
    run = in_a_process(*command.split(), path, "--out", out, *flags)
    assert run.returncode == 0, run.stderr
    for written in (p for p in out.iterdir() if p.suffix in (".html", ".json", ".csv")):
        text = written.read_bytes().decode()
        assert written.suffix != ".html" or r"d\xe9fauts.csv" in text
        assert (
            written.suffix != ".json" or json.dumps(json.loads(text), ensure_ascii=False).encode()
        )


def titled(name):
    figure, (ax,) = style.panels([name])
    ax.set_xticks([0.5], [name])
    return figure


@pytest.fixture
def installed(monkeypatch):
    """Sets the system's fonts."""

    def install(*paths):
        monkeypatch.setattr(fonts, "_installed", lambda: list(paths))
        fonts._family_with.cache_clear()

    yield install
    fonts._family_with.cache_clear()


def test_letters_that_no_font_has(installed):
    installed()
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each box that it draws
        assert style.png(titled("東京")) != style.png(titled("大阪"))
        kind, content = re.fullmatch(
            "data:image/(.*);base64,(.*)", page._embedded(titled("東京"))
        ).groups()
    assert kind == "svg+xml" and base64.b64decode(content).decode().count("東京") == 2


def test_an_installed_font_is_used(installed):
    usual, stix = map(font_manager.findfont, ("DejaVu Sans", "STIXGeneral"))
    letters = map(chr, font_manager.get_font(stix).get_charmap())
    letter = next(c for c in letters if c > "\u3000" and c.isalpha() and not fonts._has(usual, c))
    installed(stix)
    figure = titled(letter)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.savefig(io.BytesIO())
    assert page._embedded(figure).startswith("data:image/png")
