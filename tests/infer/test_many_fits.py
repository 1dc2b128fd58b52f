"""The executor: its store, failing fits, and being stopped."""

import json
import re
import signal
import subprocess
import sys
import time

import pytest
from helpers import (
    COMMAND,
    CONSTANT_RATE,
    QUICK,
    QUICK_FLAGS,
    alive,
    cli,
    edited,
    start,
    wait_until,
)

import creditstan

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("empty_cache")]


def entries(cache):
    return {path: path.stat().st_mtime_ns for path in cache.glob("fits/*.npz")}


def compare(table, models=CONSTANT_RATE, **options):
    return creditstan.compare(table, models, lfo_from=2013, **QUICK, **options)


@pytest.fixture
def sweep_command(annual_file):
    flags = ["--models=merton_poisson_exp", "--scales=1,2", "--lfo-from=2011", "--exact", "--json"]
    return [*COMMAND, "sweep", annual_file, *flags, *QUICK_FLAGS, "--jobs=2", "--normalise=100"]


def test_jobs_do_not_change_the_result(annual, tmp_path, monkeypatch):
    first = compare(annual, jobs=1).to_dict()
    monkeypatch.setenv("CREDITSTAN_CACHE", str(tmp_path / "another"))
    assert compare(annual, jobs=3).to_dict() == first


def test_editing_one_model_refits_it_alone(annual, tmp_path, empty_cache):
    other, stored = tmp_path / "other.stan", []
    for prior in ("3, 200", "6, 400"):
        edited(CONSTANT_RATE, other, ("30, 2000", prior))
        creditstan.sweep(annual, [CONSTANT_RATE, other], scales=[1], lfo_from=2013, **QUICK)
        stored.append(entries(empty_cache))
    assert stored[0].items() < stored[1].items()
    assert list(map(len, stored)) == [4, 6]


@pytest.mark.parametrize("damage", [lambda b: b[:50], lambda b: b[:400] + b"junk" + b[404:]])
def test_a_damaged_entry_is_recomputed_with_a_notice(annual, empty_cache, damage):
    first = compare(annual)
    victim = min(entries(empty_cache))
    victim.write_bytes(damage(victim.read_bytes()))
    second = compare(annual)
    assert second.table.equals(first.table)
    assert sum("damaged" in warning for warning in second.warnings) == 1
    assert compare(annual).warnings == first.warnings


def test_an_unusable_store_costs_only_a_notice(annual, empty_cache):
    empty_cache.write_text("a file, not a folder")
    assert any("CREDITSTAN_CACHE" in warning for warning in compare(annual).warnings)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_no_process_and_resumes(
    sweep_command, empty_cache, tmp_path, monkeypatch, how
):
    run = start(sweep_command)
    wait_until(lambda: len(entries(empty_cache)) >= 2)
    children = run.children(recursive=True)
    # A terminal sends Ctrl-C to the whole group; a kill reaches the parent alone.
    for process in [run, *children] if how == signal.SIGINT else [run]:
        process.send_signal(how)
    _, errors = run.communicate()
    wait_until(lambda: not alive(children))
    if how == signal.SIGINT:
        assert run.returncode == 130
        assert "Interrupted" in errors and "Traceback" not in errors
    done = entries(empty_cache)
    resumed = cli(*sweep_command[len(COMMAND) :])
    more = len(entries(empty_cache)) - len(done)
    assert f"{more} fits run, {len(done)} from the" in resumed.stderr
    monkeypatch.setenv("CREDITSTAN_CACHE", str(tmp_path / "fresh"))
    assert cli(*sweep_command[len(COMMAND) :]).stdout == resumed.stdout


def test_two_runs_at_once_share_a_store(sweep_command, tmp_path, monkeypatch):
    together = [start([*sweep_command, "--jobs=1"]) for _ in range(2)]
    outputs = [run.communicate()[0] for run in together]
    monkeypatch.setenv("CREDITSTAN_CACHE", str(tmp_path / "fresh"))
    assert outputs == [cli(*sweep_command[len(COMMAND) :]).stdout] * 2


def test_a_crashed_fit_is_named_and_the_rest_finish(annual_file, empty_cache):
    models = "--models=merton_poisson_exp,merton_poisson_power"
    flags = ["--scales=1", "--lfo-from=2011", "--exact", "--json", "--jobs=1", "--normalise=100"]
    run = start([*COMMAND, "sweep", annual_file, models, *flags, *QUICK_FLAGS])
    wait_until(lambda: entries(empty_cache))
    time.sleep(0.1)
    next(p for p in run.children() if "popen_loky" in " ".join(p.cmdline())).kill()
    document = json.loads(run.communicate()[0])
    (failed,) = document["failed"]
    assert run.returncode == 1 and len(document["models"]) == 1
    assert any(failed in warning and "crashed" in warning for warning in document["warnings"])
    assert len(entries(empty_cache)) == 7


def test_a_script_needs_no_main_guard(annual_file, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, creditstan\n"
        "print(len(creditstan.compare(*sys.argv[1:], lfo_from=2014, engine='stanli').table))\n"
    )
    assert subprocess.check_output([sys.executable, script, annual_file, CONSTANT_RATE]) == b"1\n"


def test_the_stores_size_can_be_seen_and_cleared(annual, empty_cache):
    compare(annual)
    (empty_cache / "fits" / "notes.txt").write_text("not ours")
    count = len(entries(empty_cache))
    assert json.loads(cli("store", "--json").stdout)["fits"] == count > 0
    assert cli("store", "--clear").returncode == 0
    assert [path.name for path in (empty_cache / "fits").iterdir()] == ["notes.txt"]


def test_a_program_that_cannot_start_spares_the_other_models(annual, tmp_path):
    stuck = edited(CONSTANT_RATE, tmp_path / "stuck.stan", ("30, 2000", "-1, 2000"))
    found = compare(annual, [stuck, CONSTANT_RATE]).to_dict()
    assert (found["failed"], found["ranking"]) == (["stuck"], ["constant_rate"])
    with pytest.raises(creditstan.InputError, match="stuck"):
        compare(annual, stuck)


def test_a_report_after_a_comparison_repeats_no_fit(annual, capsys):
    fits = []
    for command in (creditstan.compare, creditstan.report):
        command(annual[:8], "ou_binomial", progress=True, **QUICK)
        fits.append(re.search(r"(\d+) fits? run, (\d+) from", capsys.readouterr().err))
    # All but the prior's fit, which only the evidence needs.
    assert int(fits[1][2]) == int(fits[0][1]) - 1
