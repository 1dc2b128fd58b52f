"""What a report says before its segments: the joint view, the loss and the Jeffreys tests."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from creditstan.api.choice import Choice
from creditstan.api.posterior_loss import PosteriorLoss, posterior_loss
from creditstan.api.report import joint_view
from creditstan.api.report.joint_view import JointFits, JointView, fit_jointly
from creditstan.api.report.plan import JointPlan
from creditstan.data.panel import Panel
from creditstan.data.portfolio.holdings import Portfolio
from creditstan.data.strength import strength_warnings
from creditstan.diagnostics import sentences
from creditstan.infer.fitter import Fitter
from creditstan.infer.posterior import Posterior
from creditstan.result import ABSENT

Holding = tuple[Choice, Portfolio, Panel]


def fit_lead(runner: Fitter, plan: JointPlan, holding: Holding | None) -> list[Any]:
    """The joint fits and the loss. Each is None if it was not asked for, or if it failed."""

    def jointly(choice: Choice) -> JointFits:
        return fit_jointly(Posterior(runner, choice.members[0]), choice.paths, plan)

    def loss(choice: Choice, book: Portfolio, bare: Panel) -> PosteriorLoss:
        found = posterior_loss([Posterior(runner, m) for m in choice.members], choice, book, bare)
        found.warnings = sentences([*strength_warnings(choice.members[0].panel), *found.warnings])
        return found

    return runner.together(
        lambda: plan.choice and runner.unless_failed(partial(jointly, plan.choice)),
        lambda: holding and runner.unless_failed(partial(loss, *holding)),
    )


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
