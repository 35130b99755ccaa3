"""`Scenarios`: the simulated future death rates that every fit returns, with life expectancies and life tables."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from aftershock.core.choices import Age, checked
from aftershock.core.display import card
from aftershock.core.errors import DataWarning, OptionError, listing, spans
from aftershock.core.internal import INTERNAL, internal
from aftershock.core.limits import Horizon, Paths
from aftershock.core.parallel.tasks import on_threads, run_tasks
from aftershock.data.dates import parse_date
from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios import life_tables
from aftershock.scenarios.adjustments import Setting, View, applied
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.causes import CauseSurface, OneCause
from aftershock.scenarios.closing import ROUGH_CLOSING, YOUNGEST_CLOSING, ClosedSurface, Kannisto
from aftershock.scenarios.draws import BLOCK, SOURCES, Draws, Source, fresh_seed
from aftershock.scenarios.filling import fill
from aftershock.scenarios.life_tables import Kind
from aftershock.scenarios.origin import Observed, Origin
from aftershock.scenarios.placing import Placed, place
from aftershock.scenarios.surfaces import Cells, Projection, Surface
from aftershock.scenarios.tables import TableProjection
from aftershock.scenarios.terms import Terms, year_of

Result = TypeVar("Result")
Labels = int | Sequence[int] | Ints

DEFAULT_HORIZON = CLOSING_AGE + 1
"""Enough years to follow a life that is born at the valuation date to the closing age."""
TRIAL_YEARS = 3
"""The number of years of rates that are compared to detect a view that has no effect."""


@dataclass(frozen=True, repr=False, eq=False)
class Scenarios:
    """Paths of future death rates, from the jump-off year (the last fitted year) on.

    Scenarios come from `fit.simulate`, `fit.best_estimate` or `Scenarios.from_rates`. Only the parameters and the seed
    are stored, and rates are computed when asked for. A seed gives the same path whichever ages and years are asked
    for, and however many paths there are.

    Attributes:
        paths: The number of paths.
        seed: The seed of all the random numbers.
        horizon: The number of years after the jump-off year.
        closing: How rates are extrapolated to age 120; `None` where a table reaches that age already.
        sources: The sources of uncertainty that are switched on.
        name: The name of the model or table that the scenarios came from.
        synthetic: Whether the model was fitted to synthetic data.
        views: The views and what-ifs that are applied.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> scenarios.life_expectancy(65, kind="cohort").quantile([0.05, 0.95], "path").round(1).values
        array([19.6, 20.6])
        >>> scenarios.rates(ages=(65, 69), years=2030).shape
        (1000, 1, 5)
    """

    projection: Projection = field(metadata=INTERNAL)
    """The projection that simulates each block of paths."""
    paths: int
    seed: int
    horizon: int
    closing: Kannisto | None
    sources: frozenset[Source]
    name: str
    synthetic: bool = False
    views: tuple[View, ...] = ()
    observed: Observed | None = field(default=None, metadata=INTERNAL)
    """The fitted data and its closing, for tables that reach back before the jump-off year."""
    fit: Origin | None = field(default=None, metadata=INTERNAL)
    """The fit that the scenarios came from, for the one-year view."""
    chosen_date: datetime.date | None = field(default=None, metadata=INTERNAL)
    """The valuation date that `as_of` was given."""

    @classmethod
    def from_rates(
        cls,
        rates: xr.DataArray,
        *,
        horizon: int | None = None,
        closing: Kannisto | None = None,
        paths: int | None = None,
        seed: int | None = None,
    ) -> Scenarios:
        """Wrap a table of central rates over `year` and `age`, and perhaps `path`, `sex` and `population`.

        The table's first year is the jump-off year. Give a `horizon` beyond its last year to hold that year's rates
        level from then on. A table that reaches age 120 is not closed, unless `closing` is given. `paths` repeats a
        single table, so that views can add random shocks to it from `seed`. Age groups, which may include an open
        group, are recognised by the coordinate `age_width`, which `data.rates` has.
        """
        projection = TableProjection.of(rates)
        _, given, years, _ = projection.table.shape
        if paths is not None and given > 1:
            raise OptionError("The table has paths of its own, so `paths` cannot be set.")
        paths = given if paths is None else checked("paths", paths, Paths)
        closing = projection.default_closing() if closing is None else Kannisto.coerce(closing)
        fitted = closing and closing.fitted_ages(projection.frame)
        for fault in projection.faults(fitted) if fitted else ():
            warnings.warn(fault, DataWarning, stacklevel=2)
        horizon = years - 1 if horizon is None else checked("horizon", horizon, Horizon)
        return cls(
            projection,
            paths,
            fresh_seed(seed),
            horizon,
            closing,
            frozenset(SOURCES if paths > 1 else ()),
            "table of rates",
        )

    @property
    def jump_off_year(self) -> int:
        """The last fitted year or, on a basis, the year before the valuation."""
        return self.projection.frame.year

    @property
    def valuation_date(self) -> datetime.date:
        """The day on which ages and values are taken: by default the end of the jump-off year."""
        return self.terms.date

    @property
    @internal
    def terms(self) -> Terms:
        """The valuation date and the tables. Scenarios that are on no basis serve as their own table."""
        frame = self.projection.frame
        terms = frame.terms or Terms.plain(frame.year, len(frame.series), frame.first_age, int(self.ages[-1]))
        return terms if self.chosen_date is None else replace(terms, date=self.chosen_date, is_date_given=True)

    def as_of(self, date: datetime.date | str) -> Scenarios:
        """Return the same paths, with ages and values taken on `date`, such as `"2026-06-30"`. No base table is needed.

        Lives are alive on that day, and then follow the rates of the years after it. Life expectancy is by default for
        that year. A default horizon is lengthened, so that it still follows a newborn to the closing age.
        """
        day, on_basis = parse_date("date", date), self.projection.frame.terms is not None
        if on_basis and year_of(day) <= self.jump_off_year:
            raise OptionError(f"This basis starts in {self.jump_off_year + 1}. Give `Basis.scenarios` the date {day}.")
        horizon = self.horizon
        if horizon >= DEFAULT_HORIZON and self.observed is not None:
            horizon = checked("horizon", max(horizon, year_of(day) - self.jump_off_year + DEFAULT_HORIZON), Horizon)
        dated = replace(self, chosen_date=day, horizon=horizon)
        dated.require_cells(f"A valuation on {day}", self.ages[:0], np.array([year_of(day)]))
        return dated

    @property
    def years(self) -> Ints:
        """The calendar years of the scenarios, starting with the jump-off year."""
        return self.jump_off_year + np.arange(self.horizon + 1)

    @property
    def ages(self) -> Ints:
        """The single ages: up to 120, or up to the model's last age if that is too young to extrapolate from."""
        frame = self.projection.frame
        return np.arange(frame.first_age, (CLOSING_AGE if self.closing_ages else frame.last_age) + 1)

    @property
    def closing_ages(self) -> range | None:
        """The ages that Kannisto's law is fitted to, if it is used."""
        return None if self.closing is None else self.closing.fitted_ages(self.projection.frame)

    def labels(self, dim: str) -> list[str]:
        """The populations, sexes or causes that are projected; empty if the scenarios do not say."""
        return list(self.projection.frame.causes if dim == "cause" else self.series.labels.get(dim, ()))

    @property
    @internal
    def series(self) -> Series:
        """The populations and sexes that are projected."""
        return self.projection.frame.series

    @property
    def _uniform(self) -> bool:
        """Whether life tables assume a uniform distribution of deaths within each year of age."""
        return self.projection.frame.within_year != "constant-force"

    @property
    def notes(self) -> tuple[str, ...]:
        """For scenarios on a basis, notes on how the improvements were made and what was assumed."""
        terms = self.projection.frame.terms
        return () if terms is None else tuple(terms.notes)

    def adjusted(self, *views: View) -> Scenarios:
        """Return the paths under these views or what-ifs, applied in turn. A view with no effect gives a warning."""
        adjusted = self
        for view in checked("views", views, tuple[View, ...]):
            before, adjusted = adjusted, adjusted.adjusted_quietly(view)
            if (trial := view.trial()) and all(
                map(
                    np.array_equal,
                    before.adjusted_quietly(*trial.one).first_rates(),
                    before.adjusted_quietly(*trial.other).first_rates(),
                )
            ):
                warnings.warn(f"{view!r} changes nothing under {self.name}. {trial.reason}", DataWarning, stacklevel=2)
        return adjusted

    @internal
    def adjusted_quietly(self, *views: View) -> Scenarios:
        """Return the scenarios of `adjusted` without testing for views that have no effect."""
        projection, on_top = place(Placed(self.projection, self.views), views)
        beneath = [view.kind_name() for view in (*self.views, *views) if view not in on_top]
        name = self.name if projection is self.projection else " + ".join([self.name, *beneath])
        return replace(self, projection=projection, name=name, views=on_top)

    @internal
    def first_rates(self) -> list[Floats]:
        """Each series' rates in the first years of one block of paths, with only the shocks left random."""
        cells = Cells.grid(np.arange(TRIAL_YEARS + 1), self.ages)
        return [each.rates(cells) for each in self.surfaces(Draws(0, 0, frozenset(["shock"])), TRIAL_YEARS)]

    def only(self, *sources: Source) -> Scenarios:
        """Return the paths with only these of `"trend"`, `"shock"`, `"noise"` and `"parameters"` left random.

        With no source, every path is the best estimate. A basis from a scheme's experience has `"multiple"` too.
        """
        if not self.projection.separable:
            raise OptionError("A table of paths cannot be split by source of uncertainty.")
        return replace(self, sources=self.sources & checked("sources", sources, frozenset[Source]))

    def rates(self, *, ages: Labels | None = None, years: Labels | None = None) -> xr.DataArray:
        """Central death rates over `path`, `year` and `age`, for all causes together.

        A tuple `(first, last)` is a range with both ends; a list or a `range` names each. The default is all ages and
        years, which for 10,000 paths is over a gigabyte.
        """
        ages = self.ages if ages is None else whole_labels("ages", ages)
        years = self.years if years is None else whole_labels("years", years)
        self.require_cells("Rates", ages, years)
        cells, label = Cells.grid(years - self.jump_off_year, ages), "Computing rates"
        if on_threads():  # Threads can write into the result. Other processes must send their blocks back.
            values = np.empty((len(self.series), self.paths, len(years), len(ages)))
            list(run_tasks(_fill_block, (self, cells, values), list(enumerate(self._paths_by_block())), label))
        else:
            values = self.measure(partial(_rates, cells), int(cells.steps.max()), label)
        return self.labelled(values, year=years, age=ages).rename("rate")

    def cause_rates(self, *, ages: Labels | None = None, years: Labels | None = None) -> xr.DataArray:
        """Return `rates` split by `cause`. Extrapolated ages keep the cause shares of the last age below them."""
        frame = self.projection.frame
        total = self.rates(ages=ages, years=years)
        if not frame.causes:
            raise OptionError(f"These scenarios are not by cause: {self.name}.")
        alone = (replace(self, views=(OneCause(cause), *self.views)) for cause in frame.causes)
        parts = [each.rates(ages=total["age"].values, years=total["year"].values) for each in alone]
        shares = xr.concat(parts, "cause").assign_coords(cause=list(frame.causes))
        return (total * shares / shares.sum("cause").clip(min=1e-300)).rename("rate")

    def life_expectancy(self, age: Labels = 0, year: Labels | None = None, kind: Kind = "period") -> xr.DataArray:
        """Return complete life expectancy over `path`, for a life aged exactly `age` at the start of `year`.

        The period kind uses that year's rates at all ages; the cohort kind follows the life through the years. The
        default year is the year of valuation. Several ages or years, given as for `rates`, add a dimension.
        """
        year = self.terms.year if year is None else year
        ages = whole_labels("age", age)
        years = whole_labels("year", year)
        last = self._require_lifetime("Life expectancy", kind, ages, years)
        measure = life_tables.Expectancies(kind, (years - self.jump_off_year).tolist(), ages.tolist(), self._uniform)
        result = self.labelled(self.measure(measure, last, "Computing life expectancy"), year=years, age=ages)
        scalars = [dim for dim, given in (("year", year), ("age", age)) if np.ndim(given) == 0]
        return result.squeeze(scalars).rename("life_expectancy")

    def life_table(self, age: int | None = None, year: int | None = None, kind: Kind = "period") -> xr.Dataset:
        """The columns `m`, `q`, `l`, `d`, `L` and `e` over `path` and `age`, with `l` = 1 at the first age."""
        age = int(self.ages[0]) if age is None else checked("age", age, Age)
        year = self.terms.year if year is None else checked("year", year, int)
        last = self._require_lifetime("A life table", kind, np.array([age]), np.array([year]))
        values = self.measure(
            life_tables.LifeTable(kind, year - self.jump_off_year, age, self._uniform), last, "Making life tables"
        )
        table = self.labelled(values, column=list(life_tables.COLUMNS), age=np.arange(age, CLOSING_AGE + 1))
        return table.to_dataset("column").assign_coords(year=year)

    @internal
    def require_cells(self, what: str, ages: Ints, years: Ints) -> None:
        """Raise an error that names `what` unless the scenarios have these ages and years."""
        frame = self.projection.frame
        if ages.size and ages.min() < frame.first_age:
            raise OptionError(f"{what} needs age {ages.min()}, but the rates start at age {frame.first_age}.")
        if ages.size and ages.max() > CLOSING_AGE:
            raise OptionError(f"{what} needs age {ages.max()}, but life ends at {CLOSING_AGE}.")
        if ages.size and ages.max() > self.ages[-1] and frame.terms is not None:
            raise OptionError(f"{what} needs age {ages.max()}, but the basis's table ends at age {frame.last_age}.")
        if ages.size and ages.max() > self.ages[-1]:
            raise OptionError(
                f"{what} needs rates up to age {ages.max()}, but ages {frame.first_age}-{frame.last_age} are too young "
                f"or too few to close the table: closing takes {(self.closing or Kannisto()).age_count} ages that end at "
                f"{YOUNGEST_CLOSING} or above. Fit ages up to 90 or more, or keep to rates and term products within these."
            )
        if years.size and years.min() < frame.year:
            raise OptionError(f"{what} needs the year {years.min()}, but the scenarios start in {frame.year}.")
        if years.size and years.max() > self.years[-1]:
            raise OptionError(
                f"{what} needs the year {years.max()}, but the scenarios end in {self.years[-1]}. "
                f"Make them with horizon={years.max() - frame.year}."
            )
        if self.closing_caution and ages.size and ages.max() > max(self.closing_ages or [0]):
            warnings.warn(self.closing_caution, DataWarning, stacklevel=1)

    @property
    @internal
    def closing_caution(self) -> str | None:
        """A warning if rates are extrapolated from ages so young that they tend to be too low; otherwise `None`."""
        if not (fitted := self.closing_ages) or fitted[-1] > ROUGH_CLOSING:
            return None
        return (
            f"Rates above age {fitted[-1]} are extrapolated from ages {spans(fitted)}. From so young, they tend to be too "
            "low, and life expectancies and annuities too high. Fit ages up to 90 or more."
        )

    @internal
    def measure_blocks(
        self, measure: Callable[[Sequence[Surface]], Result], steps: int, label: str
    ) -> Iterator[tuple[slice, Result]]:
        """Apply `measure` to the surfaces of all series, block by block; yield each block's paths and its result.

        A result may have more paths than its block needs, or a single path that stands for all paths.
        """
        paths = self._paths_by_block()
        results = run_tasks(_measure_block, (self.bare(), measure, steps), range(len(paths)), label)
        for block, result in enumerate(results):
            yield paths[block], result

    def _paths_by_block(self) -> list[slice]:
        edges = [*range(0, self.paths, BLOCK), self.paths] if self.sources else [0, self.paths]
        return [slice(first, end) for first, end in pairwise(edges)]

    @internal
    def bare(self) -> Scenarios:
        """Return a copy without the fit and its data, which worker processes do not need."""
        return replace(self, observed=None, fit=None)

    @internal
    def measure(self, measure: Callable[[Surface], Floats], steps: int, label: str) -> Floats:
        """Apply `measure` to each series and gather the results as `(series, paths, ...)`."""
        out = np.empty(0)
        for paths, results in self.measure_blocks(partial(_each, measure), steps, label):
            if paths.start == 0:
                out = np.empty((len(results), self.paths, *results[0].shape[1:]))
            for series, result in enumerate(results):
                out[series, paths] = result[: paths.stop - paths.start]
        return out

    @internal
    def labelled(self, values: Floats, **coords: Any) -> xr.DataArray:
        """Return `values` `(series, paths, ...)` as a labelled array, with the series' dimensions last."""
        variable = self.series.unstack(values, "path", *coords).transpose("path", *coords, ...)
        return xr.DataArray(variable, coords={"path": np.arange(self.paths), **coords, **self.series.coords})

    def __repr__(self) -> str:
        whom = "".join(f"{listing(labels, 4)}; " for labels in self.series.labels.values())
        paths = "1 path" if self.paths == 1 else f"{self.paths:,} paths"
        seed = f"; seed {self.seed}" if self.sources else ""
        name = (
            self.name
            + (" on synthetic data" if self.synthetic else "")
            + "".join(f" + {v.kind_name()}" for v in self.views)
        )
        date = f"; as of {self.chosen_date}" if self.chosen_date else ""
        return f"<Scenarios: {name}; {paths}; {whom}ages {spans(self.ages)}; {spans(self.years)}{date}{seed}>"

    def _repr_html_(self) -> str:
        facts = {
            "paths": f"{self.paths:,} from seed {self.seed}" if self.sources else f"{self.paths:,}, with no randomness",
            **{dim: listing(self.labels(dim)) for dim in ("population", "sex", "cause")},
            "ages": spans(self.ages),
            "years": spans(self.years),
            "valued on": str(self.chosen_date or ""),
            "views": listing(self.views),
        }
        return card(f"Scenarios: {self.name}" + (" on synthetic data" if self.synthetic else ""), facts)

    def _require_lifetime(self, what: str, kind: Kind, ages: Ints, years: Ints) -> int:
        last = life_tables.last_step(checked("kind", kind, Kind), years.max() - self.jump_off_year, ages.min())
        self.require_cells(what, np.append(ages, CLOSING_AGE - 1), np.append(years, self.jump_off_year + last))
        return int(last)

    @internal
    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """Return each series' surface for one block of paths, closed to age 120 and with the views applied."""

        def build(draws: Draws) -> Sequence[Surface]:
            surfaces = self.projection.surfaces(draws, steps)
            if fitted := self.closing_ages:
                close: Callable[..., Surface] = CauseSurface.closed if draws.edits else ClosedSurface
                surfaces = [close(surface, fitted) for surface in surfaces]
            for edit in draws.edits:
                surfaces = [edit(surface) for surface in surfaces]
            return surfaces

        # The prefix `nesting` keeps the views' random streams apart from the streams inside the projection.
        name = f"{self.projection.nesting}view"
        return applied(self.views, Setting(build, draws, steps, self.projection.frame, int(self.ages[-1]), name))


