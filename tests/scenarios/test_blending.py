import numpy as np
import pytest
from helpers import constant, table
from monte_carlo import share_bound

import aftershock as af

MODELS = {"plain": af.LeeCarter(), "cbd": af.CBD()}


def flat(force):
    return af.Scenarios.from_rates(table(force), paths=4000, seed=1)


@pytest.fixture(scope="module")
def parts(men):
    return {label: model.fit(men.select(ages=(60, 89))).simulate(4000, seed=1) for label, model in MODELS.items()}


@pytest.mark.slow
def test_a_blend_takes_whole_paths_by_weight(parts):
    first, second, mixed = (
        each.life_expectancy(65, kind="cohort") for each in (*parts.values(), af.blend(parts, {"cbd": 3, "plain": 1}))
    )
    assert ((mixed == first) ^ (mixed == second)).all()
    assert (mixed == first).mean() == pytest.approx(0.25, abs=share_bound(0.25, 4000))


def test_a_blend_of_best_estimates_is_their_geometric_mean():
    assert af.blend([constant(0.01), constant(0.04)]).rates(ages=50, years=2030).item() == pytest.approx(0.02)


def test_a_blend_needs_one_jump_off_year(parts):
    with pytest.raises(af.OptionError, match="jump-off"):
        af.blend([constant(0.01), parts["cbd"]])


def test_a_blend_of_blends_multiplies_the_weights():
    rates = af.blend([af.blend([flat(0.01), flat(0.02)]), flat(0.03)]).rates(ages=50, years=2030)
    assert [np.isclose(rates, each).mean() for each in (0.01, 0.02, 0.03)] == pytest.approx([0.25, 0.25, 0.5], abs=0.03)


def test_shocks_inside_a_blend_and_on_it_are_independent():
    shock = af.ExtraShock(multiple=2, probability=0.5)
    rates = af.blend([flat(0.01).adjusted(shock)]).adjusted(shock).rates(ages=50, years=2030)
    assert np.isclose(rates, 0.02).mean() == pytest.approx(0.5, abs=0.03)


def test_a_blend_with_a_table_of_paths_has_no_sources_to_split():
    paths = af.Scenarios.from_rates(table(0.01, path=range(3)))
    with pytest.raises(af.OptionError, match="cannot be split"):
        af.blend([paths, paths]).only("noise")
