import json
import warnings

import pandas as pd
import pytest
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app

pytestmark = pytest.mark.slow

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


@pytest.fixture(scope="module", autouse=True)
def _skip_rendering():
    """Build figures but do not render them. The patch in conftest.py comes too late for module-scoped fixtures."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("aftershock.report.drawing.svg", lambda *_: b"<svg/>")
        yield


@pytest.fixture(scope="module")
def portfolio_run(tmp_path_factory):
    """The policy file and output folder of `STUDY`, run with a portfolio and exports."""
    folder = tmp_path_factory.mktemp("portfolio")
    (study := folder / "study.toml").write_text(STUDY)
    (book := folder / "book.csv").write_text(
        "id,sex,age,product,amount,<b>x</b>\n=1,f,70,annuity,9,\n2,m,65,whole_life,50,\n"
    )
    out = folder / "out"
    assert call("run", study, "--portfolio", book, "--refits", 20, "--exports", "--out", out).exit_code == 0
    return book, out


def test_a_runs_capital_is_the_librarys_standard_formula(portfolio_run):
    book, out = portfolio_run
    with pytest.warns(af.DataWarning):
        expected = af.standard_formula(af.read_portfolio(book), af.load(out / "fits/cbd.nc").best_estimate(), 0.03)
    capital = pd.read_excel(out / "results.xlsx", "capital", engine="calamine")
    assert capital["standard_formula"][1] == pytest.approx(expected.total)


def test_the_workbook_has_a_sheet_for_each_part_of_the_study(portfolio_run):
    _, out = portfolio_run
    sheets = pd.read_excel(out / "results.xlsx", None, engine="calamine")
    assert {"bond", "blend", "backtest", "portfolio-hedge", "portfolio-cash-flows"} <= set(sheets)


def test_an_exported_table_reads_back_with_its_jump_off_year(portfolio_run):
    _, out = portfolio_run
    assert af.read_xtbml(out / "exports/cbd-q-best.xml").jump_off_year == 2024


def test_html_in_a_policy_files_header_does_not_reach_the_report_as_markup(portfolio_run):
    _, out = portfolio_run
    assert "<b>x" not in (out / "report.html").read_text()


def test_the_policy_file_is_listed_among_the_inputs(portfolio_run):
    book, out = portfolio_run
    assert json.loads((out / "results.json").read_text())["inputs"][0]["path"] == str(book)


@pytest.fixture(scope="module")
def backtest_folder(tmp_path_factory):
    """A folder with `STUDY` and, in `out`, its backtest from one origin."""
    folder = tmp_path_factory.mktemp("backtest")
    (study := folder / "study.toml").write_text(STUDY)
    assert call("backtest", study, "--origin", 2009, "--horizon", 5, "--out", folder / "out").exit_code == 0
    return folder


def test_the_backtest_command_gives_the_librarys_scores(backtest_folder):
    data = af.synthetic_data().select(ages=(60, 90))
    expected = af.backtest(data, ["lee-carter", "cbd"], origins=[2009], horizon=5, paths=100).summary()
    assert pd.read_csv(backtest_folder / "out/tables/backtest.csv")["crps"].tolist() == pytest.approx(
        expected["crps"].tolist()
    )


def test_a_finished_backtest_leaves_nothing_beside_its_output(backtest_folder):
    assert {path.name for path in backtest_folder.iterdir()} == {"study.toml", "out"}


@pytest.fixture(scope="module")
def li_lee_run(pool, tmp_path_factory):
    """The tables and report of two Li-Lee models of population B, of which the second has no one-year view."""
    folder = tmp_path_factory.mktemp("li-lee")
    pool.select(sex="male", ages=(60, 90)).to_frame().to_csv(folder / "pool.csv", index=False)
    (folder / "book.csv").write_text("id,sex,age,product,amount,population\n1,m,70,annuity,9,B\n")
    study = {
        "paths": 50,
        "data": {"files": [str(folder / "pool.csv")]},
        "models": [af.LiLee(target="B"), af.LiLee(target="B", jump_off_weights={2023: 0.5, 2024: 0.5})],
        "portfolio": {"file": str(folder / "book.csv"), "refits": 3},
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*refits are too few")
        result = af.run_study(af.Study.from_dict(study), folder / "out")
    return result, (folder / "out/report.html").read_text()


def test_tables_name_the_one_population_that_is_projected(li_lee_run):
    result, _ = li_lee_run
    assert set(result.tables["annuity"]["population"]) == {"B"}


def test_the_report_says_which_model_has_no_one_year_view(li_lee_run):
    result, page = li_lee_run
    assert result.tables["capital"]["one_year"].isna().tolist() == [False, True]
    assert "li-lee-2 has no one-year view" in page


def tables(out, *names):
    return [pd.read_csv(out / "tables" / f"{name}.csv") for name in names]


def test_a_models_name_picks_it_from_the_study_as_it_is_set_up(tmp_path):
    calm = '[models.calm]\nkind = "lee-carter"\nyear_weights = { 2020 = 0 }\n[models.cbd]\njump_off = "observed"'
    (study := tmp_path / "s.toml").write_text(
        f'paths = 20\n[data]\nsynthetic = true\nsex = "male"\nages = [60, 90]\n{calm}'
    )
    models = af.read_study(study).models
    assert study_models(study, "cbd", "m6") == {"cbd": models["cbd"], "m6": af.M6()}
    assert study_models(study, "lee-carter") == {"calm": models["calm"]}


def study_models(study, *names):
    flags = [word for name in names for word in ("--model", name)]
    assert call("run", study, *flags, "--out", study.parent / "out").exit_code == 0
    return af.read_study(study.parent / "out/study.toml").models


def test_a_backtest_follows_the_studys_seed_and_its_study_runs_again(study, tmp_path):
    study.write_text("seed = 7\n" + STUDY)
    assert call("backtest", study, "--out", tmp_path / "out").exit_code == 0
    written, data = af.read_study(tmp_path / "out/study.toml"), af.synthetic_data().select(ages=(60, 90))
    expected = af.backtest(data, ["lee-carter", "cbd"], paths=100, seed=7)
    assert tables(tmp_path / "out", "backtest")[0]["crps"].tolist() == pytest.approx(
        expected.summary()["crps"].tolist()
    )
    assert (written.backtest.origins, written.data.years) == (expected.plan.origins, (1975, 2024))


@pytest.fixture(scope="module")
def views_run(tmp_path_factory):
    """The result, policy file and report of a small book with idiosyncratic risk, under two views and a blend."""
    folder = tmp_path_factory.mktemp("views")
    (book := folder / "book.csv").write_text(
        "id,sex,age,product,amount,count\n1,m,70,annuity,9,5\n2,m,65,whole_life,50,5\n"
    )
    study = {
        "paths": 300,
        "data": {"synthetic": True, "sex": "male", "ages": [60, 90]},
        "models": ["lee-carter", "cbd"],
        "blend": {"lee-carter": 1, "cbd": 3},
        "views": {"gain": af.PermanentGain(gain=0.1), "idle": "endemic-regime"},
        "portfolio": {"file": str(book), "multiple": 0.8, "lives": True, "refits": 0},
    }
    result = af.run_study(af.Study.from_dict(study), folder / "out")
    return result, book, (folder / "out/report.html").read_text()


def test_the_book_is_valued_under_views_and_the_blend_on_the_stated_basis(views_run):
    result, book, _ = views_run
    policies, bests = af.read_portfolio(book).scaled(0.8), [fit.best_estimate() for fit in result.fits.values()]
    expected = af.present_value(policies, af.blend(bests, [1, 3]).adjusted(af.PermanentGain(gain=0.1)), 0.03).item()
    assert result.tables["portfolio-views"].set_index(["model", "view"]).loc[
        ("blend", "gain"), "best_estimate"
    ] == pytest.approx(expected)


def test_the_sources_of_risk_match_the_books_spread_and_idiosyncratic_risk_leads(views_run):
    result, _, _ = views_run
    sources = result.tables["portfolio-sources"].query("model == 'cbd'").set_index("source")
    assert sources.loc["all", "sd"] == pytest.approx(result.tables["portfolio-risk"]["sd"][1], rel=0.01)
    assert sources.loc["lives", "share"] > 0.8


def test_the_books_hedge_leaves_out_idiosyncratic_risk(views_run):
    result, _, _ = views_run
    assert (result.tables["portfolio-hedge"]["correlation"] < -0.9).all()


@pytest.mark.parametrize(
    "text",
    ["Mortality is 80% of", "none of those numbers: idle", "25% Lee-Carter, 75% CBD"],
    ids=["multiple", "view-with-no-effect", "blend-weights"],
)
def test_the_report_states_what_the_book_was_valued_under(views_run, text):
    _, _, page = views_run
    assert text in page


def test_hedge_shares_stand_in_the_rows_of_their_series(pool, tmp_path):
    pool.select(population=["A", "B"]).to_frame().to_csv(tmp_path / "pool.csv", index=False)
    products = {"annuity": af.Annuity(65), "insurance": af.TermInsurance(45, 20)}
    study = {"paths": 100, "data": {"files": [str(tmp_path / "pool.csv")]}, "models": ["lee-carter"], "hedge": products}
    result = af.run_study(af.Study.from_dict(study), tmp_path / "out")
    scenarios = result.fits["lee-carter"].simulate(100, seed=1)
    weight = af.natural_hedge(*(af.present_value(each, scenarios, 0.03) for each in products.values())).weight
    for row in result.tables["hedge-by-model"].itertuples():
        assert row.annuity_share == pytest.approx(weight.sel(population=row.population, sex=row.sex).item())


def test_default_years_are_chosen_before_age_groups_are_merged(tmp_path):
    rows = [
        f"{year},{age},{'' if age else 9}9,1000"
        for year in range(1950, 2020)
        for age in ([0, "1+"] if year < 1955 else [0, 1, "2+"])
    ]
    (tmp_path / "moving.csv").write_text("\n".join(["year,age,deaths,exposure", *rows]))
    with pytest.warns(af.DataWarning, match="1960-2019"):
        filled, data = af.Study.from_dict({"data": {"files": [str(tmp_path / "moving.csv")]}}).data.load()
    assert data.age_labels == filled.load()[1].age_labels == ["0", "1", "2+"]
