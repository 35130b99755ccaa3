import warnings

import arviz
import numpy as np
import pytest
from scipy import stats

import aftershock as af
from aftershock.evaluation.criteria import pointwise_criteria


@pytest.mark.slow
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


def test_the_installed_arviz_takes_a_fit(jumps):
    import arviz

    warnings.simplefilter("ignore", UserWarning)  # ArviZ doubts the few cells of a shock, as it should.
    draws = jumps.to_arviz()
    assert arviz.summary(draws, var_names=["drift"], round_to=6).loc["drift", "mean"] == pytest.approx(
        jumps.summary().loc["drift", "mean"], abs=1e-5
    )
    assert arviz.rhat(draws, var_names=["drift"])["drift"].item() == pytest.approx(
        jumps.summary().loc["drift", "r_hat"]
    )
    # ArviZ 1 has only LOO, which estimates the same.
    elpd = arviz.waic(draws).elpd_waic if hasattr(arviz, "waic") else arviz.loo(draws).elpd
    assert -2 * elpd == pytest.approx(af.compare([jumps])["waic"].item(), rel=0.01)
    assert draws.children["posterior"].to_dataset()["drift"].equals(draws["posterior/drift"])
