"""A runner that keeps account of each fit's health."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from creditstan.arrays import Array
from creditstan.diagnostics import Diagnostic, FitName, Kind, Notice, Serves
from creditstan.errors import InputError
from creditstan.infer.execution.runner import Runner
from creditstan.infer.execution.sampling import Job, Standalone
from creditstan.infer.health import Health
from creditstan.infer.one_pass.questions import DECLINED, Question, Resampled
from creditstan.infer.reducers import Together
from creditstan.infer.sizing import sizes_to_try
from creditstan.model.binding import Model
from creditstan.model.defaults import check_limits
from creditstan.model.task import Task

UNHEALTHY = (Kind.R_HAT, Kind.LOW_ESS, Kind.DIVERGED, Kind.STUCK)
_MAIN = (Serves.POSTERIOR, Serves.FORECAST, Serves.LFO)


class Fitter(Runner):
    def __init__(self, title: str, options: Mapping[str, Any], expected: int = 0) -> None:
        super().__init__(title, options, expected)
        self._troubles: dict[FitName, list[Diagnostic]] = {}
        self._misfits: set[FitName] = set()
        self._methods: set[tuple[str, Serves, str]] = set()
        self._method_notes: set[str] = set()

    def run(self, task: Task, reducer: Job) -> dict[str, Array]:
        if task.name.serves == Serves.CALLER or task.is_replay or isinstance(reducer, Standalone):
            return super().run(task, reducer)
        for attempt in sizes_to_try(task):
            result = super().run(attempt, Together((reducer, Health())))
            if not any(trouble.kind in UNHEALTHY for trouble in Health.of(result, task.name)):
                break
        self._methods.add((task.name.title, task.name.serves, "nuts"))
        return self._noted(task, result)

    def in_one_pass(self, model: Model, task: Task, question: Question) -> dict[str, Array]:
        """Empty if that method is not wanted, or cannot answer; `method_notes` then say why."""
        if model.settings.method == "nuts":
            return {}
        if fault := model.filter_fault:
            self.note_sampling(model, model.name, fault)
            return {}
        if isinstance(question, Resampled):
            question = replace(question, reducer=Together((question.reducer, Health())))
        if DECLINED not in (result := self.run(task, question)):
            self._methods.add((task.name.title, task.name.serves, "filter"))
            return self._noted(task, result)
        self.note_sampling(model, str(task.name), str(result[DECLINED]))
        return {}

    def note_sampling(self, model: Model, what: str, reason: str) -> None:
        notes = {"filter": self._notices, "auto": self._method_notes}.get(model.settings.method)
        if notes is not None:
            notes.add(f"{what} is sampled by NUTS, because {reason}.")

    def standardised_before(self, model: Model, period: int) -> Model | None:
        """For one pass that serves every later origin."""
        if not (early := model.standardised_before(period)):
            flat = f"a covariate is constant before {model.panel.labels[period]}"
            self.note_sampling(model, f"{model.title} at earlier dates", flat)
        return early

    def method(self, *models: Model) -> str:
        """`filter` if all their main figures so far have come from it, and otherwise `nuts`."""
        fitted = (own for m in models for own in (m.each().values() if m.is_separate else [m]))
        titles = {model.title for model in fitted}
        used = {
            how for title, serves, how in list(self._methods) if title in titles and serves in _MAIN
        }
        return "filter" if used == {"filter"} else "nuts"

    def method_notes(self) -> list[str]:
        """Where the filter was asked for by name, these are warnings instead."""
        return sorted(self._method_notes)

    def _noted(self, task: Task, result: dict[str, Array]) -> dict[str, Array]:
        self._troubles[task.name] = [replace(w, fit=task.name) for w in task.warnings]
        if "troubles" in result:
            self._troubles[task.name] += Health.of(result, task.name)
            if Health.misfits(result):
                self._misfits.add(task.name)
        return result

    def failed_checks(self, title: str, serves: Serves) -> frozenset[str]:
        """`predictive check`, if such a fit of this model cannot reproduce its own counts."""
        failed = any((fit.title, fit.serves) == (title, serves) for fit in list(self._misfits))
        return frozenset({"predictive check"} if failed else ())

    def within_limits(self, model: Model) -> bool:
        """Whether the model may be fitted to its panel; if not, the run goes on with a notice."""
        try:
            check_limits(model.program, model.panel)
        except InputError as error:
            self._notices.add(f"Left out: {error}.")
            return False
        return True

    def troubles(self, title: str | None = None, *serving: Serves) -> list[Diagnostic]:
        """Of all fits, or of one model's, or of those of its fits that serve these figures."""
        return [
            trouble
            for fit in sorted(self._troubles, key=str)
            if title in (None, fit.title) and (not serving or fit.serves in serving)
            for trouble in self._troubles[fit]
        ]

    def warnings(self) -> list[Notice]:
        return [*self.notices(), *self.troubles()]
