"""Policies gathered into groups that share their death rates, so that the work does not grow with the book."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from aftershock.core.errors import DataError, OptionError, listing
from aftershock.numerics.arrays import Floats, Ints, floats, ints
from aftershock.risk.curves import Curve, as_curve
from aftershock.risk.payments import ANNUITY, ROWS, Groups, Policies, add_payments, value_groups
from aftershock.risk.policy_rules import LONGEST_TERM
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
            groups = Groups(columns, self.years[own], self.multiples[own], self.parts[own], self.flows[own])
            value_groups(rates, groups, self.discount, *new)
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
        """The groups of series `s`, the rates `(paths, years, cohorts)` along their diagonals, and each group's cohort."""
        own = np.flatnonzero(self.series == s)
        ages, columns = np.unique(self.ages[own], return_inverse=True)
        ahead = np.arange(self.years[own].max())
        oldest = (self.ages + self.years - 1)[own][self.years[own] > 0].max(initial=0)
        return own, floats(surface.rates(Cells(ahead + 1, np.minimum(ages + ahead[:, None], oldest)))), columns


def rows_of(
    portfolio: Portfolio | Product, scenarios: Scenarios, series: int | None = None
) -> tuple[pd.DataFrame, int | None]:
    """The policies, and the one series that they are all on, if they do not say so themselves."""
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
    return portfolio._rows, series


def gather(
    rows: pd.DataFrame, scenarios: Scenarios, interest: float | Curve, series: int | None = None
) -> tuple[Cohorts, Policies, Ints]:
    """The groups, the policies as the kernels take them, and each policy's group. `series` puts all policies on one."""
    policies, age = _policies_of(rows), rows["age"].to_numpy(np.int64)
    # 1. The time of each policy's last payment, and the years of rates that it needs.
    ends_early = (policies.product == ANNUITY) & policies.advance & ~policies.monthly
    last = ints(np.minimum(policies.end - ends_early, CLOSING_AGE + 1 - age))
    years = np.minimum(last, CLOSING_AGE - age)
    # 2. If the scenarios reach for the youngest, the longest and the oldest, they reach for all.
    for i in {age.argmin(), years.argmax(), ((age + years) * (years > 0)).argmax()}:
        what, ahead = rows["id"].iloc[i], np.arange(years[i])
        scenarios._require(
            f"Policy {what!r}" if series is None else what, age[i] + ahead, scenarios.jump_off_year + 1 + ahead
        )
    # 3. Group the policies that share their rates and their part, and sum their payments.
    kinds, kind = np.unique(policies.product, return_inverse=True)
    sex, sexes = pd.factorize(rows["sex"], sort=True)
    place = series_of(rows, scenarios) if series is None else series
    keys = pd.DataFrame(
        {"series": place, "age": age, "multiple": rows["multiple"].to_numpy(float), "part": kind * len(sexes) + sex}
    )
    grouped = keys.assign(years=years).groupby(list(keys))
    table = grouped.max().reset_index()
    groups = ints(grouped.ngroup().to_numpy(copy=True))
    flows = np.zeros((len(table), ROWS, last.max() + 1))
    add_payments(policies, groups, flows)
    discount = as_curve(interest).discount(np.arange(last.max() + 1.0))
    place, age, multiple, part, years = (table[name].to_numpy() for name in table)
    names = [list(PRODUCTS)[k] for k in kinds]
    return Cohorts(place, age, multiple, part, years, flows, discount, names, list(sexes)), policies, groups


def _policies_of(rows: pd.DataFrame) -> Policies:
    def column(values: pd.Series, kind: type) -> Any:
        return np.array(values, dtype=kind)  # A copy, since Numba would compile again for a read-only view.

    return Policies(
        product=column(pd.Categorical(rows["product"], list(PRODUCTS)).codes, np.int64),
        start=column(rows["deferment"], np.int64),
        end=column(rows["deferment"] + rows["term"].fillna(LONGEST_TERM), np.int64),
        amount=column(rows["amount"], float),
        escalation=column(rows["escalation"], float),
        premium=column(rows["premium"], float),
        advance=column(rows["timing"] == "advance", bool),
        monthly=column(rows["frequency"] == "monthly", bool),
        lives=column(rows["count"], float),
    )


def series_of(rows: pd.DataFrame, scenarios: Scenarios, whose: str = "Policy") -> Ints:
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
                f"{whose} {policy!r} is for {f'{population} {sex}'.strip()}, but the scenarios are for "
                f"{listing(' '.join(each).strip() for each in whom)}. Each policy must match exactly one."
            )
        places += fits
    return ints(np.array(places)[grouped.ngroup().to_numpy()])
