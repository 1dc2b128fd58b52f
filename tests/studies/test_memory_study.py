import json
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import COMMAND, QUICK, QUICK_FLAGS, cli, cli_json, close

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.data.reader import read_counts
from creditstan.infer.fitter import Fitter
from creditstan.studies.collection import checked_scores, read_collection
from creditstan.studies.memory.fits import paper_origins


@pytest.mark.parametrize(
    ("length", "origins"),
    [
        (104, range(50, 101, 5)),
        (99, range(50, 96, 5)),
        (44, range(30, 43)),
        (38, range(30, 38)),
        (20, range(14, 20)),
    ],
)
def test_origins_are_the_papers_cut_to_length(length, origins):
    series, _ = read_counts(creditstan.simulate("merton_poisson_exp", periods=length))
    assert paper_origins(series) == list(origins)


def test_the_real_files_give_nine_series(real_data):
    files = [real_data / "moodys-annual.csv", real_data / "sp-annual.csv"]
    named, _ = read_collection(files, [1980], {})
    assert sorted(map(len, named.values())) == [38] * 3 + [39] * 3 + [99] * 3


@pytest.mark.slow
def test_the_study_on_a_users_file(annual, tmp_path):
    annual.assign(segment="$x^{ & _y").to_csv(tmp_path / "mine.csv", index=False)
    run = cli("study", "memory", "mine.csv", "--scales=1,5", *QUICK_FLAGS, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert "probability of long memory" in " ".join(run.stdout.split())
    home = tmp_path / "out" / "memory"
    assert {"fig2-variance", "fig4-series", "sweep-paper"} <= {p.stem for p in home.glob("*.png")}
    scores = pd.read_csv(home / "table3-scores.csv").set_index(["protocol", "kernel"])
    assert len(scores) == 4 and np.isfinite(scores.drop(columns="series").to_numpy()).all()
    # The default protocol is what `sweep` gives, and the paper's is not.
    swept = creditstan.sweep(annual, "merton_poisson_power", scales=[1, 5], **QUICK)
    close(-scores.loc[("default", "power"), "lfo"], swept.table["elpd_lfo"].max(), 1e-5)
    assert abs(scores.loc[("paper", "power"), "lfo"] + swept.table["elpd_lfo"].max()) > 0.1
    estimates = pd.read_csv(home / "table2-estimates.csv")
    assert (abs(estimates["map"] - estimates["median"]) < 1.5 * estimates["sd"]).all()


def test_a_rival_that_cannot_reproduce_the_counts_is_marked_in_one_pass_too(annual):
    models, _ = read_and_bind(annual, ["hawkes", "se_nbd"], {})
    with Fitter("", {}) as runner:
        poisson, dispersed = (checked_scores(runner, model) for model in models)
    assert poisson.method == dispersed.method == "filter"
    assert poisson.failed_checks and not dispersed.failed_checks


@pytest.mark.slow
def test_a_long_series_break_is_found_and_dated(monkeypatch):
    monkeypatch.setattr("creditstan.studies.memory.breaks._FEWEST_YEARS", 16)
    truth = {"mu": -2.6, "phi": 0.5, "sigma": 0.03, "mu_change": 0.7, "share_before": 7 / 16}
    table = creditstan.simulate("ou_break", periods=16, start=2001, parameters=truth, obligors=9000)
    monkeypatch.setattr("creditstan.studies.memory.contagion.FACTOR", ("merton_poisson_exp",))
    study = creditstan.study_memory(table, scales=[1], protocol="default", **QUICK)
    found = study.tables["breaks"].set_index("model")
    assert found["date"].dropna().to_dict() == {"ou_break": "2008"}
    assert found["log_evidence"].idxmax() == "ou_break" and "break-date-1" in study.figures
    assert "short memory by 20 to 1 in 1," in study.findings[-1]
    assert len(study.tables["contagion"]) == 3


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_tables(annual_file, tmp_path, monkeypatch):
    pytest.importorskip("distributed", reason="needs the `cluster` extra")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    study = ["study", "memory", annual_file, "--to=2002", "--scales=1,5", *QUICK_FLAGS]
    local = cli_json(*study, cwd=tmp_path)

    def dask(name, *arguments):
        # A folder and a cache of its own: nothing may depend on a shared disk.
        (tmp_path / name).mkdir()
        monkeypatch.setenv("CREDITSTAN_CACHE", str(tmp_path / name))
        quiet = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        with open(tmp_path / f"{name}.log", "w") as log:
            command = [Path(sys.executable).parent / "dask", *arguments, *quiet]
            return subprocess.Popen(command, cwd=tmp_path / name, stderr=log)

    processes = [dask("scheduler", "scheduler", f"--port={port}")]
    try:
        processes.append(dask("lost", "worker", address, "--nthreads=1", "--no-nanny"))
        processes.append(dask("kept", "worker", address, "--nthreads=2"))
        monkeypatch.setenv("CREDITSTAN_CACHE", str(tmp_path / "driver"))
        run = subprocess.Popen(
            [*COMMAND, *study, "--json", f"--scheduler={address}"],
            cwd=tmp_path,
            stdout=subprocess.PIPE,
        )
        processes.append(run)
        while len(list(tmp_path.glob("driver/fits/*.npz"))) < 4 and run.poll() is None:
            time.sleep(0.05)
        assert run.poll() is None
        processes[1].kill()
        remote = json.loads(run.communicate(timeout=300)[0])
    finally:
        for process in processes:
            process.terminate()
            process.wait()
    assert re.search("Remove worker", (tmp_path / "scheduler.log").read_text())
    assert remote == local
