"""The simulation behind the one-year view: draw next year's mortality, refit the model, and revalue the portfolio.

The simulated year is the first year of the run-off paths, under the same views and on the same basis. For later
years, today's best estimate of the death probability q is multiplied by two factors: the refitted model's q over the
unrevised model's q, and the remaining effect of any shock that a view added in the simulated year.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from aftershock.core.parallel.blas import single_threaded
from aftershock.core.parallel.tasks import run_tasks
from aftershock.extend.fit import Fit
from aftershock.extend.refitting import CENTRAL, Refitter
from aftershock.numerics.arrays import Floats, Ints
from aftershock.risk.basis.improvements import TINY, Carried
from aftershock.risk.basis.projection import BasisProjection, forces
from aftershock.risk.curves import Curve
from aftershock.risk.lifelines.book import Valuer
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.risk.valuation import book_of
from aftershock.scenarios.adjustments import View
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.closing import ClosedSurface
from aftershock.scenarios.draws import BLOCK, SOURCES, Draws
from aftershock.scenarios.placing import Opinions
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells, Projection, Surface

PATHS_AT_ONCE = 250
"""The number of paths in one parallel task, for models whose refit takes milliseconds."""


class NextYears(NamedTuple):
    """Simulated outcomes of the year after a fit's data, one for each path.

    Attributes:
        fit: Today's fit.
        scenarios: The run-off scenarios simulated from that fit.
        paths: The indices of the paths that are used.
        deaths: The population's deaths on each path, as a `Refitter` takes them. Shocks added by views are excluded.
    """

    fit: Fit[Any]
    scenarios: Scenarios
    paths: Ints
    deaths: Floats

    @classmethod
    def of(cls, fit: Fit[Any], scenarios: Scenarios) -> "NextYears":
        """Simulate next year's deaths on every path of the scenarios."""
        return cls(fit, scenarios, np.arange(scenarios.paths), _population_deaths(fit, scenarios))

    def chosen(self, places: Ints) -> "NextYears":
        """Return only the outcomes at the positions `places`."""
        return self._replace(paths=self.paths[places], deaths=self.deaths[places])

    def values(
        self, portfolio: Portfolio | Product, interest: float | Curve, *, full_refits: bool
    ) -> tuple[Floats, int]:
        """Return the values at today's date, `(paths, products x sexes)`, and the number of unconverged refits."""
        fit, today = self.fit, replace(self.scenarios, paths=1).only()
        book = book_of(portfolio, today, interest)
        valuer, steps = book.valuer(random=True), book.reach.years
        with single_threaded():
            refitter = fit.refit_in_full if full_refits else fit.quickest_refitter()
        model = replace(model_beneath(today), views=())
        # The simulated year is the one after the data, so it is drawn on a basis whose first year is that one.
        drawn = replace(self.scenarios, projection=_starting_in(today.projection, model.jump_off_year)).bare()
        first = drawn.measure(partial(_first_year, _surface_ages(drawn)), 1, "Drawing the year").swapaxes(0, 1)
        size = PATHS_AT_ONCE if fit.refits_quickly and not full_refits else 1
        batches = [
            _Batch(self.paths[part], self.deaths[part], first[self.paths[part]])
            for part in (slice(start, start + size) for start in range(0, len(self.paths), size))
        ]
        job = _Job(refitter, valuer, steps, model.bare(), drawn, today.bare())
        parts, failures = zip(*run_tasks(_revalue, job, batches, "Refitting"), strict=True)
        return np.concatenate(parts), sum(failures)


def model_beneath(scenarios: Scenarios) -> Scenarios:
    """Return the model's scenarios that supply a basis's improvements, or else `scenarios` unchanged."""
    basis = _basis_in(scenarios.projection)
    return basis.improvements.model if basis and isinstance(basis.improvements, Carried) else scenarios


def _basis_in(projection: Projection) -> BasisProjection | None:
    """Return the projection's basis, if any. Experts differ only in their views, so the first expert's basis serves."""
    if isinstance(projection, Opinions):
        return _basis_in(projection.experts[0].projection)
    return projection if isinstance(projection, BasisProjection) else None


def _starting_in(projection: Projection, jump_off_year: int) -> Projection:
    """Return a basis's projection with steps counted from `jump_off_year`. A model's projection is left unchanged."""
    frame = replace(projection.frame, year=jump_off_year)
    if isinstance(projection, Opinions):
        experts = [
            each._replace(projection=_starting_in(each.projection, jump_off_year)) for each in projection.experts
        ]
        return replace(projection, frame=frame, experts=experts)
    return replace(projection, frame=frame) if isinstance(projection, BasisProjection) else projection


