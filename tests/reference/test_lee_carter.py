import numpy as np
import pandas as pd
import pytest

import aftershock as af


def selection(row):
    ages, years = (tuple(map(int, span.split("-"))) for span in (row.ages, row.years))
    return {"sex": row.sex, "ages": ages, "years": years}


@pytest.mark.parametrize("number", range(3))
def test_deviances_equal_stmomos(reference, hmd, number):
    row = pd.read_csv(reference / "reference/deviances.csv").iloc[number]
    fit = af.LeeCarter(thin_ages="own").fit(hmd(row.population).select(**selection(row)))
    assert fit.deviance == pytest.approx(row.deviance, abs=0.01)
    assert (fit.statistics["parameters"], fit.statistics["cells"]) == (row.parameters, row.cells)


def test_us_parameters_equal_stmomos(reference, hmd):
    fit = af.LeeCarter().fit(hmd("USA").select(sex="total", ages=(20, 100), years=(1970, 2019)))
    for name, rows in pd.read_csv(reference / "reference/lee-carter-usa.csv").groupby("parameter"):
        np.testing.assert_allclose(fit.params[name], rows["value"], atol=2e-6)


@pytest.mark.parametrize("code", ["USA", "SWE", "FRATNP"])
@pytest.mark.parametrize("starts", [[0, 1, *range(5, 86, 5)], [0, 5, *range(15, 86, 10)], range(91)])
def test_grouped_ages_give_the_life_expectancy_of_single_ages(hmd, code, starts):
    data = hmd(code).select(sex="total", years=(1990, 2019))
    single, grouped = (
        af.LeeCarter().fit(each).best_estimate().life_expectancy(65, 2019).item()
        for each in (data.select(ages=(0, 100)), data.group_ages(starts))
    )
    assert grouped == pytest.approx(single, abs=0.15)


@pytest.mark.parametrize("code", ["USA", "NLD"])
def test_a_wide_closed_last_group_gives_the_annuity_of_single_ages(hmd, code):
    data = hmd(code).select(sex="male", ages=(0, 100), years=(1990, 2019))
    single, grouped = (
        af.present_value(af.Annuity(65), af.LeeCarter().fit(each).best_estimate(), 0.03).item()
        for each in (data, data.group_ages([0, 5, *range(15, 86, 10)]))
    )
    assert grouped == pytest.approx(single, rel=0.005)


@pytest.mark.parametrize(("code", "year"), [("FRATNP", 1950), ("NLD", 2019), ("USA", 2019)])
def test_single_ages_give_back_each_groups_rate_on_the_true_exposures(hmd, code, year):
    data, starts = hmd(code).select(sex="male", years=(year - 29, year)), [0, 1, *range(5, 90, 5)]
    grouped = data.group_ages(starts)
    best = af.LeeCarter(jump_off="observed").fit(grouped).best_estimate()
    exposure = data.exposure.sel(year=year).values
    deaths = np.add.reduceat(best.rates(ages=(0, 110), years=year).values.ravel() * exposure, starts)
    np.testing.assert_allclose(deaths[:-1], grouped.deaths.sel(year=year)[:-1], rtol=0.015)
    assert deaths[-1] == pytest.approx(grouped.deaths.sel(year=year, age=85).item(), rel=0.06)
    single = af.Scenarios.from_rates(data.select(ages=(0, 95), years=year).rates)
    assert best.life_expectancy(0, year).item() == pytest.approx(single.life_expectancy(0, year).item(), abs=0.12)


def test_a_table_of_observed_rates_knows_its_open_group(hmd):
    data = hmd("NLD").select(sex="male", years=2019).group_ages(range(86))
    assert 5.6 < af.Scenarios.from_rates(data.rates).life_expectancy(85, 2019).item() < 5.9


def test_pooling_stops_one_thin_age_from_ruining_luxembourgs_forecast(hmd):
    data = hmd("LUX").select(sex="male", ages=(0, 100), years=(2008, 2022))
    with pytest.warns(af.DataWarning, match="too few deaths for a trend"):
        pooled = af.LeeCarter().fit(data)
    with pytest.warns(af.ForecastWarning, match="explode"):
        own = af.LeeCarter(thin_ages="own").fit(data)
    assert own.params.equals(pooled.params)
    assert own.best_estimate().life_expectancy(0, 2052).item() == pytest.approx(54.1, abs=0.05)
    # The model-free benchmark extrapolates the observed life expectancy of wide age groups in a straight line.
    past = af.Scenarios.from_rates(data.group_ages([0, 1, 15, *range(30, 100, 10)]).rates).life_expectancy(
        0, data.years
    )
    line = np.polyval(np.polyfit(data.years, past.values[0], 1), 2052)
    assert pooled.best_estimate().life_expectancy(0, 2052).item() == pytest.approx(line, abs=2)


def test_a_years_open_group_does_not_depend_on_the_tables_other_years(hmd):
    data = hmd("FRATNP").select(sex="female").group_ages([0, 1, *range(5, 90, 5)])
    alone, among = (
        af.Scenarios.from_rates(data.select(years=(first, 2019)).rates).life_expectancy([0, 85], 2019)
        for first in (2019, 1900)
    )
    np.testing.assert_allclose(alone, among, atol=0.03)
