"""Providers' genuine files."""

import numpy as np
import pandas as pd
import pytest

import aftershock as af


@pytest.fixture
def read(reference):
    return lambda *patterns: af.read(*(p for pattern in patterns for p in sorted((reference / "data").glob(pattern))))


def test_spain_from_eurostats_workbooks(read):
    expected = read("grouped").select(population="ESP", years=(1991, 2022))
    data = read("formats/eurostat/*Spain*").select(years=(1991, 2022)).group_ages(expected.ages)
    np.testing.assert_array_equal(data.deaths, expected.deaths)


@pytest.mark.parametrize(("pattern", "years"), [("wonder_[12][09][29]*", (1999, 2022)), ("wonder_1968*", (1968, 1978))])
def test_wonder_gives_the_us_causes(read, pattern, years):
    expected = read("causes/usa*").select(years=years)
    data = read(f"formats/wonder/{pattern}").group_ages(expected.ages).select(cause=expected.labels("cause"))
    np.testing.assert_array_equal(data.deaths, expected.deaths)
    np.testing.assert_array_equal(data.exposure, expected.exposure)


def test_wonder_without_totals_has_the_deaths_but_no_exposure_at_85(read):
    expected = read("causes/usa*").select(years=(1999, 2020))
    data = read("formats/wonder/wonder_1999*[re].txt").group_ages(expected.ages).select(cause=expected.labels("cause"))
    np.testing.assert_array_equal(data.deaths, expected.deaths)
    assert data.exposure.sel(age=85).isnull().all()


@pytest.mark.parametrize(
    ("code", "patterns"),
    [
        ("USA", ["hmd/USA/Deaths*", "hmd/USA/Population.txt"]),
        ("USA", ["formats/hmd/USA.Mx*", "hmd/USA/Exposures*"]),
        ("USA", ["formats/hmd/*5x1_USA.txt"]),
        ("BEL", ["formats/hmd/BEL.Population.txt", "hmd/BEL/Deaths*"]),
    ],
)
def test_other_routes_to_the_same_rates(read, hmd, code, patterns):
    found, expected = (
        data.select(population=code, years=(1995, 2009), ages=(40, 84)).group_ages([40, 65]).rates
        for data in (read(*patterns), hmd(code))
    )
    np.testing.assert_allclose(found, expected, rtol=0.01)


def test_eurostats_long_form_equals_plain_pandas(read, reference):
    deaths, people = (
        pd.read_csv(reference / f"data/eurostat/{name}.csv")
        .query("geo == 'BE' and sex == 'M' and age == 'Y70'")["values"]
        .values
        for name in ("demo_magec", "demo_pjan")
    )
    data = read("eurostat/demo_[mp]*").select(population="Belgium", sex="male", ages=70)
    np.testing.assert_array_equal(data.deaths[:, 0], deaths)
    np.testing.assert_array_equal(data.exposure[:, 0], (people[1:] + people[:-1]) / 2)


def test_the_us_census_step_is_found(read):
    assert "male 2021 age 85+ (-9.9%)" in " ".join(af.check(read("causes/usa*")))


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("formats/hmd/DNK*", "cohort data"),
        ("formats/hmd/bulk*", "life table"),
        ("formats/hmd/HUN*", "deaths but no exposure"),
        ("formats/stmf/web*", "web page"),
        ("formats/wonder/covid*", "not split by year"),
        ("formats/eurostat/jsonstat_diss*", "hospital"),
        ("formats/eurostat-replies/async_queued.xml", "queued"),
        ("formats/eurostat-replies/*.json", "TOO_BIG"),
    ],
)
def test_what_is_not_annual_mortality_data_is_named(read, pattern, message):
    with pytest.raises(af.DataError, match=message):
        read(pattern)


def test_eiopas_workbook(reference):
    path = reference / "data/formats/eiopa/EIOPA_RFR_20251130_Term_Structures.xlsx"
    with pytest.warns(af.DataWarning, match="RFR_spot_no_VA': the column 'Euro' was read"):
        euro = af.read_curve(path, currency="EUR")
    assert (euro.rates[0], euro.rates[9], len(euro.rates)) == (0.0204, 0.02686, 150)
    assert af.read_curve(path, currency="Belgium", sheet="RFR_spot_with_VA").rates[0] == 0.0219
    for code, country in {
        "AUT": "Austria",
        "AUD": "Australia",
        "CHN": "China",
        "CHF": "Switzerland",
        "SVN": "Slovenia",
    }.items():
        with pytest.warns(af.DataWarning, match=f"the column '{country}' was read"):
            af.read_curve(path, currency=code)
    with pytest.raises(af.DataError, match="no curve for 'ATS'"):
        af.read_curve(path, currency="ATS")
    with pytest.raises(af.DataError, match="never calculated"):
        af.read_curve(path, currency="EUR", sheet="Spot_NO_VA_shock_UP")


def test_wonders_provisional_years_repeat_a_population(reference):
    with pytest.warns(af.DataWarning, match="population of 2021 only repeats"):
        af.read(reference / "data/formats/wonder/provisional_year_by_age_hispanic.txt")
