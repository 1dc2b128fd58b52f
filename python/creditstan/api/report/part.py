"""One segment's part of a report: what the page, the tables and the JSON are made from."""

from typing import Any

from creditstan.api.report import sections
from creditstan.api.report.analysis import Analysis
from creditstan.api.report.findings import doubts_of_priors, findings
from creditstan.data.overview import totals
from creditstan.data.strength import strength_warnings
from creditstan.diagnostics import Notice, Serves, sentences
from creditstan.infer.fitter import Fitter
from creditstan.model.priors import estimated_priors


class Part:
    def __init__(self, analysis: Analysis, runner: Fitter) -> None:
        self.analysis, self.totals = analysis, totals(analysis.panel)
        self.findings = findings(analysis, runner)
        self.tables = sections.tables(analysis)
        self.figures = sections.figures(analysis, self.tables)
        outcome, blend = analysis.outcome, analysis.blend
        models = [*analysis.models.values(), *(blend.members if blend else [])]
        self.priors = {model.name: model.task().priors for model in models}
        self.estimated = {m.name: estimated_priors(m.program, m.overrides) for m in models}

        fitted = [*models, *([blend.baseline.model] if blend and blend.baseline else [])]

        def beside(*serving: Serves) -> list[Notice]:
            return [found for m in fitted for found in runner.troubles(m.title, *serving)]

        # Each trouble stands in the section that shows the figure that it affects.
        scores = beside(Serves.LFO, Serves.LOO, Serves.WBIC)
        self.score_warnings = sentences([*analysis.ranking.warnings, *scores])
        self.sensitivity_warnings = sentences(beside(Serves.WIDER_LFO, Serves.SENSITIVITY))
        tested = blend and blend.mixture.backtest
        self.backtest_warnings = sentences(
            [*(tested.warnings if tested else []), *beside(Serves.BACKTEST)]
        )
        self.estimate_warnings = sentences(
            [*beside(Serves.POSTERIOR, Serves.FORECAST), *doubts_of_priors(analysis)]
        )
        self.horizon_warnings = sentences(
            [*outcome.horizon_warnings, *outcome.projection.caveats] if outcome else []
        )
        # The page shows the mixture's backtest, but the leading model's is among the tables.
        alone = outcome and outcome.backtest
        own = outcome and outcome.model.name
        self.leading_warnings = [
            f"Under {own} alone: {warning}"
            for warning in sentences(alone.warnings if alone else [])
            if warning not in self.backtest_warnings
        ]
        self.term_warnings = sentences(beside(Serves.TERM_STRUCTURE))
        self.warnings = sentences(
            [
                *strength_warnings(analysis.panel),
                *self.score_warnings,
                *self.sensitivity_warnings,
                *self.estimate_warnings,
                *self.term_warnings,
                *self.backtest_warnings,
                *self.leading_warnings,
                *(outcome.projection.caveats if outcome else []),
                *(warning for finding in self.findings for warning in finding.warnings),
            ]
        )

    def document(self) -> dict[str, Any]:
        outcome, stress = self.analysis.outcome, self.analysis.stress
        covariates = stress and {
            "model": stress.model.name,
            "effects": stress.effects.to_dict("index"),
            "explained_share": stress.explained,
            "forecast": stress.projection and stress.projection.document(),
        }
        return {
            "findings": [finding._asdict() for finding in self.findings],
            "identified": not self.analysis.unidentified,
            "model": outcome and outcome.model.name,
            "comparison": self.analysis.ranking.document(),
            "forecast": outcome and outcome.projection.document(),
            "mixture": self.analysis.blend and self.analysis.blend.document(),
        } | ({"covariates": covariates} if covariates else {})

    def overview(self) -> dict[str, Any]:
        outcome, identified = self.analysis.outcome, not self.analysis.unidentified
        row: dict[str, Any] = {
            **self.totals,
            "identified": identified,
            "model": outcome and outcome.model.name,
        }
        if outcome and (blend := self.analysis.blend):
            row |= outcome.forecast.headlines()
            row["mixture"] = blend.forecast.headlines()
        return row
