import numpy as np
import pytest

import aftershock as af


@pytest.fixture(scope="module")
def old(both_sexes):
    return both_sexes.select(ages=(60, 90))


def scenarios(data):
    return af.LeeCarter().fit(data).simulate(20, seed=1, horizon=30)


def dots(ax):
    return [line.get_ydata() for line in ax.lines if line.get_linestyle() == "None" and len(line.get_ydata())]


def test_each_panel_has_the_observations_of_its_own_sex(old):
    named = {sex: scenarios(old.select(sex=sex)) for sex in ("female", "male", "total")}
    axes = af.plot.rate_fans(named, old, at_ages=[65]).axes
    assert [ax.get_title("left") or ax.get_title() for ax in axes[:3]] == [f"{sex}, age 65" for sex in named]
    for ax, sex in zip(axes, named, strict=False):
        np.testing.assert_allclose(dots(ax)[0], 1000 * old.select(sex=sex).rates.sel(age=65))
    women, men = af.plot.life_expectancy_fans(scenarios(old), old.select(sex="male")).axes
    assert (len(dots(women)), len(dots(men))) == (0, 1)


def test_what_cannot_be_drawn_truly_is_refused(old):
    men = scenarios(old.select(sex="male"))
    with pytest.raises(af.DataError, match="none of the scenarios'"):
        af.plot.rate_fans(men, old.select(sex="female"))
    with pytest.raises(af.OptionError, match="at_ages names 20"):
        af.plot.rate_fans(men, old, at_ages=[20])
    with pytest.raises(af.OptionError, match="also run over age"):
        af.plot.value_distributions(men.life_expectancy([65, 70]))
