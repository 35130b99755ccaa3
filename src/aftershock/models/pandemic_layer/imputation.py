"""Impute the deaths and exposures of an outbreak's future years: pandemic deaths plus deaths from other causes."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from aftershock.core.errors import DataError, spans
from aftershock.models.pandemic_layer.choices import Outbreak
from aftershock.models.pandemic_layer.layer import Layer
from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.adjustments import by_age


@dataclass(frozen=True)
class Imputer:
    """Forecasts the counts of one series in `years`, from its fitted `trend` and its last observed `exposure`."""

    outbreak: Outbreak
    years: Ints
    ages: Ints
    trend: Layer
    exposure: Floats

    def counts(
        self, z: float = 0.0, shocks: Floats | None = None, rng: Generator | None = None
    ) -> tuple[Floats, Floats]:
        """Return deaths and exposures `(years, ages)`, with the fatality ratios at the standard normal quantile `z`.

        `shocks` are the random walk's standardised innovations. Other deaths are binomial with `rng`, or else expected.
        """
        outbreak, (a, b, k, sigma, *_) = self.outbreak, self.trend
        risk = by_age(outbreak.infected)[self.ages] * outbreak.ratios_at(self.ages, z)
        index = k[-1] + np.cumsum(np.diff(k).mean() + sigma * (np.zeros(self.years.size) if shocks is None else shocks))
        people, deaths, exposures = self._people(), [], []
        for year, value in zip(self.years, index, strict=True):
            q = -np.expm1(-np.exp(a + b * value))
            other_deaths = people * q
            if rng is not None:  # The population is fractional, so a binomial proportion is drawn and scaled.
                lives = np.maximum(people.round(), 1).astype(np.int64)
                other_deaths = people * rng.binomial(lives, q) / lives
            share = outbreak.year_shares.get(year, 0) if outbreak.year_shares else 1 / self.years.size
            dead = other_deaths + people * risk * share
            if (over := dead > people).any():
                raise DataError(
                    f"The outbreak gives more deaths than people at ages {spans(self.ages[over])} in {year}. Check that the "
                    "ratios are fractions, raise `open_age`, or leave out the oldest ages."
                )
            deaths.append(dead)
            exposures.append(people - dead / 2)
            people = np.append(people[0], (people - dead)[:-1])
        return np.array(deaths), np.array(exposures)

    def _people(self) -> Floats:
        """Return the population by age at the start of the first forecast year."""
        if given := self.outbreak.people:
            if lacking := set(self.ages.tolist()) - set(given):
                raise DataError(f"`people` has no count at ages {spans(lacking)}.")
            return np.array([given[age] for age in self.ages.tolist()])
        survivors = self.exposure * np.exp(-np.exp(self.trend.a + self.trend.b * self.trend.k[-1]) / 2)
        return np.asarray((survivors + np.append(survivors[0], survivors[:-1])) / 2)
