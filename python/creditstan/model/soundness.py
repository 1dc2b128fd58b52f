"""What a program may be trusted for, as its verification found."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto


class Use(Enum):
    HOLDING_OUT = auto()
    SCORES = auto()
    TEMPERING = auto()
    PD = auto()
    FUTURES = auto()
    BLOCK_SCORES = auto()


@dataclass(frozen=True)
class Soundness:
    """`refusals` holds a reason for each use that is ruled out. `dependent` says that obligors
    depend on each other given `pd`, and `continues` that it can forecast from finished draws.
    """

    refusals: Mapping[Use, str] = field(default_factory=dict)
    ignored: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()
    uses_scale: bool = True
    dependent: bool = False
    correlation_lacks_dependence: bool = False
    continues: bool = False
    filter_fault: str = ""  # why the one-pass method cannot be trusted

    def dependence_warnings(self, name: str, outputs: Container[str], *uses: Use) -> list[str]:
        """Where that dependence is missing from what these uses give."""
        dependent = self.dependent or "pair_covariance" in outputs
        gaps = {
            Use.PD: self.correlation_lacks_dependence
            and "is left out of its default and asset correlations, which are therefore too low",
            Use.FUTURES: "defaults_rep" not in outputs
            and "is missing from its simulated counts, so the tail is too thin; add `defaults_rep`",
            Use.BLOCK_SCORES: "pair_covariance" not in outputs
            and "is missing from its scores of longer periods; add `pair_covariance`",
        }
        return [
            f"Under {name}, obligors depend on each other given `pd`. That dependence within a "
            f"period {gaps[use]}."
            for use in uses
            if dependent and gaps.get(use)
        ]
