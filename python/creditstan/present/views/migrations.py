"""The view of the moves between grades."""

import pandas as pd

from creditstan.predict.projection import Outlook
from creditstan.present.text import Note, Table, View

TITLES = {"one_year": "Next year", "long_run": "A year in the long run"}


def share(chance: float) -> str:
    """In percent, without its sign."""
    return "<0.001" if chance < 1e-5 else f"{100 * chance:.{3 if chance > 0.01 else 2}g}"


def migration(outlook: Outlook) -> View:
    if not outlook.migration:
        return
    for kind, matrix in outlook.migration.matrices.items():
        rows = [
            [name, *(share(cell.mean) for cell in row.values())] for name, row in matrix.items()
        ]
        yield Table([f"{TITLES[kind]}, % from", *next(iter(matrix.values()))], rows)
    yield Note(
        "Each row is a grade at the year's start, and each column its outcome, with default last. "
        "Nobody is withdrawn. These are means; the JSON and the stored table have their intervals."
    )
    if len(outlook.term_structure):
        terms = pd.DataFrame(
            {name: own.term_structure["cumulative_mean"] for name, own in outlook.segments.items()}
        )
        rows = [[year, *map(share, row)] for year, *row in terms.itertuples()]
        yield Table(["% in default by year", *outlook.segments], rows)
        yield Note("These follow each of today's grades through its moves.")
