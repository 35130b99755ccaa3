"""Interest: a flat rate or a spot curve."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from aftershock.choices import Choices, Positive, checked
from aftershock.data.readers.columns import read_columns
from aftershock.errors import OptionError
from aftershock.files import PathLike
from aftershock.numerics.arrays import Floats

Interest = Annotated[float, Field(gt=-1, lt=1)]
HIGHEST_SPOT = 0.3
"""A file with a higher rate is taken to be in percent without saying so."""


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


def read_curve(path: PathLike, *, decimal: str | None = None, encoding: str | None = None) -> Curve:
    """A curve from a table with the columns `term` and `rate`. Rates are fractions unless marked with `%`."""
    names = {"term": "term|maturity|tenor|year|years|duration", "rate": "rate|spot|spot rate|interest|yield|zero rate"}
    table = read_columns(path, names, list(names), decimal=decimal, encoding=encoding)
    terms, rates = table.all_numbers(list(names)).T
    faults = {
        "the term or the rate is missing": np.isnan(terms + rates),
        "expected a term from 0 to 200 years": (terms < 0) | (terms > 200),
        "this term comes twice": (terms[:, None] == terms).cumsum(axis=0).diagonal() > 1,
        f"the rate is beyond {HIGHEST_SPOT:.0%}; write 3% or 0.03, not 3": np.abs(rates) > HIGHEST_SPOT,
    }
    for message, bad in faults.items():
        if bad.any():
            table.body.refuse(int(bad.argmax()), message)
    order = np.argsort(terms)[np.count_nonzero(terms == 0) :]
    return Curve(tuple(terms[order]), tuple(rates[order]))
