import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app

STUDY = """paths = 100
blend = "stacked"
[data]
synthetic = true
ages = [60, 90]
[models.lee-carter]
[models.cbd]
[backtest]
paths = 100
[bond]
age_weights = { 65 = 1 }
attachment = 1.01
"""


def call(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_a_run_values_a_portfolio_and_exports(study, tmp_path):
    (book := tmp_path / "book.csv").write_text(
        "id,sex,age,product,amount,<b>x</b>\n=1,f,70,annuity,9,\n2,m,65,whole_life,50,\n"
    )
    out = tmp_path / "out"
    assert call("run", study, "--portfolio", book, "--refits", 20, "--exports", "--out", out).exit_code == 0
    with pytest.warns(af.DataWarning):
        expected = af.standard_formula(af.read_portfolio(book), af.load(out / "fits/cbd.nc").best_estimate(), 0.03)
    sheets = pd.read_excel(out / "results.xlsx", None, engine="calamine")
    assert sheets["capital"]["total"][1] == pytest.approx(expected.total)
    assert {"bond", "blend", "backtest", "portfolio-hedge", "portfolio-cash-flows"} <= set(sheets)
    assert af.read_xtbml(out / "exports/cbd-q-best.xml").jump_off_year == 2024
    assert "<b>x" not in (out / "report.html").read_text()
    assert json.loads((out / "results.json").read_text())["inputs"][0]["path"] == str(book)


def test_the_backtest_command_gives_the_librarys_scores(study, tmp_path):
    assert call("backtest", study, "--origin", 2009, "--horizon", 5, "--out", tmp_path / "out").exit_code == 0
    data = af.synthetic_data().select(ages=(60, 90))
    expected = af.backtest(data, ["lee-carter", "cbd"], origins=[2009], horizon=5, paths=100).summary()
    assert pd.read_csv(tmp_path / "out/tables/backtest.csv")["crps"].tolist() == pytest.approx(
        expected["crps"].tolist()
    )
    assert {path.name for path in tmp_path.iterdir()} == {"study.toml", "out"}


def test_the_report_says_whose_numbers_they_are_and_what_it_could_not_do(pool, tmp_path):
    pool.select(sex="male", ages=(60, 90)).to_frame().to_csv(tmp_path / "pool.csv", index=False)
    (tmp_path / "book.csv").write_text("id,sex,age,product,amount,population\n1,m,70,annuity,9,B\n")
    study = {
        "paths": 50,
        "data": {"files": [str(tmp_path / "pool.csv")]},
        "models": [af.LiLee(target="B"), af.LiLee(target="B", jump_off_weights={2023: 0.5, 2024: 0.5})],
        "portfolio": {"file": str(tmp_path / "book.csv"), "refits": 3},
    }
    result = af.run_study(af.Study.from_dict(study), tmp_path / "out")
    assert set(result.tables["annuity"]["population"]) == {"B"}
    assert result.tables["capital"]["one_year"].isna().tolist() == [False, True]
    assert "li-lee-2 has no one-year view" in (tmp_path / "out/report.html").read_text()
