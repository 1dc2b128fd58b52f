"""The top of a report, put together from its parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from creditstan.api.posterior_loss import PosteriorLoss
from creditstan.api.report import headline
from creditstan.api.report.checks import STATES, backtest_found, checks, ranked, state_of, verdict
from creditstan.api.report.findings import MOVED
from creditstan.api.report.headline import Figure, Headline
from creditstan.api.report.joint_view import JointView
from creditstan.api.report.part import Part
from creditstan.data.panel import Panel
from creditstan.data.reader import EXAMPLES, History
from creditstan.diagnostics import Concern, Topic, Weight
from creditstan.predict.projection import Projection
from creditstan.present.fan_charts import FanChart, common_scale, fan_chart


@dataclass
class Row:
    """A segment in the table of them all. Without `figures`, a `remark` says why."""

    figures: dict[str, Figure]
    chart: FanChart
    state: str
    remark: str


class FirstScreen:
    """The joint fit speaks for the segments that it has, and each other one speaks for itself."""

    def __init__(
        self,
        history: History,
        parts: Mapping[str, Part],
        joint: JointView | None,
        lost: PosteriorLoss | None,
        notes: Sequence[str],
        calibration: pd.DataFrame,
    ) -> None:
        self._parts, self._pooled = parts, joint.total.segments if joint else {}
        self._blends = {n: p.analysis.blend for n, p in parts.items() if p.analysis.blend}
        self._own = {name: self._warnings_of(name) for name in parts}
        whole = [*notes, *(joint.warnings if joint else []), *(lost.warnings if lost else [])]
        self.warnings = ranked(dict([(None, whole), *self._own.items()]))
        self.is_example = history.name == str(EXAMPLES[headline.EXAMPLE])
        self.rows = self._rows() if joint or len(parts) > 1 else {}

        forecast, figures, source = self._whole(joint)
        figures |= headline.loss_figures(lost) if lost else {}
        if self.is_example:
            figures = headline.with_the_truth(figures)
        findings = headline.sentences(forecast, figures) if forecast else self._without_a_total()
        findings += headline.lights(calibration) + headline.of_the_truth(figures)
        tests = [joint.fits.backtest] if joint else [b.backtest for b in self._blends.values()]
        is_widened = any(len(blend.by_scale) > 1 for blend in self._blends.values())
        unmoved = f"Much looser ones move no figure by a factor of {MOVED}."
        if joint:
            unmoved = "Each segment's own tail holds under looser ones. The joint fit is not tried."
        made = checks(
            self.warnings,
            {
                Topic.SAMPLER: "It settled on a stable answer.",
                Topic.BACKTEST: backtest_found([own for own in tests if own]),
                Topic.PRIORS: unmoved if is_widened else None,
                Topic.DATA: _described(history.panel),
            },
        )
        if not joint and made["priors"].state == STATES[Weight.NOTABLE]:
            made["priors"].says = "The tail holds up, but other figures lean on them."
        self.headline = Headline(findings, figures, source, made, verdict(made, self.warnings))
        if not self.rows:
            usual = figures["one_in_100"].usual.median if forecast else None
            self.chart = fan_chart(next(iter(parts.values())).analysis.panel, forecast, usual)

    def _warnings_of(self, name: str) -> list[Concern]:
        found = map(Concern.of, self._parts[name].warnings)
        if name not in self._pooled:
            return list(found)
        # Only the fits to each segment alone show whether wider priors move a tail.
        moves_the_tail = Topic.PRIORS, Weight.DECISIVE
        return [
            own.at_most(
                Weight.NOTABLE if (own.topic, own.weight) == moves_the_tail else Weight.DETAIL
            )
            for own in found
        ]

    def _figures(self, name: str, forecast: Projection) -> dict[str, Figure]:
        blend = self._blends.get(name)
        usual = blend.baseline if blend else None
        return headline.figures(forecast, usual, None if name in self._pooled else blend)

    def _whole(self, joint: JointView | None) -> tuple[Projection | None, dict[str, Figure], str]:
        if joint:
            why = "fits all the segments together, since they share their bad years"
            source = f"The figures come from {joint.fits.model.name}, which {why}."
            return joint.total, headline.figures(joint.total, joint.fits.usual), source
        if len(self._parts) > 1 or not self._blends:
            return None, {}, "Each segment is fitted alone." * bool(self._blends)
        ((name, blend),) = self._blends.items()
        return blend.forecast, self._figures(name, blend.forecast), headline.source_of(blend)

    def _without_a_total(self) -> list[str]:
        if not self.rows:
            return [next(iter(self._parts.values())).no_forecast]
        count = f"{len(self._blends):,} of the {len(self._parts):,} segments have a forecast"
        return [f"{count}. They are fitted one by one, so there is no figure for their total."]

    def _rows(self) -> dict[str, Row]:
        forecasts = {name: blend.forecast for name, blend in self._blends.items()} | self._pooled
        panels = {name: own.panel for name, own in self._pooled.items()}
        panels |= {name: part.analysis.panel for name, part in self._parts.items()}
        charts = common_scale({n: fan_chart(panels[n], forecasts.get(n), years=1) for n in panels})
        return {
            name: Row(
                self._figures(name, forecasts[name]) if name in forecasts else {},
                charts[name],
                state_of(self._own.get(name, [])),
                "" if name in forecasts else self._parts[name].no_forecast,
            )
            for name in panels
        }


def _described(panel: Panel) -> str:
    years = panel.informative.sum() * panel.period_months / 12
    counted = f" with {panel.counts()[1].sum():,} defaults" if panel.has_counts else " of rates"
    return f"{years:.3g} years{counted}, read with no warning."
