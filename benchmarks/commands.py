"""Wall time and peak memory of whole commands, each from an empty store. Writes commands.md."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from recording import machine, markdown, real_data

MOODYS = (
    "moodys-annual.csv --segment ALL --normalise 3000 --lfo-from 1989 --prior lambda0=17,7.5 "
    "--prior alpha=1.42,0.38 --prior theta=0.87,0.1 --prior gamma=0.56,0.3"
)
COMMANDS = [
    "compare example-monthly",
    "fit fdic-monthly.csv --model ou_binomial",
    "compare fdic-monthly.csv --lfo-from 2008-01",
    f"compare {MOODYS}",
    "study memory moodys-annual.csv sp-annual.csv --also-from 1980 --protocol default",
]


def resident_bytes(process):
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_info().rss
    return total


def measure(command, folder):
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as log:
        arguments = [*command.split(), "--engine=stanli", f"--out={scratch}"]
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, "-m", "creditstan", *arguments],
            cwd=folder,
            env={**os.environ, "CREDITSTAN_CACHE": scratch},
            stdout=subprocess.DEVNULL,
            stderr=log,
        )
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            time.sleep(0.2)
        seconds = time.perf_counter() - started
        log.seek(0)
        messages = log.read()
    if process.returncode:
        sys.exit(f"{command} failed:\n{messages}")
    fits = re.search(r"(\d+) fits run", messages)
    return {
        "creditstan ...": f"`{command}`",
        "Fits": fits[1] if fits else 1,
        "Seconds": f"{seconds:.0f}",
        "Peak MB": peak >> 20,
    }


def main():
    folder = real_data()
    rows = [measure(command, folder) for command in COMMANDS if folder or ".csv" not in command]
    text = (
        f"# Whole commands\n\nWritten by `make bench` on {machine()}.\n\n"
        "One run each, from an empty store. Fits include every refit. Memory is the resident size "
        f"summed over the command's processes, read five times a second.\n\n{markdown(rows)}"
    )
    (Path(__file__).parent / "commands.md").write_text(text)
    print(text)


if __name__ == "__main__":
    main()
