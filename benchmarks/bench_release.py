"""The main job beside an earlier commit of this repository, which `AFTERSHOCK_BASELINE` may name.

`AFTERSHOCK_TURNS` sets the number of turns that each side takes.
"""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from bench_main_job import command
from harness import case, real_data, seconds

ROOT = Path(__file__).parents[1]
LAST_RELEASE = "dde6a89"
SEEDS = range(1, 1 + int(os.environ.get("AFTERSHOCK_TURNS", 5)))
"""The two sides take a turn with each, since a shared machine's speed drifts and only some seeds must extend their chains."""
COHORTS = """
import sys, time, aftershock as af
scenarios, times = af.load(sys.argv[1]).simulate(10_000, seed=1), []
for _ in range(4):
    start = time.perf_counter()
    scenarios.life_expectancy(65, kind="cohort")
    times.append(time.perf_counter() - start)
print(min(times))
"""


def measured(source: Path, folder: Path, seed: int) -> dict[str, float]:
    """Each side starts with nothing compiled, but with Python's own bytecode cached, as after an install."""
    folder = Path(tempfile.mkdtemp(dir=folder))
    settings = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": ""}
    env, fits = os.environ | settings, folder / "run" / "fits"
    python = partial(subprocess.run, env=env, check=True, capture_output=True, text=True)
    python([sys.executable, "-m", "compileall", "-q", source])
    demo = partial(command, "demo", "--seed", seed, "--out", folder / "demo", env=env)
    dutch = partial(command, "run", real_data("hmd/NLD"), "--seed", seed, "--out", folder / "run", env=env)
    found = {
        "first demo, s": seconds(demo, 0),
        "later demo, s": seconds(demo, 0),
        "Dutch run, s": seconds(dutch, 0),
        "cohort life expectancy, s": float(
            python([sys.executable, "-c", COHORTS, fits / "shocks-and-trends.nc"]).stdout
        ),
        "default fit, MB": (fits / "shocks-and-trends.nc").stat().st_size / 1e6,
        "all fits, MB": sum(file.stat().st_size for file in fits.iterdir()) / 1e6,
    }
    for label, model in json.loads((folder / "run" / "results.json").read_text())["models"].items():
        found |= {
            f"{label}, {name}": model["statistics"][name]
            for name in ("r_hat", "ess_bulk", "ess_tail")
            if name in model["statistics"]
        }
    return found


def spread(values: list[float]) -> str:
    return f"{median(values):.4g} ({min(values):.4g} to {max(values):.4g})"


@case
def beside_release() -> str:
    commit = os.environ.get("AFTERSHOCK_BASELINE", LAST_RELEASE)
    real_data("hmd/NLD")
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit, "src"], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"skipped: this clone does not have commit {commit}")
    with tempfile.TemporaryDirectory() as name:
        subprocess.run(["tar", "-x", "-C", name], input=archive.stdout, check=True)
        sources = Path(name, "src"), ROOT / "src"
        rounds = [[measured(source, Path(name), seed) for source in sources] for seed in SEEDS]
    lines = ""
    for key in rounds[0][1]:
        then, now = ([each[side][key] for each in rounds] for side in (0, 1))
        ratios = [before / after for before, after in zip(then, now, strict=True)]
        lines += f"\n  {key}: {spread(then)} then, {spread(now)} now, ratio {spread(ratios)}"
    return lines
