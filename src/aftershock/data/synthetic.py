"""A synthetic population, for the demo and for trying things without files."""

import numpy as np
import xarray as xr

from aftershock.data.dataset import MortalityData
from aftershock.numerics.arrays import Floats

CAUSES = ["cancer", "circulatory", "other"]
SHARES_OF_THE_SHOCK = np.array([0.1, 0.2, 0.7])


def synthetic_data(seed: int = 2020, *, by_cause: bool = False) -> MortalityData:
    """A synthetic country of about 20 million: both sexes, ages 0-100, 1975-2024.

    Mortality falls along a random walk. A pandemic strikes in 2020, raising death rates at old ages by about a fifth,
    and 45% of its effect carries into each following year. No real data was used.

    Args:
        seed: The seed of the random numbers. A different seed gives a different country of the same kind.
        by_cause: Split the same total deaths among three causes.

    Returns:
        Deaths and exposures, which are marked as synthetic wherever they go.

    Examples:
        >>> import aftershock as af
        >>> af.synthetic_data()
        <MortalityData: Synthetic; female, male; ages 0-100; 1975-2024>
    """
    rng = np.random.default_rng(seed)
    ages, years = np.arange(101), np.arange(1975, 2025)
    male = np.array([[0.0], [1.0]])
    childhood = 0.011 * (1 + 0.25 * male) * (ages == 0) + 9e-4 * np.exp(-0.3 * ages) + 1.6e-4
    accidents = (2.5e-4 + 9e-4 * male) * np.exp(-(np.log((ages + 0.5) / 23) ** 2) / 0.14)
    odds = np.exp(-11.5 + 1.35 * male + (0.113 - 0.012 * male) * ages)
    level = np.log(childhood + accidents + odds / (1 + odds))
    improvement = 0.002 + 0.026 * np.exp(-ages / 22) + 0.016 * np.exp(-(((ages - 68) / 23) ** 2))
    steps = 1 + 0.75 * rng.standard_normal(years.size) + 0.25 * rng.standard_normal((2, years.size))
    pandemic = np.where(years >= 2020, 0.45 ** np.maximum(years - 2020, 0), 0.0)
    pattern = (0.17 + 0.03 * male) / (1 + np.exp(-(ages - 38) / 11))
    log_rates = level[:, None] - steps.cumsum(axis=1)[..., None] * improvement + pandemic[:, None] * pattern[:, None]
    rates = np.exp(log_rates + 0.008 * rng.standard_normal(log_rates.shape))

    cohorts = np.arange(years[0] - ages[-1], years[-1] + 2)
    births = 105_000 * (1 + 0.3 * np.exp(-(((cohorts - 1960) / 13) ** 2))) * np.exp(0.004 * (cohorts - 1975))
    alive = births[ages[::-1]] * np.exp(-1.15 * (rates[:, 0].cumsum(axis=1) - rates[:, 0]))
    exposure = np.empty_like(rates)
    for t in range(years.size):
        exposure[:, t] = alive * -np.expm1(-rates[:, t]) / rates[:, t]
        alive = np.column_stack([np.full(2, births[ages.size + t]), (alive * np.exp(-rates[:, t]))[:, :-1]])

    dims = ("sex", "year", "age")
    coords = {"population": "Synthetic", "sex": ["female", "male"], "year": years, "age": ages}
    cells = xr.Dataset(
        {"deaths": (dims, rng.poisson(exposure * rates).astype(float)), "exposure": (dims, exposure.round(2))},
        coords={**coords, "age_width": ("age", np.ones(ages.size))},
    )
    if by_cause:
        deaths = _by_cause(rng, cells["deaths"].values, pandemic[:, None] * pattern[:, None])
        cells = cells.assign(deaths=((*dims, "cause"), deaths)).assign_coords(cause=CAUSES)
        cells = cells.transpose("sex", "cause", ...)
    return MortalityData(cells, synthetic=True)


def _by_cause(rng: np.random.Generator, deaths: Floats, shock: Floats) -> Floats:
    """Split each cell's deaths at random by cause. The circulatory share declines, and the shock is mostly `other`."""
    ground = np.exp(rng.normal(-0.015, 0.015, (deaths.shape[1], 1)).cumsum(axis=0))
    calm = np.stack(np.broadcast_arrays(0.3 + 0 * shock, 0.6 * ground, 0.35), axis=-1)
    shares = calm / calm.sum(axis=-1, keepdims=True) + np.expm1(shock)[..., None] * SHARES_OF_THE_SHOCK
    return np.asarray(
        rng.multinomial(deaths.astype(np.int64), shares / shares.sum(axis=-1, keepdims=True)), dtype=float
    )
