"""A report on 316 districts, on one machine and on a local Dask cluster. Writes districts.md."""

import argparse
import json
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from recording import (
    cpu_seconds_with_workers,
    machine,
    markdown,
    real_data,
    renewed_rows,
    run_command,
)

PAGE, FILE = Path(__file__).with_suffix(".md"), "ew-insolvencies-by-district.csv"
PLACES = ("machine", "dask")


def timed(place, models):
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        command, cache = (
            f"report {FILE} --json" + f" --models {models}" * bool(models),
            Path(folder),
        )
        if place == "dask":
            from distributed import LocalCluster

            environment = {"CREDITSTAN_CACHE": str(cache / "workers")}
            cluster = LocalCluster(threads_per_worker=1, dashboard_address=None, env=environment)
            command += f" --scheduler {stack.enter_context(cluster).scheduler_address}"
        shutil.copy(real_data() / FILE, folder)
        before = cpu_seconds_with_workers()
        run = run_command(command, cache)
        # The command has ended, so this holds its time too.
        elsewhere = (cpu_seconds_with_workers() - before) * (place == "dask")
        found, page = json.loads(run.output), cache / "out" / "report.html"
        return {
            "Run": f"{models or 'The default models'}, "
            + ("on one machine" if place == "machine" else "on Dask"),
            "Machine": machine(),
            "Minutes": f"{run.seconds / 60:.1f}",
            "CPU minutes": f"{(elsewhere or run.seconds * run.cores) / 60:.1f}",
            "Peak MB": run.megabytes,
            "Districts": len(found["segments"]),
            "Failed fits": len(found["failed"]),
            "Page, MB": f"{page.stat().st_size / 1e6:.0f}",
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PLACES, default=PLACES)
    parser.add_argument("--models", default="", help="as for `report`; other rows are kept")
    chosen = parser.parse_args()
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    for place in chosen.only:
        rows = renewed_rows(PAGE, [timed(place, chosen.models)])
        PAGE.write_text(
            "# A report on 316 districts\n\nWritten by `make bench-districts`. The "
            "data are 11 years of personal insolvencies in each district of England and Wales, "
            "from the Insolvency Service. Each row is one run from an empty store. The cluster is "
            "on the same machine, with a worker for each core, and the memory of its workers and "
            f"its scheduler is not counted.\n\n{markdown(rows)}"
        )


if __name__ == "__main__":
    main()
