"""The counts, weights and structure that a member of the family is fitted with."""

from dataclasses import dataclass

import numpy as np

from aftershock.core.errors import DataError, spans
from aftershock.data.dataset import MortalityData
from aftershock.data.series import Series
from aftershock.extend.counts import Counts
from aftershock.extend.requirements import require_deaths, weights_by_year
from aftershock.extend.thin_ages import Pooling
from aftershock.models.age_period.choices import AgePeriodChoices
from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.numerics.cohort_newton import cohort_index
from aftershock.numerics.likelihoods import BINOMIAL_LOGIT, expected_deaths
from aftershock.numerics.structure import Structure, Terms
from aftershock.numerics.walks import bridge


@dataclass(frozen=True)
class Problem:
    """`exposure` is the one that the likelihood takes. `fitted_cohorts` marks the cohorts that all series have with weight."""

    counts: Counts
    structure: Structure
    exposure: Floats
    weights: Floats
    year_weights: Floats
    fitted_cohorts: Bools
    layout: Series
    """The labels of the period indices."""
    poolings: list[Pooling]
    """For each series, the ages whose loadings the forecast pools; empty if it pools none."""

    @classmethod
    def of(cls, model: AgePeriodChoices, data: MortalityData) -> "Problem":
        """Lay out the data for a model, refusing what it cannot take."""
        counts, structure = Counts.of(data), model.predictor_terms(data)
        year_weights = weights_by_year("year_weights", model.year_weights, data)
        weights: Floats = (counts.exposure > 0) * year_weights[:, None]
        years, ages = ({label: i for i, label in enumerate(labels.tolist())} for labels in (data.years, data.ages))
        for year, age, weight in model.cell_weights:
            if year not in years or age not in ages:
                raise DataError(
                    f"cell_weights names {year} age {age}, which is not a cell of the data: {data.describe()}."
                )
            weights[:, years[year], ages[age]] *= weight
        fixed = structure.loadings[~structure.free]
        if data.ages.size < len(structure.free) + structure.cohort or (
            fixed.size and np.linalg.matrix_rank(fixed) < len(fixed)
        ):
            raise DataError(f"{model.title} has more period terms than these {data.ages.size} ages can tell apart.")
        fitted_cohorts = _clip(model, counts, weights) if structure.cohort else np.empty(0, dtype=bool)
        require_deaths(
            model.title, model.fewest_years, counts, weights, by_age=structure.static or bool(structure.free.any())
        )
        exposure = counts.exposure + counts.deaths / 2 * (structure.family == BINOMIAL_LOGIT)
        if structure.family == BINOMIAL_LOGIT and (over := (counts.deaths > exposure) & (weights > 0)).any():
            raise DataError(
                f"There are more deaths than lives at {counts.name(over)}. Select younger ages, or a Poisson likelihood."
            )
        layout = (
            counts.series.times("factor", range(1, len(structure.free) + 1)) if model.k_by_factor else counts.series
        )
        poolings = []
        if model.thin_ages == "pooled" and structure.free.any() and structure.static:
            poolings = [
                Pooling.of(*own, data.ages) for own in zip(counts.deaths * weights, exposure * weights, strict=True)
            ]
        year_weights = year_weights * weights.any(axis=2).all(axis=0)
        pooled = any(each.thin.size for each in poolings)
        return cls(
            counts, structure, exposure, weights, year_weights, fitted_cohorts, layout, poolings if pooled else []
        )

    @property
    def birth_years(self) -> Ints:
        """The label of each cohort."""
        data = self.counts.data
        return np.arange(data.years[0] - data.ages[-1], data.years[-1] - data.ages[0] + 1)

    def solve(self, s: int, deaths: Floats, start: Terms | None = None) -> tuple[Terms, bool]:
        """The identified terms of series `s` for these deaths, and whether they converged."""
        weights = self.weights[s]
        terms, converged = self.structure.solve(deaths * weights, self.exposure[s] * weights, start)
        known = weights.any(axis=1)
        return self.structure.identify(
            terms if known.all() else terms._replace(k=bridge(terms.k, known)), self.fitted_cohorts
        ), converged

    def for_forecast(self, s: int, deaths: Floats, terms: Terms) -> Terms:
        """The terms of series `s` with its thin ages pooled."""
        if not self.poolings:
            return terms
        weights, structure = self.weights[s], self.structure
        return self.poolings[s].applied(
            terms, deaths * weights, self.exposure[s] * weights, structure.family, structure.free
        )

    def expected(self, fitted: list[Terms]) -> Floats:
        """The expected deaths of all series."""
        return expected_deaths(self.structure.family, np.array([terms.predictor() for terms in fitted]), self.exposure)


def _clip(model: AgePeriodChoices, counts: Counts, weights: Floats) -> Bools:
    """Take the weight from the cohorts at both ends, which few cells inform."""
    data, clip = counts.data, getattr(model, "clip", 0)
    if np.any(data.age_widths != 1):
        raise DataError(
            f"{model.title} follows cohorts, so it needs single ages with no open group; found {data.describe()}."
        )
    which = cohort_index(data.years.size, data.ages.size)
    weighed = which[weights.any(axis=(0, 2))] if weights.any() else which
    weights *= (which >= weighed.min() + clip) & (which <= weighed.max() - clip)
    weight, deaths = (
        np.array([np.bincount(which.ravel(), x.ravel()) for x in each]) for each in (weights, weights * counts.deaths)
    )
    if (empty := ((weight > 0) & (deaths == 0)).any(axis=0)).any():
        born = spans(data.years[0] - data.ages[-1] + np.flatnonzero(empty))
        raise DataError(
            f"The cohorts born in {born} have no death, so no effect of their own. Raise `clip`, or select other ages."
        )
    fitted_cohorts = np.asarray((weight > 0).all(axis=0))
    if fitted_cohorts.sum() < 10 or clip >= min(data.years.size, data.ages.size):
        raise DataError(
            f"With clip={clip}, {fitted_cohorts.sum()} cohorts are left; {model.title} needs ten, and more years "
            "and ages than `clip`."
        )
    return fitted_cohorts
