"""Options behave alike wherever they are given, and objects have short, informative reprs."""

import pandas as pd
import pytest

import aftershock as af


def test_a_table_of_some_options_keeps_the_models_own_defaults():
    assert af.ShocksAndTrends(sampling={"chains": 8}).sampling == af.Sampling(chains=8, draws=1000, warmup=200)
    assert af.TrendChanges(sampling={"chains": 8}).sampling.thin == af.TrendChanges().sampling.thin


def test_a_studys_files_are_found_from_its_own_folder(tmp_path, monkeypatch):
    (tmp_path / "ratios.csv").write_text("age,ratio\n0-59,0.001\n60+,0.05\n")
    study = "[data]\nfiles = ['a.csv']\n[models.pandemic-layer.outbreak]\nratios = 'ratios.csv'\ninfected = 0.1"
    (tmp_path / "study.toml").write_text(study)
    monkeypatch.chdir(tmp_path.parent)
    read = af.read_study(f"{tmp_path.name}/study.toml")
    assert read.models["pandemic-layer"].outbreak.ratios.ratios == (0.001, 0.05)
    assert read.data.files == (str(tmp_path / "a.csv"),)


def test_reprs_are_short_and_say_what_matters(men, lee_carter):
    assert repr(men) == "<MortalityData: Synthetic; male; ages 0-100; 1975-2024>"
    assert repr(lee_carter) == "<Fit of LeeCarter(): Synthetic; male; ages 0-100; 1975-2024; converged>"
    assert repr(lee_carter.simulate(seed=1)) == (
        "<Scenarios: Lee-Carter on synthetic data; 10,000 paths; Synthetic; male; ages 0-120; 2024-2145; seed 1>"
    )
    assert len(repr(af.PandemicLayer(outbreak={"ratios": "odriscoll-2021", "infected": 0.4}))) < 150
    assert len(repr(af.Curve(range(1, 151), [0.02] * 150))) < 80


def test_notebooks_get_a_table_in_which_users_text_stays_text(men):
    data = af.MortalityData.from_frame(men.select(ages=(60, 90)).to_frame().assign(population="<b>&"))
    fit = af.LeeCarter().fit(data)
    for shown in (data, fit, fit.best_estimate()):
        html = shown._repr_html_()
        assert "&lt;b&gt;&amp;" in html
        assert "synthetic" in html
        assert len(html) < 1500


def test_a_product_serves_as_a_book_of_one(lee_carter):
    book = af.Portfolio.from_frame(pd.DataFrame({"id": [1], "sex": "m", "age": 65, "product": "annuity", "amount": 1}))
    best = lee_carter.best_estimate()
    assert af.standard_formula(af.Annuity(65), best, 0.03) == af.standard_formula(book, best, 0.03)
    assert af.cash_flows(af.Annuity(65), best).equals(af.cash_flows(book, best))


def test_a_product_is_refused_as_a_book_where_the_scenarios_have_several_series(both_sexes):
    with pytest.raises(af.OptionError, match="no sex or population"):
        af.cash_flows(af.Annuity(65), af.LeeCarter().fit(both_sexes).best_estimate())


def test_a_study_file_may_be_any_unicode(tmp_path):
    (path := tmp_path / "study.toml").write_text('[data]\nsynthetic = true\npopulation = "Zürich"', encoding="utf-16")
    assert af.read_study(path).data.population == "Zürich"


def test_a_study_file_that_is_not_unicode_is_refused_with_its_line(tmp_path):
    (path := tmp_path / "study.toml").write_text('[data]\nsynthetic = true\npopulation = "Zürich"', encoding="cp1252")
    with pytest.raises(af.OptionError, match=r"line 3.*UTF-8"):
        af.read_study(path)
