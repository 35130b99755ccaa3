import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  Its BLAS must be loaded to be limited.
from helpers import synthetic_pool
from threadpoolctl import threadpool_limits

import aftershock as af
from aftershock.core.parallel.processes import collect_rarely

NO_REFERENCE = "set AFTERSHOCK_REFERENCE to the folder of real data"


def pytest_addoption(parser):
    parser.addoption("--stream", type=int, default=0, help="give every seed other draws, as another processor may")


def pytest_configure(config):
    collect_rarely()
    if "PYTEST_XDIST_WORKER" in os.environ:  # The other workers have the other cores.
        config.add_cleanup(threadpool_limits(1).restore_original_limits)
    if shift := config.getoption("--stream"):
        sequence = np.random.SeedSequence
        np.random.SeedSequence = lambda seed, spawn_key: sequence(seed, spawn_key=(*spawn_key, shift))


@pytest.fixture(autouse=True)
def _render_only_where_asked(request, monkeypatch):
    """A report's figures are built, unless other tests do that. Laying them out takes longer, and is left to `draws`."""
    if request.node.get_closest_marker("draws"):
        return
    if request.node.get_closest_marker("no_figures"):
        monkeypatch.setattr("aftershock.report.page.drawn", lambda pictures: [b"<svg/>"] * len(pictures))
    else:
        monkeypatch.setattr("aftershock.report.drawing.svg", lambda figure, ours: b"<svg/>")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if {"reference", "jumps"} & set(getattr(item, "fixturenames", ())):
            item.add_marker("slow")
    if config.getoption("--stream"):
        items[:] = [item for item in items if not item.get_closest_marker("own_stream")]


@pytest.fixture(scope="session")
def reference():
    """The folder of real data and published results, which is not part of the project."""
    folder = os.environ.get("AFTERSHOCK_REFERENCE")
    if not folder:
        pytest.skip(NO_REFERENCE)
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
    """The one skip that is allowed cannot happen where the data is named."""
    report = yield
    if report.skipped and os.environ.get("AFTERSHOCK_FORBID_SKIPS") and NO_REFERENCE not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"A skip counts as a failure here: {report.longrepr}"
    return report
