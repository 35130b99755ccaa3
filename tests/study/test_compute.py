"""A study's results, before any report."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import aftershock as af
from aftershock.report import run
from aftershock.report.page import every_block
from aftershock.study.results import capital


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    file = tmp_path_factory.mktemp("study") / "policies.csv"
    file.write_text("id,sex,age,product,amount,term\na,m,70,annuity,1000,\nb,m,62,term,50000,10\n")
    return af.Study(
        paths=200,
        data={"synthetic": True, "sex": "male", "ages": [60, 95], "years": [1985, 2019]},
        models=["lee-carter", "apc"],
        views={"gain": af.PermanentGain(gain=0.1)},
        portfolio={"file": str(file), "refits": 2},
        bond={"age_weights": {70: 1}},
        backtest={"origins": [2014], "horizon": 2, "paths": 50},
        blend={"lee-carter": 0.5, "apc": 0.5},
        hedge={"annuity": {"age": 65}, "insurance": {"age": 60, "term": 20}},
    )


pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*refits")]


@pytest.fixture(scope="module")
def results(study):
    return af.compute_study(study)


@pytest.fixture(scope="module")
def scenarios(results):
    return af.LeeCarter().fit(results.data, seed=1).simulate(200, seed=1)


def test_the_annuitys_paths_equal_the_librarys_present_values(results, scenarios):
    assert results.answers.annuity.paths["lee-carter"].equals(af.present_value(af.Annuity(65), scenarios, 0.03))


def test_the_portfolio_under_a_view_equals_the_librarys_present_value(study, results, scenarios):
    book = af.read_portfolio(study.portfolio.file)
    gained = af.present_value(book, scenarios.adjusted(af.PermanentGain(gain=0.1)), 0.03).mean().item()
    viewed = results.tables["portfolio-views"].query("model == 'lee-carter' and view == 'gain'")
    assert viewed["mean"].item() == pytest.approx(gained)


def test_a_table_by_name_is_the_same_object_as_in_its_part_of_the_results(results):
    assert results.tables["capital"] is results.portfolio.capital.table


def test_the_study_and_all_its_refits_converge(results):
    assert results.converged


@pytest.mark.draws
def test_a_run_shows_and_writes_those_tables_and_computes_none_again(study, results, tmp_path, monkeypatch):
    monkeypatch.setattr(run, "computed", lambda *_: results)
    monkeypatch.setattr(capital, "one_year_view", None)
    monkeypatch.setattr(af.Model, "fit_quietly", None)
    written = af.run_study(study, tmp_path)
    assert {file.stem for file in (tmp_path / "tables").iterdir()} == set(results.tables)
    assert all(written.tables[name] is table for name, table in results.tables.items() if name != "headline")
    blocks = [block for section in run._sections(results) for block in every_block(section.blocks)]
    shown = [block for block in blocks if block.kind == "table"]
    assert len(shown) > 15
    for block in shown:  # The page puts some labels into words, but no number is its own.
        assert_frame_equal(
            block.frame.select_dtypes("number"), results.tables[block.name].select_dtypes("number"), check_exact=True
        )
    assert_frame_equal(
        pd.read_csv(tmp_path / "tables/bond.csv").iloc[:, :4], results.bond.table.iloc[:, :4], check_dtype=False
    )
