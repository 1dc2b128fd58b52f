"""The store gives back what was put or says that it cannot, and keeps to its size."""

import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from creditstan import InputError
from creditstan.infer.execution import sampling
from creditstan.infer.execution.store import DamagedEntry, Store

pytestmark = pytest.mark.usefixtures("empty_cache")


def key(number):
    return f"{number:064}"


def entry(number, size=12_000):
    return {"draws": np.full(size, float(number))}  # about 0.1 MB


def test_every_flipped_bit_of_the_headers_is_noticed():
    store = Store()
    store.put(key(1), entry(1, 1000))
    (path,) = store.folder.iterdir()
    whole = path.read_bytes()
    for place in (*range(200), *range(len(whole) - 120, len(whole))):
        for bit in range(8):
            path.write_bytes(whole[:place] + bytes([whole[place] ^ 1 << bit]) + whole[place + 1 :])
            with pytest.raises(DamagedEntry):
                store.get(key(1))
    path.with_stem(key(2)).write_bytes(whole)
    with pytest.raises(DamagedEntry):
        store.get(key(2))


@pytest.mark.parametrize("library", ["numpy", "scipy", "arviz-stats"])
def test_another_version_of_a_library_changes_the_key(library, monkeypatch):
    before, version = sampling.code_hash.__wrapped__(), sampling.version
    monkeypatch.setattr(sampling, "version", lambda name: version(name) + "1" * (name == library))
    assert sampling.code_hash.__wrapped__() != before


def test_the_least_recently_used_go_first(monkeypatch):
    monkeypatch.setenv("CREDITSTAN_STORE_GB", "0.0005")
    store = Store()
    for number in range(12):
        store.put(key(number), entry(number))
        assert store.get(key(0))["draws"][0] == 0 and store.size()[1] <= 500_000
    assert [number for number in range(12) if store.get(key(number))] == [0, 8, 9, 10, 11]
    store.put(key(12), entry(12, 100_000))
    assert store.size()[0] == 5


def test_the_limit_is_two_gigabytes_or_a_number(monkeypatch, run_here):
    assert run_here("store")["limit"] == 2e9
    monkeypatch.setenv("CREDITSTAN_STORE_GB", "lots")
    with pytest.raises(InputError, match="CREDITSTAN_STORE_GB"):
        Store()


WRITER = """
import sys
from creditstan.infer.execution.store import Store
from creditstan.files import replacing
with replacing(Store().folder / "entry") as scratch:
    scratch.write_text("half")
    print(flush=True)
    sys.stdin.read()
"""


def test_a_killed_writers_scratch_file_goes_and_a_live_ones_stays():
    pipes, store = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}, Store()
    with subprocess.Popen([sys.executable, "-c", WRITER], **pipes) as writer:
        writer.stdout.readline()
        store.trim()
        assert len(list(store.folder.iterdir())) == 1
        writer.kill()
    store.trim()
    assert not list(store.folder.iterdir())


def churn(seed):
    store, hits = Store(), 0
    for number in np.random.default_rng(seed).integers(12, size=400):
        if found := store.get(key(number)):
            hits += 1
            assert (found["draws"] == number).all()
        else:
            store.put(key(number), entry(number))
    return hits


def test_processes_share_a_full_store(monkeypatch):
    monkeypatch.setenv("CREDITSTAN_STORE_GB", "0.0005")
    with ProcessPoolExecutor(3, get_context("spawn")) as pool:
        assert all(0 < hits < 400 for hits in pool.map(churn, range(3)))
    assert Store().size()[1] <= 500_000
