"""The cells of age and year that a book's lives can reach, and their death probabilities on a block of paths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from aftershock.core.errors import OptionError
from aftershock.numerics.arrays import Floats, Ints, ints
from aftershock.risk.basis.projection import ImprovedSurface
from aftershock.risk.lifelines.members import Members
from aftershock.risk.lifelines.survival import INSTANT
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells, Surface

YEARS_AT_ONCE = 16
"""Rates are computed so many years at a time, each time without the cohorts that have passed the closing age."""


@dataclass(frozen=True)
class Reach:
    """Some cohorts, followed for some years.

    Attributes:
        first_step: The number of years from the jump-off year to the year of valuation.
        years: The number of calendar years, from the year of valuation on.
        ages: Each cohort's age in the first of them, rising.
        first_age: The youngest age that the scenarios' surfaces have. It stands for any below it.
        last_age: The oldest age that they have. It stands for any above it.
    """

    first_step: int
    years: int
    ages: Ints
    first_age: int
    last_age: int

    @classmethod
    def of(cls, members: Members, scenarios: Scenarios, ids: pd.Series, *, grouped: bool) -> "Reach":
        """For these policies. If they are `grouped`, the lattice needs one more cohort beside each life's own."""
        terms = scenarios.terms
        elapsed, first_step = terms.elapsed, terms.year - scenarios.jump_off_year
        youngest = np.minimum(members.age, members.spouse_age)
        lasting = np.minimum(members.start % 1 + members.years, CLOSING_AGE - youngest)
        years = max(int(np.ceil(elapsed + lasting.max() - INSTANT)), 1)
        if (last_step := first_step + years - 1) > scenarios.horizon:
            raise OptionError(
                f"Policy {ids.iloc[lasting.argmax()]!r} needs the year {scenarios.jump_off_year + last_step}, but the "
                f"scenarios end in {scenarios.years[-1]}. Make them with horizon={last_step}."
            )
        # In each calendar year, a life is in one cohort of cells before its birthday and in the next after it.
        on_first_january = np.concatenate([members.age, members.spouse_age]) - elapsed
        younger, older = (
            pd.unique(ints(each))
            for each in (np.floor(on_first_january + INSTANT), np.ceil(on_first_january - INSTANT))
        )
        ages = np.union1d(younger, older)
        if grouped and elapsed:
            ages = np.union1d(ages, [*(ages + 1), *(younger.clip(min=0) + 2)])
        # A basis's surfaces have every age, since its other tables may have ages that its main one lacks.
        on_basis = scenarios.projection.frame.terms is not None
        return cls(first_step, years, ages, *((0, CLOSING_AGE) if on_basis else scenarios.ages[[0, -1]].tolist()))

    @property
    def last_step(self) -> int:
        """The number of years after the jump-off year for which surfaces are needed."""
        return max(self.first_step + self.years - 1, 1)

    @property
    def columns(self) -> Ints:
        """`Rules.columns`. A cohort that is not kept takes the column of the next older one; it has no weight."""
        return ints(np.searchsorted(self.ages, np.arange(-1, CLOSING_AGE + 3)).clip(max=self.ages.size - 1))

    def q(self, surfaces: Sequence[Surface]) -> Floats:
        """Death probabilities `(paths, series, years, cohorts)`."""
        out = np.empty(0)
        for first in range(0, self.years, YEARS_AT_ONCE):
            ahead = np.arange(first, min(first + YEARS_AT_ONCE, self.years))
            living = self.ages[: max(np.count_nonzero(self.ages + first < CLOSING_AGE), 1)]
            cells = Cells(ahead + self.first_step, (living + ahead[:, None]).clip(self.first_age, self.last_age))
            found = [_probabilities(surface, cells) for surface in surfaces]
            if first == 0:
                out = np.ones((max(map(len, found)), len(surfaces), self.years, self.ages.size))
            for series, q in enumerate(found):
                out[:, series, first : first + ahead.size, : living.size] = q
        return out


def _probabilities(surface: Surface, cells: Cells) -> Floats:
    if isinstance(surface, ImprovedSurface):  # A basis has q before it has rates.
        return surface.probabilities(cells)
    rates = surface.rates(cells)
    return np.negative(np.expm1(np.negative(rates, out=rates), out=rates), out=rates)
