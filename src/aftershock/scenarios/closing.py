"""Closing the life table: extrapolating rates to age 120 by the logistic law of Kannisto (1994)."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from aftershock.core.choices import Age, Choices
from aftershock.core.errors import spans
from aftershock.core.internal import internal
from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.scenarios.factors import FALLING, STANDARD_SLOPE, capped_logits, kannisto, logit_slopes
from aftershock.scenarios.surfaces import Cells, Frame, Surface

YOUNGEST_CLOSING = 80
"""Rates that stop below this age say too little about the oldest ages to be closed."""

ROUGH_CLOSING = 85
"""Closed from this age or below, the law rises too slowly: at 80, life expectancy at 65 can be a year too long."""


@dataclass(frozen=True, kw_only=True)
class Kannisto(Choices):
    """Kannisto's law, logit m[x] = a + b x, fitted by least squares in each year of each path.

    Attributes:
        last_age: The law is fitted up to this age or the model's last, whichever is lower, and takes over above it.
        age_count: The number of consecutive ages that the law is fitted to.
    """

    last_age: Annotated[Age, Field(ge=YOUNGEST_CLOSING)] = 95
    age_count: Annotated[int, Field(ge=2)] = 11

    @internal
    def fitted_ages(self, frame: Frame) -> range | None:
        """The ages that the law is fitted to, or `None` if the rates do not have them."""
        last = min(self.last_age, frame.last_age)
        first = last - self.age_count + 1
        return range(first, last + 1) if last >= YOUNGEST_CLOSING and first >= frame.first_age else None


@dataclass(frozen=True)
class ClosedSurface:
    """A surface that follows Kannisto's law above the ages `fitted`."""

    surface: Surface
    fitted: range

    def rates(self, cells: Cells) -> Floats:
        """Return the rates `(paths, rows, ages)`, extrapolated above the last fitted age."""
        out = self.surface.rates(self.capped(cells))
        self.close(out, cells)
        return out

    def capped(self, cells: Cells) -> Cells:
        """Return the cells with every age above the last fitted age replaced by that age."""
        return Cells(cells.steps, np.minimum(cells.ages, self.fitted[-1]))

    def close(self, rates: Floats, cells: Cells) -> None:
        """Overwrite `rates`, computed for the `capped` cells, with Kannisto's law above the last fitted age."""
        beyond = ints(cells.ages - self.fitted[-1])
        rows = np.flatnonzero((beyond > 0).any(axis=1))
        if rows.size:
            known = self.surface.rates(Cells.grid(cells.steps[rows], np.array(self.fitted)))
            kannisto(floats(known), capped_logits(known), rows, beyond, rates)


def closing_faults(rates: Floats, years: Ints, fitted: range) -> list[str]:
    """Return warnings on `rates` `(tables, years, ages)` that are zero, or fall with age, at the `fitted` ages."""
    faults = []
    if (zero := rates == 0).any():
        faults.append(
            f"The rates are zero at ages {spans(np.array(fitted)[zero.any(axis=(0, 1))])} in "
            f"{spans(years[zero.any(axis=(0, 2))])}. Nobody dies there, and the table is closed from the other ages of "
            f"{spans(fitted)}. Smooth the rates, or close from younger ages with `Kannisto(last_age=)`."
        )
    if (falling := logit_slopes(capped_logits(rates)) < FALLING).any():
        faults.append(
            f"The rates fall over ages {spans(fitted)} in {spans(years[falling.any(axis=0)])}, so the table is closed with a "
            f"standard slope of {STANDARD_SLOPE} in place of theirs. Smooth the rates, or close from other ages with "
            "`Kannisto(last_age=, age_count=)`."
        )
    return faults
