import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import edited, table
from pymort import MortXML
from python_calamine import CalamineWorkbook

import aftershock as af

HOSTILE = ["=1+1", "<r><b>&</b></r>", "../../x", "http://example.invalid"]


@pytest.mark.parametrize("cut", [{}, {"years": 2030}, {"cohort": 1960}], ids=str)
def test_pymort_reads_our_xtbml(lee_carter, tmp_path, cut):
    q = af.q_table(lee_carter.best_estimate(), **cut)
    af.write_q_table(q, tmp_path / "q.xml")
    (found,) = MortXML((tmp_path / "q.xml").read_text()).Tables
    np.testing.assert_array_equal(found.Values["vals"], q.transpose("age", ...).values.ravel())
    af.write_q_table(q, tmp_path / "q.csv")
    assert set(pd.read_csv(tmp_path / "q.csv")) == {"year", "age", "q"}


def test_a_cohort_table_is_the_life_tables(lee_carter):
    best = lee_carter.best_estimate()
    np.testing.assert_allclose(
        af.q_table(best, cohort=1960, ages=(70, 120)), best.life_table(70, 2030, "cohort")["q"][0]
    )


def test_quantile_tables(lee_carter):
    scenarios = lee_carter.simulate(700, seed=1, horizon=5)
    expected = np.quantile(1 - np.exp(-scenarios.rates(ages=(60, 70))), 0.9, axis=0)
    np.testing.assert_allclose(af.q_table(scenarios, quantile=0.9, ages=(60, 70)), expected)
    with pytest.raises(af.OptionError, match="best_estimate"):
        af.q_table(scenarios)


def test_xtbml_comes_back_with_its_names_as_text(tmp_path):
    rates = table(
        np.random.default_rng(1).uniform(0, 0.1, (4, 2, 3, 121)),
        range(2020, 2023),
        population=sorted(HOSTILE),
        sex=["female", "male"],
    )
    scenarios = af.Scenarios.from_rates(rates)
    af.write_q_table(af.q_table(scenarios), tmp_path / "q.xml")
    xr.testing.assert_allclose(af.read_xtbml(tmp_path / "q.xml").rates(ages=(0, 119)), scenarios.rates(ages=(0, 119)))


def test_a_published_table_is_read_unchanged(reference):
    path = reference / "data/formats/xtbml/t1501.xml"
    found = af.q_table(af.read_xtbml(path), ages=(0, 119)).T.values.ravel()
    np.testing.assert_allclose(found, MortXML(path.read_text(encoding="utf-8-sig")).Tables[0].Values["vals"])


@pytest.mark.parametrize(
    "text", ["", "<XTbML>", "<a/>", '<!DOCTYPE a [<!ENTITY b "c">]><XTbML><Table/></XTbML>', "<XTbML><Table/></XTbML>"]
)
def test_other_xml_is_refused(tmp_path, text):
    (tmp_path / "q.xml").write_text(text)
    with pytest.raises(af.DataError, match=r"q\.xml"):
        af.read_xtbml(tmp_path / "q.xml")


def test_paths_are_streamed_whole(both_sexes, tmp_path):
    scenarios, cut = af.LeeCarter().fit(both_sexes).simulate(520, seed=1, horizon=2), {"ages": [60, 100]}
    for name in ("paths.nc", "paths.csv"):
        af.write_paths(scenarios, tmp_path / name, **cut)
    xr.testing.assert_equal(
        xr.load_dataset(tmp_path / "paths.nc")["rate"].reset_coords(drop=True),
        scenarios.rates(**cut).reset_coords(drop=True),
    )
    frame = pd.read_csv(tmp_path / "paths.csv").set_index(["path", "year", "age", "sex"]).sort_index()
    np.testing.assert_allclose(frame["rate"], scenarios.rates(**cut).values.ravel())


def test_a_workbook_has_numbers_as_numbers_and_text_as_text(tmp_path):
    frame = pd.DataFrame({"name": HOSTILE, "value": [0.1, 2, np.nan, -1e-9]})
    af.write_workbook({"a/b": frame, "A_B": frame}, tmp_path / "book.xlsx")
    for found in pd.read_excel(tmp_path / "book.xlsx", None, engine="calamine").values():
        pd.testing.assert_frame_equal(found, frame)
    sheet = zipfile.ZipFile(tmp_path / "book.xlsx").read("xl/worksheets/sheet2.xml").decode()
    assert not any(tag in sheet for tag in ("<f>", "<hyperlink", "<b>"))


