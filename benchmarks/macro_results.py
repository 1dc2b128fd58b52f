"""Whether macro covariates improve predictions of real histories. Writes results/covariates."""

import sys
from functools import partial
from pathlib import Path

from recording import markdown, real_data, stamp

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.files import write_bytes
from creditstan.infer.fitter import Fitter
from creditstan.infer.pointwise import is_clear
from creditstan.infer.refitting.leave_future_out import leave_future_out, predicted_periods
from creditstan.present import style

HOME = Path(__file__).resolve().parents[1] / "results" / "covariates"
FED = "as-saved/2022-table_{}_domestic.csv"
BANKS = ["Real GDP growth", "Unemployment rate", "House Price Index:growth1y"]
AGENCY = ["real_gdp_growth", "unemployment"]
# The covariates and the origins were fixed before any score was seen.
CASES = [
    ("Moody's", "moodys-annual.csv", "ALL", "us-macro-annual.csv", ["ip_growth"], 1921, 1989),
    ("Moody's", "moodys-annual.csv", "SG", "us-macro-annual.csv", ["ip_growth"], 1921, 1989),
    ("S&P", "sp-annual.csv", "ALL", "us-macro-annual.csv", AGENCY, None, 2000),
    ("S&P", "sp-annual.csv", "SG", "us-macro-annual.csv", AGENCY, None, 2000),
    ("FDIC", "fdic-monthly.csv", "all", FED.format("1a_historic"), BANKS, None, "2008-01"),
]
SCENARIOS = {"baseline": "2a_supervisory_baseline", "severe": "3a_supervisory_severely_adverse"}


def gain(runner, file, origin, **options):
    models, _ = read_and_bind(file, ["ou_macro", "ou_binomial"], options)
    periods = predicted_periods(models[0].panel, origin)
    ours, plain = runner.together(*(partial(leave_future_out, runner, m, periods) for m in models))
    return ours.by_scale[1.0] - plain.by_scale[1.0]


def scores(folder):
    rows, called = [], []
    with Fitter("", {}) as runner:
        for name, file, segment, macro, use, start, origin in CASES:
            row = {"History": f"{name} {segment}", "Covariates": ", ".join(f"`{u}`" for u in use)}
            row["Predicted from"] = origin
            options = {"segment": segment, "start": start, "covariates": folder / macro}
            for kind, suffix in (("Realised", ""), ("Lagged", ":lag")):
                found = gain(
                    runner, folder / file, origin, use=[u + suffix for u in use], **options
                )
                row[kind] = f"{found.total:+.1f} ± {found.se:.1f}"
                sign = "gain" if found.total > 0 else "loss"
                called += [f"a {sign} on {row['History']}, {kind.lower()}"] * is_clear(found)
            rows.append(row)
    return markdown(rows), called


def stress(folder, file, segment):
    fit = creditstan.fit(
        folder / file, segment=segment, covariates=folder / FED.format("1a_historic"), use=BANKS
    )
    scenarios = {name: folder / FED.format(part) for name, part in SCENARIOS.items()}
    result = creditstan.forecast(fit, scenarios=scenarios, scenario_weights=[0.9, 0.1], months=36)
    found, share = result.to_dict(), fit.table.loc["explained_share"]
    write_bytes(HOME / f"{segment}.png", style.png(result.plot()))
    form = "{per_sd_median:.3f} ({per_sd_low:.3f} to {per_sd_high:.3f})"
    effects = [
        {"Covariate": f"`{name}`", "Effect of one sd": form.format(**effect)}
        for name, effect in fit.to_dict()["effects"].items()
    ]
    rows = [
        {"Scenario": name, "Mean failures": f"{case['defaults']['mean']:.1f}"}
        | {
            f"{float(p):.0%}": f"{case['defaults']['quantiles'][p]:.0f}"
            for p in ("0.5", "0.95", "0.99")
        }
        for name, case in found["scenarios"].items()
    ]
    return (
        f"### `{file}`, segment {segment}\n\nThe covariates explain {share['median']:.0%} "
        f"({share['low']:.0%} to {share['high']:.0%}) of the long-run variance.\n\n"
        f"{markdown(effects)}\nFailures among {found['obligors']:,} banks from {found['first']} to "
        f"{found['last']}:\n\n{markdown(rows)}\n![The two scenarios' fans]({segment}.png)\n\n"
        + "".join(f"Warning: {warning}\n\n" for warning in result.warnings)
    )


def main():
    if (folder := real_data()) is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    table, called = scores(folder)
    page = (
        "# Do macro covariates help?\n\nWritten by `make results`. The histories are Moody's, "
        "S&P's and the FDIC's; the covariates are the Federal Reserve's, the BEA's and the BLS's "
        "revised figures.\n\n## Out of sample\n\nEach cell is the leave-future-out score of "
        "`ou_macro` less that of `ou_binomial`, with its standard error; above 0, the covariates "
        "help. *Realised* gives the model the covariates of the period predicted, which flatters "
        f"it. *Lagged* gives it those of the year or quarter before.\n\n{table}\nDifferences "
        f"large enough to call: {'; '.join(called) or 'none'}.\n\n## The FDIC's banks under the "
        "2022 scenarios\n\nThe Federal Reserve's baseline and severely adverse paths, over three "
        "years. The frailty starts from where the history left it. These covariates are of the "
        "same quarter as the failures, so whatever they miss stays in the frailty and does not "
        "answer to a scenario.\n\n"
    )
    page += stress(folder, "fdic-monthly.csv", "all") + stress(
        folder, "fdic-by-charter.csv", "commercial"
    )
    write_bytes(HOME / "README.md", f"{page.rstrip()}\n".encode())
    stamp(HOME, ["ou_macro", "ou_binomial"])


if __name__ == "__main__":
    main()
