"""Starting up, two cores, growth, memory, and the cost of a task on a cluster."""

import hashlib
import tracemalloc
from collections.abc import Callable
from functools import partial

from bench_capital import england
from bench_main_job import command
from harness import case, real_data, seconds

import aftershock as af
from aftershock.core.parallel.tasks import run_tasks

TURNS = 15
"""A shared machine's speed drifts, so one core and two take turns."""


@case
def help_text() -> str:
    return f"{seconds(lambda: command('--help')):.2f} s"


def on(workers: int, work: Callable[[], object]) -> float:
    with af.use_executor(workers):
        return seconds(work, 0)


def hash_of(content: bytes, _: int) -> bytes:
    """Work that shares nothing and never holds Python's lock."""
    return hashlib.sha256(content).digest()


@case
def two_cores() -> str:
    data, ratios = england().select(sex="male"), []
    scenarios, long = af.LeeCarter().fit(data).simulate(50_000, seed=1), af.Sampling(draws=500, thin=25, extensions=0)
    default = af.ShocksAndTrends().fit(data.select(years=(1970, 2019)), seed=1).simulate(10_000, seed=1)
    for name, work in {
        "chains": partial(af.VanishingJumps(sampling=long).fit_quietly, data.select(years=(1990, 2019)), 1),
        "Lee-Carter's paths": partial(scenarios.life_expectancy, 65, kind="cohort"),
        "the default model's": partial(default.life_expectancy, 65, kind="cohort"),
        "refits": partial(af.LeeCarter(bootstrap=af.Bootstrap(refits=500)).fit, data),
        "the machine's own limit": lambda: list(run_tasks(hash_of, bytes(50_000_000), range(8), "Hashing")),
    }.items():
        work()  # It may compile.
        gains = sorted(on(1, work) / on(2, work) for _ in range(TURNS))
        ratios.append(f"{name} {gains[TURNS // 2]:.2f}x ({gains[0]:.2f} to {gains[-1]:.2f})")
    return "; ".join(ratios)


@case
def growth_in_paths() -> str:
    fit, lines = af.LeeCarter().fit(england().select(sex="male")), []
    for name, measure in {
        "valuation": partial(af.present_value, af.Annuity(85), interest=0.03),
        "life expectancy": partial(af.Scenarios.life_expectancy, age=85, kind="cohort"),
    }.items():
        peaks, times = [], []
        for paths in (10_000, 10_000, 1_000_000):
            tracemalloc.start()
            times.append(seconds(partial(measure, fit.simulate(paths, seed=1)), 0))
            peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
            tracemalloc.stop()
        lines.append(f"{name} {times[2] / times[1]:.0f}x the time, {peaks[1]:.0f} to {peaks[2]:.0f} MB")
    return f"100x the paths: {'; '.join(lines)}"


@case
def growth_in_data() -> str:
    """Ten times the ages, the years or the populations."""
    men = af.read(real_data("hmd/GBRTENW")).select(sex="male", years=(1850, 2019), ages=(0, 99))
    recent, codes = (1990, 2019), ["AUT", "BEL", "CHE", "DNK", "FIN", "FRATNP", "IRL", "NLD", "NOR", "SWE"]
    pool = af.read(*(real_data(f"hmd/{code}") for code in codes)).select(sex="male", ages=(60, 89), years=recent)
    pairs = {
        "ages": (men.select(years=recent, ages=(60, 69)), men.select(years=recent)),
        "years": (men.select(years=(2003, 2019), ages=(60, 89)), men.select(years=(1850, 2019), ages=(60, 89))),
        "populations": (pool.select(population="NLD"), pool),
    }
    short, lines = af.Sampling(draws=200, warmup=100, extensions=0), []
    for model in (af.LeeCarter(), af.APC(), af.VanishingJumps(sampling=short), af.ShocksAndTrends(sampling=short)):
        ratios = {
            name: seconds(partial(model.fit_quietly, large, 1), 0) / seconds(partial(model.fit_quietly, small, 1), 1)
            for name, (small, large) in pairs.items()
            if model.fit_quietly(small, 1)  # Compiles.
        }
        lines.append(f"{model.title}: " + ", ".join(f"{name} {ratio:.1f}x" for name, ratio in ratios.items()))
    return "; ".join(lines)


@case
def cluster_task() -> str:
    from distributed import LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        af.use_executor(cluster.scheduler_address),
    ):
        return f"{5 * seconds(lambda: list(run_tasks(max, 0, range(200), 'Nothing')), 1):.1f} ms for each empty task"
