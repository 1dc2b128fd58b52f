"""From a default history to one report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Unpack

import pandas as pd
from matplotlib.figure import Figure

from creditstan.api.choice import Choice
from creditstan.api.loading import (
    Models,
    columns_named_by,
    fittable,
    soundness_warnings,
)
from creditstan.api.loss import read_book
from creditstan.api.posterior_loss import PosteriorLoss, posterior_loss
from creditstan.api.report import joint_view, page, sections
from creditstan.api.report.analysis import analyse
from creditstan.api.report.checks import Ranked
from creditstan.api.report.first_screen import FirstScreen
from creditstan.api.report.headline import Headline
from creditstan.api.report.joint_view import Joint, JointView, fit_jointly
from creditstan.api.report.part import Part, Segment
from creditstan.api.report.plan import (
    bind_segments,
    choice_for_loss,
    load_for_report,
    plan_joint_view,
    plan_segment,
)
from creditstan.api.report.reproduction import command_line
from creditstan.api.report.sheets import front_sheets
from creditstan.data.panel import Panel
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.data.portfolio.scales import Assigned, assigned_by_segment
from creditstan.data.reader import EXAMPLES, Table, read
from creditstan.data.scenario_files import Scenarios, read_scenarios
from creditstan.data.seasons_and_breaks import season_warnings
from creditstan.data.strength import strength_warnings
from creditstan.diagnostics import Concern, Topic, sentences
from creditstan.document import Aside, IfAny, Inline
from creditstan.errors import InputError
from creditstan.files import PathLike, write_bytes
from creditstan.infer.fitter import Fitter
from creditstan.infer.posterior import Posterior
from creditstan.infer.provenance import Provenance, provenance
from creditstan.model.binding import Model
from creditstan.model.program import read_stan
from creditstan.model.soundness import Use
from creditstan.options import CovariateOptions, ManyFitOptions, command, subset
from creditstan.predict.asset_classes import AssetClass, by_segment
from creditstan.predict.calibration import calibration_tests, jeffreys_tests, percent_warnings
from creditstan.predict.projection import Projection, margin_table
from creditstan.present.workbook import workbook
from creditstan.result import ABSENT, Result

_USUAL_FITS = 9  # for a model on a segment; it only steadies the estimate of the time left
_MOST_PICTURED = 12  # segments; each one's pictures take seconds, and half a megabyte of the page
_AT_ONCE = 24  # segments; each holds its futures in memory until it is finished


@dataclass(kw_only=True, repr=False, eq=False)
class Report(Result):
    """`table` has a row a segment; `html` is the page."""

    _stem = "report"
    html: Aside[str]
    provenance: Inline[Provenance]
    headline: Headline
    ranked_warnings: list[Ranked]
    command: str
    segments: dict[str, Segment]
    failed: list[str]
    joint: IfAny[Joint | None] = None
    loss: IfAny[Annotated[PosteriorLoss | None, Result.to_dict]] = None
    jeffreys: IfAny[pd.DataFrame | None] = None
    calibration_test: IfAny[pd.DataFrame | None] = None
    _details: dict[str, pd.DataFrame]
    _picture: Figure

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            f"report-{name}": t for name, t in {"overview": self.table, **self._details}.items()
        }

    def save(self, folder: PathLike) -> list[Path]:
        """Write report.html, with report.json and the tables as CSV, and return their paths.

        report.xlsx is written too. It is not in the list, whose readers expect CSV after the JSON.
        """
        written = [Path(folder) / "report.html", *super().save(folder)]
        write_bytes(written[0], self.html.encode())
        tables = {"overview": self.table, **self._details}
        outcome = "defaults" if self.table["defaults"].notna().any() else "rate"
        write_bytes(Path(folder) / "report.xlsx", workbook(front_sheets(self), tables, outcome))
        return written


@command
def report(
    data: Table,
    models: Models = None,
    *,
    lfo_from: str | int | None = None,
    scenarios: Scenarios = None,
    scenario_weights: Sequence[float] | None = None,
    portfolio: Table | None = None,
    portfolio_columns: Mapping[str, str] | None = None,
    assigned_pd: Assigned = None,
    asset_class: str | None = None,
    turnover: float | None = None,
    own_pd: bool = False,
    cyclical_lgd: bool = False,
    **options: Unpack[ManyFitOptions],
) -> Report:
    """Compare the models that suit the data, then forecast with a mixture, for every segment.

    Several segments are also fitted together, unless `models` names no joint one.

    Args:
        data: A default history: a path, a DataFrame, or the name of a bundled example.
        models: Names or Stan files, which are both compared and mixed. List them simplest first: of
            those too close to call, the first is shown in detail.
        lfo_from: The first period that leave-future-out predicts; by default the last 30% are.
        scenarios: The covariates' paths ahead, such as {"adverse": table}.
        scenario_weights: Their probabilities, in order or by name; equal by default.
        portfolio: A table of segment and exposure, and optionally lgd, count, maturity, rate,
            stage, amortisation, asset_class, turnover and pd.
        portfolio_columns: A portfolio's columns by their role, such as {"exposure": "ead"}.
        assigned_pd: One-year default probabilities to test against the history: by segment, as a
            table of segment and pd, or as the name of the history's column.
        asset_class: For Basel's formula: "corporate" (the default), "sme", "mortgage", "revolving"
            or "other_retail".
        turnover: An SME's, in millions of euros.
        own_pd: Take each row's long-run default probability from the portfolio's column `pd`.
        cyclical_lgd: Let loss rates rise with the default probability, as in Frye and Jacobs.
    """
    usual = AssetClass(asset_class, turnover)
    if portfolio is None and (own_pd or cyclical_lgd):
        raise InputError("--own-pd and --cyclical-lgd need a --portfolio")
    history = read(data, columns_named_by(models), **subset(options, CovariateOptions))
    everything = [fittable(history.name, own, models) for own in history.panel.each().values()]
    loaded = load_for_report(everything, models, portfolio is not None, history.panel, options)
    templates = [*loaded.to_compare, *loaded.joint]
    named = {model.name for model in templates}
    described = templates + [m for m in (*loaded.to_mix, loaded.baseline) if m.name not in named]
    for model in templates:
        model.program.require(Use.HOLDING_OUT, Use.SCORES)
    bound, skipped = bind_segments(everything, loaded.to_compare, lfo_from)
    futures = read_scenarios(scenarios, options)
    plans = {
        name: plan_segment(own, loaded, futures, scenario_weights) for name, own in bound.items()
    }
    plan = plan_joint_view(history.panel, loaded, lfo_from, futures, scenario_weights)
    assigned, remarks = assigned_by_segment(assigned_pd, data, history.panel, options)
    tests, holding = jeffreys_tests(history.panel, assigned), None
    remarks += percent_warnings(tests) + usual.warnings() * (portfolio is None)
    if portfolio is not None:
        held = choice_for_loss(plan, plans, history.panel)
        book = read_book(portfolio, portfolio_columns, held.members[0], options, usual, own_pd)
        holding = held, book, history.bare, cyclical_lgd
    expected = _USUAL_FITS * sum(len(own) + len(loaded.to_mix) + 1 for own in bound.values())
    title = f"Fitting for the report on {templates[0].settings.engine}"
    with Fitter(title, options, expected) as runner:
        jobs = {name: partial(analyse, runner, own, lfo_from) for name, own in plans.items()}
        analyses, together, lost = runner.together(
            partial(runner.gather_survivors, jobs, _AT_ONCE),
            partial(runner.unless_failed, partial(fit_jointly, runner, plan)),
            lambda: holding and runner.unless_failed(partial(_loss, runner, *holding)),
        )

    # In rising order of preference, as the source of a segment's margin and test.
    forecasts = [(o.model.name, o.forecast) for own in analyses.values() if (o := own.outcome)]
    forecasts += [(b.name, b.forecast) for own in analyses.values() if (b := own.blend)]
    forecasts += [(together.model.name, together.projection)] if together else []
    classes = by_segment(holding[1]) if holding else {}
    fitted: dict[str, Projection] = {}
    margin_models: dict[str, str] = {}
    for source, forecast in forecasts:
        forecast.classify(usual, classes)
        with_margin = {n: own for n, own in forecast.each().items() if own.margin_of_conservatism}
        fitted |= with_margin
        margin_models |= dict.fromkeys(with_margin, source)
    fitted = {name: fitted[name] for name in history.panel.segments if name in fitted}
    summaries = {"jeffreys": tests, "margins": margin_table(fitted)}
    summaries["calibration-test"] = correlated = calibration_tests(tests, fitted)
    parts = {
        name: Part(analysis, runner, pictured=i < _MOST_PICTURED)
        for i, (name, analysis) in enumerate(analyses.items())
    }
    joint = JointView(together, runner) if together else None
    of_data = [*history.warnings, *season_warnings(history.panel), *skipped]
    notes = [*(Concern.of(note, Topic.DATA) for note in of_data), *soundness_warnings(templates)]
    notes += [*remarks, *plan.notes, *(Concern(note, Topic.SAMPLER) for note in runner.notices())]
    screen = FirstScreen(
        history, parts, joint, lost, notes, tests.join(correlated.filter(["light"]))
    )
    settings = templates[0].settings.chosen()
    if templates[0].settings.method != "nuts":
        settings["adapt_delta"] = None
    if templates[0].settings.sized:  # naming a size would fix it
        settings |= dict.fromkeys(("chains", "warmup", "draws"))
    if len({model.settings.engine for model in templates}) > 1:
        settings["engine"] = "auto"
    if len({model.settings.adapt_delta for model in templates}) > 1:
        settings["adapt_delta"] = None
    source = history.name if not isinstance(data, str) or data not in EXAMPLES else data
    own: dict[str, object] = {"models": models, "lfo_from": lfo_from, "scenarios": scenarios}
    own |= {
        "portfolio": portfolio,
        "portfolio_columns": portfolio_columns,
        "assigned_pd": assigned_pd,
        "asset_class": asset_class,
        "turnover": turnover,
        "own_pd": own_pd,
        "cyclical_lgd": cyclical_lgd,
    }
    line = command_line(
        "report", source, {**options, **settings, **own, "scenario_weights": scenario_weights}
    )
    overview = pd.json_normalize([part.overview() for part in parts.values()], sep="_")
    result = Report(
        table=overview.set_index("segment"),
        warnings=[own.text for own in screen.warnings],
        headline=screen.headline,
        ranked_warnings=screen.warnings,
        method_notes=runner.method_notes(),
        html="",
        provenance=provenance(templates[0], {own.name: own for own in everything}),
        command=line,
        segments={name: part.result() for name, part in parts.items()},
        failed=sorted(runner.failures),
        joint=joint.result() if joint else None,
        loss=lost,
        jeffreys=tests if len(tests) else None,
        calibration_test=correlated if len(correlated) else None,
        _details=_details(parts, joint, lost, summaries),
        _picture=next(iter(parts.values())).figures["path"],
    )
    result.html = page.render(
        report=result,
        joint=joint,
        title=Path(source).name,
        history=history,
        parts=parts,
        fitted=fitted,
        margin_models=sorted(set(margin_models.values())),
        screen=screen,
        places={name: i for i, name in enumerate(parts, 1)},
        headers={m.name: m.program.header for m in described},
        sources={m.name: read_stan(m.program.path) for m in described},
        includes=_includes(described),
    )
    return result


def _loss(
    runner: Fitter, choice: Choice, book: Portfolio, bare: Panel, cyclical: bool
) -> PosteriorLoss:
    posteriors = [Posterior(runner, model) for model in choice.members]
    found = posterior_loss(posteriors, choice, book, bare, cyclical=cyclical)
    weak = strength_warnings(choice.members[0].panel)
    return replace(found, warnings=sentences([*weak, *found.warnings]))


def _details(
    parts: Mapping[str, Part],
    joint: JointView | None,
    lost: PosteriorLoss | None,
    summaries: Mapping[str, pd.DataFrame],
) -> dict[str, pd.DataFrame]:
    """Every table is written, if only empty, so that none is left over from an earlier report."""
    details = dict.fromkeys(sections.OPTIONAL_TABLES, ABSENT.copy())
    details |= dict.fromkeys((*sections.COVARIATE_TABLES, *sections.MIXTURE_TABLES), ABSENT)
    for name in dict.fromkeys(key for part in parts.values() for key in part.tables):
        found = {s: part.tables[name] for s, part in parts.items() if name in part.tables}
        details[name] = pd.concat(found, names=["segment", None]).droplevel(1)
    together = joint.tables if joint else {}
    details |= {f"joint-{name}": together.get(name, ABSENT) for name in joint_view.TABLES}
    return details | {
        "loss": lost.table if lost else ABSENT,
        "loss-contributions": lost.contributions if lost else ABSENT,
        "loss-provisions": lost.ecl.rows if lost else ABSENT,
        "loss-asset-classes": lost.basel.asset_classes if lost else ABSENT,
        **{name: table if len(table) else ABSENT for name, table in summaries.items()},
    }


def _includes(models: list[Model]) -> dict[str, str]:
    """Each included file once, however many models share it."""
    paths = dict.fromkeys(path for model in models for path in model.program.includes)
    names = [path.name for path in paths]
    return {
        path.name if names.count(path.name) == 1 else str(path): read_stan(path) for path in paths
    }
