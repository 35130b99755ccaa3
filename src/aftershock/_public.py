"""The public surface: every name that `import aftershock` offers."""

from aftershock.data.checks import check
from aftershock.data.dataset import MortalityData
from aftershock.data.readers import read
from aftershock.data.synthetic import synthetic_data
from aftershock.errors import (
    AftershockError,
    AftershockWarning,
    ConvergenceWarning,
    DataError,
    DataWarning,
    OptionError,
)
from aftershock.parallel import use_executor

__all__ = [
    "AftershockError",
    "AftershockWarning",
    "ConvergenceWarning",
    "DataError",
    "DataWarning",
    "MortalityData",
    "OptionError",
    "check",
    "read",
    "synthetic_data",
    "use_executor",
]
