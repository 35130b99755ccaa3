"""Discounting at a flat rate of interest or on a spot curve."""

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
    """Spot rates, compounded yearly. Forward rates are constant between terms; the last spot rate holds beyond them.

    Attributes:
        terms: The maturities in years, in increasing order.
        rates: The spot rate for each term, as a fraction.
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
        """Return the discount factor for each of the `times`, which are in years."""
        logs = np.log1p(self.rates)
        inside = np.interp(times, [0, *self.terms], [0, *(logs * self.terms)])
        return np.asarray(np.exp(-np.where(times > self.terms[-1], times * logs[-1], inside)))


def as_curve(interest: float | Curve) -> Curve:
    """Return `interest` as a `Curve`, turning a flat rate into a curve with one term."""
    return interest if isinstance(interest, Curve) else Curve((1,), (checked("interest", interest, Interest),))
