import io
import json
import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app

pytestmark = [pytest.mark.slow, pytest.mark.no_figures]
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


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's result and output folder, with its figures drawn."""
    out = tmp_path_factory.mktemp("demo") / "out"
    result = call("demo", "--paths", 200, "--out", out)
    assert result.exit_code == 0
    return result, out


def test_the_demo_finds_the_shock_of_2020(demo):
    result, _ = demo
    assert "Shocks in 2020." in result.stdout


def test_the_demo_marks_its_report_and_fits_as_synthetic(demo):
    _, out = demo
    assert "synthetic" in (out / "report.html").read_text()
    assert af.load(out / "fits/lee-carter.nc").data.synthetic


@pytest.mark.draws
def test_the_demo_writes_a_folder_whose_study_gives_the_same_numbers(demo, tmp_path):
    _, out = demo
    assert call("run", out / "study.toml", "--out", tmp_path / "again").exit_code == 0
    first, second = ({k: v for k, v in contents(x).items() if k.suffix != ".nc"} for x in (out, tmp_path / "again"))
    assert first == second


def test_a_run_gives_the_librarys_numbers(earlier, csv):
    results = json.loads((earlier / "results.json").read_text())
    scenarios = af.LeeCarter().fit(af.read(csv).select(sex="male")).simulate(50, seed=1)
    assert results["answers"]["annuity"][0]["mean"] == af.present_value(af.Annuity(65), scenarios, 0.03).mean()


def test_a_run_records_the_checksum_of_its_data(earlier, csv):
    results = json.loads((earlier / "results.json").read_text())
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


@pytest.fixture
def template(tmp_path):
    path = tmp_path / "study.toml"
    assert call("init", path).exit_code == 0
    return path


@pytest.fixture
def study_with_every_option(template):
    uncommented = re.sub(r"^# (\w+ = |\[)", r"\1", template.read_text(), flags=re.M)
    template.write_text(uncommented.replace("synthetic = true", ""))
    return af.read_study(template)


def test_init_refuses_to_replace_a_file(template):
    assert call("init", template).exit_code == 2
    assert af.read_study(template).data.synthetic


def test_every_option_in_the_template_is_valid(study_with_every_option):
    assert study_with_every_option.models["paper"] == af.VanishingJumps.as_published()


def test_a_study_with_every_option_is_written_and_read_back_unchanged(study_with_every_option, tmp_path):
    (path := tmp_path / "written.toml").write_text(study_with_every_option.to_toml())
    assert af.read_study(path) == study_with_every_option


def test_check_describes_the_data(csv):
    assert "ages 50-95; 2000-2024" in call("check", csv).stdout


def test_convert_gives_back_a_tidy_csv_unchanged(csv):
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(call("convert", csv).stdout)), pd.read_csv(csv))


def test_help_imports_nothing_heavy():
    code = "import sys, aftershock.cli; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.fixture(scope="module")
def sparse(tmp_path_factory, men):
    """Age 52 has no death, which Lee-Carter cannot take and CBD can."""
    frame = men.select(ages=(50, 95), years=(2000, 2024)).to_frame()
    path = tmp_path_factory.mktemp("sparse") / "sparse.csv"
    frame.assign(deaths=frame["deaths"].where(frame["age"] != 52, 0)).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def one_model_refused(tmp_path_factory, sparse):
    """The result and output folder of a run in which CBD is fitted and Lee-Carter cannot be."""
    out = tmp_path_factory.mktemp("refused") / "out"
    with pytest.MonkeyPatch.context() as patch:  # The mark `no_figures` does not reach a module's fixtures.
        patch.setattr("aftershock.report.page.drawn", lambda pictures: [b"<svg/>"] * len(pictures))
        return call("run", sparse, "--model", "cbd", "--model", "lee-carter", "--paths", 50, "--out", out), out


def test_a_model_that_cannot_be_fitted_costs_no_other_its_results(one_model_refused):
    result, out = one_model_refused
    assert result.exit_code == 3
    results = json.loads((out / "results.json").read_text())
    assert (list(results["models"]), list(results["refused"])) == (["cbd"], ["lee-carter"])


def test_a_model_that_cannot_be_fitted_is_named_before_any_fit_starts(one_model_refused):
    result, _ = one_model_refused
    assert result.stderr.index("lee-carter cannot be fitted") < result.stderr.index("Fitting")


def test_a_model_that_cannot_be_fitted_is_named_in_the_summary_and_the_report(one_model_refused):
    result, out = one_model_refused
    assert "lee-carter: COULD NOT BE FITTED" in result.stdout
    assert "Lee-Carter could not be fitted" in (out / "report.html").read_text()


def test_the_advised_age_groups_let_the_refused_model_be_fitted(one_model_refused, sparse, tmp_path):
    out = shutil.copytree(one_model_refused[1], tmp_path / "out")  # The second run replaces the first run's output.
    results = json.loads((out / "results.json").read_text())
    advice = re.search(r"--age-groups [\d,]+\d", results["refused"]["lee-carter"])[0].split()
    assert call("run", sparse, "--model", "lee-carter", "--paths", 50, *advice, "--out", out).exit_code == 0


def test_a_blend_is_not_made_without_one_of_its_models(sparse, tmp_path):
    study = {
        "paths": 20,
        "data": {"files": [str(sparse)]},
        "models": ["cbd", "lee-carter"],
        "backtest": {"history": 15},
    }
    with pytest.warns(af.DataWarning, match="left out"):
        result = af.run_study(af.Study.from_dict(study | {"blend": {"cbd": 1, "lee-carter": 1}}), tmp_path / "out")
    assert "blend" not in result.tables
    assert result.tables["backtest"]["model"].tolist() == ["cbd"]


@pytest.mark.parametrize("text", ["5-10", "0,...,90", "0,5,...,92", "0,5,...", ""])
def test_age_groups_that_make_no_sense(csv, text):
    result = call("check", csv, "--age-groups", text)
    assert (result.exit_code, "--age-groups is" in result.stderr) == (2, True)


def test_a_failed_sense_check_stands_beside_the_numbers_that_it_bears_on(both_sexes, tmp_path):
    frame = both_sexes.select(years=(1980, 2019)).to_frame()
    frame.loc[frame.eval("sex == 'male' and age == 30"), "deaths"] *= 1.06 ** (frame["year"] - 2019)
    frame.to_csv(tmp_path / "rising.csv", index=False)
    result = call("run", tmp_path / "rising.csv", "--model", "lee-carter", "--paths", 50, "--out", tmp_path / "out")
    assert result.exit_code == 0
    assert re.search("Warning: lee-carter: For male, best-estimate rates (rise|explode).* at ages 30,", result.stderr)
    table = pd.read_csv(tmp_path / "out/tables/life-expectancy.csv").dropna(subset="fails")
    assert table[table["fails"].str.contains("rises|explodes")][["sex", "kind", "age"]].values.tolist() == [
        ["male", "cohort", 0]
    ]
    assert 'class="fails"' in (tmp_path / "out/report.html").read_text()
