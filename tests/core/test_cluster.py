"""A real scheduler and worker processes on loopback."""

import os
import socket
import time

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, Security
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app
from aftershock.core.parallel.tasks import run_tasks
from aftershock.core.progress import listening

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_a_scheduler_with_tls_is_reached_by_its_address(lee_carter, tmp_path):
    security, files = Security.temporary(), {}
    for name, text in {"cert": security.tls_client_cert, "key": security.tls_client_key}.items():
        (tmp_path / name).write_text(text)
        files[name] = str(tmp_path / name)
    options = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "protocol": "tls", "dashboard_address": None}
    scenarios = lee_carter.simulate(600, seed=1)
    with LocalCluster(security=security, **options) as cluster:
        with pytest.raises(af.AftershockError, match="tls"), af.use_executor(cluster.scheduler_address):
            pass
        tls = {"ca-file": files["cert"], "client": files}
        settings = {"distributed.comm.tls": dask.config.merge(dask.config.get("distributed.comm.tls"), tls)}
        with dask.config.set(settings), af.use_executor(cluster.scheduler_address):
            found = scenarios.life_expectancy(65)
    assert found.equals(scenarios.life_expectancy(65))


def every_kind_of_work(data):
    fit, jumps = (
        af.LeeCarter(bootstrap=af.Bootstrap(refits=50)).fit(data, seed=1),
        af.ShocksAndTrends().fit(data, seed=1),
    )
    book = af.Portfolio.from_frame(pd.DataFrame({"id": [1], "sex": "m", "age": 70, "product": "annuity", "amount": 1}))
    return [
        jumps.params["drift"],
        (vanishing := af.VanishingJumps().fit(data, seed=1)).params["decay"],
        af.one_year_view(book, vanishing, 0.03, refits=500, seed=1).values,
        af.HyndmanUllah().fit(data, seed=1).simulate(600, seed=1).life_expectancy(65),
        af.present_value(book, jumps.simulate(1200, seed=1), 0.03),
        fit.simulate(1200, seed=1).life_expectancy(65, kind="cohort"),
        af.one_year_view(book, fit, 0.03, refits=250, seed=1).values,
        af.one_year_view(book, jumps, 0.03, refits=500, seed=1).values,
        af.backtest(data, ["lee-carter", "cbd"], horizon=3, history=20, paths=100).scores["crps"],
    ]


@pytest.mark.filterwarnings("ignore:.*refits are too few")
@pytest.mark.own_stream
def test_results_equal_the_local_ones_to_the_bit(client, men):
    data = men.select(ages=(60, 89), years=(1995, 2024))
    with af.use_executor(client.scheduler.address):
        remote = every_kind_of_work(data)
    for there, here in zip(remote, every_kind_of_work(data), strict=True):
        np.testing.assert_array_equal(there, here)


@pytest.mark.own_stream
def test_a_study_of_several_populations_spreads_by_population_and_is_the_same(client, men, tmp_path):
    frame = men.select(ages=(60, 89), years=(2005, 2024)).to_frame()
    both = pd.concat([frame.assign(population="A"), frame.assign(population="B", deaths=frame["deaths"] * 1.1)])
    both.to_csv(tmp_path / "both.csv", index=False)
    models = ["shocks-and-trends", "lee-carter", "product-ratio"]
    study, seen = (
        af.Study.from_dict({"data": {"files": [str(tmp_path / "both.csv")]}, "models": models, "paths": 600}),
        set(),
    )
    with af.use_executor(client), listening(lambda label, _, total: seen.add((label, total))):
        remote = af.compute_study(study).tables
    assert {(f"{model}: Fitting the populations", 2) for model in models} <= seen
    for name, table in af.compute_study(study).tables.items():
        pd.testing.assert_frame_equal(table, remote[name], check_exact=True)


def test_shared_data_reaches_each_worker_once(client):
    class Counted:
        def __reduce__(self):
            return time.monotonic_ns, ()

    with af.use_executor(client):
        assert len(set(run_tasks(max, Counted(), [0] * 40, "Counting"))) == 1


@pytest.mark.own_stream
def test_a_worker_may_die_in_mid_run(client, lee_carter):
    scenarios, before = lee_carter.simulate(200_000, seed=1), client.run(os.getpid)

    def kill_one(label, done, total):
        if done == 20:
            os.kill(next(iter(before.values())), 9)

    with af.use_executor(client), listening(kill_one):
        remote = scenarios.life_expectancy(65, kind="cohort")
    assert client.run(os.getpid, on_error="ignore") != before
    np.testing.assert_array_equal(remote, scenarios.life_expectancy(65, kind="cohort"))


def test_a_silent_scheduler_is_a_clear_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = CliRunner().invoke(app, ["run", "data.csv", "--out", str(tmp_path), "--scheduler", address])
    assert (result.exit_code, f"No Dask scheduler answered at {address}" in result.output) == (2, True)
