"""How `verify` fares on wrong and on sound edits. Writes mutations.md."""

import argparse
import sys
import tempfile
from pathlib import Path

import loky
import numpy as np
from recording import cpu_seconds_with_workers, machine, markdown

import creditstan

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "tests"))
import edits  # noqa: E402


def one_run(case):
    """The checks that fail, and the CPU seconds taken."""
    with tempfile.TemporaryDirectory() as folder:
        started, (edit, seed) = cpu_seconds_with_workers(), case
        table = creditstan.verify(edits.written(Path(folder), *edit), seed=seed).table
    return list(table.index[~table["passed"]]), cpu_seconds_with_workers() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="for each sound edit")
    parser.add_argument("--wrong-seeds", type=int, default=2)
    given = parser.parse_args()
    workers = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    seconds, text = [], ""
    for title, cases, seeds in (
        ("Sound edits", edits.SOUND, given.seeds),
        ("Wrong edits", {name: edit[1:] for name, edit in edits.WRONG.items()}, given.wrong_seeds),
    ):
        pending = {
            name: workers.map(one_run, [(edit, seed) for seed in range(1, seeds + 1)])
            for name, edit in cases.items()
        }
        rows = []
        for name, runs in pending.items():
            failed, times = zip(*runs, strict=True)
            seconds += times
            rows.append(
                {
                    "Edit": name,
                    "Of": cases[name][0],
                    "Runs that fail": f"{sum(map(bool, failed))} of {seeds}",
                    "Checks that fail": ", ".join(dict.fromkeys(c for run in failed for c in run)),
                }
            )
            print(*rows[-1].values(), sep=" | ", flush=True)
        text += f"\n## {title}\n\n{markdown(rows)}"
    (HERE / "mutations.md").write_text(
        f"# Verifying edited models\n\nWritten by `make mutations` on {machine()}. The edits are "
        "model-written, and stand in `tests/edits.py`; the checks were developed against them. "
        "Each run has another seed. A run takes a median of "
        f"{np.median(seconds):.1f} CPU seconds, and at most {max(seconds):.1f}.\n{text}"
    )


if __name__ == "__main__":
    main()
