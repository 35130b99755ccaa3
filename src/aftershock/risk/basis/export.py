"""Conversion of a model's best estimate into an improvement scale."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import xarray as xr

from aftershock.core.choices import checked
from aftershock.core.errors import OptionError, listing
from aftershock.core.limits import Year
from aftershock.numerics.arrays import Floats, floats
from aftershock.risk.basis.improvements import TINY, carry
from aftershock.risk.basis.scales import ImprovementScale
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.scenarios import Scenarios

SMOOTHING = 50.0
"""The weight of roughness in a smoothed scale. It halves a wave of 17 years of age, and leaves under 1% of one of 5 years."""


def improvement_scale(
    best_estimate: Scenarios,
    *,
    base_year: int | None = None,
    leave_out: Collection[int] = (),
    population: str | None = None,
    smooth: bool = False,
) -> ImprovementScale:
    """Return a best estimate's yearly improvement rates, 1 - q[t] / q[t-1], to the end of its horizon.

    Given a table's `base_year`, a basis with this scale equals the basis under the best estimate itself.
    `write_scale` saves the scale.

    Args:
        best_estimate: The single path from `fit.best_estimate()`.
        base_year: A table's base year. The scale then starts in the following year, with the observed improvements.
        leave_out: Pandemic years, as for `Basis.scenarios`.
        population: The population to use, if the best estimate has several.
        smooth: Graduate each year's improvements over age. That removes the ripples that effects of single birth years leave
            between neighbouring ages, and so the basis no longer equals the best estimate exactly.

    Returns:
        The scale by sex, age and year.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> round(af.improvement_scale(fit.best_estimate()).rates.sel(age=70, year=2030).item(), 3)
        0.018
    """
    if not isinstance(best_estimate, Scenarios) or best_estimate.paths > 1 or best_estimate.sources:
        raise OptionError("A scale is made from the one path of `fit.best_estimate()`, not from random scenarios.")
    jump_off, ages, populations = best_estimate.jump_off_year, best_estimate.ages, best_estimate.labels("population")
    first = jump_off if base_year is None else checked("base_year", base_year, Year)
    if population not in populations and (population is not None or len(populations) > 1):
        raise OptionError(f"population is {population!r}; expected one of {listing(populations) or 'none'}.")
    years = np.arange(first, best_estimate.years[-1] + 1)
    if years.size < 2:
        raise OptionError(
            f"The scenarios end in {best_estimate.years[-1]}, so they have no improvements after {first}."
        )
    if best_estimate.projection.frame.terms is not None and (first < jump_off or leave_out):
        raise OptionError(
            f"This basis's scenarios start in {jump_off}. For a scale from a base year, give the model's own best estimate."
        )
    notes: tuple[str, ...] = ()
    if first < jump_off or leave_out:
        carried = carry(best_estimate, first, first, checked("leave_out", leave_out, frozenset[Year]))
        surfaces = carried.surfaces(Draws(0, 0, frozenset()), int(years[-1]))
        q, notes = np.array([each.at(years, np.tile(ages, (years.size, 1)))[0] for each in surfaces]), carried.notes
    else:
        q = -np.expm1(-best_estimate.series.stack(best_estimate.rates(years=years)[0], "year", "age"))
    ratios = np.maximum(q[:, 1:], TINY) / np.maximum(q[:, :-1], TINY)
    if checked("smooth", smooth, bool):
        ratios = np.exp(_graduated(np.log(ratios)))
    falls = best_estimate.series.unstack(1 - ratios, "year", "age")
    rates = xr.DataArray(falls, coords={"year": years[1:], "age": ages, **best_estimate.series.coords})
    name = best_estimate.name + (" on synthetic data" if best_estimate.synthetic else "")
    name += "".join(f" + {view.kind_name()}" for view in best_estimate.views)
    name += ", smoothed" if smooth else ""
    if len(populations) > 1:
        name, rates = f"{name}, {population}", rates.sel(population=population)
    scale = ImprovementScale.from_rates(rates, name=name)
    return replace(scale, notes=notes)


def _graduated(values: Floats) -> Floats:
    """Return the Whittaker-Henderson graduation of `values` over their last axis, with second differences.

    The graduation is linear and the same in every year, so it also graduates the total improvement over any period.
    """
    identity = np.eye(values.shape[-1])
    differences = np.diff(identity, 2, axis=0)
    return floats(values @ np.linalg.inv(identity + SMOOTHING * differences.T @ differences))
