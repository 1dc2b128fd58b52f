"""From a default history to one report."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import pandas as pd
from matplotlib.figure import Figure

from creditstan.data.dated_columns import DatedColumns
from creditstan.data.panel import Panel
from creditstan.data.reader import EXAMPLES, Table, counted, read
from creditstan.data.scenario_files import Paths, Scenarios, read_scenarios
from creditstan.data.strength import strength_warnings
from creditstan.diagnostics import Serves, sentences
from creditstan.errors import FitError, InputError
from creditstan.files import PathLike, write_bytes
from creditstan.horizon.low_default import jeffreys_tests
from creditstan.horizon.projection import paths_for
from creditstan.model.binding import Model
from creditstan.model.defaults import check_limits, default_models
from creditstan.model.program import read_stan
from creditstan.model.soundness import Use
from creditstan.options import CovariateOptions, ManyFitOptions, refuse_unknown, subset
from creditstan.portfolio.loss import LEVELS, posterior_loss, read_book
from creditstan.posterior.fitter import Fitter
from creditstan.posterior.loading import (
    Models,
    columns_named_by,
    load_checked,
    load_programs,
    soundness_warnings,
)
from creditstan.posterior.provenance import study_provenance
from creditstan.reporting import joint_view, page, sections
from creditstan.reporting.analysis import MONTHS, analyse
from creditstan.reporting.joint_plan import JointPlan, plan_joint_view
from creditstan.reporting.joint_view import JointView, fit_jointly
from creditstan.reporting.part import Part
from creditstan.reporting.reproduction import command_line
from creditstan.result import Result
from creditstan.scoring.future import predicted_periods

_USUAL_FITS = 9  # for a model on a segment; it only steadies the estimate of the time left
_EMPTY = pd.DataFrame(columns=["segment"])


@dataclass(repr=False, eq=False)
class Report(Result):
    """`table` has a row a segment; `html` is the page."""

    _stem = "report"
    table: pd.DataFrame
    html: str
    warnings: list[str]
    _details: dict[str, pd.DataFrame]
    _picture: Figure
    _record: dict[str, Any]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            f"report-{name}": t for name, t in {"overview": self.table, **self._details}.items()
        }

    def save(self, folder: PathLike) -> list[Path]:
        """Write report.html, with report.json and the tables as CSV beside it."""
        written = [Path(folder) / "report.html", *super().save(folder)]
        write_bytes(written[0], self.html.encode())
        return written


def report(
    data: Table,
    models: Models = None,
    *,
    lfo_from: str | int | None = None,
    scenarios: Scenarios = None,
    scenario_weights: Sequence[float] | None = None,
    portfolio: Table | None = None,
    assigned_pd: Mapping[str, float] | None = None,
    **options: Unpack[ManyFitOptions],
) -> Report:
    """Compare the models that suit the data, then forecast with one, for every segment.

    List `models` simplest first: of those too close to call, the first gives the figures.
    Several segments are also fitted together, unless `models` names no joint one. A `portfolio`
    adds its loss, and `assigned_pd` tests those one-year default probabilities.
    """
    refuse_unknown(options, ManyFitOptions)
    history = read(data, columns_named_by(models), **subset(options, CovariateOptions))
    everything = [counted(history.name, panel) for panel in history.panel.each().values()]
    chosen = _with_defaults(history.panel, models, portfolio is not None)
    templates = load_checked(everything[0], chosen, options)
    for model in templates:
        model.program.require(Use.HOLDING_OUT, Use.SCORES)
    bound, skipped = _bind_segments(
        everything, [m for m in templates if not m.program.is_joint], lfo_from
    )
    futures = read_scenarios(scenarios, options)
    ahead = {name: _ahead(found, futures, scenario_weights) for name, found in bound.items()}
    plan = plan_joint_view(
        history.panel,
        templates,
        lfo_from,
        lambda m: _ahead(m, futures, scenario_weights) if m[0].needs else _ahead(m, {}, None),
    )
    tests = jeffreys_tests(history.panel, assigned_pd or {})
    if portfolio is not None:
        held = _for_loss(plan, bound, everything, bool(futures))
        book = read_book(portfolio, held, options)
        paths = paths_for(held, futures, scenario_weights, MONTHS)
    expected = _USUAL_FITS * sum(map(len, bound.values()))
    with Fitter(
        f"Fitting for the report on {templates[0].settings.engine}", options, expected
    ) as runner:
        jobs = {
            n: partial(analyse, runner, found, lfo_from, ahead[n]) for n, found in bound.items()
        }
        analyses, together, lost = runner.together(
            partial(runner.gather_survivors, jobs),
            partial(
                _unless_failed,
                lambda: plan.paths and fit_jointly(runner, plan.models, plan.paths, plan.periods),
            ),
            partial(
                _unless_failed,
                lambda: (
                    None if portfolio is None else posterior_loss(runner, held, book, paths, LEVELS)
                ),
            ),
        )

    parts = {name: Part(analysis, runner) for name, analysis in analyses.items()}
    joint = together and JointView(together, runner)
    if lost:
        of_loss = runner.troubles(held.title, Serves.LOSS, Serves.FIXED_LOSS, Serves.TERM_STRUCTURE)
        lost.warnings = sentences([*strength_warnings(held.panel), *lost.warnings, *of_loss])
    notes = (
        history.warnings + soundness_warnings(templates) + skipped + plan.notes + runner.notices()
    )
    settings = templates[0].settings.chosen()
    if templates[0].settings.sized:  # naming a size would fix it
        settings |= dict.fromkeys(("chains", "warmup", "draws"))
    if len({model.settings.engine for model in templates}) > 1:
        settings["engine"] = "auto"
    source = history.name if not isinstance(data, str) or data not in EXAMPLES else data
    own: dict[str, Any] = {"models": models, "lfo_from": lfo_from, "scenarios": scenarios}
    own |= {"portfolio": portfolio, "assigned_pd": assigned_pd}
    command = command_line(
        "report", source, {**options, **settings, **own, "scenario_weights": scenario_weights}
    )
    record = study_provenance(templates[0], history.panel.each()) | {
        "command": command,
        "segments": {name: part.document() for name, part in parts.items()},
        "failed": sorted(runner.failures),
    }
    more = {
        "joint": joint and joint.document(),
        "loss": lost and lost.to_dict(),
        "jeffreys": tests.to_dict("index"),
    }
    record |= {name: found for name, found in more.items() if found}
    html = page.render(
        joint=joint,
        loss=more["loss"],
        loss_figure=lost and lost.plot(),
        jeffreys=tests,
        title=Path(history.name).name,
        history=history,
        parts=parts,
        notes=notes,
        record=record,
        headers={m.name: m.program.header for m in templates},
        sources={m.name: read_stan(m.program.path) for m in templates},
        includes=_includes(templates),
    )
    # Every table is written, if only empty, so that none is left over from an earlier report.
    details = dict.fromkeys(sections.OPTIONAL_TABLES, _EMPTY)
    for name in dict.fromkeys(key for part in parts.values() for key in part.tables):
        found = {s: part.tables[name] for s, part in parts.items() if name in part.tables}
        details[name] = pd.concat(found, names=["segment", None]).droplevel(1)
    details |= {
        f"joint-{n}": (joint.tables if joint else {}).get(n, _EMPTY) for n in joint_view.TABLES
    }
    details |= {"loss": lost.table if lost else _EMPTY, "jeffreys": tests}
    details["loss-contributions"] = lost.contributions if lost else _EMPTY
    warnings = notes + [w for part in (joint, lost, *parts.values()) if part for w in part.warnings]
    picture = next(iter(parts.values())).figures["path"]
    overview = pd.json_normalize([part.overview() for part in parts.values()], sep="_")
    return Report(
        overview.set_index("segment"), html, list(dict.fromkeys(warnings)), details, picture, record
    )


def _with_defaults(panel: Panel, models: Models, has_portfolio: bool) -> list[PathLike]:
    """Models for each segment alone, and for several a joint one, where those named lack them."""
    programs = load_programs(models)
    chosen: list[PathLike] = (
        [models] if isinstance(models, str | os.PathLike) else [*(models or [])]
    )
    suited = default_models(panel.select(panel.segments[:1]), "report_annual")
    if models is None or (programs and all(program.is_joint for program in programs)):
        chosen = [*suited[: None if models is None else 1], *chosen]
    wanted = panel.is_joint and (models is None or has_portfolio)
    return chosen + default_models(panel)[-1:] * (wanted and not any(p.is_joint for p in programs))


def _for_loss(
    plan: JointPlan, bound: dict[str, list[Model]], everything: list[Panel], has_scenarios: bool
) -> Model:
    """The joint model; for a single segment, the first model that suits the scenarios."""
    if plan.for_loss:
        return plan.for_loss if has_scenarios else plan.models[1]
    if len(everything) > 1:
        raise InputError(f"--portfolio needs a joint fit, or one --segment. {' '.join(plan.notes)}")
    (models,) = bound.values()
    model = next((m for m in models if bool(m.needs) == has_scenarios), models[0])
    model.program.require(Use.PD, Use.FUTURES)
    return model


def _unless_failed(job: Callable[[], Any]) -> Any:
    with suppress(FitError):  # the runner names it, and the rest of the report still stands
        return job()
    return None


def _ahead(
    models: list[Model], scenarios: dict[str, DatedColumns], weights: Sequence[float] | None
) -> dict[str, Paths]:
    """Leaves out a model that needs a scenario and has none. Scenarios must reach some model."""
    found = {}
    for model in models:
        if (scenarios or weights) and (model.needs or not any(m.needs for m in models)):
            found[model.name] = paths_for(model, scenarios, weights, MONTHS)
        else:
            with suppress(InputError):
                found[model.name] = paths_for(model, {}, None, MONTHS)
    return found


def _bind_segments(
    everything: list[Panel], templates: list[Model], lfo_from: str | int | None
) -> tuple[dict[str, list[Model]], list[str]]:
    """The models that each segment can take. What cannot be fitted is noted, unless it is all."""
    bound: dict[str, list[Model]] = {}
    reasons = []
    for panel in everything:
        for template in templates:
            try:
                predicted_periods(panel, lfo_from)
                check_limits(template.program, panel)
            except InputError as error:
                reasons.append(str(error))
                continue
            context = panel.name if len(everything) > 1 else ""
            bound.setdefault(panel.name, []).append(replace(template, panel=panel, context=context))
    if not bound:
        raise InputError(reasons[0])
    return bound, [f"Left out: {reason}." for reason in dict.fromkeys(reasons)]


def _includes(models: list[Model]) -> dict[str, str]:
    """Each included file once, however many models share it."""
    paths = dict.fromkeys(path for model in models for path in model.program.includes)
    names = [path.name for path in paths]
    return {
        path.name if names.count(path.name) == 1 else str(path): read_stan(path) for path in paths
    }
