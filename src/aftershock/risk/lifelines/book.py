"""A book of policies on a valuation date, ready to be valued on any block of paths.

The best estimate values every policy by itself, and so does every path of a small book. For a large book, each path is the
exact best estimate plus that path's departure from it, which is valued by cohort.
"""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, DataWarning, OptionError
from aftershock.core.parallel.tasks import run_tasks
from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.risk.basis.basis import SMALLEST_Q
from aftershock.risk.curves import Curve, beyond_the_curve
from aftershock.risk.lifelines.exact import MEMBER, Results, value_members
from aftershock.risk.lifelines.grouping import SPARE_YEARS, Lattice, lattice_of, lies_on_the_lattice
from aftershock.risk.lifelines.lattice import lattice_values
from aftershock.risk.lifelines.members import MONTHS, Members, in_chunks, members_of, warn_of_joined_ages
from aftershock.risk.lifelines.random_deaths import add_drawn_values
from aftershock.risk.lifelines.reach import Reach
from aftershock.risk.lifelines.survival import INSTANT, NOTHING_LACKING, Rules
from aftershock.risk.products import PRODUCTS
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.draws import BLOCK, Draws, stream
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells, Surface
from aftershock.scenarios.terms import Terms

MOST_UNGROUPED = 30
"""A book of up to so many policies is valued exactly on every path."""
MOST_LIVES = 20_000
"""Random deaths are drawn for up to so many lives."""


class Valuation(NamedTuple):
    """Present `values` `(paths, parts)` and undiscounted `cash` flows `(paths, parts, years)` of the parts of a book."""

    values: Floats
    cash: Floats


Valuer = Callable[[Sequence[Surface]], Valuation]
"""Values a book on one block of paths, from a surface for each series. It can be sent to another process."""


class LackingAgeError(DataError, OptionError):
    """A life needs an age that its table or the scenarios lack. Either the policy or the choice of ages may be at fault."""


