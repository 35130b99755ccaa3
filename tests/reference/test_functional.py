import numpy as np
import pytest

import aftershock as af

PARK = {"USA": 0.012, "FRATNP": 0.017, "GBRTENW": 0.019, "NLD": 0.046, "SWE": 0.076}
"""The mean squared errors of Hyndman-Ullah in the repository paigenpark/deep-mort."""


@pytest.mark.parametrize("code", PARK)
def test_hyndman_ullah_has_the_published_errors(hmd, code):
    data = hmd(code).select(ages=(0, 99))
    observed = data.select(years=(2006, 2015)).rates
    best = af.HyndmanUllah().fit(data.select(years=(1959, 2005))).best_estimate(closing=af.Kannisto(last_age=99))
    errors = np.log(best.rates(ages=(0, 99), years=(2006, 2015)) / observed.where(observed > 0, 9e-6))
    # The smoothing and the choice of time-series models differ from R's. Lee-Carter misses by 0.003 to 0.025.
    assert (errors**2).mean() == pytest.approx(PARK[code], abs=0.0025)


@pytest.mark.parametrize(("code", "sex", "first"), [("USA", "male", 1990), ("NLD", "female", 2010)])
def test_the_improvement_goes_on_where_aicc_alone_would_drop_the_drift(hmd, code, sex, first):
    data = hmd(code).select(sex=sex, ages=(60, 95), years=(first, 2019))

    def gain(model):
        return model.fit(data).best_estimate().life_expectancy(65, [2030, 2060]).diff("year").item()

    for model in (af.HyndmanUllah(), af.LeeCarter(trend=af.Autoregression())):
        assert gain(model) == pytest.approx(gain(af.LeeCarter()), rel=0.1)
