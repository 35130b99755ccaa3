"""Life products, as payments that depend on survival."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import Literal, NamedTuple

import numpy as np

from aftershock.choices import Age, Choices, Count, Whole
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.closing import CLOSING_AGE


class Payments(NamedTuple):
    """What is paid at times 0, 1, ..., n: if alive then, and if death came in the year before."""

    alive: Floats
    dead: Floats


@dataclass(frozen=True)
class Product(Choices, ABC, family=True):
    """A contract on one life, aged exactly `age` at the end of the last fitted year."""

    age: Age

    @abstractmethod
    def payments(self) -> Payments:
        """The payments, up to the last that can fall due."""

    def _times(self, term: int | None) -> Floats:
        lifetime = CLOSING_AGE + 1 - self.age
        return np.arange(1 + (lifetime if term is None else min(term, lifetime)))


@dataclass(frozen=True)
class Annuity(Product):
    """Pays `amount` a year while the life survives.

    Attributes:
        term: The most years for which it pays; for life if `None`.
        deferment: Years before those begin.
        amount: The yearly payment.
        timing: At the end of each year (`"arrears"`) or at its start (`"advance"`).
    """

    term: Count | None = None
    deferment: Whole = 0
    amount: float = 1.0
    _: KW_ONLY
    timing: Literal["arrears", "advance"] = "arrears"

    def payments(self) -> Payments:
        """See `Product`."""
        first = self.deferment + (self.timing == "arrears")
        times = self._times(None if self.term is None else first + self.term - 1)
        return Payments(self.amount * (times >= first), np.zeros(times.size))


@dataclass(frozen=True)
class TermInsurance(Product):
    """Pays `amount` at the end of the year of death, if that comes within `term` years."""

    term: Count
    amount: float = 1.0

    def payments(self) -> Payments:
        """See `Product`."""
        times = self._times(self.term)
        return Payments(np.zeros(times.size), self.amount * (times > 0))


@dataclass(frozen=True)
class WholeLife(Product):
    """Pays `amount` at the end of the year of death."""

    amount: float = 1.0

    def payments(self) -> Payments:
        """See `Product`."""
        times = self._times(None)
        return Payments(np.zeros(times.size), self.amount * (times > 0))
