"""Fit each population separately: estimate its variance components, then sample its drifts and jumps by MCMC."""

from dataclasses import replace

import numpy as np

from aftershock.core.errors import DataError
from aftershock.core.estimate import Estimate
from aftershock.core.parallel.tasks import run_tasks
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts
from aftershock.extend.requirements import require_deaths, require_years
from aftershock.models.shocks_and_trends.choices import ShocksAndTrendsChoices
from aftershock.models.shocks_and_trends.observations import Population
from aftershock.models.shocks_and_trends.parameters import Posterior, monitored
from aftershock.models.shocks_and_trends.populations import joined
from aftershock.models.shocks_and_trends.runs import doubling_runs
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.models.shocks_and_trends.updating import reweighted
from aftershock.models.shocks_and_trends.variance_components import estimate_variance_components
from aftershock.numerics.mcmc.sampling import diagnosed
from aftershock.shocks.pandemics import is_pandemic, named_years

FEWEST_AGES = 3
WIDEST_COHORT_GROUP = 10
"""Wider age groups cannot show a cohort effect moving through them."""


def usable_counts(model: ShocksAndTrendsChoices, data: MortalityData) -> Counts:
    """Return the data's deaths and exposures, or raise an error if the model cannot be fitted to them."""
    counts = Counts.of(data)
    require_deaths(model.title, model.fewest_years, counts, np.ones_like(counts.deaths), by_age=False)
    require_years("pandemic_years", named_years(model.pandemic_years), data)
    if data.ages.size < FEWEST_AGES:
        raise DataError(f"{model.title} needs at least three ages or age groups; found {data.ages.size}.")
    return counts


def population_of(counts: Counts, *, cohort: bool) -> Population:
    """Arrange one population's counts for the fit. Effects of single birth years need single ages."""
    widths, sexes = counts.data.age_widths, [sex for _, sex in counts.series.whom]
    single_births = (widths == 1).astype(float) if cohort and (widths[:-1] == 1).all() else np.zeros(widths.size)
    smooth_cohorts = cohort and bool((widths[:-1] <= WIDEST_COHORT_GROUP).all())
    return Population(sexes, counts.deaths, counts.exposure, counts.centres(), single_births, smooth_cohorts)


def estimate(
    model: ShocksAndTrendsChoices, data: MortalityData, spec: Specification, seed: int, earlier: Estimate | None = None
) -> Estimate:
    """Fit every population with the same seed, so that its posterior equals that of a separate fit.

    If an `earlier` estimate is given, its draws are reweighted and no chain is run.
    """
    counts, job = usable_counts(model, data), (model, spec, seed, earlier)
    if counts.populations == 1:
        result = _estimate_one(job, data)
    else:
        alone = [data.select(population=name) for name in data.labels("population")]
        result = joined(spec, counts, list(run_tasks(_estimate_one, job, alone, "Fitting the populations")))
    return replace(result, notes=_notes_on_age_groups(model, data), specification=spec.to_dict())


def _notes_on_age_groups(model: ShocksAndTrendsChoices, data: MortalityData) -> tuple[str, ...]:
    widest = data.age_widths[:-1].max()
    if not model.cohort or widest == 1:
        return ()
    if widest <= WIDEST_COHORT_GROUP:
        return (
            "The ages are grouped, so the model has smooth cohort effects but none for single years of birth. An annuity "
            "at 65 may differ from that on single ages by up to about 0.7%.",
        )
    return (
        f"Some age groups are wider than {WIDEST_COHORT_GROUP} years, so the model has no cohort effects. That alone can "
        "move an annuity at 65 by 2%.",
    )


def _estimate_one(
    job: tuple[ShocksAndTrendsChoices, Specification, int, Estimate | None], data: MortalityData
) -> Estimate:
    model, spec, seed, earlier = job
    counts, elsewhere = Counts.of(data), is_pandemic(model.pandemic_years, data.years)
    population = population_of(counts, cohort=model.cohort)
    if earlier is not None:
        own = (
            earlier.params.sel(population=data.labels("population")[0])
            if "population" in earlier.params.dims
            else earlier.params
        )
        return reweighted(spec, own, int(earlier.statistics["sweeps_per_draw"]), counts, population, elsewhere, seed)
    setup = estimate_variance_components(spec, population, elsewhere, seed)
    for vectors, thin in doubling_runs(setup, model.sampling, seed):
        params = Posterior(spec, counts, population, setup, vectors, seed).parameters()
        result = diagnosed(params, monitored(params), thin)
        if not result.problems or not setup.converged:  # Longer chains cannot mend unconverged variances.
            break
    if setup.converged:
        return result
    problem = "The variances and the fitted rates did not settle. Select fewer ages or years."
    return replace(result, problems=(problem, *result.problems))
