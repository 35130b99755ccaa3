"""Changes to the data or the options that must leave forecasts as they are."""

import numpy as np
import pandas as pd
import pytest
from helpers import edited, synthetic_causes
from monte_carlo import sd_bound

import aftershock as af
from aftershock.extend.fit import best_estimates
from aftershock.scenarios.surfaces import Cells

SHORT = af.Sampling(chains=2, draws=200, warmup=100, extensions=0)
PANDEMIC = dict.fromkeys(range(2020, 2025), 0)


@pytest.fixture(scope="module")
def old(men):
    return men.select(ages=(60, 89))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::aftershock.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        af.LeeCarter(trend=af.RandomWalk(parameter_uncertainty=True)),
        af.LeeCarter(trend=af.ChangingDrift(), year_weights=PANDEMIC),
        af.LeeCarter(trend=af.TrendChanges(starts=50), year_weights=PANDEMIC),
        af.VanishingJumps(sampling=SHORT, future_noise="all"),
    ],
    ids=["walk", "changing drift", "trend changes", "vanishing jumps"],
)
def test_one_population_entered_twice_does_not_diversify(old, model):
    twins = af.MortalityData.from_frame(pd.concat(old.to_frame().assign(population=name) for name in "AB"))
    scenarios = model.fit(twins, seed=1).simulate(1000, seed=1)
    source = "noise" if isinstance(model, af.VanishingJumps) else "parameters"
    for each in (scenarios.only(source), scenarios.only(source, "trend")):
        assert np.corrcoef(each.life_expectancy(65, kind="cohort").T)[0, 1] > 0.9


@pytest.mark.parametrize(
    ("kind", "options"),
    [(af.APC, {}), (af.LeeCarter, {"trend": af.ChangingDrift(future_changes=False, parameter_uncertainty=False)})],
)
def test_last_years_of_no_weight_are_like_data_that_ends_before_them(old, kind, options):
    fits = kind(year_weights=PANDEMIC, **options).fit(old), kind(**options).fit(old.select(years=(None, 2019)))
    weighted, cut = (np.log(fit.simulate(10_000, seed=1).rates(ages=[60, 75], years=2026)) for fit in fits)
    np.testing.assert_allclose(*(fit.best_estimate().rates(ages=[60, 75], years=2026) for fit in fits), rtol=1e-4)
    np.testing.assert_allclose(weighted.std("path"), cut.std("path"), rtol=sd_bound(10_000, 2, samples=2))


def test_a_bootstrap_of_two_free_factors_adds_little_to_the_trends_risk(hmd):
    data = hmd("LUX").select(sex="male", ages=(55, 95), years=(1970, 2019))
    plain, refitted = (
        af.CustomStructure(bootstrap=each, thin_ages="own")
        .fit(data, seed=1)
        .simulate(2000, seed=1)
        .life_expectancy(65, kind="cohort")
        for each in (None, af.Bootstrap(refits=60))
    )
    assert refitted.std().item() == pytest.approx(plain.std().item(), rel=0.3)


@pytest.mark.slow
def test_a_shock_to_every_cause_is_one_to_all_causes_at_closed_ages_too():
    data = synthetic_causes()[0]
    scenarios = af.LingeringJumps().fit(data).simulate(20, seed=1, horizon=3)
    for ages in ((65, 84), (95, 120)):
        named, unnamed = (
            scenarios.adjusted(af.ExtraShock(multiple=1.5, probability=1, ages=ages, causes=causes)).cause_rates()
            for causes in (data.labels("cause"), ())
        )
        np.testing.assert_allclose(named, unnamed)


@pytest.mark.slow
@pytest.mark.parametrize("gap", [{"deaths": np.nan}, {"deaths": 0}], ids=["missing", "zero"])
def test_infants_do_not_start_from_the_rate_of_children(men, gap):
    data = men.select(years=(2000, 2019))
    whole, holed = (
        af.VanishingJumps(sampling=SHORT)
        .fit_quietly(each, 1)
        .simulate_quietly(1, 0)
        .only()
        .rates(ages=0, years=2019)
        .item()
        for each in (data, edited(data, "year == 2019 and age == 0", **gap))
    )
    assert holed == pytest.approx(whole, rel=0.3)


def test_a_refit_that_lacks_the_last_age_is_extrapolated_to_it(old):
    longer, shorter = (af.CBD(likelihood="poisson-log").fit(old.select(ages=(60, last))) for last in (89, 88))
    rates = best_estimates([longer, shorter], 1)[0][0].rates(Cells.grid(np.array([1]), np.array([89])))
    assert rates[1] == pytest.approx(rates[0], rel=0.02)


def test_a_cohort_term_that_turns_the_trend_gives_a_warning(hmd):
    with pytest.warns(af.DataWarning, match="The cohort term may be the cause"):
        af.M6().fit(hmd("USA").select(sex="male", ages=(55, 89), years=(1975, 2019)))


@pytest.mark.slow
def test_few_paths_cover_an_outbreaks_fatality_ratios_as_many_do(old):
    outbreak = af.Outbreak(ratios="verity-2020", infected=0.4, ratio_draws=20, imputations=10)
    fit = af.PandemicLayer(years=[2020], outbreak=outbreak).fit(old.select(years=(1990, 2019)), seed=1)
    few, every = (fit.simulate(paths, seed=1).rates(ages=80, years=2020).mean().item() for paths in (50, 200))
    assert few == pytest.approx(every, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("imputations", [0, 800])
def test_an_outbreak_that_infects_no_one_leaves_the_trends_risk(old, imputations):
    data, outbreak = (
        old.select(years=(None, 2019)),
        af.Outbreak(ratios="verity-2020", infected=0, imputations=imputations),
    )
    # The layer's sigma excludes Poisson noise, so each standard deviation is divided by its own model's sigma.
    layer, plain = (
        np.log(fit.simulate(10_000, seed=1).rates(ages=70, years=2022)).std().item() / fit.params["sigma_trend"].item()
        for model in (af.PandemicLayer(years=[2020, 2021], outbreak=outbreak), af.LeeCarter())
        for fit in [model.fit(data, seed=1)]
    )
    # Two of the three steps are drawn once per imputation, so that share of the variance has a larger sampling error.
    assert layer == pytest.approx(
        plain, rel=sd_bound(10_000, samples=2) + (2 / 3 * sd_bound(imputations) if imputations else 0)
    )


def test_fits_with_the_same_options_are_all_compared(old):
    with pytest.raises(af.OptionError, match="same observations"):
        af.compare([af.LeeCarter().fit(old), af.LeeCarter().fit(old.select(years=(1990, 2019)))])


def test_trends_by_cause_that_miss_the_all_cause_trend_give_a_warning(reference):
    with pytest.warns(af.DataWarning, match="and the data by -2"):
        af.LingeringJumps().fit(af.read(reference / "data/causes/portugal-1991-2024.csv").select(sex="male"))
