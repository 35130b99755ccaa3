import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import synthetic_pool

import aftershock as af


def pytest_addoption(parser):
    parser.addoption("--stream", type=int, default=0, help="give every seed other draws, as another processor may")


def pytest_configure(config):
    if shift := config.getoption("--stream"):
        sequence = np.random.SeedSequence
        np.random.SeedSequence = lambda seed, spawn_key: sequence(seed, spawn_key=(*spawn_key, shift))


def pytest_collection_modifyitems(config, items):
    if config.getoption("--stream"):
        items[:] = [item for item in items if not item.get_closest_marker("own_stream")]


@pytest.fixture(scope="session")
def reference():
    """The folder of real data and published results, which is not part of the project."""
    folder = os.environ.get("AFTERSHOCK_REFERENCE")
    if not folder:
        pytest.skip("set AFTERSHOCK_REFERENCE to the folder of real data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def hmd(reference):
    return cache(lambda *codes: af.read(*(reference / "data" / "hmd" / code for code in codes)))


@pytest.fixture(scope="session")
def both_sexes():
    return af.synthetic_data()


@pytest.fixture(scope="session")
def men(both_sexes):
    return both_sexes.select(sex="male")


@pytest.fixture(scope="session")
def pool():
    return synthetic_pool()


@pytest.fixture(scope="session")
def lee_carter(men):
    return af.LeeCarter().fit(men, seed=1)


@pytest.fixture(scope="session")
def jumps(men):
    return af.VanishingJumps().fit(men, seed=1)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("AFTERSHOCK_FORBID_SKIPS"):
        report.outcome, report.longrepr = "failed", f"A skip counts as a failure here: {report.longrepr}"
    return report
