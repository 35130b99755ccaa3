"""Re-estimation for the one-year view: simulate next year's deaths, refit, and collect the new best estimates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts
from aftershock.numerics.arrays import Floats, floats
from aftershock.scenarios.draws import Draws, stream
from aftershock.scenarios.scenarios import Labels, Scenarios
from aftershock.scenarios.surfaces import Cells, Projection, Surface

CENTRAL = Draws(0, 0, frozenset())
Refitter = Callable[[Floats, int], tuple[list[Surface], int]]
"""A picklable function that re-estimates a fit after one more year.

A refitter takes that year's deaths `(paths, series, causes, ages)` and the number of years to project after it. It
returns a surface of best estimates for each series, and the number of refits that failed.
"""


def next_exposure(data: MortalityData) -> Floats:
    """The last year's exposure `(series, ages)`, which the simulated year repeats."""
    return floats(np.nan_to_num(data.exposure.values[..., -1, :]).reshape(-1, data.ages.size))


def group_rates(data: MortalityData, scenarios: Scenarios, years: Labels, *, by_cause: bool = False) -> Floats:
    """Return the scenarios' rates `(series, paths, years, causes, ages)` in the data's age groups, before closing."""
    total = Counts.of(data.select(cause="total"))
    unclosed = replace(scenarios, closing=None)
    rates = (
        unclosed.cause_rates(years=years).sel(cause=data.labels("cause"))
        if by_cause
        else unclosed.rates(years=years).expand_dims("cause")
    )
    single = scenarios.series.stack(rates, "path", "year", "cause", "age").clip(1e-300, 1e3)
    if np.array_equal(unclosed.ages, data.ages):
        return floats(single)
    maps = (replace(ages, ages=unclosed.ages) for ages in total.single_ages())
    return floats([ages.grouped(own) for ages, own in zip(maps, single, strict=False)])


def next_deaths(data: MortalityData, scenarios: Scenarios) -> Floats:
    """Poisson deaths `(paths, series, causes, ages)` at each path's rates for the next year."""
    rates = group_rates(data, scenarios, scenarios.jump_off_year + 1, by_cause="cause" in data.deaths.dims)
    return floats(
        stream(scenarios.seed, "deaths").poisson(rates[:, :, 0].swapaxes(0, 1) * next_exposure(data)[:, None])
    )


def extended(data: MortalityData, deaths: Floats) -> MortalityData:
    """The data with one more year, whose deaths are `(series, causes, ages)`."""
    cells = data.to_dataset()
    last = cells.isel(year=[-1]).assign_coords(year=[data.years[-1] + 1])
    last["deaths"] = last["deaths"].copy(data=deaths.reshape(last["deaths"].shape))
    return data.with_cells(xr.concat([cells, last], "year", data_vars="minimal", coords="minimal", compat="override"))


@dataclass(frozen=True)
class _Stacked:
    """A surface whose paths are the single paths of several surfaces, each with its own last age."""

    surfaces: Sequence[Surface]
    last_ages: Sequence[int]

    def rates(self, cells: Cells) -> Floats:
        """Return the rates `(surfaces, rows, ages)` of the cells."""
        return np.concatenate([_continued(*each, cells) for each in zip(self.surfaces, self.last_ages, strict=True)])


def _continued(surface: Surface, last_age: int, cells: Cells) -> Floats:
    """Return rates, extrapolated log-linearly above `last_age`, since a refit may end a little younger than the fit."""
    beyond = np.maximum(cells.ages - last_age, 0)
    rates = surface.rates(Cells(cells.steps, cells.ages - beyond))
    return rates * (rates / surface.rates(Cells(cells.steps, cells.ages - 2 * beyond))) if beyond.any() else rates


def stacked(projections: Sequence[Projection], steps: int) -> list[Surface]:
    """For each series, a surface whose paths are the best estimates of these projections."""
    surfaces = zip(*(projection.surfaces(CENTRAL, steps) for projection in projections), strict=True)
    last_ages = [projection.frame.last_age for projection in projections]
    return [_Stacked(each, last_ages) for each in surfaces]
