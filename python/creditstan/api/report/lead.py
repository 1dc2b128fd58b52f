"""What a report says before its segments: the joint view, the loss and the Jeffreys tests."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from creditstan.api.loss import LEVELS, PosteriorLoss, posterior_loss
from creditstan.api.report import joint_view
from creditstan.api.report.joint_view import JointView, fit_jointly
from creditstan.api.report.plan import JointPlan
from creditstan.data.panel import Panel
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.data.scenario_files import Paths
from creditstan.data.strength import strength_warnings
from creditstan.diagnostics import Serves, sentences
from creditstan.errors import FitError
from creditstan.infer.fitter import Fitter
from creditstan.model.binding import Model
from creditstan.result import ABSENT

Holding = tuple[Model, Portfolio, Paths, Panel]


def fit_lead(runner: Fitter, plan: JointPlan, holding: Holding | None) -> list[Any]:
    """The joint fits and the loss. Each is None if it was not asked for, or if it failed."""
    return runner.together(
        partial(
            _unless_failed,
            lambda: plan.paths and fit_jointly(runner, plan.models, plan.paths, plan.periods),
        ),
        partial(_unless_failed, lambda: holding and _loss(runner, *holding)),
    )


def _loss(
    runner: Fitter, model: Model, book: Portfolio, paths: Paths, bare: Panel
) -> PosteriorLoss:
    found = posterior_loss(runner, model, book, paths, bare, LEVELS)
    troubles = runner.troubles(None, Serves.LOSS, Serves.FIXED_LOSS)
    troubles += runner.troubles(model.title, Serves.TERM_STRUCTURE)
    found.warnings = sentences([*strength_warnings(model.panel), *found.warnings, *troubles])
    return found


def _unless_failed(job: Callable[[], Any]) -> Any:
    with suppress(FitError):  # the runner names it, and the rest of the report still stands
        return job()
    return None


@dataclass
class Lead:
    joint: JointView | None
    loss: PosteriorLoss | None
    jeffreys: pd.DataFrame

    @property
    def warnings(self) -> list[str]:
        return [warning for part in (self.joint, self.loss) if part for warning in part.warnings]

    def document(self) -> dict[str, Any]:
        parts = {
            "joint": self.joint and self.joint.document(),
            "loss": self.loss and self.loss.to_dict(),
            "jeffreys": self.jeffreys.to_dict("index"),
        }
        return {name: found for name, found in parts.items() if found}

    def tables(self) -> dict[str, pd.DataFrame]:
        joint = self.joint.tables if self.joint else {}
        return {f"joint-{name}": joint.get(name, ABSENT) for name in joint_view.TABLES} | {
            "loss": self.loss.table if self.loss else ABSENT,
            "loss-contributions": self.loss.contributions if self.loss else ABSENT,
            "jeffreys": self.jeffreys if len(self.jeffreys) else ABSENT,
        }
