"""Numbers that were once wrong where features met, on the data that showed it."""

import pytest
import soa

import aftershock as af


def annuity(scenarios):
    return af.present_value(af.Annuity(65), scenarios, 0.03).item()


@pytest.fixture(scope="module")
def us_men(hmd):
    return hmd("USA").select(sex="male", ages=(50, 95))


def test_an_experts_gain_is_kept_against_a_base_year_in_the_forecast(us_men):
    model = af.LeeCarter().fit(us_men.select(years=(1985, 2019))).best_estimate()
    scenarios = af.Basis(table=soa.table(3533, 2020)).scenarios(model, valuation_date="2026-06-30")
    views = [af.LongTermRate(rate=0.01), af.PermanentGain(gain=0.1)]
    assert annuity(scenarios.adjusted(af.Experts(views=[views, views]))) == pytest.approx(14.915, abs=5e-4)


def test_year_weights_alone_take_a_pandemic_out_of_a_basis(us_men):
    model = af.LeeCarter(year_weights={2020: 0, 2021: 0}).fit(us_men.select(years=(1990, 2021))).best_estimate()
    scenarios = af.Basis(table=soa.table(3533)).scenarios(model, valuation_date="2026-06-30")
    assert annuity(scenarios) == pytest.approx(14.78, abs=5e-3)


def test_the_excess_of_2022_is_taken_against_the_years_before_the_pandemic(hmd):
    excess = af.excess_deaths(hmd("USA").select(ages=(0, 100)), 2022, model="lee-carter", seed=1)
    assert excess.attrs["baseline"].endswith("1960-2019")
    assert excess.sum(["year", "age", "sex"]).median() > 300_000


@pytest.mark.parametrize("code", ["USA", "FRATNP"])
def test_five_year_groups_keep_the_cohort_effects_that_an_annuity_needs(hmd, code):
    """Without cohort effects, the groups are 1.9% and 1.7% above the single ages."""
    data = hmd(code).select(sex="male", ages=(0, 99), years=(1960, 2019))
    single, grouped = (
        af.ShocksAndTrends().fit(each, seed=1) for each in (data, data.group_ages([0, 1, *range(5, 96, 5)]))
    )
    assert annuity(grouped.best_estimate()) == pytest.approx(annuity(single.best_estimate()), rel=0.008)
    assert "none for single years of birth" in " ".join(grouped.notes)


@pytest.mark.parametrize(("code", "last_year", "age"), [("FRATNP", 2009, 0), ("IRL", 2004, 70)])
def test_hyndman_ullah_says_when_it_starts_with_a_jump_and_its_advice_mends_that(hmd, code, last_year, age):
    data = hmd(code).select(sex="total", ages=(0, 99), years=(1960, last_year))
    with pytest.warns(af.ForecastWarning, match=r"starts with a jump.*differences=1"):
        fit = af.HyndmanUllah().fit(data)
    mended = af.HyndmanUllah(trend=af.Autoregression(differences=1)).fit(data)
    assert "starts with a jump" not in set(mended.sense_checks()["check"])

    def jump(each):
        """The first year's change in the rate, less the mean change of the years 10 to 20."""
        rates = each.best_estimate().rates(ages=age, years=(last_year, last_year + 20)).values.ravel()
        return abs(rates[1] / rates[0] - (rates[20] / rates[10]) ** 0.1)

    assert jump(mended) < jump(fit) / 2
