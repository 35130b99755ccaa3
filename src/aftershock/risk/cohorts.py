"""Policies gathered into groups that share their death rates, so that the work does not grow with the book."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, OptionError, listing
from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.risk.curves import Curve, as_curve
from aftershock.risk.payments import ANNUITY, add_payments, value_groups
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import PRODUCTS, Product
from aftershock.scenarios.closing import CLOSING_AGE
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells, Surface


@dataclass(frozen=True)
class Cohorts:
    """For each group: its series, age, multiple and part, the `years` of rates that it needs, and its payments.

    A part is one of `products` for one of `sexes`.
    """

    series: Ints
    ages: Ints
    multiples: Floats
    parts: Ints
    years: Ints
    flows: Floats
    discount: Floats
    products: list[str]
    sexes: list[str]

    @property
    def steps(self) -> int:
        """The years of rates that any group needs."""
        return int(self.years.max())

    def __call__(self, surfaces: Sequence[Surface]) -> tuple[Floats, Floats]:
        """Values `(paths, parts)` and cash flows `(paths, times)`."""
        values = np.zeros((1, len(self.products) * len(self.sexes)))
        cash = np.zeros((1, self.discount.size))
        for s in np.unique(self.series):
            own, rates, columns = self._rates(surfaces[s], s)
            new = np.zeros((len(rates), values.shape[1])), np.zeros((len(rates), cash.shape[1]))
            groups = np.column_stack([columns, self.years[own], self.parts[own]])
            value_groups(rates, groups, self.multiples[own], self.flows[own], self.discount, *new)
            values, cash = values + new[0], cash + new[1]
        return values, cash

    def forces(self, surfaces: Sequence[Surface]) -> Floats:
        """Each group's force of mortality `(paths, groups, times - 1)`; infinite after its `years`."""
        found = [self._rates(surfaces[s], s) for s in np.unique(self.series)]
        out = np.zeros((max(len(rates) for _, rates, _ in found), self.ages.size, self.discount.size - 1))
        for own, rates, columns in found:
            out[:, own, : rates.shape[1]] = rates[..., columns].swapaxes(1, 2) * self.multiples[own, None]
        return np.where(np.arange(out.shape[2]) < self.years[:, None], out, np.inf)

    def _rates(self, surface: Surface, s: int) -> tuple[Ints, Floats, Ints]:
        own = np.flatnonzero(self.series == s)
        ages, columns = np.unique(self.ages[own], return_inverse=True)
        ahead = np.arange(self.years[own].max())
        oldest = (self.ages + self.years - 1)[own][self.years[own] > 0].max(initial=0)
        return own, floats(surface.rates(Cells(ahead + 1, np.minimum(ages + ahead[:, None], oldest)))), columns


def gather(
    portfolio: Portfolio | Product, scenarios: Scenarios, interest: float | Curve, series: int | None = None
) -> tuple[Cohorts, Floats, Ints]:
    """The groups, the policies as the kernels take them, and each policy's group. `series` puts all policies on one."""
    if isinstance(portfolio, Product) and isinstance(scenarios, Scenarios):
        if series is None and len(scenarios._series) > 1:
            raise OptionError(
                f"A product has no sex or population, and the scenarios are for {listing(scenarios._series.names)}. "
                "Give a Portfolio, or fit one of them."
            )
        portfolio, series = Portfolio._of(portfolio), 0
    if not isinstance(portfolio, Portfolio) or not isinstance(scenarios, Scenarios):
        raise OptionError(
            f"Found {type(portfolio).__name__} and {type(scenarios).__name__}; expected a Portfolio or a product, and Scenarios."
        )
    rows = portfolio._rows
    product = pd.Categorical(rows["product"], list(PRODUCTS)).codes
    age = rows["age"].to_numpy()
    end = rows["deferment"].to_numpy() + rows["term"].fillna(999).to_numpy()
    advance = (rows["timing"] == "advance").to_numpy()
    monthly = (rows["frequency"] == "monthly").to_numpy()
    numbers = [rows[name] for name in ("amount", "escalation", "premium")]
    policies = floats(np.column_stack([product, rows["deferment"], end, *numbers, advance, monthly, rows["count"]]))
    last = ints(np.minimum(end - ((product == ANNUITY) & advance & ~monthly), CLOSING_AGE + 1 - age))
    years = np.minimum(last, CLOSING_AGE - age)
    for i in {age.argmin(), years.argmax(), ((age + years) * (years > 0)).argmax()}:
        what, ahead = rows["id"].iloc[i], np.arange(years[i])
        scenarios._require(
            f"Policy {what!r}" if series is None else what, age[i] + ahead, scenarios.jump_off_year + 1 + ahead
        )
    kinds, kind = np.unique(product, return_inverse=True)
    sex, sexes = pd.factorize(rows["sex"], sort=True)
    place = _series_of(rows, scenarios) if series is None else series
    keys = pd.DataFrame(
        {"series": place, "age": age, "multiple": rows["multiple"].to_numpy(float), "part": kind * len(sexes) + sex}
    )
    grouped = keys.assign(years=years).groupby(list(keys))
    table = grouped.max().reset_index()
    groups = ints(grouped.ngroup().to_numpy(copy=True))
    flows = np.zeros((len(table), 3, last.max() + 1))
    add_payments(policies, groups, flows)
    discount = as_curve(interest).discount(np.arange(last.max() + 1.0))
    place, age, multiple, part, years = (table[name].to_numpy() for name in table)
    names = [list(PRODUCTS)[k] for k in kinds]
    return Cohorts(place, age, multiple, part, years, flows, discount, names, list(sexes)), policies, groups


def _series_of(rows: pd.DataFrame, scenarios: Scenarios) -> Ints:
    """Scenarios for both sexes together serve either, and those of an unnamed population serve any one."""
    whom = scenarios._series.whom
    grouped = rows.groupby(["population", "sex"])
    one, places = rows["population"].nunique() == 1, []
    for (population, sex), policy in grouped["id"].first().items():
        fits = [
            i
            for i, (name, own) in enumerate(whom)
            if own in (sex, "total") and (name == population or not population or (one and not name))
        ]
        if len(fits) != 1:
            raise DataError(
                f"Policy {policy!r} is for {f'{population} {sex}'.strip()}, but the scenarios are for "
                f"{listing(' '.join(each).strip() for each in whom)}. Each policy must match exactly one."
            )
        places += fits
    return ints(np.array(places)[grouped.ngroup().to_numpy()])
