"""The case study of Giacomelli & Passalacqua (2021), section 6, redone from its printed tables.

The figures are the paper's, from the Bank of Italy's bad-loan rates for six sectors, 2013 to 2017.
"""

from functools import partial

import numpy as np
import pandas as pd

from creditstan.arrays import Array
from creditstan.theory.creditriskplus import factors
from creditstan.theory.creditriskplus.estimators import estimate_a, gaussian_standard_errors
from creditstan.theory.creditriskplus.simulation import simulated_estimates

YEARS = 5
_PAIRS = np.triu_indices(6)


def _symmetric(upper_rows: str) -> Array:
    matrix = np.zeros((6, 6))
    matrix[_PAIRS] = matrix.T[_PAIRS] = np.array(upper_rows.replace("|", " ").split(), float) / 100
    return matrix


RATES = np.array([0.0119, 0.0352, 0.0255, 0.0056, 0.0259, 0.0088])
BORROWERS = np.array([269_515, 407_602, 3191, 5416, 132_179, 4020])
# Tables 4 and 6, by periods a year.
A = {
    4: _symmetric(
        ".53 .28 .33 .36 .41 .48 | .59 .48 .61 .43 .40 | .67 .52 .43 .40 | 7.80 .48 .33 | .47 "
        ".54 | 1.53"
    ),
    1: _symmetric(
        ".68 .40 .36 1.01 .56 .73 | 1.50 .98 1.26 .87 -.16 | .87 .78 .72 .27 | 6.50 1.10 .66 | "
        ".74 .47 | 1.35"
    ),
}
ERRORS = {
    4: _symmetric(
        ".11 .12 .19 .44 .11 .31 | .20 .29 .64 .13 .40 | 1.38 1.08 .21 .69 | 5.12 .49 1.60 | .13 "
        ".34 | 3.25"
    ),
    1: _symmetric(
        ".41 .25 .41 1.09 .24 .64 | .86 .72 1.47 .50 .97 | 1.75 2.31 .49 1.53 | 9.11 1.20 3.40 | "
        ".29 .79 | 4.65"
    ),
}
TABLE_5 = _symmetric("36 26 37 41 33 39 | 18 24 30 23 33 | 35 43 30 45 | 55 37 52 | 29 42 | 52")
TABLE_8 = factors.Factors(
    np.array(
        [
            [0.67, 0.04, 0.29, 0.00],
            [0.07, 0.07, 0.27, 0.59],
            [0.00, 0.06, 0.28, 0.66],
            [0.13, 0.87, 0.00, 0.00],
            [0.63, 0.06, 0.31, 0.00],
            [0.29, 0.04, 0.67, 0.00],
        ]
    ),
    np.array([0.103, 0.031, 0.010]),
)


def _by_pair(**matrices: Array) -> pd.DataFrame:
    pairs = {"sector": _PAIRS[0] + 1, "with": _PAIRS[1] + 1}
    return pd.DataFrame(pairs | {name: matrix[_PAIRS] for name, matrix in matrices.items()})


def precision_gains() -> pd.DataFrame:
    quarterly, annual = (gaussian_standard_errors(A[m], m * YEARS) for m in (4, 1))
    return _by_pair(gain=quarterly / annual, printed=TABLE_5)


def simulated_errors(replications: int, seed: int) -> pd.DataFrame:
    """Table 6: the printed estimator, which keeps the clusters' noise, under Table 8's model."""
    columns = {}
    for m in A:
        estimate, shape = partial(estimate_a, m=m, lags=False), (replications, m * YEARS)
        found = simulated_estimates(
            estimate, TABLE_8, -np.log1p(-RATES), shape, m, obligors=BORROWERS, seed=seed
        )
        columns[f"se_m{m}"], columns[f"printed_m{m}"] = found.std(axis=0, ddof=1), ERRORS[m]
        columns[f"rmse_m{m}"] = np.sqrt(((found - TABLE_8.a) ** 2).mean(axis=0))
    return _by_pair(**columns)


def decomposition() -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """Table 7, Table 8 and its relative error."""
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(A[4]))
    sectors = [f"sector_{h}" for h in range(1, 7)]
    spectrum = pd.DataFrame(vectors.T * np.sign(vectors.sum(axis=0))[:, None], columns=sectors)
    spectrum.insert(0, "eigenvalue", values)
    model = factors.with_scale(factors.nonnegative_root(A[4], factors.factors_needed(A[4])))
    loadings = pd.DataFrame(model.loadings.T, columns=sectors).rename_axis("factor").reset_index()
    loadings.insert(1, "variance", np.append(0, model.variances))
    return spectrum, loadings, factors.relative_error(model.a, A[4])
