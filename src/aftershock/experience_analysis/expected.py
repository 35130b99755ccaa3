"""The deaths that a basis expects of each record or cell. The chance of dying is the valuation's own, from `survival.py`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from aftershock.core.errors import DataError, OptionError, listing, spans
from aftershock.data.dates import years_between
from aftershock.data.series import Series
from aftershock.experience_analysis.exposure import Piece, Spells, pieces
from aftershock.experience_analysis.lives import Lives
from aftershock.extend.fit import Fit
from aftershock.extend.style import age_places
from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.numerics.jit import kernel
from aftershock.risk.basis.basis import Basis
from aftershock.risk.basis.tables import AGES
from aftershock.risk.lifelines.book import rules_of
from aftershock.risk.lifelines.survival import ULTIMATE, Life, Rules, force_of, own_q, table_at, table_ratio
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.surfaces import Cells
from aftershock.scenarios.terms import BEFORE_PAYMENT, MAIN, Terms


@dataclass(frozen=True)
class Expected:
    """A basis over the years of a study period.

    Attributes:
        terms: Its tables.
        rules: Its assumptions, as the valuation has them.
        first_year: The first year of the study period.
        series: For each sex of the study, the number of its series in the basis.
        q: `(series, years, AGES)`: the death probabilities to which the tables' ratios apply.
        retirement_age: Summed deaths below this age are set against the table before payment.
    """

    terms: Terms
    rules: Rules
    first_year: int
    series: Ints
    q: Floats
    retirement_age: int

    @classmethod
    def of(cls, basis: Basis, sexes: Sequence[str], years: Ints) -> "Expected":
        """For these sexes and calendar years."""
        scenarios = basis.scenarios(valuation_date=f"{years[0]}-01-01")
        scenarios.require_cells("The study period", AGES[:0], years)
        cells = Cells.grid(years - scenarios.jump_off_year, AGES)
        surfaces = scenarios.surfaces(Draws(0, 0, frozenset()), years.size)
        series = ints([_series_index(scenarios.series, sex, "The basis") for sex in sexes])
        q = floats([-np.expm1(-surface.rates(cells)[0]) for surface in surfaces])
        return cls(scenarios.terms, rules_of(scenarios, AGES), int(years[0]), series, q, basis.retirement_age or 0)

    def of_cells(self, sex: Ints, year: Ints, age: Ints) -> Floats:
        """Return the force of mortality of ordinary members of these sexes, years and ages; NaN where the basis has none."""
        table, ones = np.where(age < self.retirement_age, BEFORE_PAYMENT, MAIN), np.ones(age.size)
        return self._forces(sex, year, age, table, ULTIMATE * ones, ones, 0 * ones)

    def of_records(self, spells: Spells, lives: Lives, *, by_policy_year: bool) -> Iterator[tuple[Piece, Floats, Ints]]:
        """Yield each piece of the spells with its force of mortality, and its whole years since selection if those matter."""
        is_yearly = by_policy_year or lives.is_select.any()
        for piece in pieces(
            spells, lives.selected if is_yearly else None, lives.retires if self.terms.has_before_payment else None
        ):
            records, begins = piece.records, piece.begins.astype("datetime64[D]")
            years = ints(years_between(lives.selected[records], begins)) if is_yearly else 0 * records
            table = np.where(begins < lives.retires[records], lives.before[records], lives.after[records])
            duration = np.where(lives.is_select[records], years, ULTIMATE)
            own = (table, duration, lives.multiple[records], lives.rating[records])
            yield piece, self._forces(spells.sex[records], np.full(records.size, piece.year), piece.ages, *own), years

    def _forces(
        self, sex: Ints, year: Ints, age: Ints, table: Ints, duration: Floats, multiple: Floats, rating: Floats
    ) -> Floats:
        series, forces = self.series[sex], np.empty(age.size)
        scenarios_q = self.q[series, year - self.first_year, age.clip(max=CLOSING_AGE)]
        _fill_forces(self.rules, scenarios_q, series, ints(age), ints(table), duration, multiple, rating, forces)
        return forces


@kernel
def _fill_forces(
    rules: Rules,
    q: Floats,
    series: Ints,
    age: Ints,
    table: Ints,
    duration: Floats,
    multiple: Floats,
    rating: Floats,
    out: Floats,
) -> None:
    """Fill `out` with each life's force of mortality, or with NaN where its table lacks its age or has a q of 1."""
    for i in range(out.size):
        life, dying = Life(series[i], float(age[i]), table[i], table[i], 0.0, duration[i], multiple[i], rating[i]), 1.0
        if age[i] < CLOSING_AGE:
            ratio = table_ratio(rules, table[i], series[i], table_at(life, rules, 0.0)[1], age[i], rating[i])
            dying = own_q(ratio, q[i], multiple[i])
        out[i] = force_of(dying) if dying < 1 else np.nan


def shock_factors(fit: Fit[Any], sexes: Sequence[str], years: Ints, notes: list[str]) -> Floats:
    """Return the factors `(sexes, years, AGES)` by which the fitted shocks multiplied the population's death rates."""
    if not isinstance(fit, Fit):
        raise OptionError(f"shock is a {type(fit).__name__}; expected a fit of the population.")
    if (shock := fit.past_shock()) is None:
        raise OptionError(
            f"{fit.model.title} has no shock to take out. Fit ShocksAndTrends, VanishingJumps or PandemicLayer."
        )
    fit.warn_if_unconverged()
    if outside := spans(np.setdiff1d(years, shock["year"])):
        notes.append(f"The population's fit does not have {outside}, so no shock was taken out there.")
    series = Series.of(shock)
    logs = series.stack(shock.reindex(year=years, fill_value=0.0), "year", "age")
    own = [logs[_series_index(series, sex, "The population's fit")] for sex in sexes]
    return np.exp([[np.interp(AGES, age_places(shock), year) for year in each] for each in own])


def _series_index(series: Series, sex: str, whose: str) -> int:
    places = [i for i, (_, own) in enumerate(series.whom) if own in (sex, "total")]
    if len(places) != 1:
        whom = listing(" ".join(each).strip() for each in series.whom)
        raise DataError(f"{whose} is for {whom}; expected one population, with the sex {sex}.")
    return places[0]
