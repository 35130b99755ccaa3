"""Against the Society of Actuaries' reports on MP-2021 and Pub-2010."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import soa

import aftershock as af

# Employees, retirees and the base year.
TABLES = {
    "Pri-2012": (3531, 3533, 2012),
    "Pri.H-2012": (3565, 3567, 2012),
    "PubG-2010": (3397, 3399, 2010),
    "PubT-2010": (3387, 3389, 2010),
    "PubS-2010": (3391, 3393, 2010),
}
RETIREMENT_AGE, PUB_SURVIVORS = 62, 3403


@pytest.fixture(scope="module")
def mp_2021(reference):
    return af.read_scale(reference / "data/tables/mp-2021.csv")


def recomputed(row, scale):
    employees, retirees, year = TABLES[row.base]
    basis = af.Basis(
        table=soa.table(retirees, year), before_payment=soa.table(employees, year), scale=scale, within_year="woolhouse"
    )
    date = f"{row.first_year}-01-01"
    if "expectancy" in row.measure:
        scenarios = replace(basis, retirement_age=RETIREMENT_AGE).scenarios(valuation_date=date)
        return scenarios.life_expectancy(row.age, kind="cohort").sel(sex=row.sex).item()
    policy = {
        "id": 1,
        "sex": row.sex,
        "age": row.age,
        "product": "annuity",
        "amount": 1,
        "timing": "advance",
        "frequency": "monthly",
    }
    if "joint" in row.measure:
        policy |= {"spouse_share": 1, "spouse_age": row.age + (3 if row.sex == "female" else -3)}
        if not row.source.endswith("1"):
            basis = replace(
                basis,
                survivor=soa.table(PUB_SURVIVORS, year),
                survivor_from="death" if row.source.endswith("2") else "start",
            )
    else:
        policy["retirement_age"] = RETIREMENT_AGE
    return af.present_value(
        af.Portfolio.from_frame(pd.DataFrame([policy])), basis.scenarios(valuation_date=date), row.interest
    ).item()


def test_all_200_published_values(reference, mp_2021):
    rows = pd.read_csv(reference / "reference/soa-annuities.csv")
    scales = {"MP-2021": mp_2021, "MP-2020": soa.scale(3609), "MP-2017": soa.scale(3481)}
    found = [
        round(recomputed(row, scales[row.scale]), 2 if "expectancy" in row.measure else 4) for row in rows.itertuples()
    ]
    assert (len(found), found) == (200, rows["published"].tolist())


def test_the_long_term_rate_gives_mp_2021_from_its_last_observed_year(mp_2021):
    view = af.LongTermRate(rate={62: 0.0135, 80: 0.011, 95: 0.004, 115: 0})
    observed = af.ImprovementScale.from_rates(mp_2021.rates.sel(year=slice(2017)))
    gaps = (observed.extended(view).rates - mp_2021.rates).sel(age=slice(40, 95), year=slice(2018, None))
    assert gaps.shape == (2, 20, 56)
    assert np.abs(gaps).max() < 0.0002
