"""A crash in the engine costs one call, here or on a cluster, and never the caller's Python."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND as CREDITSTAN
from helpers import CONSTANT_RATE, QUICK, QUICK_FLAGS, alive, start, wait_until

import creditstan
from creditstan.api.loading import read_and_bind
from creditstan.infer.engines import stanli_engine
from creditstan.infer.execution.runner import Runner
from creditstan.model.program import STAN_FOLDER

pytestmark = pytest.mark.usefixtures("empty_cache")
PLAIN = STAN_FOLDER / "plain" / "static_vasicek.stan"
CALLS = {
    "fit": lambda table: creditstan.fit(table, CONSTANT_RATE, map=True, **QUICK).table,
    "coarse_grain": lambda table: creditstan.coarse_grain(table, "ou_binomial", **QUICK).table,
    "verify": lambda table: creditstan.verify(CONSTANT_RATE).table,
    "simulate": lambda table: creditstan.simulate(PLAIN, periods=8, parameters={"rho": 0.1}),
}


@pytest.mark.parametrize("call", CALLS)
def test_the_engine_never_runs_in_the_callers_process(call, annual, monkeypatch):
    for name in ("Model", "stan_to_mir"):
        monkeypatch.setattr(stanli_engine.stanli, name, lambda *_, **__: pytest.fail("ran here"))
    assert len(CALLS[call](annual))


def test_fits_may_be_started_from_threads(annual):
    def fitted(model):
        return creditstan.fit(annual, model, chains=1, draws=100).table

    with ThreadPoolExecutor(2) as threads:
        found = list(threads.map(fitted, ["urn_exp", "urn_exp"]))
    assert found[0].equals(fitted("urn_exp")) and found[0].equals(found[1])


@pytest.mark.parametrize("crash", [True, False], ids=["crash", "Ctrl-C"])
def test_a_fit_that_is_cut_short_ends_with_one_line(annual_file, crash):
    run = start([*CREDITSTAN, "fit", annual_file, *QUICK_FLAGS, "--warmup=50000000"])
    worker = wait_until(
        lambda: [p for p in run.children() if "popen_loky" in " ".join(p.cmdline())]
    )[0]
    wait_until(lambda: any("stanli" in part.path for part in worker.memory_maps()))
    worker.send_signal(signal.SIGSEGV) if crash else run.send_signal(signal.SIGINT)
    errors = run.communicate()[1]
    assert run.returncode == (1 if crash else 130) and "Traceback" not in errors
    assert ("crashed" if crash else "Interrupted") in errors.splitlines()[-1]
    assert not alive([worker])


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    one_worker = {"n_workers": 1, "threads_per_worker": 1, "memory_limit": "1200MB"}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**local, **one_worker) as found:
        yield {"scheduler": found.scheduler_address}


@dataclass(frozen=True)
class Mishap:
    """The first `times` attempts at a fit go wrong."""

    tally: Path
    how: str
    times: int

    def __call__(self, task, draws):
        with self.tally.open("a") as tally:
            tally.write("x")
        if len(self.tally.read_text()) <= self.times:
            if self.how == "memory":
                held = np.ones(160_000_000)
                time.sleep(60)
                return {"held": held[:1]}
            os.kill(os.getppid() if self.how == "worker" else os.getpid(), signal.SIGKILL)
            time.sleep(60)
        return {"attempts": np.array(len(self.tally.read_text()))}


def run_with(mishap, table, options):
    import cloudpickle

    cloudpickle.register_pickle_by_value(__import__(__name__))
    (model,), _ = read_and_bind(table, "static_vasicek", QUICK)
    with Runner("", options) as runner:
        return runner.run(model.task(), mishap)


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["fit", "worker"])
def test_a_cluster_tries_a_lost_fit_again(cluster, annual, tmp_path, lost):
    assert run_with(Mishap(tmp_path / "tally", lost, 1), annual, cluster)["attempts"] == 2


@pytest.mark.slow
@pytest.mark.parametrize(("how", "cause"), [("fit", "crashed"), ("memory", "--memory-limit")])
def test_a_cluster_names_a_fit_that_it_cannot_run(cluster, annual, tmp_path, how, cause):
    with pytest.raises(creditstan.FitError, match=cause):
        run_with(Mishap(tmp_path / "tally", how, 9), annual, cluster)
