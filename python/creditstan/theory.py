"""The papers' formulas as functions. docs/theory.md describes them; `__all__` is public."""

from creditstan.memory.intensity import (
    alpha_from_asset_correlation,
    asset_correlation_from_alpha,
    diffusion_exponent,
    poisson_lognormal_logpmf,
    poisson_lognormal_moments,
    shock_impact,
    summed_intensity_variance,
)
from creditstan.memory.kesten import kesten_tail_exponent, simulate_kesten

__all__ = [
    "alpha_from_asset_correlation",
    "asset_correlation_from_alpha",
    "diffusion_exponent",
    "kesten_tail_exponent",
    "poisson_lognormal_logpmf",
    "poisson_lognormal_moments",
    "shock_impact",
    "simulate_kesten",
    "summed_intensity_variance",
]
