import pandas as pd
import pytest
from helpers import QUICK, close

import creditstan


@pytest.mark.slow
def test_the_study_fits_counts_and_diagnoses_rates(annual, tmp_path):
    rates = pd.DataFrame({"period": range(1990, 2020), "rate": 0.0, "segment": "flat"})
    study = creditstan.study_urn([annual, rates], **QUICK)
    assert len(study.tables["comparison"]) == 5 and len(study.tables["spectra"]) == 2
    mode = creditstan.fit(annual, "urn_power", map=True, **QUICK).table["map"]
    close(study.table["theta_map"], mode["theta"], rtol=1e-3)
    row = study.table.iloc[0]
    assert row["profile_low"] < row["theta_map"] < row["profile_high"] < row["theta_high"] / 5
    assert row["logit_flat_high"] < row["theta_high"] / 5 and row["prior_sets_theta"]
    assert any("only rates" in warning for warning in study.warnings)
    assert sum(path.suffix == ".png" for path in study.save(tmp_path)) == 7


def test_the_study_records_rates_by_their_values_and_checks_the_seed():
    def rates(last):
        return pd.DataFrame({"period": range(2000, 2012), "rate": [0.01] * 11 + [last]})

    recorded = creditstan.study_urn([rates(0.02), rates(0.03)], seed=4).to_dict()
    assert recorded["seed"] == 4 and len({d["sha256"] for d in recorded["data"].values()}) == 2
    with pytest.raises(creditstan.InputError, match="--seed"):
        creditstan.study_urn(rates(0.02), seed=-1)
