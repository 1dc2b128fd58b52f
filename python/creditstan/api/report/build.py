"""From a default history to one report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import pandas as pd
from matplotlib.figure import Figure

from creditstan.api.loading import (
    Models,
    columns_named_by,
    soundness_warnings,
)
from creditstan.api.loss import read_book
from creditstan.api.provenance import study_provenance
from creditstan.api.report import page, sections
from creditstan.api.report.analysis import analyse
from creditstan.api.report.joint_view import JointView
from creditstan.api.report.lead import Lead, fit_lead
from creditstan.api.report.part import Part
from creditstan.api.report.plan import (
    bind_segments,
    choice_for_loss,
    load_for_report,
    plan_joint_view,
    plan_segment,
    with_defaults,
)
from creditstan.api.report.reproduction import command_line
from creditstan.data.reader import EXAMPLES, Table, counted, read
from creditstan.data.scenario_files import Scenarios, read_scenarios
from creditstan.files import PathLike, write_bytes
from creditstan.infer.fitter import Fitter
from creditstan.model.binding import Model
from creditstan.model.program import read_stan
from creditstan.model.soundness import Use
from creditstan.options import CovariateOptions, ManyFitOptions, command, subset
from creditstan.predict.low_default import jeffreys_tests
from creditstan.result import ABSENT, Result

_USUAL_FITS = 9  # for a model on a segment; it only steadies the estimate of the time left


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
    assigned_pd: Mapping[str, float] | None = None,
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
        portfolio: A table of segment and exposure, and optionally lgd, count, maturity and rate.
        portfolio_columns: A portfolio's columns by their role, such as {"exposure": "ead"}.
        assigned_pd: One-year default probabilities by segment, to test against the history.
    """
    history = read(data, columns_named_by(models), **subset(options, CovariateOptions))
    everything = [counted(history.name, panel) for panel in history.panel.each().values()]
    chosen = with_defaults(history.panel, models, portfolio is not None)
    loaded = load_for_report(everything[0], models, chosen, options)
    templates = list(loaded.to_compare)
    named = {model.name for model in templates}
    described = templates + [m for m in (*loaded.to_mix, loaded.baseline) if m.name not in named]
    for model in templates:
        model.program.require(Use.HOLDING_OUT, Use.SCORES)
    single = [model for model in templates if not model.program.is_joint]
    bound, skipped = bind_segments(everything, single, lfo_from)
    futures = read_scenarios(scenarios, options)
    plans = {
        name: plan_segment(own, loaded, futures, scenario_weights) for name, own in bound.items()
    }
    plan = plan_joint_view(history.panel, templates, lfo_from, futures, scenario_weights)
    tests, holding = jeffreys_tests(history.panel, assigned_pd or {}), None
    if portfolio is not None:
        held = choice_for_loss(plan, plans, history.panel)
        book = read_book(portfolio, portfolio_columns, held.members[0], options)
        holding = held, book, history.bare
    expected = _USUAL_FITS * sum(len(own) + len(loaded.to_mix) + 1 for own in bound.values())
    title = f"Fitting for the report on {templates[0].settings.engine}"
    with Fitter(title, options, expected) as runner:
        jobs = {name: partial(analyse, runner, own, lfo_from) for name, own in plans.items()}
        analyses, (together, lost) = runner.together(
            partial(runner.gather_survivors, jobs), partial(fit_lead, runner, plan, holding)
        )

    parts = {name: Part(analysis, runner) for name, analysis in analyses.items()}
    lead = Lead(together and JointView(together, runner), lost, tests)
    notes = (
        history.warnings + soundness_warnings(templates) + skipped + plan.notes + runner.notices()
    )
    settings = templates[0].settings.chosen()
    if templates[0].settings.sized:  # naming a size would fix it
        settings |= dict.fromkeys(("chains", "warmup", "draws"))
    if len({model.settings.engine for model in templates}) > 1:
        settings["engine"] = "auto"
    if len({model.settings.adapt_delta for model in templates}) > 1:
        settings["adapt_delta"] = None
    source = history.name if not isinstance(data, str) or data not in EXAMPLES else data
    own: dict[str, Any] = {"models": models, "lfo_from": lfo_from, "scenarios": scenarios}
    own |= {
        "portfolio": portfolio,
        "portfolio_columns": portfolio_columns,
        "assigned_pd": assigned_pd,
    }
    line = command_line(
        "report", source, {**options, **settings, **own, "scenario_weights": scenario_weights}
    )
    record = study_provenance(templates[0], history.panel.each()) | {
        "command": line,
        "segments": {name: part.document() for name, part in parts.items()},
        "failed": sorted(runner.failures),
    }
    record |= lead.document()
    html = page.render(
        joint=lead.joint,
        loss=record.get("loss"),
        loss_figure=lost and lost.plot(),
        jeffreys=tests,
        title=Path(history.name).name,
        history=history,
        parts=parts,
        notes=notes,
        record=record,
        headers={m.name: m.program.header for m in described},
        sources={m.name: read_stan(m.program.path) for m in described},
        includes=_includes(described),
    )
    # Every table is written, if only empty, so that none is left over from an earlier report.
    details = dict.fromkeys(sections.OPTIONAL_TABLES, ABSENT.copy())
    details |= dict.fromkeys((*sections.COVARIATE_TABLES, *sections.MIXTURE_TABLES), ABSENT)
    for name in dict.fromkeys(key for part in parts.values() for key in part.tables):
        found = {s: part.tables[name] for s, part in parts.items() if name in part.tables}
        details[name] = pd.concat(found, names=["segment", None]).droplevel(1)
    details |= lead.tables()
    warnings = notes + lead.warnings + [w for part in parts.values() for w in part.warnings]
    picture = next(iter(parts.values())).figures["path"]
    overview = pd.json_normalize([part.overview() for part in parts.values()], sep="_")
    return Report(
        overview.set_index("segment"), html, list(dict.fromkeys(warnings)), details, picture, record
    )


def _includes(models: list[Model]) -> dict[str, str]:
    """Each included file once, however many models share it."""
    paths = dict.fromkeys(path for model in models for path in model.program.includes)
    names = [path.name for path in paths]
    return {
        path.name if names.count(path.name) == 1 else str(path): read_stan(path) for path in paths
    }
