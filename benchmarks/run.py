"""Run the benchmarks, each in a process of its own: python benchmarks/run.py [NAME...]"""

import importlib
import os
import platform
import resource
import subprocess
import sys
from pathlib import Path

from harness import CASES


def main(words: list[str]) -> int:
    for file in sorted(Path(__file__).parent.glob("bench_*.py")):
        importlib.import_module(file.stem)
    if words[:1] == ["--one"]:
        line = CASES[words[1]]()
        peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        print(f"{line}; peak {peak / (2**20 if sys.platform == 'darwin' else 2**10):,.0f} MB")
        return 0
    if unknown := set(words) - set(CASES):
        raise SystemExit(f"Unknown: {', '.join(unknown)}. There are: {', '.join(CASES)}.")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    failed = False
    for name in words or CASES:
        done = subprocess.run([sys.executable, __file__, "--one", name], capture_output=True, text=True)
        said = (done.stdout if done.returncode == 0 else done.stderr).strip()
        failed |= done.returncode != 0 and not said.startswith("skipped")
        print(f"{name:22} {said}", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
