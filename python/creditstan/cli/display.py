"""Results as text for people."""

from collections.abc import Callable
from typing import Any

import click

from creditstan.cli import creditriskplus_display, forecast_display, joint_display, loss_display
from creditstan.cli.text import Document, heading, number, say, table, with_interval
from creditstan.data.periods import PERIOD_NAMES
from creditstan.result import Result


def show(result: Result) -> None:
    _VIEWS[type(result).__name__](document := result.to_dict())
    if "note" in document:
        click.echo(document["note"])


def _priors(priors: Document) -> str:
    def entry(value: Any) -> str:
        if isinstance(value, list):  # one segment's numbers
            return f"({','.join(map(entry, value))})"
        return value if isinstance(value, str) else number(value)

    return "  ".join(f"{name}={','.join(map(entry, values))}" for name, values in priors.items())


def _check(document: Document) -> None:
    say(f"{len(document['segments'])} segment(s), {PERIOD_NAMES[document['period_months']]}")
    table(
        ["segment", "periods", "missing", "first", "last", "defaults", "obligors", "mean rate"],
        (
            [
                name,
                *(s[key] for key in ("periods", "missing", "first", "last")),
                *(number(s[key], ",") for key in ("defaults", "obligors")),
                number(s["mean_rate"], ".4%"),
            ]
            for name, s in document["segments"].items()
        ),
    )
    if joined := document.get("covariates"):
        keys = ["mean", "min", "max"]
        table(["covariate", *keys], ([n, *(number(c[k]) for k in keys)] for n, c in joined.items()))
    for decision in document["decisions"]:
        say(decision)


def _portfolio(document: Document) -> None:
    segments = document["segments"]
    say(f"A portfolio of {len(segments)} segment(s). Means are weighted by exposure.")
    forms = {key: ",.0f" if i < 2 else ".4g" for i, key in enumerate(next(iter(segments.values())))}
    table(
        ["segment", *forms],
        (
            [name, *(number(s[k], form) for k, form in forms.items())]
            for name, s in segments.items()
        ),
    )
    for decision in document["decisions"]:
        say(decision)


def _fit(document: Document) -> None:
    heading("The prior of " * document.get("prior_only", False) + document["model"], document)
    mode = ["map"] * ("log_lik" in document)
    table(
        ["parameter", *mode, "mean", "sd", "2.5%", "97.5%", "bulk ESS", "R-hat"],
        (
            [
                name,
                *(number(p[key]) for key in (*mode, "mean", "sd", "low", "high")),
                number(p["ess_bulk"], ".0f"),
                number(p["r_hat"], ".3f"),
            ]
            for name, p in document["parameters"].items()
        ),
    )
    if "effects" in document:
        rows = (
            [name, number(e["covariate_sd"])]
            + [with_interval(e, prefix=f"per_{unit}_") for unit in ("sd", "unit")]
            for name, e in document["effects"].items()
        )
        table(["covariate", "its sd", "effect of one sd on the probit", "of one unit"], rows)
    settings = document["settings"]
    say(f"{document['divergences']} divergences in {settings['chains'] * settings['draws']} draws.")
    if document.get("log_lik") is not None:
        say(f"Log likelihood at the mode: {document['log_lik']:.3f}")
    if "predicted_defaults" in document:
        predicted = document["predicted_defaults"]
        say(
            f"It predicts {with_interval(predicted, ',.0f')} defaults in all these periods, where "
            f"there were {predicted['observed']:,}."
        )
    if document["priors"]:
        say(f"Priors at scale {document['prior_scale']:g}: {_priors(document['priors'])}")


def _compare(document: Document) -> None:
    heading("Comparison", document)
    rows = []
    for score, direction in document["better"].items():
        if all(scores[score] is None for scores in document["models"].values()):
            continue
        for i, (name, scores) in enumerate(document["models"].items()):
            error = scores.get(f"{score}_diff_se", scores.get(f"{score}_diff_mcse"))
            form = ".2g" if (error or 0) < 99 else ".0f"
            paired = [number(scores[f"{score}_diff"], ".1f"), number(error, form)]
            rows.append(
                [
                    "" if i else f"{score} ({direction} is better)",
                    name,
                    number(scores[score], ".1f"),
                    *(paired if i else ["", ""]),
                ]
            )
    table(["score", "model", "value", "difference", "its SE"], rows)
    unit = f"block of {document['months']} months" if "months" in document else "period"
    unit += f", as {document['predicts']}," if "predicts" in document else ""
    say(
        f"Differences are paired, from the first model. elpd_lfo predicts each {unit} from "
        f"{document['lfo_from']} on from its past."
    )
    say(
        "A model marked :direct is fitted to the blocks; its namesake is coarse-grained."
        if "months" in document
        else "WAIC and WBIC are given any latent path, so they do not measure prediction. The "
        "error of log_evidence is Monte Carlo error alone."
    )
    joint_display.gains(document)
    click.echo()
    say(document["verdict"])


