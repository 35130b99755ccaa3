"""Discounting at a flat rate of interest or on a spot curve."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from aftershock.core.choices import Choices, Positive, checked
from aftershock.core.errors import OptionError
from aftershock.numerics.arrays import Floats

Interest = Annotated[float, Field(gt=-1, lt=1)]
MOST_BEYOND_THE_CURVE = 0.05
"""The share of a value that may lie beyond the last term of a curve with no warning."""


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


def beyond_the_curve(curve: Curve, cash: Floats, elapsed: float) -> str | None:
    """Return a warning if much of the value of some cash flows falls due after the curve's last term, or else `None`.

    `cash` is by calendar year, from the year before the valuation on, and `elapsed` of the year of valuation has passed.
    """
    times = (np.arange(cash.size) - 0.5 - elapsed).clip(min=0)  # A year's payments are taken to fall in its middle.
    values = np.abs(cash) * curve.discount(times)
    if len(curve.terms) == 1 or values[times > curve.terms[-1]].sum() <= MOST_BEYOND_THE_CURVE * values.sum():
        return None
    return (
        f"The curve ends at {curve.terms[-1]:g} years, and {values[times > curve.terms[-1]].sum() / values.sum():.0%} of the "
        f"value falls due later. That is discounted at the last spot rate, {curve.rates[-1]:.2%}. Give a longer curve."
    )


def as_curve(interest: float | Curve) -> Curve:
    """Return `interest` as a `Curve`, turning a flat rate into a curve with one term."""
    return interest if isinstance(interest, Curve) else Curve((1,), (checked("interest", interest, Interest),))