def _all_views(projection: Projection, on_top: Sequence[View]) -> Iterator[View]:
    """Yield the views `on_top` of a projection, and then the views inside its experts or its basis's model."""
    yield from on_top
    if isinstance(projection, Opinions):
        for expert in projection.experts:
            yield from _all_views(*expert)
    elif isinstance(projection, BasisProjection) and isinstance(projection.improvements, Carried):
        yield from projection.improvements.model.views


def _population_deaths(fit: Fit[Any], scenarios: Scenarios) -> Floats:
    """Simulate next year's deaths under the model, with the frequency and severity of shocks that the views set.

    Other views are left out: today's best estimate already includes them, so a refit would count them twice.
    """
    if isinstance(opinions := scenarios.projection, Opinions):
        by_expert = np.array(
            [_population_deaths(fit, replace(scenarios, projection=each.projection)) for each in opinions.experts]
        )
        # Without parameter uncertainty no path draws an expert, and the expert with the largest weight is used.
        picks = (
            opinions.picks(Draws(scenarios.seed, block, scenarios.sources))
            for block in range(-(-scenarios.paths // BLOCK))
        )
        experts = np.concatenate(
            [np.full(BLOCK, opinions.weights.argmax()) if each is None else each for each in picks]
        )
        return np.asarray(by_expert[experts[: scenarios.paths], np.arange(scenarios.paths)])
    model = model_beneath(scenarios)
    scalings = tuple(filter(None, (view.on_model_shocks() for view in model.views)))
    sources = scenarios.sources & frozenset(SOURCES)
    own = replace(model, paths=scenarios.paths, seed=scenarios.seed, sources=sources, views=scalings)
    return fit.next_years_deaths(own)


def _surface_ages(scenarios: Scenarios) -> Ints:
    """Return the ages of the scenarios' surfaces: all ages on a basis, whose other tables may outrun its main table."""
    return np.arange(CLOSING_AGE + 1) if scenarios.projection.frame.terms else scenarios.ages


def _first_year(ages: Ints, surface: Surface) -> Floats:
    """Return the death rates `(paths, ages)` in the year after the jump-off."""
    return surface.rates(Cells.grid(np.array([1]), ages))[:, 0]


class _Batch(NamedTuple):
    """One task's path indices, with the `deaths` and the `rates` `(paths, series, ages)` of their simulated year."""

    paths: Ints
    deaths: Floats
    rates: Floats


class _Job(NamedTuple):
    """The inputs that all batches share.

    Attributes:
        refitter: Returns the model's best estimates after one more year of deaths.
        valuer: Values the portfolio on surfaces with the layout of `today`.
        steps: The number of years of rates that the portfolio needs.
        model: The model's own best estimate, with no views.
        drawn: The run-off scenarios, starting in the year after the data.
        today: The best estimate that is valued.
    """

    refitter: Refitter
    valuer: Valuer
    steps: int
    model: Scenarios
    drawn: Scenarios
    today: Scenarios


@dataclass(frozen=True)
class _YearAhead:
    """A surface of the simulated year's rates `first` `(paths, ages)`, then `later`, which jumps off in that year."""

    first_age: int
    first: Floats
    later: Surface

    def rates(self, cells: Cells) -> Floats:
        out = self.later.rates(Cells(cells.steps - 1, cells.ages))
        rows = cells.steps == 1
        out[:, rows] = self.first[:, cells.ages[rows] - self.first_age]
        return out


@dataclass(frozen=True)
class _ViewShocks:
    """The remaining effect in later years of shocks that views add in the first year, as a factor on the death rate.

    For each block of paths, `struck` is the surface with those shocks, `spared` is the surface without them, and
    `rows` selects the batch's paths. `order` sorts the rows of all blocks into the order of the batch's paths.
    """

    struck: Sequence[Surface]
    spared: Sequence[Surface]
    rows: Sequence[Ints]
    order: Ints

    def factors(self, cells: Cells) -> Floats:
        by_block = (
            np.maximum(struck.rates(cells), TINY) / np.maximum(spared.rates(cells), TINY)
            for struck, spared in zip(self.struck, self.spared, strict=True)
        )
        return np.concatenate([each[rows % len(each)] for each, rows in zip(by_block, self.rows, strict=True)])[
            self.order
        ]


@dataclass(frozen=True)
class _RevisedBestEstimate:
    """Today's best estimate as revised after the simulated year, which is the twelve months from the valuation date.

    Attributes:
        today: The best estimate before the revision.
        first: `(paths, ages)`: the simulated year's q divided by its best estimate, from `first_age` on.
        first_age: The youngest age of the scenarios' surfaces.
        first_step: The step of `today` in which the valuation date lies.
        refitted: The model's best estimates after the year, whose steps count from that year.
        unrevised: The model's best estimate today.
        model_age: The model's youngest age, whose revision also applies to all younger ages.
        view_shocks: The remaining effect of shocks added by views; `None` if no view adds shocks.
        elapsed: The share of the first calendar year that has passed on the valuation date. Each later calendar year
            takes a weighted mean of the factors of the two simulated years that it overlaps.
    """

    today: Surface
    first: Floats
    first_age: int
    first_step: int
    refitted: Surface
    unrevised: Surface
    model_age: int
    view_shocks: _ViewShocks | None
    elapsed: float

    def rates(self, cells: Cells) -> Floats:
        rates = self.today.rates(cells)
        certain = np.where(np.expm1(-rates[0]) == -1, np.inf, 0.0)  # A q of 1 stays 1.
        cells = Cells(cells.steps - self.first_step + 1, cells.ages)  # From here on, the simulated year is step 1.
        if self.view_shocks is not None:
            rates = rates * self._by_calendar_year(self._left_by_views, cells)
        return forces(-np.expm1(-rates) * self._by_calendar_year(self._revision, cells), certain)

    def _by_calendar_year(self, factors_of: Callable[[Cells], Floats], cells: Cells) -> Floats:
        factors = factors_of(Cells(cells.steps.clip(min=1), cells.ages))
        if self.elapsed:
            factors += self.elapsed * (factors_of(Cells((cells.steps - 1).clip(min=1), cells.ages)) - factors)
        return factors

    def _revision(self, cells: Cells) -> Floats:
        """Return the factor on q: simulated over expected in the first year, and refitted over unrevised after it."""
        steps, ages = cells.steps, cells.ages.clip(self.model_age, CLOSING_AGE - 1)
        factors = _q_ratio(self.refitted.rates(Cells(steps - 1, ages)), self.unrevised.rates(Cells(steps, ages)))
        factors[:, steps == 1] = self.first[:, cells.ages[steps == 1] - self.first_age]
        return factors

    def _left_by_views(self, cells: Cells) -> Floats:
        assert self.view_shocks is not None
        factors = self.view_shocks.factors(cells)
        factors[:, cells.steps == 1] = 1  # The simulated year's rates already include the shocks.
        return factors


def _q_ratio(upper: Floats, lower: Floats) -> Floats:
    """Return the ratio of the death probabilities implied by two arrays of central death rates."""
    return np.asarray(np.minimum(np.expm1(-upper), -TINY) / np.minimum(np.expm1(-lower), -TINY))


def _view_shocks(drawn: Scenarios, paths: Ints, steps: int) -> Sequence[_ViewShocks | None]:
    """Return, for each series, the remaining effect on these `paths` of first-year shocks added by views."""
    if not any(view.adds_shocks for view in _all_views(drawn.projection, drawn.views)):
        return [None] * len(drawn.series)
    blocks, rows = np.divmod(paths, BLOCK)
    numbers = np.unique(blocks).tolist()
    struck, spared = (
        [drawn.surfaces(Draws(drawn.seed, block, drawn.sources, _view_years=years), steps) for block in numbers]
        for years in (1, 0)
    )
    wanted, order = [rows[blocks == block] for block in numbers], blocks.argsort(kind="stable").argsort()
    return [
        _ViewShocks(*pair, wanted, order)
        for pair in zip(zip(*struck, strict=True), zip(*spared, strict=True), strict=True)
    ]


def _revalue(job: _Job, batch: _Batch) -> tuple[Floats, int]:
    """Refit and revalue on each path of the batch. Return the values and the number of unconverged refits."""
    model, drawn, today, steps = job.model, job.drawn, job.today, max(job.steps, 1)
    refitted, failed = job.refitter(batch.deaths, steps)
    refitted = [ClosedSurface(each, model.closing_ages) if model.closing_ages else each for each in refitted]
    basis, ages = _basis_in(today.projection), _surface_ages(drawn)
    first_age, year = int(ages[0]), batch.rates.swapaxes(0, 1)
    terms = today.terms
    first_step = terms.year - today.jump_off_year
    if basis is None and not today.views and first_step == 1 and not terms.elapsed:
        # Today's best estimate is the model's own, so the refits take its place.
        return job.valuer([_YearAhead(first_age, *pair) for pair in zip(year, refitted, strict=True)]).values, failed
    unrevised, view_shocks = model.surfaces(CENTRAL, steps), _view_shocks(drawn, batch.paths, steps)
    expected = [_first_year(ages, surface) for surface in drawn.surfaces(CENTRAL, 1)]
    surfaces = [
        _RevisedBestEstimate(
            today=own,
            first=_q_ratio(year[s], central),
            first_age=first_age,
            first_step=first_step,
            refitted=refitted[basis.model_series[s] if basis else s],
            unrevised=unrevised[basis.model_series[s] if basis else s],
            model_age=int(model.ages[0]),
            view_shocks=view_shocks[s],
            elapsed=terms.elapsed,
        )
        for s, (own, central) in enumerate(
            zip(today.surfaces(CENTRAL, first_step + job.steps - 1), expected, strict=True)
        )
    ]
    return job.valuer(surfaces).values, failed