def _sweep(document: Document) -> None:
    heading(f"Leave-future-out from {document['lfo_from']}", document)
    keys = ("", "_diff", "_diff_se")
    table(
        ["model", "prior scale", "elpd_lfo (higher is better)", "from the best", "its SE"],
        (
            [name, scale, *(number(row[f"elpd_lfo{key}"], ".2f") for key in keys)]
            for name, swept in document["models"].items()
            for scale, row in swept["scales"].items()
        ),
    )
    say(document["verdict"])


def _coarse_grain(document: Document) -> None:
    heading(f"{document['model']}, coarse-grained", document)
    if "segments" in document:
        joint_display.correlations(document)
        return
    table(
        [
            "months",
            "blocks",
            "variance",
            "noise",
            "latent",
            "default correlation",
            "asset correlation",
        ],
        (
            [
                months,
                s["blocks"],
                number(s["empirical_variance"], ".3e"),
                *(number(s[f"{part}_over_empirical"], ".3f") for part in ("noise", "latent")),
                *(with_interval(s[f"{kind}_correlation"]) for kind in ("default", "asset")),
            ]
            for months, s in document["scales"].items()
        ),
    )
    say(
        "Variance is that of the observed monthly-equivalent rate; noise and latent are the "
        "model's two parts as multiples of it. Correlations are medians with 95% intervals. They "
        "describe the path of this history, without any dependence within a period."
    )
    long_run = {k: s["stationary"] for k, s in document["scales"].items() if "stationary" in s}
    if long_run:
        header = [name.replace("_", " ") for name in next(iter(long_run.values()))]
        table(
            ["months", *header], ([k, *map(with_interval, s.values())] for k, s in long_run.items())
        )
        say("These are the fitted process's in the long run: what a capital model needs.")


def _report(document: Document) -> None:
    parts = {"All segments together": document["joint"]} if "joint" in document else {}
    if lost := document.get("loss"):
        parts["The portfolio's loss"] = {"findings": [{"text": loss_display.loss_finding(lost)}]}
    parts |= {f"Segment {name!r}": segment for name, segment in document["segments"].items()}
    for title, part in parts.items():
        click.secho(title, bold=True)
        for finding in part["findings"]:
            say(finding["text"], indent="  ")


def _models(document: Document) -> None:
    for name, model in document["models"].items():
        click.secho(name, bold=True)
        for line in (model["description"], _priors(model["priors"]), model["path"]):
            say(line, indent="  ")


def _verify(document: Document) -> None:
    for name, check in document["checks"].items():
        click.secho(
            f"{name}: {'passed' if check['passed'] else 'FAILED'}", bold=not check["passed"]
        )
        say(check["detail"], indent="  ")
    click.echo()
    outcome = "keeps the contract" if document["ok"] else "fails; mend it and verify it again"
    say(f"{document['model']} {outcome}.")


def _export(document: Document) -> None:
    say(f"{document['model']} takes {', '.join(document['stan_data'])}.")


def _doctor(document: Document) -> None:
    for part, found in document["checks"].items():
        say(f"{part}: {found['found']}")
        if found["advice"]:
            state = "Optional, and not usable" if part == "cmdstan" else "Not usable"
            say(f"{state}: {found['advice']}.", indent="  ")
    say(f"--engine auto takes {document['engine']}, and CmdStan for a program beyond it.")


def _study(document: Document) -> None:
    rows = next(iter(document["tables"].values()))
    if rows:
        cells = (
            [number(v, ".3g") if isinstance(v, float | None) else v for v in r.values()]
            for r in rows
        )
        table(list(rows[0]), cells)
    for finding in document["findings"]:
        say(finding)


_VIEWS: dict[str, Callable[[Document], None]] = {
    "Overview": _check,
    "Cohorts": _check,
    "PortfolioOverview": _portfolio,
    "Fit": _fit,
    "Comparison": _compare,
    "Sweep": _sweep,
    "CoarseGraining": _coarse_grain,
    "Forecast": forecast_display.forecast,
    "Calibration": creditriskplus_display.calibration,
    "Loss": creditriskplus_display.loss,
    "PosteriorLoss": loss_display.loss,
    "Report": _report,
    "Study": _study,
    "Catalogue": _models,
    "Diagnosis": _doctor,
    "Verdict": _verify,
    "StanInputs": _export,
}