@dataclass(frozen=True)
class Book:
    """The policies with all that their valuation needs but the paths.

    Attributes:
        members: The policies as arrays.
        ids: Their ids, for errors.
        products: The products that the book has.
        sexes: The sexes that it has.
        parts: For each policy, the number under which its results are summed: by default, that of its product and sex.
        part_count: The number of parts.
        rules: The assumptions that all lives share.
        terms: The valuation date and the tables.
        on_basis: Whether those are a basis's, and not a model's own rates.
        reach: The cells that the lives can reach.
        curve: The spot rates.
        monthly_discount: The discount factor at each whole month.
        best_q: The death probabilities of the best estimate, as one path.
    """

    members: Members
    ids: pd.Series
    products: list[str]
    sexes: list[str]
    parts: Ints
    part_count: int
    rules: Rules
    terms: Terms
    on_basis: bool
    reach: Reach
    curve: Curve
    monthly_discount: Floats
    best_q: Floats

    @classmethod
    def of(cls, rows: pd.DataFrame, scenarios: Scenarios, curve: Curve, series: Ints | None = None) -> "Book":
        """From a portfolio's rows. If `series` is given, each policy follows that series whatever its sex."""
        terms, on_basis = scenarios.terms, scenarios.projection.frame.terms is not None
        members = members_of(rows, scenarios, series)
        if not on_basis:
            _require_ages(members, scenarios, rows["id"], is_product=series is not None)
        reach = Reach.of(members, scenarios, rows["id"], grouped=len(rows) > MOST_UNGROUPED)
        best = scenarios.surfaces(Draws(scenarios.seed, 0, frozenset()), reach.last_step)
        rules = rules_of(scenarios, reach.columns)
        if not on_basis and members.rating.any():
            rules = rules._replace(units=_jump_off_q(best, scenarios))
        warn_of_joined_ages(members, terms, rows["id"])
        kinds, kind = np.unique(members.product, return_inverse=True)
        sex, sexes = pd.factorize(rows["sex"], sort=True)
        return cls(
            members=members,
            ids=rows["id"],
            products=[list(PRODUCTS)[each] for each in kinds],
            sexes=list(sexes),
            parts=ints(kind * len(sexes) + sex),
            part_count=len(kinds) * len(sexes),
            rules=rules,
            terms=terms,
            on_basis=on_basis,
            reach=reach,
            curve=curve,
            monthly_discount=curve.discount(np.arange(MONTHS * (members.years.max() + SPARE_YEARS)) / MONTHS),
            best_q=reach.q(best)[:1].copy(),
        )

    def best_values(self, *, stress: float = 1.0, catastrophe: float = 0.0) -> Floats:
        """Each policy's value on the best estimate, with its q times `stress`, and plus `catastrophe` for a year."""
        is_stressed = stress != 1 or catastrophe
        rules = self.rules._replace(stress=stress, catastrophe=catastrophe) if is_stressed else self.rules
        return floats(self._by_policy(self.best_q, rules).values[0])

    def best_details(self) -> Results:
        """The best estimate with each policy's `details`."""
        return self._by_policy(self.best_q, self.rules, details=True)

    def valuer(self, *, random: bool) -> Valuer:
        """For blocks of `random` paths, or else for the best estimate alone. A large book's valuer holds no policies."""
        best = self._by_part(self.best_q)  # This names an age that is lacking before any path is drawn.
        if not random:
            return _Constant(best)
        if self.parts.size <= MOST_UNGROUPED:
            return self.exact_valuation
        # An exact lattice has one table, and a constant force within each year, as a model's own scenarios do.
        exact = not self.on_basis and lies_on_the_lattice(self.members, self.rules)
        lattice = lattice_of(self.members, self.parts, self.rules, self.monthly_discount, exact=exact)
        grouped_best = lattice_values(lattice, self.best_q, self.rules, self.part_count)
        return _Grouped(lattice, self.reach, self.rules, best, grouped_best)

    def exact_valuation(self, surfaces: Sequence[Surface]) -> Valuation:
        """The `Valuer` that values every policy by itself on every path."""
        return self._by_part(self.reach.q(surfaces))

    def drawn_values(self, scenarios: Scenarios) -> Floats:
        """Values `(paths, parts)` when each life dies at a random time, under the death rates of its path."""
        counts = pd.Series(self.members.lives).groupby(self.members.life).max()
        if np.any(self.members.lives % 1) or counts.sum() > MOST_LIVES:
            raise OptionError(
                f"Single lives need whole counts that sum to at most {MOST_LIVES:,}; found {counts.sum():,g}."
            )
        self.best_values()  # This names an age that is lacking.
        blocks = range(-(-scenarios.paths // BLOCK))
        return np.concatenate(list(run_tasks(_draw_block, (self, scenarios.bare()), blocks, "Drawing lives")))

    def _by_part(self, q: Floats) -> Valuation:
        found = self._by_policy(q, self.rules)
        sums = [np.bincount(self.parts, values, self.part_count) for values in found.values]
        return Valuation(np.array(sums), found.cash)

    def _by_policy(self, q: Floats, rules: Rules, *, details: bool = False) -> Results:
        chunks = [(chunk, self.parts[rows]) for rows, chunk in in_chunks(self.members)]
        job = _Job(q, rules, self.monthly_discount, self.part_count, details)
        found = (
            list(run_tasks(_value, job, chunks, "Valuing policies")) if len(chunks) > 1 else [_value(job, chunks[0])]
        )
        last_year = np.ceil(rules.elapsed + self.members.start % 1 + self.members.years - INSTANT).max()
        results = Results(
            values=np.concatenate([each.values for each in found], axis=1),
            cash=np.sum([each.cash for each in found], axis=0)[..., : int(last_year) + 1],
            details=np.concatenate([each.details for each in found], axis=1),
            lacking_age=np.concatenate([each.lacking_age for each in found]),
            lacking_table=np.concatenate([each.lacking_table for each in found]),
        )
        if results.lacking_age.max() != NOTHING_LACKING:
            self._refuse(results.lacking_age, results.lacking_table)
        is_best_estimate = rules is self.rules and q is self.best_q
        if is_best_estimate and (note := beyond_the_curve(self.curve, results.cash[0].sum(axis=0), rules.elapsed)):
            warnings.warn(note, DataWarning, stacklevel=2)
        return results

    def _refuse(self, ages: Ints, tables: Ints) -> NoReturn:
        """Raise the error for the first life that needs one of these `ages`, which these `tables` lack."""
        policy, person = np.argwhere(ages != NOTHING_LACKING)[0]
        table, others = tables[policy, person], np.count_nonzero((ages != NOTHING_LACKING).any(axis=1)) - 1
        is_select = self.terms.select_years[table] and person == MEMBER and self.members.duration[policy] >= 0
        age = max(ages[policy, person] + (self.members.rating[policy] if person == MEMBER else 0), 0)
        own_ages = self.terms.own_ages
        raise LackingAgeError(
            f"{'Policy' if person == MEMBER else 'The spouse of policy'} {self.ids.iloc[policy]!r} needs age "
            f"{age:g}{' at its duration' if is_select else ''}, which is not in {self.terms.titles[table]}."
            + (f" So do {others:,} more, at this or other ages." if others else "")
            + (
                " Give the basis a table for `younger` ages."
                if own_ages is not None and age < own_ages[table].max()
                else ""
            )
        )


@dataclass(frozen=True)
class _Constant:
    """The `Valuer` for scenarios in which every path is the best estimate."""

    best: Valuation

    def __call__(self, surfaces: Sequence[Surface]) -> Valuation:
        return self.best


@dataclass(frozen=True)
class _Grouped:
    """The `Valuer` of a large book: the exact `best` estimate, plus the lattice's value on a path less its `grouped_best`."""

    lattice: Lattice
    reach: Reach
    rules: Rules
    best: Valuation
    grouped_best: Floats

    def __call__(self, surfaces: Sequence[Surface]) -> Valuation:
        q = self.reach.q(surfaces)
        departures = lattice_values(self.lattice, q, self.rules, self.grouped_best.shape[1]) - self.grouped_best
        cash = np.repeat(self.best.cash, len(q), axis=0)
        years = np.arange(departures.shape[2]).clip(max=cash.shape[2] - 1)
        np.add.at(cash.T, years, departures.T)
        return Valuation(self.best.values + departures.sum(axis=2), cash)


def rules_of(scenarios: Scenarios, columns: Ints) -> Rules:
    """The assumptions of these scenarios, for the kernels."""
    terms, within_year = scenarios.terms, scenarios.projection.frame.within_year
    return Rules(
        ratios=floats(terms.ratios),
        units=floats(np.ones((len(scenarios.series), CLOSING_AGE + 1)) if terms.units is None else terms.units),
        select_years=ints(terms.select_years),
        elapsed=terms.elapsed,
        columns=columns,
        uniform=within_year != "constant-force",
        woolhouse=within_year == "woolhouse",
        survivor_from_death=terms.survivor_from_death,
    )


def _jump_off_q(best: Sequence[Surface], scenarios: Scenarios) -> Floats:
    """The best estimate's q `(series, ages)` in the jump-off year. With no basis, it is the table that a rating reads."""
    cells = Cells.grid(ints([0]), np.arange(CLOSING_AGE + 1).clip(*scenarios.ages[[0, -1]]))
    return floats([np.maximum(-np.expm1(-surface.rates(cells)[0, 0]), SMALLEST_Q) for surface in best])


def _require_ages(members: Members, scenarios: Scenarios, ids: pd.Series, *, is_product: bool) -> None:
    """A model's own scenarios say why they lack an age, and warn of a rough closing. Two lives stand for all."""
    youngest = ints(members.age + INSTANT)
    oldest = ints(np.ceil(members.age + members.start % 1 + members.years - INSTANT) - 1).clip(max=CLOSING_AGE - 1)
    if (needs_rates := np.flatnonzero(oldest >= youngest)).size == 0:
        return
    for i in needs_rates[[youngest[needs_rates].argmin(), oldest[needs_rates].argmax()]]:
        what = ids.iloc[i] if is_product else f"Policy {ids.iloc[i]!r}"
        try:
            scenarios.require_cells(what, np.array([youngest[i], oldest[i]]), scenarios.years[:0])
        except OptionError as error:
            raise LackingAgeError(str(error)) from None


class _Job(NamedTuple):
    """What all the chunks of an exact valuation share."""

    q: Floats
    rules: Rules
    monthly_discount: Floats
    part_count: int
    details: bool


def _value(job: _Job, chunk: tuple[Members, Ints]) -> Results:
    (members, parts), paths = chunk, len(job.q)
    out = Results(
        values=np.empty((paths, parts.size)),
        cash=np.zeros((paths, job.part_count, job.monthly_discount.size // MONTHS + 1)),
        details=np.empty((2, parts.size if job.details else 0)),
        lacking_age=np.full((parts.size, 2), NOTHING_LACKING),
        lacking_table=np.zeros((parts.size, 2), dtype=np.int64),
    )
    value_members(job.q, job.rules, members, parts, job.monthly_discount, out)
    return out


def _draw_block(job: tuple[Book, Scenarios], block: int) -> Floats:
    book, scenarios = job
    q = book.reach.q(scenarios.surfaces(Draws(scenarios.seed, block, scenarios.sources), book.reach.last_step))
    # A life reads its cohort's years on one path after another, so they are put next to each other in memory.
    q = np.ascontiguousarray(q.transpose(1, 3, 0, 2))
    out = np.zeros((min(BLOCK, scenarios.paths - block * BLOCK), book.part_count))
    rng = stream(scenarios.seed, "lives", block)
    add_drawn_values(rng, q, book.rules, book.members, book.parts, book.monthly_discount, out)
    return out
