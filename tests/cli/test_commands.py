import io
import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app

QUICK = ("--model", "lee-carter", "--paths", "50", "--sex", "male")


def call(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def csv(tmp_path_factory, both_sexes):
    path = tmp_path_factory.mktemp("data") / "data.csv"
    both_sexes.select(ages=(50, 95), years=(2000, 2024)).to_frame().to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def earlier(tmp_path_factory, csv):
    out = tmp_path_factory.mktemp("earlier")
    assert call("run", csv, *QUICK, "--out", out).exit_code == 0
    return out


def test_the_demo_writes_a_folder_whose_study_gives_the_same_numbers(tmp_path):
    result = call("demo", "--paths", 200, "--out", tmp_path / "a")
    assert result.exit_code == 0
    assert "Shocks in 2020." in result.stdout
    assert "synthetic" in (tmp_path / "a/report.html").read_text()
    assert af.load(tmp_path / "a/fits/lee-carter.nc").data.synthetic
    assert call("run", tmp_path / "a/study.toml", "--out", tmp_path / "b").exit_code == 0
    first, second = ({k: v for k, v in contents(tmp_path / x).items() if k.suffix != ".nc"} for x in "ab")
    assert first == second


def test_a_run_gives_the_librarys_numbers(earlier, csv):
    results = json.loads((earlier / "results.json").read_text())
    scenarios = af.LeeCarter().fit(af.read(csv).select(sex="male")).simulate(50, seed=1)
    assert results["answers"]["annuity"][0]["mean"] == af.present_value(af.Annuity(65), scenarios, 0.03).mean()
    assert results["inputs"][0]["sha256"] == af.read(csv).inputs[0].sha256


@pytest.mark.parametrize(
    ("name", "text", "flags", "message"),
    [
        ("gone.csv", None, [], "no such file"),
        ("a.csv", "year,age,deaths\n2000,1,5\n", [], "no exposure"),
        ("a.csv", "year,age,deaths,exposure\n2000,1,-5,9\n", [], "line 2: found deaths of -5"),
        ("a.csv", "year,age,deaths,exposure\n2000,1,5,9\n2000,1,5,9\n", [], "line 3: duplicate"),
        ("a.csv", "year,age,deaths,exposure\n2000,1,5,9\n", ["--years", "1900-1950"], "is empty"),
        ("a.csv", "year,age,deaths,exposure\n2000,1,5,9\n", [], "Too few years"),
        ("a.csv", "", ["--ages", "young"], "--ages is 'young'"),
        ("a.csv", "", ["--model", "le-carter"], "Did you mean 'lee-carter'"),
        ("a.toml", "[data]\nsynthetic = true\n[models.lee-carter]\njumpoff = 1", [], "Did you mean 'jump_off'"),
        ("a.toml", "sed = 1\n[data]\nsynthetic = true", [], "Did you mean 'seed'"),
        ("a.toml", "[data\n", [], "line 1"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_the_earlier_output(earlier, tmp_path, name, text, flags, message):
    if text is not None:
        (tmp_path / name).write_text(text)
    before = contents(earlier)
    result = call("run", tmp_path / name, *flags, "--out", earlier)
    assert result.exit_code == 2
    assert result.stderr.count("Error:") == 1
    assert message in result.stderr
    assert contents(earlier) == before


def test_an_interrupt_while_files_are_swapped_puts_them_back(earlier, csv, monkeypatch):
    before, replace, calls = contents(earlier), os.replace, []

    def interrupted(source, target):
        replace(source, target)
        calls.append(target)
        if len(calls) == len(before) + 4:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", interrupted)
    assert call("run", csv, *QUICK, "--seed", 2, "--out", earlier).exit_code == 130
    assert contents(earlier) == before


def test_the_users_own_files_are_never_replaced(csv, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for _ in range(2):
        assert call("run", csv, *QUICK, "--out", tmp_path).exit_code == 0
    assert (tmp_path / "notes.txt").read_text() == "mine"
    (tmp_path / "results.json").write_text("{}")
    assert "no earlier run wrote" in call("run", csv, *QUICK, "--out", tmp_path).stderr


def test_a_fit_that_did_not_converge_exits_with_3_and_says_so(tmp_path):
    study = "paths = 20\n[data]\nsynthetic = true\nsex = 'male'\n[models.vanishing-jumps.sampling]\ndraws = 20"
    (tmp_path / "study.toml").write_text(study)
    assert call("run", tmp_path / "study.toml", "--out", tmp_path / "out").exit_code == 3
    assert json.loads((tmp_path / "out/results.json").read_text())["converged"] is False
    assert "did not converge" in (tmp_path / "out/report.html").read_text()
    assert "not converged" in (tmp_path / "out/tables/annuity.csv").read_text()


def test_every_option_in_the_template_is_valid(tmp_path):
    path = tmp_path / "study.toml"
    assert call("init", path).exit_code == 0
    assert call("init", path).exit_code == 2
    assert af.read_study(path).data.synthetic
    path.write_text(re.sub(r"^# (\w+ = |\[)", r"\1", path.read_text(), flags=re.M).replace("synthetic = true", ""))
    study = af.read_study(path)
    assert study.models["paper"] == af.VanishingJumps.as_published()
    path.write_text(study.to_toml())
    assert af.read_study(path) == study


def test_check_and_convert(csv):
    assert "ages 50-95; 2000-2024" in call("check", csv).stdout
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(call("convert", csv).stdout)), pd.read_csv(csv))


def test_help_imports_nothing_heavy():
    code = "import sys, aftershock.cli; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
