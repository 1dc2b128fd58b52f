"""A report's warnings in the order of their weight, and the four checks that they decide."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from creditstan.diagnostics import Concern, Topic, Weight
from creditstan.score.backtest import Backtest

STATES = {Weight.DECISIVE: "failed", Weight.NOTABLE: "caution", Weight.DETAIL: "passed"}
UNTESTED = "not run"
# If it failed, and if it calls for caution.
_TROUBLE = {
    Topic.SAMPLER: ("The computation did not settle.", "Some of the computation is imprecise."),
    Topic.BACKTEST: ("Past forecasts were too narrow.", "The test is less strict than it looks."),
    Topic.PRIORS: (
        "The tail depends on the priors.",
        "Some figures lean on them.",
    ),
    Topic.DATA: ("The data hold too little to tell.", "They can be fitted, but need a look."),
}


@dataclass
class Ranked:
    """`segments` are those that it concerns, if there are several."""

    text: str
    weight: Weight
    topic: Topic | None
    segments: list[str]


@dataclass
class Check:
    """`warnings` are places in the ranked list, from 1."""

    state: str
    says: str
    warnings: list[int]


def ranked(by_segment: Mapping[str | None, Iterable[str]]) -> list[Ranked]:
    """Each once, with the greatest weight that it has anywhere. None is the report as a whole."""
    found: dict[str, Ranked] = {}
    for segment, warnings in by_segment.items():
        for concern in map(Concern.of, warnings):
            own = found.setdefault(concern, Ranked(str(concern), concern.weight, concern.topic, []))
            own.weight = min(own.weight, concern.weight)
            own.segments += [segment] if segment and len(by_segment) > 2 else []
    return sorted(found.values(), key=lambda own: own.weight)


def state_of(warnings: Iterable[str]) -> str:
    weights = (own.weight for own in map(Concern.of, warnings) if own.topic)
    return STATES[min(weights, default=Weight.DETAIL)]


def checks(warnings: Sequence[Ranked], found: Mapping[Topic, str | None]) -> dict[str, Check]:
    """`found` says what a sound check showed, or is None if it could not be run."""
    made = {}
    for topic, shown in found.items():
        own = {i: w.weight for i, w in enumerate(warnings, 1) if w.topic == topic}
        weight = min(own.values(), default=Weight.DETAIL)
        places = [i for i in own if own[i] < Weight.DETAIL]
        if shown is None and weight != Weight.DECISIVE:
            made[topic.value] = Check(UNTESTED, "It could not be run on this history.", places)
        else:
            says = _TROUBLE[topic][weight] if places else str(shown)
            made[topic.value] = Check(STATES[weight], says, places)
    return made


def backtest_found(tests: Sequence[Backtest]) -> str | None:
    if not tests:
        return None
    years, above = sum(len(own.origins) for own in tests), sum(t.exceedances[0.99] for t in tests)
    inside = sum(own.coverage[0.95] * len(own.origins) for own in tests)
    return (
        f"Of {years:,} past years, {inside:,.0f} lay in the forecast's 95% range, and "
        f"{above or 'none'} above its 1-in-100 mark."
    )


def verdict(made: Mapping[str, Check], warnings: Sequence[Ranked]) -> str:
    weights = [own.weight for own in warnings]
    if count := weights.count(Weight.DECISIVE):
        why = "".join(f" {own.says}" for own in made.values() if own.state == "failed")
        return f"Do not rely on these figures until you have settled {_the_first(count)}.{why}"
    if count := weights.count(Weight.NOTABLE):
        return f"Usable with care: no check failed, but read {_the_first(count)} below."
    if any(own.state == UNTESTED for own in made.values()):
        return "No check failed, but not all could be run."
    return "All four checks passed. Quote these figures with their intervals."


def _the_first(count: int) -> str:
    return "the first warning" if count == 1 else f"the first {count} warnings"
