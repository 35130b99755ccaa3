"""Full disks, kills, old consoles and stale caches. Each needs a process of its own."""

import os
import subprocess
import sys
import textwrap

import pytest
from helpers import constant

import aftershock as af
from aftershock.io.folder import output_folder

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and limits on file size"),
]


def python(code, *words, cwd, stdout=subprocess.PIPE, **variables):
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, words)]
    return subprocess.run(
        command, cwd=cwd, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | variables, check=False
    )


MAIN = "from aftershock.cli import main; main()"
LIMIT = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))\n"


@pytest.fixture
def data(men, tmp_path):
    frame = men.select(ages=(60, 95), years=(2005, 2024)).to_frame().assign(population="Łódzkie")
    frame.to_csv(tmp_path / "data.csv", index=False)
    return "data.csv"


def test_a_run_on_a_full_disk_gives_one_message(data, tmp_path):
    done = python(LIMIT + MAIN, "run", data, "--model", "lee-carter", "--paths", 20, "--out", "out", cwd=tmp_path)
    assert (done.returncode, done.stderr.count(b"Error: Cannot write"), b"Traceback" in done.stderr) == (2, 1, False)
    assert os.listdir(tmp_path) == [data]


def test_each_writer_on_a_full_disk(tmp_path):
    code = """
import numpy as np, pandas as pd, xarray as xr
import aftershock as af
rates = xr.DataArray(np.full((40, 121), 0.1), coords={"year": range(2020, 2060), "age": range(121)})
scenarios, table = af.Scenarios.from_rates(rates, paths=600), pd.DataFrame(np.random.default_rng(1).random((3000, 3)))
for write, value, name in ((af.write_paths, scenarios, "a.nc"), (af.write_workbook, {"a": table}, "a.xlsx")):
    try:
        write(value, name)
    except af.AftershockError as error:
        print(error)
"""
    done = python(LIMIT + code, cwd=tmp_path)
    assert (done.returncode, done.stdout.count(b"File too large"), done.stderr, os.listdir(tmp_path)) == (0, 2, b"", [])


def test_convert_on_a_full_device(data, tmp_path):
    with open("/dev/full", "w") as full:
        done = python(MAIN, "convert", data, cwd=tmp_path, stdout=full)
    assert (done.returncode, done.stderr) == (2, b"Error: cannot write the output: No space left on device.\n")


def test_a_console_that_cannot_show_a_name(data, tmp_path):
    check, convert = (
        python(MAIN, verb, data, cwd=tmp_path, PYTHONIOENCODING="cp1252") for verb in ("check", "convert")
    )
    assert (check.returncode, convert.returncode) == (0, 0)
    assert "\\u0141ódzkie" in check.stdout.decode("cp1252")
    assert "Łódzkie" in convert.stdout.decode()


KILLED = """
import json, os, sys
from pathlib import Path
from aftershock.io.folder import output_folder

def run(text, *names):
    with output_folder(Path("out")) as folder:
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        (folder / "results.json").write_text(json.dumps({"files": names, "versions": {"aftershock": text}}))

run("old", "report.html", "tables/a.csv", "fits/gone.nc")
Path("out/mine.txt").write_text("mine")
replace, left = os.replace, iter(range(int(sys.argv[1]), -1, -1))
os.replace = lambda *paths: replace(*paths) if next(left) else os._exit(9)
run("new", "report.html", "tables/a.csv", "tables/b.csv")
"""


@pytest.mark.parametrize("moves", range(9))
def test_the_next_run_finishes_a_killed_swap(tmp_path, moves):
    assert python(KILLED, moves, cwd=tmp_path).returncode == 9
    with pytest.raises(KeyboardInterrupt), output_folder(out := tmp_path / "out"):
        raise KeyboardInterrupt
    found = {path.name: path.read_text() for path in out.rglob("*") if path.is_file() and path.suffix != ".json"}
    names, text = (("b.csv",), "new") if moves else (("gone.nc",), "old")
    assert found == {"mine.txt": "mine", **dict.fromkeys(("report.html", "a.csv", *names), text)}
    assert text in (out / "results.json").read_text()
    assert not list(tmp_path.rglob(".*"))


def test_a_live_runs_work_is_not_swept(tmp_path):
    with output_folder(tmp_path / "one") as first:
        (first / "a").write_text("a")
        with output_folder(tmp_path / "two"):
            pass
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["a", "one", "two"]


def test_a_kernel_is_compiled_again_when_a_helpers_file_changes(tmp_path):
    (package := tmp_path / "own").mkdir()
    head = "from aftershock.numerics.jit import inner, kernel\n"
    (package / "helper.py").write_text(f"{head}from .constants import ONE\n@inner\ndef helper(x): return x + ONE\n")
    (package / "main.py").write_text(f"{head}from own import helper\n@kernel\ndef f(x): return helper.helper(x)\n")
    results = []
    for value in ("1", "1", "100"):
        (package / "constants.py").write_text(f"ONE = {value}\n")
        results.append(
            python("from own.main import f; print(f(1), len(f.stats.cache_hits))", cwd=tmp_path).stdout.split()
        )
    assert results == [[b"2", b"0"], [b"2", b"1"], [b"101", b"0"]]


def test_a_kernel_that_could_not_be_saved_never_runs_as_its_former_version(tmp_path):
    code = "from aftershock.numerics.jit import kernel\n@kernel\ndef f(x): return x + {}\n"
    small_files = LIMIT.replace("20_000", "3_000")  # Numba's index would fit, and the machine code does not.
    results = []
    for value, limit in ((1, ""), (100, small_files), (100, "")):
        (tmp_path / "own.py").write_text(code.format(value))
        results.append(python(f"{limit}from own import f; print(f(1))", cwd=tmp_path).stdout.strip())
    assert results == [b"2", b"101", b"101"]


LIFE_EXPECTANCY = """
import aftershock as af
data = af.synthetic_data().select(sex="male", ages=(80, 95), years=(2010, 2019))
print(round(af.Scenarios.from_rates(data.rates).life_expectancy(80).item(), 8))
"""


@pytest.mark.parametrize(
    ("fault", "variables"),
    [
        ("", {"NUMBA_DISABLE_JIT": "1"}),
        ("import numba.core.codegen as m; del m.JITCodeLibrary", {}),
        ("import sys; sys.modules['aftershock.numerics.kernel_cache'] = None", {}),
        ("import aftershock.numerics.linking as m; m._KernelLibrary = m._HelperLibrary = None", {}),
    ],
)
def test_plain_numba_takes_over_where_its_internals_differ(tmp_path, fault, variables):
    usual = python(LIFE_EXPECTANCY, cwd=tmp_path)
    done = python(fault + LIFE_EXPECTANCY, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path), **variables)
    assert (done.returncode, done.stdout) == (0, usual.stdout), done.stderr


def test_any_name_reaches_the_legend_without_a_warning(tmp_path, recwarn):
    figure = af.plot.life_expectancy_fans({"_mine": constant(0.1), "日本": constant(0.2)})
    figure.savefig(tmp_path / "a.png")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_mine", "日本"]
    assert not [each for each in recwarn if "Glyph" in str(each.message)]
