"""The sampler and the command line."""

import subprocess
import sys
import tempfile
import time

from harness import case, real_data, seconds

import aftershock as af


def effective_draws_per_second(model: af.VanishingJumps) -> float:
    """Of the slowest parameter on the paper's US data, per processor second of the whole fit, diagnostics included."""
    data = af.read(real_data("grouped/usa-esp-pol.csv")).select(population="USA")
    model.fit(data, seed=0)
    start = time.process_time()
    draws = sum(model.fit(data, seed=seed).statistics["ess_bulk"] for seed in range(1, 6))
    return draws / (time.process_time() - start)


def command(*words: object, **options: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [sys.executable, "-m", "aftershock", *map(str, words)], check=True, capture_output=True, text=True, **options
    )


def main_job(**options: object) -> subprocess.CompletedProcess[str]:
    with tempfile.TemporaryDirectory() as out:
        selection = ("--sex", "male", "--ages", "0-100", "--years", "1970-2023")
        return command("run", real_data("hmd/USA"), *selection, "--out", out, **options)


@case
def jump_sampler() -> str:
    paper, default = (effective_draws_per_second(m) for m in (af.VanishingJumps.as_published(), af.VanishingJumps()))
    return f"effective draws per processor second: {paper:,.0f} as published, {default:,.0f} by default"


@case
def main_command() -> str:
    return f"US men, 10,000 paths of each model, with the report: {seconds(main_job, 1):.1f} s"
