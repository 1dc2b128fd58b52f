"""A report on rates beside one on as many counts. Writes rates_cost.md."""

import tempfile
from pathlib import Path

from recording import machine, markdown, run_command

import creditstan

QUARTERS = 130


def cost(name, table, flags):
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder) / "history.csv", index=False)
        run = run_command(f"report history.csv {flags}", Path(folder))
    return {
        "History": name,
        "CPU seconds": f"{run.seconds * run.cores:.0f}",
        "Peak MB": run.megabytes,
    }


def main():
    counts = creditstan.simulate(
        periods=QUARTERS, start="1991-Q1", obligors=3000, parameters={"mu": -2.3}
    )
    rates = counts[["period"]].assign(rate=counts["defaults"] / counts["obligors"])
    rows = [
        cost("Rates", rates, "--rate-basis=period --rate-unit=fraction"),
        cost("Counts", counts, ""),
    ]
    Path(__file__).with_suffix(".md").write_text(
        f"# What a report on rates costs\n\nWritten by `make bench` on {machine()}.\n\nThe whole "
        f"of `report` on {QUARTERS} simulated quarters, given as counts or as their rates, with an "
        "empty store. One run each. The goal is that rates cost no more. They have one model and a "
        f"baseline, where counts have several.\n\n{markdown(rows)}"
    )


if __name__ == "__main__":
    main()
