"""The maximum-likelihood problem of an age-period-cohort model: its counts, weights and predictor structure."""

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

MIN_COHORTS = 10


@dataclass(frozen=True)
class Problem:
    """The inputs of the likelihood, and the methods that maximise it for one series (one population and sex).

    Attributes:
        exposure: `(series, years, ages)`: central exposure, or initial exposure E + D / 2 for a binomial likelihood.
        weights: `(series, years, ages)`: each cell's weight in the likelihood.
        year_weights: Each year's weight in the fit of the trend.
        fitted_cohorts: For each year of birth, whether the cohort has weight in every series.
        layout: The labels of the period indices.
        poolings: For each series, the thin ages whose loadings are pooled in forecasts; empty if no series has any.
    """

    counts: Counts
    structure: Structure
    exposure: Floats
    weights: Floats
    year_weights: Floats
    fitted_cohorts: Bools
    layout: Series
    poolings: list[Pooling]

    @classmethod
    def of(cls, model: AgePeriodChoices, data: MortalityData) -> "Problem":
        """Build the problem for a model and its data, or raise a `DataError` if the model cannot be fitted to them."""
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
        exposure = counts.exposure + counts.deaths / 2 if structure.family == BINOMIAL_LOGIT else counts.exposure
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
                Pooling.of(*weighted, data.ages)
                for weighted in zip(counts.deaths * weights, exposure * weights, strict=True)
            ]
        year_weights = year_weights * weights.any(axis=2).all(axis=0)
        any_thin = any(each.thin.size for each in poolings)
        return cls(
            counts, structure, exposure, weights, year_weights, fitted_cohorts, layout, poolings if any_thin else []
        )

    @property
    def birth_years(self) -> Ints:
        """The year of birth of each cohort, earliest first."""
        data = self.counts.data
        return np.arange(data.years[0] - data.ages[-1], data.years[-1] - data.ages[0] + 1)

    def solve(self, s: int, deaths: Floats, start: Terms | None = None) -> tuple[Terms, bool]:
        """Fit series `s` to these deaths. Return the terms under the identifiability constraints, and convergence."""
        weights = self.weights[s]
        terms, converged = self.structure.solve(deaths * weights, self.exposure[s] * weights, start)
        known = weights.any(axis=1)
        if not known.all():
            terms = terms._replace(k=bridge(terms.k, known))
        return self.structure.identify(terms, self.fitted_cohorts), converged

    def for_forecast(self, s: int, deaths: Floats, terms: Terms) -> Terms:
        """The terms of series `s` with its thin ages pooled."""
        if not self.poolings:
            return terms
        weights, structure = self.weights[s], self.structure
        return self.poolings[s].applied(
            terms, deaths * weights, self.exposure[s] * weights, structure.family, structure.free
        )

    def expected(self, fitted: list[Terms]) -> Floats:
        """The expected deaths `(series, years, ages)` under the `fitted` terms."""
        return expected_deaths(self.structure.family, np.array([terms.predictor() for terms in fitted]), self.exposure)


def _clip(model: AgePeriodChoices, counts: Counts, weights: Floats) -> Bools:
    """Zero the `weights` of the earliest and latest cohorts in place, and return which cohorts keep weight."""
    data, clip = counts.data, getattr(model, "clip", 0)
    if np.any(data.age_widths != 1):
        raise DataError(
            f"{model.title} follows cohorts, so it needs single ages with no open group; found {data.describe()}."
        )
    cohort_of_cell = cohort_index(data.years.size, data.ages.size)
    with_weight = cohort_of_cell[weights.any(axis=(0, 2))] if weights.any() else cohort_of_cell
    weights *= (cohort_of_cell >= with_weight.min() + clip) & (cohort_of_cell <= with_weight.max() - clip)
    weight, deaths = (
        np.array([np.bincount(cohort_of_cell.ravel(), x.ravel()) for x in each])
        for each in (weights, weights * counts.deaths)
    )
    if (empty := ((weight > 0) & (deaths == 0)).any(axis=0)).any():
        born = spans(data.years[0] - data.ages[-1] + np.flatnonzero(empty))
        raise DataError(
            f"The cohorts born in {born} have no death, so no effect of their own. Raise `clip`, or select other ages."
        )
    fitted_cohorts = np.asarray((weight > 0).all(axis=0))
    if fitted_cohorts.sum() < MIN_COHORTS or clip >= min(data.years.size, data.ages.size):
        raise DataError(
            f"With clip={clip}, {fitted_cohorts.sum()} cohorts are left; {model.title} needs ten, and more years "
            "and ages than `clip`."
        )
    return fitted_cohorts
