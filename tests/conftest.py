import os
from pathlib import Path

import pytest

import creditstan


@pytest.fixture(scope="session", autouse=True)
def session_cache(tmp_path_factory):
    """Keep the tests' fits and builds out of the user's cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CREDITSTAN_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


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
def annual_file(annual, tmp_path):
    path = tmp_path / "annual counts.csv"
    annual.to_csv(path, index=False)
    return path
