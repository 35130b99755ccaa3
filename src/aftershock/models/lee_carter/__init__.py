"""The Lee-Carter model."""

from dataclasses import dataclass
from typing import ClassVar

from aftershock.data.dataset import MortalityData
from aftershock.models.age_period.choices import AgePeriodModel
from aftershock.models.age_period.structure import Structure


@dataclass(frozen=True, kw_only=True)
class LeeCarter(AgePeriodModel):
    """`log m[t, x] = a[x] + b[x] k[t]`, by Poisson maximum likelihood (Brouhns, Denuit and Vermunt 2002).

    `b` sums to 1 and `k` to 0. The options are those of `AgePeriodModel`.
    """

    title: ClassVar[str] = "Lee-Carter"
    by_factor: ClassVar[bool] = False

    def _structure(self, data: MortalityData) -> Structure:
        return Structure.lee_carter(data.ages.size)
