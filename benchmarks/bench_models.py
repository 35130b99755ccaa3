"""The pandemic layer, the model by cause and the trend processes."""

import time
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from harness import case, real_data, seconds

import aftershock as af


@case
def imputations() -> str:
    data = af.read(real_data("hmd/USA")).select(sex="total", ages=(20, 100), years=(1970, 2019))
    model = af.PandemicLayer(years=[2020], outbreak=af.Outbreak(ratios="ferguson-2020", infected=0.8, imputations=100))
    taken = seconds(
        lambda: (
            model.fit(data, seed=1)
            .simulate(10_000, seed=1)
            .adjusted(af.TaperingExcess())
            .life_expectancy(65, kind="cohort")
        )
    )
    return f"100 imputations, each refitted and run for 100 paths: {taken:.2f} s"


def synthetic_causes(ages: int, causes: int) -> af.MortalityData:
    rng, years = np.random.default_rng(1), np.arange(1968, 2024)
    common, own = rng.normal(-0.015, 0.02, (2, years.size, 1)).cumsum(axis=1)
    eta = (
        -9
        + 5 * np.linspace(0, 1, ages)
        + common * np.linspace(1.5, 0.5, ages)
        + rng.normal(0, 0.05, (causes, years.size, ages))
    )
    eta += rng.normal(0, 1, (causes, 1, 1)) * own * np.linspace(2, 0, ages)
    eta[:, -4:] += rng.uniform(0, 0.5, (causes, 1, ages)) * np.array([1, 1.2, 0.6, 0.2])[:, None]
    index = pd.MultiIndex.from_product([range(causes), years, range(ages)], names=["cause", "year", "age"])
    return af.MortalityData.from_frame(
        pd.DataFrame({"deaths": 1e7 * np.exp(eta).ravel(), "exposure": 1e7}, index).reset_index()
    )


@case
def causes() -> str:
    men = af.read(real_data("causes/usa-1968-2022.csv")).select(sex="male")
    usual = seconds(lambda: af.LingeringJumps().fit(men), 1)
    small, large = (seconds(partial(af.LingeringJumps().fit, synthetic_causes(ages, 20)), 0) for ages in (10, 100))
    return f"US men with standard errors {usual:.1f} s; 100 ages by 20 causes {large:.0f} s, {large / small:.1f}x that of 10 ages"


@case
def calibration() -> str:
    data = af.read(real_data("hmd/GBRTENW")).select(sex="male", ages=(60, 109), years=(1841, 2016))
    return f"CBD and both of its 176-year indices: {seconds(lambda: af.CBD(trend=af.TrendChanges()).fit(data, seed=1)):.2f} s"


@case
def bootstrap() -> str:
    data = af.read(real_data("hmd/GBRTENW")).select(sex="male", ages=(0, 100), years=(1961, 2019))
    model = af.LeeCarter(bootstrap=af.Bootstrap(refits=1000))
    return f"1,000 refits of 101 ages by 59 years: {seconds(lambda: model.fit(data, seed=1), 1):.2f} s"


@case
def ten_countries() -> str:
    codes = ["AUT", "BEL", "CHE", "DNK", "FIN", "FRATNP", "NLD", "NOR", "SWE", "USA"]
    data, start = af.read(*(real_data(f"hmd/{code}") for code in codes)), time.perf_counter()
    fit = af.ShocksAndTrends().fit(data.select(ages=(0, 100), years=(1964, 2023)), seed=1)
    return f"both sexes, 101 ages by 60 years: {time.perf_counter() - start:.0f} s; converged: {fit.converged}"


@case
def uncertain_variances() -> str:
    """How much wider life expectancy's intervals are than with each path's variances at their mode."""
    fit = af.ShocksAndTrends().fit(af.read(real_data("hmd/NLD")).select(ages=(0, 100), years=(1964, 2023)), seed=1)
    drawn = fit.simulate(10_000, seed=1)
    modes = [
        each._replace(sd=np.exp(np.log(each.sd).mean(axis=0)) + 0 * each.sd) for each in drawn.projection.innovations
    ]
    fixed = replace(drawn, projection=replace(drawn.projection, innovations=modes))
    ends = [each.life_expectancy(65, kind="cohort").quantile([0.005, 0.995], "path") for each in (drawn, fixed)]
    return f"99% interval at 65: {(ends[0].diff('quantile') / ends[1].diff('quantile') - 1).max():.1%} wider"


@case
def shocks_and_trends() -> str:
    data = af.read(real_data("hmd/USA")).select(sex="male", ages=(0, 100), years=(1974, 2023))
    return f"101 ages by 50 years: {seconds(lambda: af.ShocksAndTrends().fit(data, seed=1), 1):.1f} s"
