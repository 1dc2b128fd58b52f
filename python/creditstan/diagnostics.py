"""What can be wrong with a fit or a score, as typed values. `sentences` words them for users."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, IntEnum, StrEnum
from typing import Any, TypeAlias


class Serves(Enum):
    """The figure that a fit is run for."""

    POSTERIOR = "the estimates"
    FORECAST = "the forecast"
    SENSITIVITY = "the figures under wider priors"
    MINOR_SENSITIVITY = "the mixture's figures under wider priors"  # with at most half its weight
    LFO = "elpd_lfo"
    WIDER_LFO = "elpd_lfo under wider priors"
    LOO = "elpd_loo"
    EVIDENCE = "log_evidence"
    WBIC = "wbic"
    TERM_STRUCTURE = "the term structure"
    BACKTEST = "the backtest"
    LOSS = "the loss"
    FIXED_LOSS = "the loss at fixed parameters"
    BORROWING = "how much is borrowed"
    CALLER = "nothing that its caller does not judge"


WIDER_PRIORS = (Serves.SENSITIVITY, Serves.MINOR_SENSITIVITY)


@dataclass(frozen=True)
class FitName:
    title: str
    purpose: str = ""
    serves: Serves = Serves.POSTERIOR

    def __str__(self) -> str:
        return f"{self.title} ({self.purpose})" if self.purpose else self.title


class Kind(Enum):
    """Each value is a sentence to fill in. `{exact}` is advice that only some commands can give."""

    DIVERGED = (
        "{count} of {draws} draws diverged, so the posterior's tails may be off; raise "
        "--adapt-delta towards 0.99, or tighten the priors."
    )
    STUCK = "A chain never moved, so its draws are one point; check the model."
    R_HAT = (
        "R-hat is {value:.3f} for {parameter}, above {limit}: the chains disagree; raise --warmup "
        "and --draws."
    )
    LOW_ESS = (
        "The effective sample size (ESS) is {value:.0f} for {parameter}, below {limit}: its "
        "summaries are noisy; raise --draws."
    )
    DEEP_TREES = (
        "{count} of {draws} draws hit the largest tree depth, so sampling is slow; tighten the "
        "priors or reparameterise the model."
    )
    ENGINE_NOTE = "{text}"
    MISFIT = (
        "`pd` gives {expected:,.0f} defaults in the fitted periods, where there were {seen:,.0f}, "
        "so forecasts are off; check that `pd` matches the likelihood, and the priors the data."
    )
    TOO_NARROW = (
        "{count} of the {total} fitted counts lie outside the central 99% of those that the model "
        "simulates, so its forecasts are too narrow; choose a model that allows more variation."
    )
    COMMON_DEFAULTS = (
        "The mean default rate is {rate:.0%}, and this model assumes one below {limit:.0%}, so it "
        "misstates the noise; use a binomial model."
    )
    WEAK_PRIORS = (
        "The data give no preliminary estimate of {names}, so weak priors stand in and shape the "
        "result; set your own with --prior."
    )
    GUESSED_PRIORS = (
        "The bundled models differ in their defaults, and {file} does not say whose it takes, so "
        "it got {priors}; add the line `// Defaults of: {original}`, or set them with --prior."
    )
    CONSTANT_COVARIATE = (
        "{names} did not vary in the periods fitted, so no effect is learnt or applied there."
    )
    GIVEN_COVARIATES = (
        "{what} is given the realised values of {names}, which nobody would have known. That "
        "flatters it against a model with none; for a true forecast, lag each one, as in "
        "--use NAME:lag{months}m."
    )
    UNMOVED = (
        "The counts hardly moved {names} from the prior, so what depends on that is assumed, not "
        "learnt; try another --prior."
    )
    NOISY_PREDICTION = (
        "The prediction of {count} period(s), the first {first}, rests on a few draws, so {score} "
        "is noisy; raise --draws."
    )
    DOUBTFUL_LOO = (
        "elpd_loo may be too high, because Pareto k exceeds {limit:.2g} in {count} period(s) that "
        "were not refitted{remedy}.{exact}"
    )
    NO_LOO = (
        "{model} has no elpd_loo: each count feeds the later periods' terms, so dropping its own "
        "term does not leave it out."
    )
    NO_EVIDENCE = "There is no log_evidence, because {reason}."
    NOISY_EVIDENCE = "log_evidence has a Monte Carlo error of at least {error:.1f}; raise --draws."
    IGNORES_SCALE = (
        "{model} does not use `prior_scale`, so every scale scores the same; divide its log prior "
        "by square(prior_scale)."
    )

    def __call__(self, fit: FitName | None = None, size: float = 0, **figures: Any) -> "Diagnostic":
        return Diagnostic(self, figures, fit, size)


_OF_THE_SAMPLER = (Kind.DIVERGED, Kind.STUCK, Kind.R_HAT, Kind.LOW_ESS, Kind.DEEP_TREES)


@dataclass(frozen=True)
class Diagnostic:
    """Of two of one kind, the one with the larger `size` is worse."""

    kind: Kind
    figures: dict[str, Any]
    fit: FitName | None
    size: float


class Topic(StrEnum):
    SAMPLER = "sampler"
    BACKTEST = "backtest"
    PRIORS = "priors"
    DATA = "data"


class Weight(IntEnum):
    DECISIVE = 0  # it can change a decision
    NOTABLE = 1  # it should be quoted with the figures
    DETAIL = 2  # it concerns no headline figure


class Concern(str):
    """A warning that knows how a report should rank it. Any other text is notable."""

    topic: Topic | None
    weight: Weight

    def __new__(
        cls, text: str, topic: Topic | None = None, weight: Weight = Weight.NOTABLE
    ) -> "Concern":
        found = super().__new__(cls, text)
        found.topic, found.weight = topic, weight
        return found

    @classmethod
    def of(cls, text: str, topic: Topic | None = None) -> "Concern":
        return text if isinstance(text, Concern) else cls(text, topic)

    def at_most(self, weight: Weight) -> "Concern":
        return Concern(self, self.topic, max(self.weight, weight))


_DECISIVE = (Kind.DIVERGED, Kind.STUCK, Kind.R_HAT, Kind.MISFIT, Kind.TOO_NARROW)
_TOPICS = {
    **dict.fromkeys(_OF_THE_SAMPLER, Topic.SAMPLER),
    **dict.fromkeys((Kind.MISFIT, Kind.TOO_NARROW, Kind.GIVEN_COVARIATES), Topic.BACKTEST),
    **dict.fromkeys((Kind.WEAK_PRIORS, Kind.GUESSED_PRIORS, Kind.UNMOVED), Topic.PRIORS),
}
_HEADLINE = (Serves.POSTERIOR, Serves.FORECAST, Serves.LOSS, Serves.TERM_STRUCTURE)
_FEW_DIVERGENCES, _MILD_R_HAT = 0.005, 1.05

# A remark on the input is complete where it is made, so it stays text.
Notice: TypeAlias = Diagnostic | str


def sentences(notices: Iterable[Notice], has_exact: bool = False) -> list[str]:
    """Each once. A trouble that recurs in a model's fits for one figure is told by its worst."""
    alike: dict[Any, list[Any]] = {}
    for notice in notices:
        key: Any = notice
        if isinstance(notice, Diagnostic):
            key = notice.kind, notice.fit and notice.fit.title, repr(notice.figures)
            if notice.fit and notice.kind in _OF_THE_SAMPLER:
                key = notice.kind, notice.fit.title, notice.fit.serves
            elif notice.kind in (Kind.MISFIT, Kind.COMMON_DEFAULTS, Kind.CONSTANT_COVARIATE):
                key = key[:2]
        if notice not in alike.setdefault(key, []):
            alike[key].append(notice)
    return [
        key if isinstance(key, str) else _worded(cases, has_exact) for key, cases in alike.items()
    ]


def _worded(cases: list[Diagnostic], has_exact: bool) -> str:
    worst = max(cases, key=lambda case: case.size)
    text = worst.kind.value.format(**worst.figures, exact=" --exact refits them." * has_exact)
    if worst.fit is None:
        return text
    if len(cases) > 1:
        text += f" Likewise, or less so, in {len(cases) - 1} more of its fits."
    if worst.kind in _OF_THE_SAMPLER and worst.fit.serves != Serves.POSTERIOR:
        text += f" This affects {worst.fit.serves.value}."
    return Concern(f"{worst.fit}: {text}", _TOPICS.get(worst.kind), _weight(worst, worst.fit))


def _weight(trouble: Diagnostic, fit: FitName) -> Weight:
    if fit.serves not in _HEADLINE:
        return Weight.DETAIL
    mild = {Kind.DIVERGED: _FEW_DIVERGENCES, Kind.R_HAT: _MILD_R_HAT}.get(trouble.kind, -1)
    return Weight.DECISIVE if trouble.kind in _DECISIVE and trouble.size > mild else Weight.NOTABLE
