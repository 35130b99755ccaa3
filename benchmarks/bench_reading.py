"""Reading files."""

import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from bench_scheme import synthetic_records, synthetic_scheme
from harness import case, real_data, seconds

import aftershock as af


def peak(folder: Path) -> int:
    tracemalloc.start()
    af.read(folder)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


@case
def reading() -> str:
    hmd = real_data("hmd")
    with tempfile.TemporaryDirectory() as scratch:
        for copy in range(10):
            for file in hmd.glob("*/*_1x1.txt"):
                (folder := Path(scratch, f"{copy}-{file.parent.name}")).mkdir(exist_ok=True)
                (folder / file.name).write_text(f"Copy {copy} of " + file.read_text())
        once, tenfold = seconds(lambda: af.read(hmd)), seconds(lambda: af.read(scratch), 0)
        memory = peak(Path(scratch)) / peak(hmd)
    return f"18 HMD populations {once:.2f} s; ten times as many take {tenfold / once:.1f}x the time, {memory:.1f}x the memory"


@case
def long_files() -> str:
    """A million clean synthetic rows of each kind, by turns with `pandas.read_csv`: the median ratio of three."""
    rng, count = np.random.default_rng(1), 1_000_000
    labels = {"population": [f"Region {i}" for i in range(50)], "sex": ["female", "male"], "year": range(1920, 2020)}
    cells = pd.MultiIndex.from_product([*labels.values(), range(100)], names=[*labels, "age"]).to_frame(index=False)
    files = {
        "deaths": (
            af.read,
            cells.assign(deaths=rng.poisson(300, count), exposure=rng.uniform(1e3, 1e5, count).round(2)),
        ),
        "policies": (af.read_portfolio, synthetic_scheme(count)),
        "records": (af.read_members, synthetic_records(count)),
    }
    found = []
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        for name, (reader, frame) in files.items():
            frame.to_csv(path := Path(scratch, f"{name}.csv"), index=False)
            times = np.array([[seconds(partial(read, path), 0) for read in (reader, pd.read_csv)] for _ in range(3)])
            found.append(f"{name} {np.median(times[:, 0] / times[:, 1]):.1f}x ({np.median(times[:, 0]):.1f} s)")
    return f"the time of pandas.read_csv on a million rows: {'; '.join(found)}"
