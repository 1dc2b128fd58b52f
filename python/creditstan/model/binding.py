"""A program bound to a panel: the one place where contract data are made."""

from dataclasses import dataclass, field, replace

import numpy as np

from creditstan.arrays import Array
from creditstan.data.covariates import Covariate
from creditstan.data.panel import Panel
from creditstan.data.scenario import Scenario
from creditstan.diagnostics import Diagnostic, FitName, Kind, Serves
from creditstan.model.contract import (
    PRIOR_PREFIX,
    Asked,
    Given,
    offered,
    simulated_names,
    standardising,
)
from creditstan.model.defaults import check_limits, range_warnings
from creditstan.model.own_data import Constants, named_columns, stated_constants
from creditstan.model.priors import Overrides, resolve_priors
from creditstan.model.program import Program
from creditstan.model.soundness import Use
from creditstan.model.task import Settings, Task

MIN_PERIODS = 3
_FUTURES, _MOST_FUTURE_COUNTS = 40, 1200  # of each draw
_MOST_JOINT_COUNTS = 4000


@dataclass(frozen=True)
class Model:
    program: Program
    panel: Panel
    overrides: Overrides
    settings: Settings
    context: str = ""
    asked: Asked = field(default_factory=Asked)
    constants: Constants = field(default_factory=dict)
    training: int | None = None  # the periods that standardise the covariates; by default all

    @property
    def name(self) -> str:
        return self.program.name

    @property
    def title(self) -> str:
        """The name in messages, where a study fits the same model to many series."""
        return f"{self.name} on {self.context}" if self.context else self.name

    @property
    def is_separate(self) -> bool:
        """A program of one segment, bound to several: it stands for a fit to `each`."""
        return self.panel.is_joint and not self.program.is_joint

    @property
    def has_many_futures(self) -> bool:
        return simulated_names(self.program.data)[1] in self.program.outputs

    @property
    def filter_fault(self) -> str:
        """Why the one-pass method cannot serve, if it cannot."""
        if self.program.suits_one_pass:
            return self.program.soundness.filter_fault
        return "it has no filter"

    @property
    def filters_origins(self) -> bool:
        """Whether one pass can give the posterior at every earlier date."""
        able = self.program.lattice_data and self.program.soundness.continues
        return bool(able) and self.settings.method != "nuts" and not self.filter_fault

    def counts(self) -> tuple[Array, Array]:
        """Obligors and defaults in the program's shape."""
        return self.panel.segment_counts() if self.program.is_joint else self.panel.counts()

    def each(self) -> dict[str, "Model"]:
        return {n: replace(self, panel=p, context=n) for n, p in self.panel.each().items()}

    @property
    def needs(self) -> list[Covariate]:
        """The covariates and named columns that the program takes."""
        takes = "covariates" in self.program.data
        terms = self.panel.terms
        return [t for t in terms if (takes if t.chosen else t.name in self.program.columns)]

    def hindsight(self, what: str, months: int) -> list[Diagnostic]:
        """A warning if predictions over `months` are given covariates that lie ahead of them."""
        period = self.panel.period_months
        unknown = [term for term in self.needs if term.known_ahead(period) < months]
        if not unknown:
            return []
        names = ", ".join(repr(term.name) for term in unknown)
        lag = max(months + term.lag - term.known_ahead(period) for term in unknown)
        return [Kind.GIVEN_COVARIATES(FitName(self.title), what=what, names=names, months=lag)]

    def with_priors_from(self, training: Panel) -> tuple["Model", list[Diagnostic]]:
        """This model with its priors fixed at those that `training` gives, and warnings."""
        priors, warnings = resolve_priors(self.program, self.overrides, training)
        fit = FitName(self.title, f"priors from {' to '.join(training.span)}")
        return replace(self, overrides=priors), [replace(w, fit=fit) for w in warnings]

    def standardised_before(self, period: int) -> "Model | None":
        """For one fit that serves every later origin. None if a covariate is flat until then."""
        seen = self.panel.informative & (np.arange(len(self.panel)) < period)
        if "covariates" in self.program.data and np.isinf(standardising(self.panel, seen)[1]).any():
            return None
        return replace(self, training=period)

    def with_draws_times(self, factor: float) -> "Model":
        """Half suffice for the side fits behind a score, which estimate only means."""
        draws = max(int(factor * self.settings.draws), 50)
        return replace(self, settings=replace(self.settings, draws=draws))

    def asking(self, *choices: str) -> "Model":
        """For a fit that uses, of the costly outputs, only the first of these that it has."""
        return replace(
            self, asked=Asked(frozenset([n for n in choices if n in self.program.outputs][:1]))
        )

    def sampled(self) -> "Model":
        """By NUTS, as for a mode, which is found from the sampler's own coordinates."""
        return replace(self, settings=replace(self.settings, method="nuts"))

    def at_full_size(self) -> "Model":
        return replace(self, settings=replace(self.settings, sized=False))

    def prior_task(self, scale: float = 1.0, periods: int | None = None) -> Task:
        """A fit in which no count has any weight, with the priors of the whole panel."""
        self.program.require(Use.HOLDING_OUT)
        model, warnings = self.with_priors_from(self.panel)
        first = int(np.argmax(self.panel.informative))
        panel = self.panel.part(first, first + periods) if periods else self.panel
        task = replace(model, panel=panel).task("prior alone", scale=scale)
        none = np.zeros_like(task.data["weight"]).tolist()
        return replace(task, data=task.data | {"weight": none}, warnings=(*warnings,))

    def forecast_task(
        self,
        ahead: Scenario,
        purpose: str = "",
        scale: float = 1.0,
        serves: Serves = Serves.FORECAST,
        unsampled: bool = False,
    ) -> Task:
        """A fit to the whole panel that runs on through `ahead`.

        If those periods are `unsampled`, its parameters are those of a fit to the panel alone.
        """
        weight = np.arange(len(self.panel) + len(ahead)) < len(self.panel)
        most = _MOST_JOINT_COUNTS if self.program.is_joint else _MOST_FUTURE_COUNTS
        futures = min(_FUTURES, max(most // ahead.obligors.size, 2)) * self.has_many_futures
        scores = frozenset({"log_lik_ahead"} & self.program.outputs if ahead.is_one_count else ())
        asked = Asked(scores, futures, len(ahead), len(ahead) * unsampled)
        longer = replace(self, panel=ahead.after(self.panel), asked=asked)
        return longer.task(purpose, weight, scale, serves)

    def task(
        self,
        purpose: str = "",
        weight: Array | None = None,
        scale: float = 1.0,
        serves: Serves = Serves.POSTERIOR,
    ) -> Task:
        """A fit to the first len(weight) periods. Priors see only the periods with a weight."""
        program, panel = (
            self.program,
            self.panel.part(0, len(self.panel if weight is None else weight)),
        )
        check_limits(program, panel)
        weight = panel.informative * np.asarray(1 if weight is None else weight, float)
        if (weight != 1)[panel.informative].any():
            program.require(Use.HOLDING_OUT)
        training = panel.masked(weight > 0).part(0, int(np.flatnonzero(weight)[-1]) + 1)
        priors, warnings = resolve_priors(program, self.overrides, training)
        warnings += range_warnings(program, training)
        given = Given(panel, weight, scale, self.asked, program.is_joint, self.training)
        data = {
            n: own.value(given) for n, own in offered(program.data).items() if n in program.data
        }
        data |= dict.fromkeys(program.lattice_data, 0)
        data |= named_columns(program, panel) | stated_constants(program, self.constants)
        if "covariates" in data:
            flat = np.isinf(standardising(panel, weight > 0)[1])
            names = ", ".join(map(repr, np.compress(flat, panel.chosen).tolist()))
            warnings += [Kind.CONSTANT_COVARIATE(names=names)] * bool(names)
        for name, size in program.priors.items():
            data[PRIOR_PREFIX + name] = priors[name] if size else priors[name][0]
        details = ", ".join(filter(None, [purpose, f"scale {scale:g}" * (scale != 1)]))
        fit, source = FitName(self.title, details, serves), program.source
        task = Task(fit, source, data, self.settings, len(panel), priors, (*warnings,))
        labels = dict.fromkeys(program.of_length("P"), panel.chosen)
        labels |= {name: list(panel.segments) for name in program.of_length("S")}
        if program.takes_calendar:
            seasons = [str(i + 1) for i in range(data["calendar_seasons"])]
            labels |= dict.fromkeys(program.of_length("calendar_seasons"), seasons)
            labels |= dict.fromkeys(program.of_length("calendar_breaks"), panel.break_labels)
        ignored = program.soundness.ignored
        return replace(task, origins=program.origins, ignored=ignored, labels=labels)
