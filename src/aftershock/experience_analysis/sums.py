"""Actual and expected deaths, summed by sex, year and age, and by any groups of records."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from aftershock.experience_analysis.expected import Expected, shock_factors
from aftershock.experience_analysis.exposure import Spells, Tally
from aftershock.experience_analysis.lives import Lives, lives_of
from aftershock.experience_analysis.records import MemberRecords, Weight
from aftershock.extend.fit import Fit
from aftershock.numerics.arrays import Floats, Ints
from aftershock.risk.basis.basis import Basis
from aftershock.scenarios.ages import CLOSING_AGE

Sums = tuple[pd.DataFrame, pd.DataFrame]
"""The sums where the basis has a rate, and the `age`, `exposure` and `deaths` that were left out because it has none."""


def _summands(exposure: Floats, deaths: Floats, weights: Any, force: Floats, shock: Any) -> dict[str, Floats]:
    """Return what is summed. `exposure` and `deaths` count lives, and the others are weighted.

    `squares` is `expected` with squared weights, and `unshocked` is `expected` without the population's shock.
    """
    unshocked = weights * exposure * force
    return {
        "exposure": exposure,
        "deaths": deaths,
        "actual": weights * deaths,
        "expected": unshocked * shock,
        "squares": weights * unshocked * shock,
        "weighted_exposure": weights * exposure,
        "unshocked": unshocked,
    }


def sums_of_cells(counts: Tally, basis: Basis, shock: Fit[Any] | None, notes: list[str]) -> Sums:
    """Set deaths that are summed already against the basis's ordinary members."""
    sex, year, age = (each.ravel() for each in np.indices(counts.deaths.shape))
    ages, years = counts.ages[age], counts.years[year]
    force = Expected.of(basis, counts.sexes, counts.years).of_cells(sex, years, ages)
    factors = 1.0 if shock is None else shock_factors(shock, counts.sexes, counts.years, notes)[sex, year, ages]
    summands = _summands(counts.exposure.ravel(), counts.deaths.ravel(), 1.0, force, factors)
    cells = pd.DataFrame({"sex": np.array(counts.sexes)[sex], "year": years, "age": ages, **summands, "force": force})
    return cells[~np.isnan(force)], cells[np.isnan(force) & (cells["exposure"] + cells["deaths"] > 0)]


@dataclass(frozen=True)
class RecordCounter:
    """Members' records with their mortality on a basis. `shock` is the population's factors `(sexes, years, ages)`."""

    spells: Spells
    lives: Lives
    weights: Floats
    expected: Expected
    shock: Floats | None

    @classmethod
    def of(
        cls, records: MemberRecords, basis: Basis, weight: Weight, shock: Fit[Any] | None, notes: list[str]
    ) -> "RecordCounter":
        """Prepare the records, and add to `notes` what had to be assumed."""
        spells, weights = records.spells(), records.weights_by(weight)
        expected = Expected.of(basis, spells.sexes, years := spells.years())
        factors = None if shock is None else shock_factors(shock, spells.sexes, years, notes)
        return cls(spells, lives_of(records.rows, basis, expected.terms, notes), weights, expected, factors)

    def sums(self, groups: Ints | None = None, *, by_policy_year: bool = False) -> Sums:
        """Sum by year, age and each record's `group`, which is by default its sex, and perhaps by `policy_year`.

        The column `force` is a cell's mean force of mortality, which serves where it has a death but no exposure.
        """
        groups, frames, left_out = self.spells.sex if groups is None else groups, [], []
        for piece, force, years in self.expected.of_records(self.spells, self.lives, by_policy_year=by_policy_year):
            lacking, records = np.isnan(force), piece.records
            found = {"age": piece.ages, "exposure": piece.exposed, "deaths": piece.died}
            left_out.append(pd.DataFrame({name: each[lacking] for name, each in found.items()}))
            at = (self.spells.sex[records], piece.year - self.expected.first_year, piece.ages.clip(max=CLOSING_AGE))
            summands = _summands(
                piece.exposed, piece.died, self.weights[records], force, 1.0 if self.shock is None else self.shock[at]
            )
            # One number for each combination of the keys is summed several times faster than a table's groups.
            keys = {"group": groups[records], "age": piece.ages, "policy_year": years * by_policy_year + 1}
            shape = [each.max(initial=0) + 1 for each in keys.values()]
            codes, numbers = pd.factorize(np.ravel_multi_index([each[~lacking] for each in keys.values()], shape))
            sums = {name: np.bincount(codes, each[~lacking]) for name, each in (summands | {"force": force}).items()}
            labels = dict(zip(keys, np.unravel_index(numbers, shape), strict=True))
            frames.append(pd.DataFrame({**labels, "year": piece.year, **sums, "pieces": np.bincount(codes)}))
        cells = pd.concat(frames).groupby(["group", "year", "age", "policy_year"], as_index=False).sum()
        cells["force"] /= cells.pop("pieces")
        if groups is self.spells.sex:
            cells["sex"] = np.array(self.spells.sexes)[cells["group"]]
        return cells, pd.concat(left_out)
