import json
import os
import re
import shlex
from pathlib import Path

import pytest
from helpers import cli

import creditstan
from creditstan.api.loading import read_and_bind

LONGEST = ("test_walk_throughs", "test_cmdstan", "test_reference")


def pytest_collection_modifyitems(items):
    """Were a long test last, one of the two processes would wait for it."""
    items.sort(key=lambda item: item.path.stem not in LONGEST)


@pytest.fixture(scope="session", autouse=True)
def session_cache(tmp_path_factory):
    """Keep the tests' fits and builds out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CREDITSTAN_CACHE", str(tmp_path_factory.mktemp("cache")))
        # A worker that ends during a long test would cost the next one its imports.
        patch.setattr("creditstan.infer.execution.pool._IDLE_SECONDS", 300)
        yield


@pytest.fixture
def unverified(monkeypatch):
    """Spares a test the seconds that verifying a file takes, where that is not its subject."""
    monkeypatch.setattr("creditstan.api.loading.verified", lambda model, _: model)


@pytest.fixture
def unscored(monkeypatch):
    """`fit` without the two costly outputs that only scores use. They take half its time."""

    def bound(*arguments):
        models, notices = read_and_bind(*arguments)
        return [model.asking("log_lik") for model in models], notices

    monkeypatch.setattr("creditstan.api.fit.read_and_bind", bound)


@pytest.fixture
def short_urns(monkeypatch):
    """The urn study's figures of the theory take a minute at the paper's length."""
    monkeypatch.setattr("creditstan.studies.urn.study._STEPS", 2000)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    folder = tmp_path / "a cache"
    monkeypatch.setenv("CREDITSTAN_CACHE", str(folder))
    return folder


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("CREDITSTAN_DATA")
    if not folder:
        pytest.skip("set CREDITSTAN_DATA to the folder of real default histories")
    return Path(folder)


@pytest.fixture(scope="session")
def annual():
    return creditstan.simulate(
        "merton_poisson_exp",
        periods=24,
        obligors=(1500, 2500),
        parameters={"lambda0": 15, "alpha": 0.7, "theta": 0.6},
        start=1991,
        seed=3,
    ).drop(columns="segment")


@pytest.fixture
def written(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def read(written):
    return lambda content, **options: creditstan.check(written(content), **options)


@pytest.fixture
def run_here():
    """A command's JSON document, or else its line of error."""

    def run(*arguments):
        done = cli(*arguments, "--json")
        assert done.returncode == 0 or done.stderr.count("\n") == 1, done.stderr
        return done.stderr if done.returncode else json.loads(done.stdout)

    return run


@pytest.fixture
def following_advice(run_here):
    """The result of running the first command that each refusal prints, until one works."""

    def follow(*arguments):
        found = run_here(*arguments)
        assert isinstance(found, str), "it was not refused"
        for _ in range(3):
            command = re.search(r"`creditstan (.*?)`", found)
            assert command, found
            if isinstance(found := run_here(*shlex.split(command[1])), dict):
                return found
        raise AssertionError(found)

    return follow


@pytest.fixture
def annual_file(annual, tmp_path):
    path = tmp_path / "annual counts.csv"
    annual.to_csv(path, index=False)
    return path


@pytest.fixture(scope="session")
def saved(real_data):
    """A file as it was published, by its path from that folder."""

    def path(name):
        if not (found := real_data / "as-saved" / name).exists():
            pytest.skip(f"needs {name}")
        return found

    return path
