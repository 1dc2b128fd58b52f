"""The views of models' scores."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from creditstan.infer.pointwise import HIGHER_IS_BETTER
from creditstan.present.text import Note, Table, View, heading, number, rows_of, table, with_error

if TYPE_CHECKING:
    from creditstan.api.compare import Comparison
    from creditstan.api.sweep import Sweep

_TITLES = {
    "elpd_lfo": "Leave-future-out",
    "elpd_loo": "Leave-one-out",
    "waic": "WAIC",
    "wbic": "WBIC",
    "log_evidence": "Log evidence",
}


def scores(ranked: pd.DataFrame, lfo_from: str, unit: str = "period") -> View:
    """`ranked` is a ranking's table."""

    def cell(row: Mapping[str, float], score: str) -> str:
        if row["rank"] == 1 or pd.isna(row[score]):
            return number(row[score], ".1f")
        if row["rank"] == first_with[score]:
            return f"{number(row[score], '.1f')} (its score)"
        error = row.get(f"{score}_diff_se", row.get(f"{score}_diff_mcse"))
        return with_error(row[f"{score}_diff"], error, "+.1f")

    known = ranked.dropna(axis=1, how="all")
    first_with = {s: known["rank"][known[s].notna()].min() for s in HIGHER_IS_BETTER if s in known}
    titles = {
        score: f"{_TITLES.get(score, score)} ({'higher' if up else 'lower'} is better)"
        for score, up in HIGHER_IS_BETTER.items()
        if score in first_with
    }
    yield table(
        {"Model": name, **{title: cell(row, score) for score, title in titles.items()}}
        for name, row in rows_of(ranked)
    )
    yield Note(
        "The first row has the scores. The others have their difference from it, with its "
        f"paired standard error. Leave-future-out (elpd_lfo) predicts each {unit} from "
        f"{lfo_from} on from its past alone, and decides the ranking."
        + " Where the first row lacks a score, the differences are from the first that has it."
        * any(rank > 1 for rank in first_with.values())
        + " WAIC and WBIC are given any latent path, so they do not measure prediction."
        * ("waic" in titles)
        + " The error of the evidence is Monte Carlo error alone." * ("log_evidence" in titles)
    )


def gains(by_segment: Mapping[str, pd.DataFrame], baseline: str) -> View:
    rows = [
        [segment, model, with_error(row["gain"], row["gain_se"], "+.1f", ".1f")]
        for segment, own in by_segment.items()
        for model, row in rows_of(own)
        if model != baseline
    ]
    if rows:
        yield Table(["Segment", "Model", f"Leave-future-out, less that of {baseline}"], rows)
        yield Note(
            "Above 0, the model predicts that segment better. These need not add up to the whole "
            "gain, which also rewards knowing how the segments move together."
        )


def comparison(result: Comparison) -> View:
    yield heading("Comparison", result.provenance)
    unit = f"block of {result.months} months" if result.months else "period"
    unit += f", as {result.predicts}," if result.predicts else ""
    yield from scores(result.table, result.lfo_from, unit)
    if result.months:
        yield "A model marked :direct is fitted to the blocks; its namesake is coarse-grained."
    if result.separate:
        yield f"Fitted to each segment alone, and summed: {', '.join(result.separate)}."
    yield from gains(result.segments, result.gain_over or "")
    yield result.verdict


def sweep(result: Sweep) -> View:
    yield heading(f"Leave-future-out from {result.lfo_from}", result.provenance)
    yield table(
        {
            "Model": model,
            "Prior scale": f"{scale:g}",
            "elpd_lfo (higher is better)": number(row["elpd_lfo"], ".2f"),
            "From the best": with_error(row["elpd_lfo_diff"], row["elpd_lfo_diff_se"], ".2f"),
        }
        for (model, scale), row in rows_of(result.table)
    )
    yield result.verdict
