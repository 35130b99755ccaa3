"""Life expectancies and life tables from a surface."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from aftershock.numerics.arrays import Floats
from aftershock.numerics.survival import expectation, fraction_lived, survival
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.surfaces import Cells, Surface

Kind = Literal["period", "cohort"]
COLUMNS = ("m", "q", "l", "d", "L", "e")


def last_step(kind: Kind, step: int, age: int) -> int:
    """Return the last year, counted from the jump-off, that a life table from this `step` and `age` needs."""
    return step if kind == "period" else step + max(CLOSING_AGE - age - 1, 0)


def lifetime_rates(surface: Surface, kind: Kind, step: int, age: int) -> Floats:
    """Return period or cohort rates `(paths, ages)` from `age` up to, but not including, the closing age."""
    if kind == "period":
        return surface.rates(Cells.grid(np.array([step]), np.arange(age, CLOSING_AGE)))[:, 0]
    return surface.rates(Cells.cohort(step, age, CLOSING_AGE - age))[:, :, 0]


@dataclass(frozen=True)
class Expectancies:
    """Computes complete life expectancy `(paths, years, ages)`. `uniform` spreads deaths evenly in each year."""

    kind: Kind
    steps: Sequence[int]
    ages: Sequence[int]
    uniform: bool = False

    def __call__(self, surface: Surface) -> Floats:
        lived = partial(expectation, uniform=self.uniform)
        rows = []
        for step in self.steps:
            if self.kind == "period":
                rates = lifetime_rates(surface, "period", step, min(self.ages))
                rows.append([lived(rates[:, age - min(self.ages) :]) for age in self.ages])
            else:
                rows.append([lived(lifetime_rates(surface, "cohort", step, age)) for age in self.ages])
        return np.array(rows).transpose(2, 0, 1)


@dataclass(frozen=True)
class LifeTable:
    """Computes the `COLUMNS` of a life table with a radix of 1 from a surface, as `(paths, columns, ages)`."""

    kind: Kind
    step: int
    age: int
    uniform: bool = False

    def __call__(self, surface: Surface) -> Floats:
        rates = lifetime_rates(surface, self.kind, self.step, self.age)
        alive = survival(rates)
        rates = np.column_stack([rates, np.full(len(rates), np.inf)])
        q, fraction = -np.expm1(-rates), fraction_lived(rates, uniform=self.uniform)
        remaining = np.zeros_like(rates)
        for x in range(rates.shape[1] - 2, -1, -1):
            remaining[:, x] = fraction[:, x] + (1 - q[:, x]) * remaining[:, x + 1]
        return np.stack([rates, q, alive, alive * q, alive * fraction, remaining], axis=1)
