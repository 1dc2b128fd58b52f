"""A runner that keeps account of each fit's health."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from creditstan.arrays import Array
from creditstan.diagnostics import Diagnostic, FitName, Kind, Notice, Serves
from creditstan.errors import InputError
from creditstan.infer.execution.runner import Runner
from creditstan.infer.execution.sampling import Reducer
from creditstan.infer.health import Health
from creditstan.infer.reducers import Together
from creditstan.infer.sizing import sizes_to_try
from creditstan.model.binding import Model
from creditstan.model.defaults import check_limits
from creditstan.model.task import Task

UNHEALTHY = (Kind.R_HAT, Kind.LOW_ESS, Kind.DIVERGED, Kind.STUCK)


class Fitter(Runner):
    def __init__(self, title: str, options: Mapping[str, Any], expected: int = 0) -> None:
        super().__init__(title, options, expected)
        self._troubles: dict[FitName, list[Diagnostic]] = {}
        self._misfits: set[FitName] = set()

    def run(self, task: Task, reducer: Reducer) -> dict[str, Array]:
        if task.name.serves == Serves.CALLER or task.points is not None:
            return super().run(task, reducer)
        for attempt in sizes_to_try(task):
            result = super().run(attempt, Together((reducer, Health())))
            found = Health.of(result, task.name)
            if not any(trouble.kind in UNHEALTHY for trouble in found):
                break
        self._troubles[task.name] = [replace(w, fit=task.name) for w in task.warnings] + found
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
