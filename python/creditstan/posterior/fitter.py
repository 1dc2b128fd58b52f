"""A runner that keeps account of each fit's health."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from creditstan.arrays import Array
from creditstan.diagnostics import Diagnostic, FitName, Notice, Serves
from creditstan.errors import InputError
from creditstan.execution.runner import Runner
from creditstan.execution.sampling import Reducer
from creditstan.model.binding import Model
from creditstan.model.defaults import check_limits
from creditstan.model.task import Task
from creditstan.posterior.health import Health
from creditstan.posterior.reducers import Together


class Fitter(Runner):
    def __init__(self, title: str, options: Mapping[str, Any], expected: int = 0) -> None:
        super().__init__(title, options, expected)
        self._troubles: dict[FitName, list[Diagnostic]] = {}

    def run(self, task: Task, reducer: Reducer) -> dict[str, Array]:
        if task.name.serves == Serves.CALLER:
            return super().run(task, reducer)
        result = super().run(task, Together((reducer, Health())))
        known = [replace(warning, fit=task.name) for warning in task.warnings]
        self._troubles[task.name] = known + Health.of(result, task.name)
        return result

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
