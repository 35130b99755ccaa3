"""One more simulated year of deaths, and the best estimates of fits that have seen it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from aftershock.data.dataset import MortalityData
from aftershock.errors import OptionError
from aftershock.models.counts import Counts
from aftershock.numerics.arrays import Floats, floats
from aftershock.scenarios.draws import Draws, stream
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells, Surface

if TYPE_CHECKING:
    from aftershock.models.base import Fit

CENTRAL = Draws(0, 0, frozenset())


def next_exposure(data: MortalityData) -> Floats:
    """The last year's exposure `(series, ages)`, which the simulated year repeats."""
    return floats(np.nan_to_num(data.exposure.values[..., -1, :]).reshape(-1, data.ages.size))


def next_deaths(data: MortalityData, scenarios: Scenarios) -> Floats:
    """Poisson deaths `(paths, series, causes, ages)` in the data's age groups, at each path's rates for the next year."""
    total, by_cause = (
        Counts.of(data.select(cause="total") if "cause" in data.deaths.dims else data),
        "cause" in data.deaths.dims,
    )
    if len(total.series) != len(scenarios.series):
        raise OptionError(
            f"{scenarios.name} projects only some of its populations, so it cannot be refitted to a simulated year."
        )
    unclosed = replace(scenarios, closing=None)
    rates = (unclosed.cause_rates if by_cause else unclosed.rates)(years=scenarios.jump_off_year + 1).isel(year=0)
    rates = rates.sel(cause=data.labels("cause")) if by_cause else rates.expand_dims("cause")
    logs = np.log(scenarios.series.stack(rates, "path", "cause", "age").clip(1e-300, 1e3))
    grouped = [
        make_interp_spline(unclosed.ages, each, 1, axis=2)(ages.centres)
        for each, ages in zip(logs, total.single_ages(), strict=True)
    ]
    return floats(
        stream(scenarios.seed, "deaths").poisson(np.exp(np.stack(grouped, axis=1)) * next_exposure(data)[:, None])
    )


def extended(data: MortalityData, deaths: Floats) -> MortalityData:
    """The data with one more year, whose deaths are `(series, causes, ages)`."""
    cells = data.to_dataset()
    last = cells.isel(year=[-1]).assign_coords(year=[data.years[-1] + 1])
    last["deaths"] = last["deaths"].copy(data=deaths.reshape(last["deaths"].shape))
    return data._with(xr.concat([cells, last], "year", data_vars="minimal", coords="minimal", compat="override"))


@dataclass(frozen=True)
class _Stacked:
    surfaces: Sequence[Surface]

    def rates(self, cells: Cells) -> Floats:
        return np.concatenate([surface.rates(cells) for surface in self.surfaces])


def stacked(fits: Sequence["Fit[Any]"], steps: int) -> tuple[list[Surface], int]:
    """For each series a surface whose paths are these fits' best estimates, and the number that did not converge."""
    surfaces = zip(*(fit._projection.surfaces(CENTRAL, steps) for fit in fits), strict=True)
    return [_Stacked(each) for each in surfaces], sum(not fit.converged for fit in fits)
