import arviz
import numpy as np
import pytest
from scipy import stats

import aftershock as af
from aftershock.evaluation.criteria import pointwise_criteria


def test_criteria_equal_exact_leave_one_out_for_a_normal_mean():
    rng = np.random.default_rng(1)
    y = rng.normal(size=30)
    draws = rng.normal(y.mean(), 30**-0.5, (40_000, 1))
    exact = -2 * stats.norm.logpdf(y, (y.sum() - y) / 29, np.sqrt(1 + 1 / 29))
    found = pointwise_criteria(stats.norm.logpdf(y, draws))
    np.testing.assert_allclose(found.loo, exact, atol=0.02)
    np.testing.assert_allclose(found.waic, exact, atol=0.02)


def test_jumps_beat_no_jumps_on_a_pandemic(men, jumps):
    table = af.compare({"none": af.VanishingJumps(jumps=False).fit(men, seed=1), "ar": jumps})
    assert list(table.index) == ["ar", "none"]
    assert table.loc["none", "waic"] > table.loc["ar", "waic"]


def test_fits_of_other_observations_are_not_compared(men, lee_carter, jumps):
    for other in (jumps, af.LeeCarter(year_weights={2020: 0}).fit(men)):
        with pytest.raises(af.OptionError, match="no criterion in common"):
            af.compare([lee_carter, other])


def test_arviz_opens_the_draws(jumps, tmp_path):
    jumps.save(tmp_path / "fit.nc")
    draws = arviz.from_netcdf(tmp_path / "fit.nc").posterior["drift"].values
    assert arviz.rhat(draws) == pytest.approx(jumps.summary().loc["drift", "r_hat"])
    assert jumps.to_arviz()["log_likelihood"]["change"].shape == (4, 2000, 490)
