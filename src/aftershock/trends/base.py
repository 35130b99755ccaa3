"""The interface of a trend process: a time-series model that is fitted to period indices and simulates them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import xarray as xr

from aftershock.core.choices import Choices
from aftershock.core.errors import OptionError, spans
from aftershock.core.estimate import Estimate
from aftershock.data.series import Series
from aftershock.numerics.arrays import Bools, Floats, Ints, Labelled
from aftershock.numerics.walks import split_covariance, square_root
from aftershock.scenarios.draws import Draws


@dataclass(frozen=True)
class Indices:
    """The history of the period indices, to which a `Trend` is fitted.

    Attributes:
        values: The indices, as an array `(years, indices)`.
        years: The calendar years.
        weights: Each year's weight, from 0 to 1.
        layout: The labels of the indices.
    """

    values: Floats
    years: Ints
    weights: Floats
    layout: Series

    def known(self, trend: "Trend") -> Bools:
        """Return which years have weight, for a `trend` that accepts only weights of 0 or 1; refuse other weights."""
        if (partial := (self.weights > 0) & (self.weights < 1)).any():
            raise OptionError(
                f"{type(trend).__name__} takes weights of 0 or 1, and {spans(self.years[partial])} have others."
            )
        return self.weights > 0


class Forecaster(Protocol):
    """A fitted trend process."""

    def paths(self, draws: Draws, steps: int) -> Floats:
        """Simulate the indices `(paths, steps + 1, indices)`. Step 0 is the jump-off year."""


@dataclass(frozen=True)
class Trend(Choices, ABC, family=True):
    """A time-series process for period indices, which a model takes as `trend=`."""

    @abstractmethod
    def estimate(self, indices: Indices, seed: int) -> Estimate:
        """Fit the process to all the indices together."""

    @abstractmethod
    def forecaster(self, params: xr.Dataset, layout: Series) -> Forecaster:
        """Return the fitted process, built from the parameters that `estimate` returned."""


def covariance_params(covariance: Floats, layout: Series) -> dict[str, Labelled]:
    """Split a covariance into standard deviations `sigma_trend` and, for several indices, `trend_correlation`.

    Args:
        covariance: The covariance matrix of the indices' innovations.
        layout: The labels of the indices.

    Returns:
        Variables for an `Estimate`.

    Examples:
        >>> import numpy as np
        >>> import aftershock as af
        >>> af.extend.covariance_params(np.diag([4.0, 9.0]), af.extend.Series({"sex": ("female", "male")}))["sigma_trend"].values
        array([2., 3.])
    """
    sd, correlation = split_covariance(covariance)
    params: dict[str, Labelled] = {"sigma_trend": layout.unstack(sd)}
    if len(layout) > 1:
        params["trend_correlation"] = xr.DataArray(correlation, coords={"row": layout.names, "column": layout.names})
    return params


def covariance_root(params: xr.Dataset, layout: Series) -> Floats:
    """A square root of the covariance that `covariance_params` stored.

    Args:
        params: A fit's parameters.
        layout: The labels of the indices.

    Returns:
        R, such that R R' is the covariance.

    Examples:
        >>> import xarray as xr
        >>> import aftershock as af
        >>> af.extend.covariance_root(xr.Dataset({"sigma_trend": 0.5}), af.extend.Series({}))
        array([[0.5]])
    """
    correlation = params["trend_correlation"].values if len(layout) > 1 else np.ones((1, 1))
    return np.asarray(layout.stack(params["sigma_trend"])[:, None] * square_root(correlation))
