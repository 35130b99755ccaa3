"""A book of dated policies, ready to be valued on any block of paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, OptionError
from aftershock.core.parallel.tasks import run_tasks
from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.risk.basis.projection import ImprovedSurface
from aftershock.risk.basis.terms import Terms
from aftershock.risk.curves import Curve
from aftershock.risk.lifelines.exact import Results, value_members
from aftershock.risk.lifelines.lattice import Lattice, lattice_of, lattice_values
from aftershock.risk.lifelines.lives import add_luck
from aftershock.risk.lifelines.members import members_of
from aftershock.risk.lifelines.schedules import Members, in_chunks
from aftershock.risk.lifelines.survival import INSTANT, NONE_LACKING, Rules
from aftershock.risk.lives import require_few_lives
from aftershock.risk.payments import MONTHS
from aftershock.risk.products import PRODUCTS
from aftershock.scenarios.closing import CLOSING_AGE
from aftershock.scenarios.draws import BLOCK, Draws, stream
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells, Surface

MOST_UNGROUPED = 30
"""A book of up to so many policies is valued exactly on every path."""
YEARS_AT_ONCE = 16


@dataclass(frozen=True)
class Reach:
    """The cells that some lives can meet: for so many `years`, the cohorts with these `ages` in the first."""

    years: int
    ages: Ints
    first_age: int
    last_age: int

    def q(self, surfaces: Sequence[Surface]) -> Floats:
        """`(paths, series, years, cohorts)`. Cohorts that have passed the closing age are not computed."""
        out = np.empty(0)
        for first in range(0, self.years, YEARS_AT_ONCE):
            ahead = np.arange(first, min(first + YEARS_AT_ONCE, self.years))
            ages = (self.ages[self.ages + first < CLOSING_AGE] + ahead[:, None]).clip(self.first_age, self.last_age)
            found = [_q(surface, Cells(ahead + 1, ages)) for surface in surfaces] if ages.size else []
            if not first:
                out = np.ones((max(map(len, found)), len(surfaces), self.years, self.ages.size))
            for series, q in enumerate(found):
                out[:, series, first : first + ahead.size, : ages.shape[1]] = q
        return out


def _q(surface: Surface, cells: Cells) -> Floats:
    if isinstance(surface, ImprovedSurface):  # It has q before it has rates.
        return surface.probabilities(cells)
    rates = surface.rates(cells)
    return np.negative(np.expm1(np.negative(rates, out=rates), out=rates), out=rates)


@dataclass(frozen=True)
class Anchored:
    """A lattice, with the exact best estimate that it is held to and its own there."""

    lattice: Lattice
    values: Floats
    cash: Floats
    central: Floats


@dataclass(frozen=True)
class DatedBook:
    """A part is one of `products` for one of `sexes`."""

    members: Members
    parts: Ints
    products: list[str]
    sexes: list[str]
    rules: Rules
    terms: Terms
    reach: Reach
    monthly_discount: Floats
    central: Floats
    """q on the best estimate."""
    ids: pd.Series

    @classmethod
    def of(cls, rows: pd.DataFrame, scenarios: Scenarios, curve: Curve, series: Ints | None = None) -> "DatedBook":
        """`series` puts the policies on these."""
        frame = scenarios._projection.frame
        terms = frame.terms or Terms.plain(frame.year, len(frame.series), frame.first_age, int(scenarios.ages[-1]))
        members = members_of(rows, scenarios, terms, series)
        reach = _reach(members, scenarios, terms, rows["id"])
        uniform, woolhouse = frame.within_year != "constant-force", frame.within_year == "woolhouse"
        rules = Rules(
            floats(terms.ratios), ints(terms.select_years), terms.elapsed, int(reach.ages[0]), uniform, woolhouse
        )
        kinds, kind = np.unique(members.product, return_inverse=True)
        sex, sexes = pd.factorize(rows["sex"], sort=True)
        discount = curve.discount(np.arange(MONTHS * (members.years.max() + 3)) / MONTHS)
        central = reach.q(scenarios._surfaces(Draws(scenarios.seed, 0, frozenset()), reach.years))[:1].copy()
        products = [list(PRODUCTS)[each] for each in kinds]
        return cls(
            members,
            ints(kind * len(sexes) + sex),
            products,
            list(sexes),
            rules,
            terms,
            reach,
            discount,
            central,
            rows["id"],
        )

    @property
    def steps(self) -> int:
        """The years of rates that it needs."""
        return self.reach.years

    def best_values(self, *, stress: float = 1.0, catastrophe: float = 0.0) -> Floats:
        """Each policy's on the best estimate."""
        return floats(self._exact(self.central, self.rules._replace(stress=stress, catastrophe=catastrophe))[0][0])

    def valuer(self, *, random: bool) -> "Valuer":
        """What values a block of paths. One for a large book on `random` paths holds no policies, and is small to send."""
        if self.parts.size <= MOST_UNGROUPED:
            self.best_values()  # Names an age that is lacking before any path is drawn.
            return Valuer(self.reach, self.rules, self._count, self)
        values, cash = self._by_part(self.central)
        if not random:
            return Valuer(self.reach, self.rules, self._count, (values, cash))
        lattice = lattice_of(
            self.members, self.parts, self.rules, self.terms.survivor_from_death, self.monthly_discount
        )
        central = lattice_values(lattice, self.central, self.rules, self._count)
        return Valuer(self.reach, self.rules, self._count, Anchored(lattice, values, cash, central))

    def luck(self, scenarios: Scenarios) -> Floats:
        """What the randomness of single lives adds, `(paths, parts)`."""
        require_few_lives(self.members.lives)
        blocks = range(-(-scenarios.paths // BLOCK))
        return np.concatenate(list(run_tasks(_luck, (self, scenarios.seed), blocks, "Drawing lives")))[
            : scenarios.paths
        ]

    @cached_property
    def _count(self) -> int:
        return len(self.products) * len(self.sexes)

    def _by_part(self, q: Floats) -> tuple[Floats, Floats]:
        values, cash = self._exact(q, self.rules)
        return np.column_stack([values[:, self.parts == part].sum(axis=1) for part in range(self._count)]), cash

    def _exact(self, q: Floats, rules: Rules) -> tuple[Floats, Floats]:
        """Values `(paths, policies)` and cash flows `(paths, years)`."""
        chunks = [chunk for _, chunk in in_chunks(self.members)]
        job = (q, rules, self.terms.survivor_from_death, self.monthly_discount)
        found = (
            list(run_tasks(_value, job, chunks, "Valuing policies")) if len(chunks) > 1 else [_value(job, chunks[0])]
        )
        if (lacking := np.concatenate([each.lacking for each in found])).max() != NONE_LACKING:
            policy, whose = np.argwhere(lacking != NONE_LACKING)[0]
            table, age = divmod(int(lacking[policy, whose]), 1000)
            select = self.terms.select_years[table] and not whose and self.members.duration[policy] >= 0
            others = np.count_nonzero((lacking != NONE_LACKING).any(axis=1)) - 1
            raise DataError(
                f"{'The spouse of policy' if whose else 'Policy'} {self.ids.iloc[policy]!r} needs age {age}"
                f"{' at its duration' if select else ''}, which is not in {self.terms.titles[table]}."
                + f" So do {others:,} more, at this or other ages."
                * bool(others)
            )
        cash = np.sum([each.cash for each in found], axis=0)
        last = np.ceil(self.rules.elapsed + self.members.start % 1 + self.members.years - INSTANT).max()
        return np.concatenate([each.values for each in found], axis=1), cash[:, : int(last) + 1]


@dataclass(frozen=True)
class Valuer:
    """From a block's surfaces to its values `(paths, parts)` and cash flows `(paths, years)`."""

    reach: Reach
    rules: Rules
    parts: int
    book: DatedBook | Anchored | tuple[Floats, Floats]

    def __call__(self, surfaces: Sequence[Surface]) -> tuple[Floats, Floats]:
        if isinstance(self.book, tuple):
            return self.book
        q = self.reach.q(surfaces)
        if isinstance(self.book, DatedBook):
            return self.book._by_part(q)
        departures = lattice_values(self.book.lattice, q, self.rules, self.parts) - self.book.central
        cash = np.repeat(self.book.cash, len(q), axis=0)
        years = np.arange(departures.shape[2]).clip(max=cash.shape[1] - 1)
        np.add.at(cash.T, years, departures.sum(axis=1).T)
        return self.book.values + departures.sum(axis=2), cash


def _reach(members: Members, scenarios: Scenarios, terms: Terms, ids: pd.Series) -> Reach:
    youngest = np.minimum(members.age, members.spouse_age)
    lasting = np.minimum(members.start % 1 + members.years, CLOSING_AGE - youngest)
    years = max(int(np.ceil(terms.elapsed + lasting.max() - INSTANT)), 1)
    if years > scenarios.horizon:
        raise OptionError(
            f"Policy {ids.iloc[lasting.argmax()]!r} needs the year {scenarios.jump_off_year + years}, but the scenarios end "
            f"in {scenarios.years[-1]}. Make them with a longer horizon."
        )
    ages = np.arange(int(youngest.min()) - 1, int(np.maximum(members.age, members.spouse_age).max()) + 3)
    # A basis's surfaces have every age, since its other tables may.
    return Reach(
        years, ages, *(0, CLOSING_AGE) if terms is scenarios._projection.frame.terms else scenarios.ages[[0, -1]]
    )


def _value(job: tuple[Floats, Rules, bool, Floats], members: Members) -> Results:
    q, rules, from_death, discount = job
    count = members.age.size
    out = Results(
        np.empty((len(q), count)), np.zeros((len(q), discount.size // MONTHS + 1)), np.full((count, 2), NONE_LACKING)
    )
    value_members(q, rules, from_death, members, discount, out)
    return out


def _luck(job: tuple[DatedBook, int], block: int) -> Floats:
    book, seed = job
    out, from_death = np.zeros((BLOCK, book._count)), book.terms.survivor_from_death
    add_luck(
        stream(seed, "lives", block),
        book.central[0],
        book.rules,
        from_death,
        book.members,
        book.parts,
        book.monthly_discount,
        out,
    )
    return out
