"""Stored results survive failures, and later releases."""

import resource
import signal
from pathlib import Path

import pytest
from helpers import CONSTANT_RATE, QUICK_FLAGS, ROOT, cli, close, in_a_process

import creditstan

FIXTURES = ROOT / "tests" / "fixtures"


def test_a_fit_of_format_1_opens_whole():
    fit = creditstan.load_fit(FIXTURES / "format-1.nc")
    found = fit.to_dict()
    assert (found["model"], found["seed"], found["data"]["first"]) == ("ou_vasicek", 1, "2016")
    assert found["priors"]["rho"] == [2, 8] and found["warnings"]
    close(found["parameters"]["rho"]["mean"], 0.1047629632, 1e-9)
    assert set(fit.draws.children) == {
        "posterior", "log_likelihood", "sample_stats", "observed_data", "constant_data",
    }  # fmt: skip
    assert fit.draws["posterior"]["pd"].shape == (2, 50, 5)
    assert "rescaled_path" in fit.draws.attrs["stan_source"]


def test_a_calibration_of_format_1_opens():
    book = (
        creditstan.simulate(periods=1)
        .assign(exposure=10, pd=0.02, count=500)
        .drop(columns="obligors")
    )
    found = creditstan.creditriskplus_loss(book, FIXTURES / "calibration-format-1.json").to_dict()
    assert found["months"] == 12
    close(found["sd"], 48.1280529, 1e-6)


def test_a_full_disk_gives_one_line_and_leaves_earlier_results_whole(annual_file, tmp_path):
    command = [
        "fit",
        annual_file,
        "--model",
        CONSTANT_RATE,
        "--out",
        tmp_path / "out",
        *QUICK_FLAGS,
    ]
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "notes.txt").write_text("not ours")
    assert cli(*command).returncode == 0
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def fill_the_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    run = in_a_process(*command, "--seed=2", preexec_fn=fill_the_disk)
    assert run.returncode == 2 and "rate" in run.stdout and "Traceback" not in run.stderr
    assert run.stderr.splitlines()[-1].startswith("Error: cannot write")
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs a folder that root cannot write")
def test_an_unwritable_folder_is_refused_before_sampling():
    run = cli("report", "example-monthly", "--out", "/proc/self")
    assert run.returncode == 2 and len(run.stderr.splitlines()) == 1
    assert "cannot write to the folder" in run.stderr
