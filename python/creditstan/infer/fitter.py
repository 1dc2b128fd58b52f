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
from creditstan.infer.reducers import BySegment, Together, named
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

    def run(self, task: Task, reducer: Reducer, among: Reducer | None = None) -> dict[str, Array]:
        """`among` is a reducer whose stored result, if there is one, holds all that is wanted."""
        if task.name.serves == Serves.CALLER:
            return super().run(task, reducer)
        for attempt in sizes_to_try(task):
            shared = among and self.stored(attempt, Together((among, Health())))
            result = shared or super().run(attempt, Together((reducer, Health())))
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

    def run_by_segment(
        self, task: Task, reducers: Mapping[int, Reducer]
    ) -> dict[int, dict[str, Array]]:
        """One fit, reduced for each of these segments. A program that is not joint has only 0."""
        if not task.segments:
            return {0: self.run(task, reducers[0])}
        found = self.run(task, BySegment(tuple(reducers.items())))
        return {index: named(found, f"{index}.") for index in reducers}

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
