"""Time-series processes that forecast period indices. Importing a process here registers it."""

from aftershock.trends import arima as arima
from aftershock.trends import changing_drift as changing_drift
from aftershock.trends import random_walk as random_walk
from aftershock.trends.piecewise_linear import process as process
