"""What the benchmarks share: the data, fits, timed commands, the machine and tables."""

import contextlib
import hashlib
import json
import os
import pickle
import platform
import re
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import psutil

from creditstan.api.loading import read_and_bind
from creditstan.files import write_bytes
from creditstan.infer.execution.sampling import sample
from creditstan.model.defaults import default_priors
from creditstan.model.program import load_program

ROOT = Path(__file__).resolve().parents[1]
STAMPS = ROOT / "results" / "stamps.json"
# The real histories of up to 20 segments.
PANELS = [
    "sp-by-grade.csv",
    "sp-annual.csv",
    "moodys-annual.csv",
    "fdic-by-charter.csv",
    "ew-insolvencies-by-region.csv",
    "au-insolvencies-by-state.csv",
    "us-firm-deaths-by-sector.csv",
]


class Finished(NamedTuple):
    seconds: float
    cores: float
    megabytes: int
    output: str
    messages: str


def run_command(command, folder, **environment):
    """Run creditstan, with its store in `folder`, and watch all its processes."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
        started, peak, cpu_seconds = time.perf_counter(), 0, {}
        process = psutil.Popen(
            [sys.executable, "-m", "creditstan", *command.split()],
            cwd=folder,
            env={**os.environ, "CREDITSTAN_CACHE": str(folder / "cache"), "CMDSTAN": "none"}
            | environment,
            stdout=output,
            stderr=log,
        )
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                members = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in members))
                cpu_seconds |= {member.pid: sum(member.cpu_times()[:2]) for member in members}
                process.wait(0.2)
        seconds = time.perf_counter() - started
        output.seek(0)
        log.seek(0)
        cores = sum(cpu_seconds.values()) / seconds
        done = Finished(seconds, cores, peak >> 20, output.read(), log.read())
    warnings = re.findall(".*Warning: .*", done.messages)
    print(f"{command}: {seconds:.1f} s", *warnings, sep="\n", flush=True)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command, done.messages)
    return done


def cpu_seconds_with_workers():
    """Of this process and of all that it started, ended ones too."""
    own = psutil.Process()
    return sum(sum(member.cpu_times()[:4]) for member in [own, *own.children(recursive=True)])


def bound_task(table, model, outputs=None, **options):
    """`outputs` names the one costly output that is needed, or none; by default it has all."""
    (bound,), _ = read_and_bind(table, model, {"engine": "stanli", **options})
    return (bound if outputs is None else bound.asking(*outputs)).task()


def quick_draws(table, model, **options):
    """One short chain, for experiments that need thousands of fits."""
    return sample(bound_task(table, model, chains=1, warmup=200, **options), threads=1)


def identity_of(models):
    """What decides these models' posteriors: their sources, and their default priors."""
    return [(p.checksum, default_priors(p)) for p in map(load_program, models)]


def digest(value):
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def kept(name, identity, cases, compute):
    """Each case's result. `compute` gets those that no run with this identity has left in out/."""
    path = ROOT / "out" / "kept" / f"{name}-{digest(identity)}.pickle"
    found = pickle.loads(path.read_bytes()) if path.exists() else {}
    if missing := [case for case in cases if case not in found]:
        found |= compute(missing)
        write_bytes(path, pickle.dumps(found))
    return {case: found[case] for case in cases}


def stamp(output, models):
    """Record the models behind an output, so that a test can say when it is stale."""
    stamps = json.loads(STAMPS.read_text()) if STAMPS.exists() else {}
    own = stamps.setdefault(Path(output).resolve().relative_to(ROOT).as_posix(), {})
    own |= {name: digest(identity_of([name])) for name in models}
    STAMPS.write_text(json.dumps(stamps, indent=1, sort_keys=True) + "\n")


def real_data():
    folder = os.environ.get("CREDITSTAN_DATA")
    return Path(folder) if folder else None


def _stolen_and_used():
    times = psutil.cpu_times()
    return getattr(times, "steal", 0), times.user + times.system


_AT_START = _stolen_and_used()


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor()
    spent = [now - then for now, then in zip(_stolen_and_used(), _AT_START, strict=True)]
    withheld = spent[0] / max(sum(spent), 1e-9)
    return (
        f"{os.cpu_count()} cores of {processor}, {platform.system()}, "
        f"Python {platform.python_version()}, stanli {version('stanli')}"
        + f"; the virtual machine's host withheld {withheld:.0%} of the time asked for"
        * (withheld > 0.01)
    )


def markdown(rows):
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def renewed_rows(page, rows, key=lambda row: next(iter(row.values()))):
    """The rows of the one table on `page`, with these in place of any that have the same key."""
    lines = page.read_text().splitlines() if page.exists() else []
    table = [line[2:-2].split(" | ") for line in lines if line.startswith("|")]
    earlier = [dict(zip(table[0], cells, strict=True)) for cells in table[2:]]
    return list({key(row): row for row in [*earlier, *rows]}.values())
