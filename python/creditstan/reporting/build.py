"""From a default history to one report."""

from collections.abc import Sequence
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
from creditstan.errors import InputError
from creditstan.files import PathLike, write_bytes
from creditstan.horizon.projection import paths_for
from creditstan.model.binding import Model
from creditstan.model.defaults import check_limits, default_models
from creditstan.model.program import read_stan
from creditstan.model.soundness import Use
from creditstan.options import CovariateOptions, ManyFitOptions, refuse_unknown, subset
from creditstan.posterior.fitter import Fitter
from creditstan.posterior.loading import Models, columns_named_by, load_checked, soundness_warnings
from creditstan.posterior.provenance import study_provenance
from creditstan.reporting import page, sections
from creditstan.reporting.analysis import MONTHS, analyse
from creditstan.reporting.part import Part
from creditstan.reporting.reproduction import command_line
from creditstan.result import Result
from creditstan.scoring.future import predicted_periods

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


def report(
    data: Table,
    models: Models = None,
    *,
    lfo_from: str | int | None = None,
    scenarios: Scenarios = None,
    scenario_weights: Sequence[float] | None = None,
    **options: Unpack[ManyFitOptions],
) -> Report:
    """Compare the models that suit the data, then forecast with one, for every segment.

    List `models` simplest first: of those too close to call, the first gives the figures.
    """
    refuse_unknown(options, ManyFitOptions)
    history = read(data, columns_named_by(models), **subset(options, CovariateOptions))
    everything = [counted(history.name, panel) for panel in history.panel.each().values()]
    suited = default_models(everything[0], "report_annual")
    templates = load_checked(everything[0], suited if models is None else models, options)
    for model in templates:
        model.program.require(Use.HOLDING_OUT, Use.SCORES)
    bound, skipped = _bind_segments(everything, templates, lfo_from)
    futures = read_scenarios(scenarios, options)
    ahead = {name: _ahead(found, futures, scenario_weights) for name, found in bound.items()}
    expected = _USUAL_FITS * sum(map(len, bound.values()))
    with Fitter(
        f"Fitting for the report on {templates[0].settings.engine}", options, expected
    ) as runner:
        analyses = runner.gather_survivors(
            {
                name: partial(analyse, runner, found, lfo_from, ahead[name])
                for name, found in bound.items()
            }
        )

    parts = {name: Part(analysis, runner) for name, analysis in analyses.items()}
    notes = history.warnings + soundness_warnings(templates) + skipped + runner.notices()
    settings = templates[0].settings.chosen()
    if templates[0].settings.sized:  # naming a size would fix it
        settings |= dict.fromkeys(("chains", "warmup", "draws"))
    if len({model.settings.engine for model in templates}) > 1:
        settings["engine"] = "auto"
    source = history.name if not isinstance(data, str) or data not in EXAMPLES else data
    own = {"models": models, "lfo_from": lfo_from, "scenarios": scenarios}
    command = command_line(
        "report", source, {**options, **settings, **own, "scenario_weights": scenario_weights}
    )
    record = study_provenance(templates[0], history.panel.each()) | {
        "command": command,
        "segments": {name: part.document() for name, part in parts.items()},
        "failed": sorted(runner.failures),
    }
    html = page.render(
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
    details = {name: pd.DataFrame(columns=["segment"]) for name in sections.OPTIONAL_TABLES}
    for name in dict.fromkeys(key for part in parts.values() for key in part.tables):
        found = {s: part.tables[name] for s, part in parts.items() if name in part.tables}
        details[name] = pd.concat(found, names=["segment", None]).droplevel(1)
    warnings = notes + [warning for part in parts.values() for warning in part.warnings]
    picture = next(iter(parts.values())).figures["path"]
    overview = pd.json_normalize([part.overview() for part in parts.values()], sep="_")
    return Report(
        overview.set_index("segment"), html, list(dict.fromkeys(warnings)), details, picture, record
    )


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
