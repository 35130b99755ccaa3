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
    fit = af.LeeCarter().fit(hmd(row.population).select(**selection(row)))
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
    assert grouped == pytest.approx(single, abs=0.2)


@pytest.mark.parametrize("code", ["USA", "NLD"])
def test_a_wide_closed_last_group_gives_the_annuity_of_single_ages(hmd, code):
    data = hmd(code).select(sex="male", ages=(0, 100), years=(1990, 2019))
    single, grouped = (
        af.present_value(af.Annuity(65), af.LeeCarter().fit(each).best_estimate(), 0.03).item()
        for each in (data, data.group_ages([0, 5, *range(15, 86, 10)]))
    )
    assert grouped == pytest.approx(single, rel=0.01)