def _measure_block(job: tuple[Scenarios, Callable[[Sequence[Surface]], Result], int], block: int) -> Result:
    scenarios, measure, steps = job
    return measure(scenarios.surfaces(Draws(scenarios.seed, block, scenarios.sources), steps))


def _fill_block(job: tuple[Scenarios, Cells, Floats], block: tuple[int, slice]) -> None:
    (scenarios, cells, out), (number, paths) = job, block
    surfaces = scenarios.surfaces(Draws(scenarios.seed, number, scenarios.sources), int(cells.steps.max()))
    for own, surface in zip(out, surfaces, strict=True):
        fill(own[paths], surface, cells)


def _each(measure: Callable[[Surface], Floats], surfaces: Sequence[Surface]) -> list[Floats]:
    return [measure(surface) for surface in surfaces]


def _rates(cells: Cells, surface: Surface) -> Floats:
    return surface.rates(cells)


def whole_labels(name: str, given: Labels) -> Ints:
    """One whole number, several, or the range `(first, last)`, as an array."""
    values = np.atleast_1d(given)
    if values.ndim == 1 and values.dtype.kind in "iuf" and np.all(values % 1 == 0):
        values = values.astype(np.int64)
        if isinstance(given, tuple) and len(given) == 2:
            values = np.arange(values[0], values[1] + 1)
        if values.size:
            return values
    raise OptionError(f"{name} is {given!r}; expected a whole number, a list of them, or (first, last).")
