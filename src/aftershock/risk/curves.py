"""Interest: a flat rate or a spot curve."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from aftershock.core.choices import Choices, Positive, checked
from aftershock.core.errors import OptionError
from aftershock.numerics.arrays import Floats

Interest = Annotated[float, Field(gt=-1, lt=1)]


@dataclass(frozen=True)
class Curve(Choices):
    """Spot rates, compounded yearly. Forward rates are constant between terms, and the last spot rate holds beyond them.

    Attributes:
        terms: In years, rising.
        rates: As fractions.
    """

    terms: Annotated[tuple[Positive, ...], Field(min_length=1)]
    rates: tuple[Interest, ...]

    def _check(self) -> None:
        if len(self.terms) != len(self.rates) or np.any(np.diff(self.terms) <= 0):
            raise OptionError("A curve needs rising terms, and one rate for each.")

    def __repr__(self) -> str:
        ends = (f"{self.rates[i]:.2%} at {self.terms[i]:g} years" for i in sorted({0, len(self.terms) - 1}))
        return f"<Curve: {len(self.terms)} terms; {' to '.join(ends)}>"

    def discount(self, times: Floats) -> Floats:
        """The value now of 1 at each time."""
        logs = np.log1p(self.rates)
        inside = np.interp(times, [0, *self.terms], [0, *(logs * self.terms)])
        return np.asarray(np.exp(-np.where(times > self.terms[-1], times * logs[-1], inside)))


def as_curve(interest: float | Curve) -> Curve:
    """A flat rate as a curve."""
    return interest if isinstance(interest, Curve) else Curve((1,), (checked("interest", interest, Interest),))
