"""The public building blocks of a model, with which a model in another package can fit and forecast.

docs/extending.md shows how they fit together. The built-in models share more, from the files beside this one.
"""

from aftershock.core.choices import Age, Choices, Count, Level, Positive, Share
from aftershock.core.errors import DataError, OptionError
from aftershock.core.estimate import Estimate
from aftershock.core.parallel.tasks import for_each_series
from aftershock.data.dataset import MortalityData
from aftershock.data.series import Series, rows
from aftershock.extend.counts import Counts, age_coords
from aftershock.extend.exhibits import Exhibits, Fans, Picture, Request, Table
from aftershock.extend.fit import Fit
from aftershock.extend.model import AnyFit, Model
from aftershock.extend.prefixes import prefixed, unprefixed
from aftershock.extend.requirements import require_deaths, weights_by_year
from aftershock.extend.sense_checks import Reading
from aftershock.extend.trend_projection import linear_projection
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.draws import Draws, correlate
from aftershock.scenarios.surfaces import FactorSurface, Frame, Projection
from aftershock.scenarios.tables import TableProjection
from aftershock.trends.base import Forecaster, Indices, Trend, covariance_params, covariance_root

__all__ = [
    "Age",
    "AnyFit",
    "Choices",
    "Count",
    "Counts",
    "DataError",
    "Draws",
    "Estimate",
    "Exhibits",
    "FactorSurface",
    "Fans",
    "Fit",
    "Floats",
    "Forecaster",
    "Frame",
    "Indices",
    "Level",
    "Model",
    "MortalityData",
    "OptionError",
    "Picture",
    "Positive",
    "Projection",
    "Reading",
    "Request",
    "Series",
    "Share",
    "Table",
    "TableProjection",
    "Trend",
    "age_coords",
    "correlate",
    "covariance_params",
    "covariance_root",
    "for_each_series",
    "linear_projection",
    "prefixed",
    "require_deaths",
    "rows",
    "unprefixed",
    "weights_by_year",
]
