import io

import numpy as np
import pandas as pd
import pytest
from helpers import CONSTANT_RATE, QUICK, cli
from matplotlib import image

import creditstan

HOSTILE = "<b>$x^{"
BOOK = pd.DataFrame({"exposure": [1, 5], "pd": 0.02, "count": 200})
RESULTS = {
    "check": creditstan.check,
    "export": creditstan.export,
    "fit": lambda t: creditstan.fit(t, **QUICK),
    "prior": lambda t: creditstan.fit(t, CONSTANT_RATE, prior_only=True, **QUICK),
    "compare": lambda t: creditstan.compare(t, CONSTANT_RATE, lfo_from=2014, **QUICK),
    "sweep": lambda t: creditstan.sweep(t, CONSTANT_RATE, scales=[1, 2], lfo_from=2014, **QUICK),
    "coarse_grain": lambda t: creditstan.coarse_grain(t, **QUICK),
    "forecast": lambda t: creditstan.forecast(t, **QUICK),
    "report": lambda t: creditstan.report(t, CONSTANT_RATE, lfo_from=2014, **QUICK),
    "calibrate": creditstan.creditriskplus_calibrate,
    "loss": lambda t: creditstan.creditriskplus_loss(BOOK, creditstan.creditriskplus_calibrate(t)),
    "study": lambda t: creditstan.study_creditriskplus(replications=100),
    "verify": lambda t: creditstan.verify(CONSTANT_RATE),
    "models": lambda t: creditstan.models(),
    "doctor": lambda t: creditstan.doctor(),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n == "study")) for n in RESULTS]
)
def test_every_result_shows_as_a_table_and_a_picture(annual, name):
    result = RESULTS[name](annual.assign(segment=HOSTILE))
    page = result._repr_html_()
    assert "<b>" not in page and page.count("<tr") > len(result.table)
    assert np.ptp(image.imread(io.BytesIO(result.plot()._repr_png_()))) > 0.5


def test_out_writes_the_picture(annual_file, tmp_path):
    assert cli("check", annual_file, "--out", tmp_path).returncode == 0
    assert image.imread(tmp_path / "check.png").ndim == 3
