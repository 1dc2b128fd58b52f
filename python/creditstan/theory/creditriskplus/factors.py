"""From the matrix A to factor loadings and variances."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from creditstan.arrays import Array
from creditstan.errors import InputError

EXPLAINED_VARIANCE = 0.95
OWN_VARIANCE_TOLERANCE = 0.05
_STARTS = 10


@dataclass(frozen=True, eq=False)
class Factors:
    """A row of `loadings` sums to 1; its first entry is on no factor. Each factor has mean 1."""

    loadings: Array
    variances: Array

    @property
    def a(self) -> Array:
        return self.loadings[:, 1:] * self.variances @ self.loadings[:, 1:].T


def nearest_semidefinite(a: Array) -> Array:
    """In the Frobenius norm: negative eigenvalues become 0. `a` itself if it has none."""
    values, vectors = np.linalg.eigh(a)
    if values[0] >= -1e-12 * np.abs(values).max():
        return a
    repaired = vectors * np.maximum(values, 0) @ vectors.T
    return (repaired + repaired.T) / 2


def eigenvalues(a: Array) -> Array:
    """Largest first."""
    return np.linalg.eigvalsh(a)[::-1]


def factors_needed(a: Array) -> int:
    explained = np.cumsum(eigenvalues(a).clip(0))
    return int(np.searchsorted(explained, EXPLAINED_VARIANCE * explained[-1])) + 1


def relative_error(approximation: Array, a: Array) -> float:
    return float(np.linalg.norm(approximation - a) / (np.linalg.norm(a) or 1))


def nonnegative_root(a: Array, count: int, seed: int = 1) -> Array:
    """U >= 0 with `count` columns, largest first, that brings U U' closest to `a`."""
    scale = np.linalg.norm(a) or 1
    target = a / scale

    def loss(flat: Array) -> tuple[float, Array]:
        root = flat.reshape(-1, count)
        residual = root @ root.T - target
        return float((residual**2).sum()), (4 * residual @ root).ravel()

    values, vectors = np.linalg.eigh(target)
    leading = np.abs(vectors * np.sqrt(values.clip(0)))[:, -count:]
    rng = np.random.default_rng(seed)
    starts = [leading, *rng.uniform(0, 2 * leading.mean(), (_STARTS - 1, *leading.shape))]
    settings = {
        "jac": True,
        "bounds": optimize.Bounds(0, np.inf),
        "options": {"ftol": 1e-14, "gtol": 1e-10},
    }
    found = [
        optimize.minimize(loss, start.ravel(), method="L-BFGS-B", **settings) for start in starts
    ]
    # Many fits are equally good; the first of them keeps the result from depending on the seed.
    least = min(result.fun for result in found)
    root = next(r.x for r in found if r.fun <= least * 1.0001 + 1e-12).reshape(-1, count)
    return np.sqrt(scale) * _largest_first(root)


def balanced_root(a: Array, varying: Array, count: int | None, seed: int = 1) -> Array:
    """As `nonnegative_root`, keeping the own variance of each `varying` segment if it can.

    The closest fit to `a` serves the volatile segments. Where that costs a quiet one, the
    correlations are fitted instead, with more factors unless `count` is given.
    """

    def keeps_all(root: Array) -> bool:
        return not misstated(root @ root.T, a)[varying].any()

    root = nonnegative_root(a, count or factors_needed(a), seed)
    if keeps_all(root):
        return root
    sd = np.sqrt(np.where(varying, np.diag(a), np.diag(a).max()))
    correlation = a / np.outer(sd, sd)
    tried = count or max(root.shape[1], factors_needed(correlation))
    while True:
        root = _largest_first(sd[:, None] * nonnegative_root(correlation, tried, seed))
        if count or tried == len(a) or keeps_all(root):
            return root
        tried = min(tried + 1 + tried // 10, len(a))


def _largest_first(root: Array) -> Array:
    return root[:, np.argsort(-(root**2).sum(axis=0), kind="stable")]


def misstated(fitted: Array, a: Array) -> Array:
    """Which segments have a variance in `a` that `fitted` does not keep."""
    own = np.diag(a)
    return (own > 0) & (np.abs(np.diag(fitted) - own) > OWN_VARIANCE_TOLERANCE * own)


def variance_warnings(segments: Sequence[str], fitted: Array, a: Array, remedy: str) -> list[str]:
    lost = np.flatnonzero(misstated(fitted, a)).tolist()
    shares = [f"{segments[i]} {fitted[i, i] / a[i, i]:.0%}" for i in lost]
    if not shares:
        return []
    return [
        "The model does not keep every segment's own estimated variance, so it misstates their "
        f"risk: it gives {', '.join(shares)} of it; {remedy}."
    ]


def with_scale(root: Array, sd: Sequence[float] | float | None = None) -> Factors:
    """Split U into loadings and factor standard deviations, which A cannot tell apart.

    By default all factors share the smallest sd that keeps every loading non-negative.
    """
    smallest = root.sum(axis=1).max()
    chosen = np.atleast_1d(np.asarray(smallest or 1.0 if sd is None else sd, float))
    if len(chosen) not in (1, root.shape[1]) or not (np.isfinite(chosen) & (chosen > 0)).all():
        raise InputError(f"--factor-sd takes one positive number, or {root.shape[1]}: one a factor")
    systematic = root / chosen
    if systematic.sum(axis=1).max() > 1 + 1e-9:
        raise InputError(
            "--factor-sd is too small for loadings that sum to 1; a common one must be at least "
            f"{np.ceil(smallest * 1e4) / 1e4:g}"
        )
    own = (1 - systematic.sum(axis=1)).clip(0)
    return Factors(
        np.column_stack([own, systematic]), np.broadcast_to(chosen**2, root.shape[1]).copy()
    )
