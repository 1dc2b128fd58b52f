"""Time and memory of `cohort` on ten million simulated records. Writes cohorts.md."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv, parquet
from recording import machine, markdown, run_command

SIZE = 10_000_000


def named(prefix, numbers):
    return compute.binary_join_element_wise(prefix, pa.array(numbers).cast(pa.string()), "-")


def rating_history(rng):
    states = pa.array(["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "NR", "D"])
    return {
        "customer_id": named("customer", rng.integers(SIZE // 5, size=SIZE)),
        "date": np.datetime64("2000-01-01") + rng.integers(7305, size=SIZE),
        "rating": states.take(rng.choice(9, SIZE, p=[0.13] * 7 + [0.07, 0.02])),
    }


def loan_tape(rng):
    start = np.datetime64("2000-01-01") + rng.integers(7305, size=SIZE)
    end = start + rng.integers(1800, size=SIZE)
    still_open = end >= np.datetime64("2020-01-01")
    return {
        "loan_id": named("loan", np.arange(SIZE)),
        "start_date": start,
        "end_date": pa.array(end, mask=still_open),
        "default_date": pa.array(end, mask=still_open | (rng.random(SIZE) > 0.05)),
        "grade": named("grade", rng.integers(7, size=SIZE)),
        "amount": rng.integers(1000, 50_000, SIZE),
    }


def main():
    rows = []
    for simulated in (rating_history, loan_tape):
        for form, write in (("csv", csv.write_csv), ("parquet", parquet.write_table)):
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder) / f"records.{form}"
                write(pa.table(simulated(np.random.default_rng(1))), file)
                run = run_command(f"cohort {file.name} --months 1 --json", Path(folder))
                found = json.loads(run.output)["records"]
                assert found["rows"] == SIZE
                row = {"Records": found["kind"], "File": form, "MB": file.stat().st_size >> 20}
            rows.append(row | {"Wall seconds": f"{run.seconds:.0f}", "Peak MB": run.megabytes})
            print(rows[-1], flush=True)
    Path(__file__).with_suffix(".md").write_text(
        f"# `cohort` on ten million records\n\nWritten by `make bench-cohorts` on {machine()}. The "
        "records are simulated, in random order, with ids as text; they are counted into 240 "
        "months and 7 grades. The goal is about a minute and 2 GB.\n\n" + markdown(rows)
    )


if __name__ == "__main__":
    main()