def test_a_workbook_keeps_awkward_cells(tmp_path):
    texts = ["plain", "a<b&c>", "<r>markup</r>", "_x0041_", "生命表", "x" * 40_000, "inf", "=1+1", "http://a.b"]
    mixed = [True, np.False_, None, pd.NA, np.float32(0.5), np.int8(3), np.inf, pd.NaT, "text"]
    af.write_workbook({"table": pd.DataFrame({"text": texts, "mixed": mixed})}, tmp_path / "book.xlsx")
    _, *rows = CalamineWorkbook.from_path(tmp_path / "book.xlsx").get_sheet_by_index(0).to_python()
    assert [row[0] for row in rows] == [text[:32_767] for text in texts]
    assert [row[1] for row in rows] == [True, False, "", "", 0.5, 3, "inf", "", "text"]


def test_a_workbook_keeps_sixteen_digits_and_takes_empty_tables(tmp_path):
    frame = pd.DataFrame({"value": np.random.default_rng(1).lognormal(0, 30, 200)})
    af.write_workbook({"none": frame[:0], "nothing": pd.DataFrame(), "all": frame}, tmp_path / "book.xlsx")
    found = pd.read_excel(tmp_path / "book.xlsx", None, engine="calamine")
    assert [len(each) for each in found.values()] == [0, 0, 200]
    np.testing.assert_array_equal(found["all"]["value"].astype(float), [float(f"{x:.16g}") for x in frame["value"]])


def test_xtbml_is_read_in_the_code_page_that_it_declares(lee_carter, tmp_path):
    table = af.q_table(lee_carter.best_estimate(), years=(2024, 2026))
    af.write_q_table(table.assign_attrs(description="生命表"), path := tmp_path / "table.xml")
    expected = af.read_xtbml(path).rates()
    path.write_bytes(path.read_text(encoding="utf-8").replace("utf-8", "Shift_JIS").encode("shift_jis"))
    assert af.read_xtbml(path).name == "生命表"
    assert af.read_xtbml(path).rates().equals(expected)


def test_a_cohorts_table_starts_in_the_observed_years(both_sexes, tmp_path):
    data = both_sexes.select(ages=(50, 100), years=(1990, 2019))
    best = af.LeeCarter().fit(data).best_estimate()
    q = af.q_table(best, cohort=1950, ages=(60, 100))
    for age in (60, 68):
        np.testing.assert_allclose(q.sel(age=age), 1 - np.exp(-data.rates.sel(year=1950 + age, age=age)))
    np.testing.assert_array_equal(q.sel(age=slice(69, None)), af.q_table(best, cohort=1950, ages=(69, 100)))
    assert q["age"][q["observed"]].values.tolist() == list(range(60, 69))
    af.write_q_table(q, tmp_path / "q.csv")
    assert pd.read_csv(tmp_path / "q.csv")["year"].min() == 2010
    old = af.q_table(best, cohort=1915, ages=(90, 120))
    closed = af.Scenarios.from_rates(data.rates).rates(ages=103, years=2018).values.ravel()
    np.testing.assert_allclose(old.sel(age=103), 1 - np.exp(-closed))
    with pytest.raises(af.OptionError, match="needs the year 1980, but the fitted data starts in 1990"):
        af.q_table(best, cohort=1920, ages=(60, 100))
    holed = af.LeeCarter().fit(edited(data, "year == 2012 and age == 62", deaths=np.nan)).best_estimate()
    with pytest.raises(af.DataError, match="no rate at ages 62 in 2012"):
        af.q_table(holed, cohort=1950, ages=(60, 100))


def test_the_past_of_a_blend_is_closed_as_its_parts_are_and_a_forecast_is_not_called_observed(men):
    data = men.select(ages=(50, 95), years=(1990, 2019))
    best = af.LeeCarter().fit(data).best_estimate(closing=af.Kannisto(last_age=88))
    xr.testing.assert_allclose(
        *(af.q_table(each, years=[2018, 2018, 2019], ages=95) for each in (best, af.blend([best, best])))
    )
    layer = af.PandemicLayer(years=[2020, 2021], outbreak={"ratios": "verity-2020", "infected": 0.3, "imputations": 0})
    q = af.q_table(layer.fit(data).best_estimate(), cohort=1950, ages=(69, 71))
    assert q["observed"].values.tolist() == [True, False, False]
    assert q.attrs["description"].endswith("as observed in 2019, from virtual counts in 2020")
