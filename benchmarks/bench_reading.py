"""Reading files."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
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
def long_file() -> str:
    labels = {"population": [f"Region {i}" for i in range(100)], "sex": ["female", "male"], "year": range(1920, 2020)}
    index, rng = (
        pd.MultiIndex.from_product([*labels.values(), range(110)], names=[*labels, "age"]),
        np.random.default_rng(1),
    )
    counts = {"deaths": rng.poisson(300, len(index)), "exposure": rng.uniform(1e3, 1e5, len(index)).round(2)}
    code = "import sys, aftershock; aftershock.read(sys.argv[1]); print(open('/proc/self/status').read())"
    with tempfile.TemporaryDirectory() as scratch:
        pd.DataFrame(counts, index=index).to_csv(path := Path(scratch, "long.csv"))
        start = time.perf_counter()
        status = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=True).stdout
    kilobytes = int(status.partition("VmHWM:")[2].split()[0])
    return f"a CSV of {len(index):,} synthetic rows: {time.perf_counter() - start:.0f} s and {kilobytes / 1e6:.2f} GB"
