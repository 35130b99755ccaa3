"""What scenarios record of the fit that they came from. `Fit` is in a higher layer, so a protocol stands for it."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from aftershock.data.dataset import MortalityData
from aftershock.scenarios.closing import Kannisto


class Origin(Protocol):
    """The fit that some scenarios came from. The one-year view, which knows fits, narrows it to a `Fit`."""

    @property
    def data(self) -> MortalityData:
        """The data that was fitted."""


class Observed(NamedTuple):
    """The data behind a fit's scenarios, and the weight that the fit gave to each year.

    Attributes:
        data: The deaths and exposures that were fitted.
        closing: How the observed rates are extrapolated to age 120.
        jump_off_shares: The share that each year's observed level has in the jump-off rates. The trend has the rest.
        year_weights: The weight of each year in the model's trend, for the years in which it is less than 1.
    """

    data: MortalityData
    closing: Kannisto
    jump_off_shares: Mapping[int, float]
    year_weights: Mapping[int, float]
