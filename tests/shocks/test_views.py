import numpy as np
import pytest
from helpers import table
from monte_carlo import assert_mean, share_bound

import aftershock as af

FLAT = af.Scenarios.from_rates(table(0.01), paths=20_000, seed=1)


def ratio(scenarios, *views, ages=70, years=(2020, 2060)):
    return (
        scenarios.adjusted(*views).rates(ages=ages, years=years) / scenarios.rates(ages=ages, years=years)
    ).squeeze()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lee_carter", "jumps"])
@pytest.mark.parametrize(
    "view",
    [
        af.TaperingExcess(rise=0, floor=0.5, shift_to="flu"),
        af.PermanentGain(gain=0),
        af.NewPandemics(rise=0, return_period=3),
        af.Experts(views=[[], [af.PermanentGain()]], weights=[1, 0]),
        af.Experts(views=[[], []]),
    ],
)
def test_a_view_with_no_effect_leaves_every_path_unchanged(request, name, view):
    scenarios = request.getfixturevalue(name).simulate(600, seed=1, horizon=20)
    assert scenarios.adjusted(view).rates().equals(scenarios.rates())


def test_tapering_to_a_floor_with_a_later_gain():
    found = ratio(
        FLAT.only(),
        af.TaperingExcess(rise=0.4, floor=0.2, start_year=2021),
        af.PermanentGain(delay=4),
        years=(2020, 2025),
    )
    np.testing.assert_allclose(found[0], [1, 1.4, 1.2, 1.1, 1.08 * 0.95, 1.08 * 0.95])


@pytest.mark.slow
def test_a_shifting_pattern_keeps_its_mean():
    view = af.TaperingExcess(rise={0: 0.3, 120: 0.1}, decay=1, shift_to={0: 0, 120: 1})
    rise = ratio(FLAT.only(), view, ages=(0, 120))[0, 1:] - 1
    np.testing.assert_allclose(rise.mean("age"), 0.2)
    np.testing.assert_allclose(rise[-1], np.linspace(0, 0.4, 121), atol=1e-9)


def test_a_view_takes_over_the_models_own_excess(men):
    fit = af.PandemicLayer(years=[2020, 2021]).fit(men.select(years=(1975, 2021), ages=(30, 95)))
    found = ratio(fit.best_estimate(), af.TaperingExcess(decay=0.3), years=(2021, 2023))
    np.testing.assert_allclose(found, [1, *(1 + fit.rise(2021).sel(age=70).item() * np.array([0.3, 0.09]))])
    new = ratio(fit.simulate(500, seed=1).only("shock"), af.NewPandemics(return_period=30), years=2022)
    assert new.where(new > 1).min().item() == pytest.approx(1 + fit.rise(2020).sel(age=70).item())


def test_a_model_with_no_pandemic_needs_the_rise(lee_carter):
    with pytest.raises(af.OptionError, match="Give `rise`"):
        lee_carter.best_estimate().adjusted(af.TaperingExcess())


@pytest.mark.slow
def test_arrivals_have_the_stated_frequency():
    counts = np.log2(ratio(FLAT, af.NewPandemics(rise=1, decay=0, return_period={2030: 2, 2041: 50})))
    early, late = counts.sel(year=slice(2021, 2030)).values, counts.sel(year=slice(2041, 2060)).values
    assert_mean(np.column_stack([early.ravel(), (early.ravel() - 0.5) ** 2]), 0.5)
    assert_mean(late.ravel(), 0.02)


def test_experts_get_their_share_of_the_paths():
    panel = af.Experts(views=[[af.PermanentGain(gain=0.2)], []], weights=[0.3, 0.7])
    assert (ratio(FLAT, panel, years=2030) < 1).mean().item() == pytest.approx(0.3, abs=share_bound(0.3, 20_000))
    assert ratio(FLAT.only(), panel, years=2030)[0].item() == pytest.approx(0.8**0.3)
