"""Sets the tables in results/ beside the papers' printed figures, which printed/ holds."""

from pathlib import Path

import pandas as pd
from recording import markdown

HERE = Path(__file__).resolve().parent
RESULTS = HERE.parent / "results"


def beside(ours, printed, forms):
    """Each cell as 'ours (printed)', for the series that `printed` lists."""
    return markdown(
        [
            {"Series": label}
            | {
                name: f"{ours.loc[row['series'], name]:{form}} ({row[name]:g})"
                for name, form in forms.items()
            }
            for label, row in printed.iterrows()
        ]
    )


def by_kernel(table, values):
    wide = table.query("protocol == 'paper'").pivot(index="series", columns="kernel", values=values)
    return wide.set_axis([f"{name}_{kernel[:3]}" for name, kernel in wide.columns], axis=1)


def memory():
    home, printed = RESULTS / "memory", pd.read_csv(HERE / "printed/memory.csv", index_col="label")
    first = (
        pd.read_csv(home / "table1-preliminary.csv")
        .query("protocol == 'paper'")
        .set_index("series")
    )
    modes = pd.read_csv(home / "table2-estimates.csv").pivot(
        index=["protocol", "series", "kernel"], columns="parameter", values="map"
    )
    modes = by_kernel(modes.reset_index(), list(modes))
    scores = by_kernel(pd.read_csv(home / "table3-scores.csv"), ["lfo", "waic", "wbic"])
    parts = {
        "Table I: preliminary estimates": (first, ".3g"),
        "Table II: posterior modes": (modes, ".3g"),
        "Table III: scores, lower is better": (scores, ".1f"),
    }
    text = (
        "# Beside Hisakado & Mori (2025)\n\nWritten by `make results`. Each cell is ours under the "
        "`paper` protocol, then the printed figure in brackets. Our series end in 2018 and the "
        "paper's in 2023, so our scores sum fewer years.\n"
    )
    for title, (ours, form) in parts.items():
        shared = [name for name in printed if name in ours]
        text += f"\n## {title}\n\n{beside(ours, printed, dict.fromkeys(shared, form))}"
    (home / "beside-the-paper.md").write_text(text)


def urn():
    home, printed = RESULTS / "urn", pd.read_csv(HERE / "printed/urn.csv", index_col="label")
    modes = pd.read_csv(home / "table2-map.csv")
    modes[["theta", "rho_d"]] *= 100
    modes = modes.assign(protocol="paper", kernel=modes["model"].str.removeprefix("urn_"))
    ours = by_kernel(modes, ["theta", "rho_d", "r", "gamma"])
    (home / "beside-the-paper.md").write_text(
        "# Beside Hisakado & Mori (2020), Table II\n\nWritten by `make results`. Each cell is our "
        "mode, then the printed one in brackets. theta and rho_d are in percent.\n\n"
        + beside(ours, printed, dict.fromkeys(printed.columns[1:], ".3g"))
    )


if __name__ == "__main__":
    memory()
    urn()
