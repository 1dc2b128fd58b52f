"""A hidden common factor against defaults that cause defaults: the two processes of Fig. 1."""

import pandas as pd

from creditstan.studies.collection import first_and_behind

FACTOR = ("merton_poisson_exp", "merton_two_group")
CONTAGION = ("hawkes", "se_nbd")


def finding(table: pd.DataFrame) -> str:
    factor_first, factor_behind = first_and_behind(table, FACTOR)
    first, behind = first_and_behind(table, CONTAGION)
    return (
        f"On the raw counts, a hidden factor predicts best in {factor_first} of "
        f"{table['series'].nunique()} series, and contagion in {first}. Both factor models are "
        f"clearly behind in {factor_behind}, and both contagion models in {behind}."
    )
