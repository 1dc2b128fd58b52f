"""Does FDIC's calendar pattern change the coarse-graining study? Writes its seasons.md."""

import sys
import tempfile
from pathlib import Path

from recording import ROOT, markdown, real_data, stamp

import creditstan

PAGE = ROOT / "results" / "coarse-graining" / "seasons.md"
# After each line of ou_vasicek.stan, the block of ou_macro.stan that gives it a calendar.
BLOCKS = {
    "#include functions/markov.stan": "functions/calendar.stan",
    "#include blocks/lattice_data.stan": "blocks/calendar_data.stan",
    "#include blocks/probit_aids.stan": "blocks/calendar_aids.stan",
    "real<lower=0, upper=1> rho;": "blocks/calendar_parameters.stan",
    "transformed parameters {": "blocks/calendar_terms.stan",
    "target += std_normal_lpdf(f);": "blocks/calendar_model.stan",
}
CHANGES = {
    "  array[] int count_rng(": "  vector count_pd(array[] int n, vector y, vector extra) "
    "{ return Phi(y); }\n  array[] int count_rng(",
    "real lprior = ": "real lprior = calendar_lprior_raw + ",
    "y = mu + x;": "y = mu + calendar_raw + x;",
    "before_factor(pseudo, rho)": "before_factor(less_effect(pseudo, calendar_raw), rho)",
}


def seasonal_vasicek(folder):
    file = creditstan.new(folder / "seasonal_vasicek.stan", "ou_vasicek")[0]
    text, added = file.read_text(), {old: f"{old}\n#include {new}\n" for old, new in BLOCKS.items()}
    for old, new in (added | CHANGES).items():
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    file.write_text(text)
    return file


def column(file, plain, with_factor, seasons):
    def interval(row, name, digits):
        return "{:.{n}f} ({:.{n}f} to {:.{n}f})".format(
            *(row[f"{name}_{end}"] for end in ("median", "low", "high")), n=digits
        )

    horizons = creditstan.coarse_grain(file, plain, scales=[1, 12], seasons=seasons)
    compared = creditstan.compare(file, [plain, with_factor], lfo_from="2008-01", seasons=seasons)
    print(*horizons.warnings, *compared.warnings, sep="\n")
    (month, year), names = (
        (row for _, row in horizons.table.iterrows()),
        [plain, Path(with_factor).stem],
    )
    found = {
        "The path's share of the annual variance": f"{year['latent_over_empirical']:.0%}",
        "Asset correlation over a month": interval(month, "asset_correlation", 3),
        "Asset correlation over a year": interval(year, "asset_correlation", 3),
        "Log evidence of the binomial model": f"{compared.table.loc[plain, 'log_evidence']:.1f}",
    }
    for score in ("elpd_loo", "elpd_lfo", "log_evidence"):
        without, having = compared.table.loc[names, score]
        error = compared.table.get(f"{score}_diff_se")
        found[f"Gain in `{score}` from a monthly factor"] = f"{having - without:+.1f}" + (
            "" if score == "log_evidence" else f" ± {error.max():.1f}"
        )
    return found


def main():
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    file = real_data() / "fdic-monthly.csv"
    with tempfile.TemporaryDirectory() as folder:
        seasonal = column(file, "ou_macro", seasonal_vasicek(Path(folder)), True)
    plain = column(file, "ou_binomial", "ou_vasicek", False)
    rows = [{"": k, "Without seasons": plain[k], "With `--seasons`": seasonal[k]} for k in plain]
    PAGE.write_text(
        "# The FDIC's failures, with and without seasons\n\nWritten by `make results`. The "
        "binomial model is `ou_binomial`, or with seasons `ou_macro`. The monthly factor is that "
        "of `ou_vasicek`, or of a copy that takes seasons. Brackets hold 95% intervals, and ± is "
        "one standard error. Leave-future-out predicts each month from 2008. "
        f"[A reading](README.md#seasons).\n\n{markdown(rows)}"
    )
    stamp(PAGE, ["ou_binomial", "ou_vasicek", "ou_macro"])


if __name__ == "__main__":
    main()
