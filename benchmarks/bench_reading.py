"""Reading files."""

import tempfile
import tracemalloc
from pathlib import Path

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
