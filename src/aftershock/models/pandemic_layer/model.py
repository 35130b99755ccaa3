"""The `PandemicLayer` class, which joins the model's options, estimation, fit and report exhibits."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from aftershock.core.errors import listing
from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.data.series import rows
from aftershock.extend.counts import Counts
from aftershock.extend.exhibits import Exhibits, Picture, Request, Table
from aftershock.extend.fit import Fit
from aftershock.models.pandemic_layer import figures
from aftershock.models.pandemic_layer.choices import PandemicLayerChoices
from aftershock.models.pandemic_layer.estimation import estimate, require_counts, with_forecast_years
from aftershock.models.pandemic_layer.fit import PandemicLayerFit


@dataclass(frozen=True, kw_only=True)
class PandemicLayer(PandemicLayerChoices[PandemicLayerFit]):
    """`log m[t, x] = a[x] + b[x] k[t] + pattern[t, x] severity[t]`, with the last term only in pandemic years.

    `b` and each pattern sum to 1, and `k` starts at 0. The excess ends with the last pandemic year; views such as
    `TaperingExcess` say what follows.

    The model is from Zhou and Li (2022). `fit` gives a `PandemicLayerFit`, whose `params` are named as in the equation.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> fit = af.PandemicLayer(years=[2020, 2021]).fit(data)
        >>> fit.excess_deaths().sum("age").sel(year=[2020, 2021]).round(-3).values
        array([14000.,  5000.])
    """

    fit_class: ClassVar[type[Fit[Any]]] = PandemicLayerFit

    def require(self, data: MortalityData) -> None:
        require_counts(self, Counts.of(with_forecast_years(self, data)))

    def estimate(self, data: MortalityData, seed: int) -> Estimate:
        extended = with_forecast_years(self, data)
        return replace(estimate(self, extended, extended.years.size - data.years.size, seed), data=extended)

    def exhibits(self, fit: PandemicLayerFit, request: Request) -> Exhibits:
        """The pandemic's size and age pattern and, for an outbreak, where the uncertainty comes from."""
        years = sorted(self.years)
        mean = np.expm1(fit.params["severity"].values / fit.data.ages.size).reshape(-1, len(years)).mean(axis=0)
        rises = listing(f"{rise:+.0%} in {year}" for year, rise in zip(years, mean, strict=True))
        caption = "How far above the trend each age was in each pandemic year, and each year's sum over the ages."
        items: list[Table | Picture] = [
            Picture(partial(figures.pandemic_pattern, fit), caption),
            Table("excess-deaths", rows({"excess_deaths": fit.excess_deaths().sel(year=years)})),
        ]
        if self.outbreak is not None:
            caption = "The fatality ratios at single ages, and the pattern that they give. At high ages both rest on the spline."
            items.append(Picture(partial(figures.fatality_ratios, fit), caption))
            items += _uncertainty_items(fit, request) if request.views else []
        return Exhibits([f"Over all ages, death rates stood at {rises} against the trend."], items)


def _uncertainty_items(fit: PandemicLayerFit, request: Request) -> list[Table | Picture]:
    name, viewed = next(iter(request.views.items()))
    variance = fit.uncertainty_sources(
        *viewed.views, age=request.age, horizon=request.horizon, paths=viewed.paths, seed=fit.seed
    )
    caption = (
        f"Where the uncertainty in the log death rate at {request.age} comes from, under {name}. The taller a band, the "
        "more it matters."
    )
    return [
        Picture(partial(figures.uncertainty_sources, variance, synthetic=fit.data.synthetic), caption),
        Table("uncertainty", rows({"variance": variance})),
    ]
