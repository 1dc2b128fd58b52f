"""What the benchmarks share: the data, short fits, the machine's description and tables."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from creditstan.sampling.model import read_and_bind


def quick_draws(table, model, **options):
    """One short chain, for experiments that need thousands of fits."""
    (bound,), _ = read_and_bind(
        table, model, {"engine": "stanli", "chains": 1, "warmup": 200, **options}
    )
    return bound.task().sample(threads=1)


def real_data():
    folder = os.environ.get("CREDITSTAN_DATA")
    return Path(folder) if folder else None


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor()
    return (
        f"{os.cpu_count()} cores of {processor}, {platform.system()}, "
        f"Python {platform.python_version()}, stanli {version('stanli')}"
    )


def markdown(rows):
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
