"""CPU time of whole commands, beside the last release's. Writes beside_the_release.md."""

import argparse
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from recording import machine, markdown, real_data, renewed_rows, run_command

HERE = Path(__file__).resolve().parent
RELEASE = "e59f91b"
CASES = {
    "report": ("report fdic-monthly.csv", 10),
    "example": ("report example-monthly", 6),
    "annual": ("report moodys-annual.csv --segment SG", 6),
    "backtest": ("forecast fdic-monthly.csv --backtest", 8),
    "sweep": ("sweep fdic-monthly.csv --models ou_binomial", 8),
}


@contextmanager
def released_source():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parent)
        subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
        yield Path(folder)


def timed(command, source):
    with tempfile.TemporaryDirectory() as folder:
        for name in (word for word in command.split() if word.endswith(".csv")):
            shutil.copy(real_data() / name, folder)
        return run_command(command, Path(folder), PYTHONPATH=str(source / "python"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES, help="renew these rows")
    chosen, page = parser.parse_args().only, HERE / "beside_the_release.md"
    if real_data() is None:
        sys.exit("Set CREDITSTAN_DATA to the folder of real default histories.")
    with released_source() as release:
        for command, goal in map(CASES.get, chosen):
            runs = [timed(command, source) for source in (HERE.parent, release)]
            cpu = [run.seconds * run.cores for run in runs]
            row = {
                "creditstan ...": f"`{command}`",
                "Times faster": f"**{cpu[1] / cpu[0]:.1f}**",
                "Goal": goal,
                "CPU seconds": "{:.0f} / {:.0f}".format(*cpu),
                "Wall seconds": " / ".join(f"{run.seconds:.0f}" for run in runs),
                "Peak MB": " / ".join(str(run.megabytes) for run in runs),
            }
            page.write_text(
                "# Whole commands beside the last release\n\nWritten by `make bench` on "
                f"{machine()}. Pairs read now / commit {RELEASE}. Each is one run from an empty "
                "store, with CPU time and memory summed over the command's processes. "
                "The release backtests at most 15 origins, and today's code every one.\n\n"
                + markdown(renewed_rows(page, [row]))
            )


if __name__ == "__main__":
    main()
