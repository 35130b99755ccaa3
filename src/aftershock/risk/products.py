"""Contracts on a single life: annuities, term insurance, whole life insurance and endowments."""

from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any, Literal

from aftershock.core.choices import Choices
from aftershock.core.errors import OptionError
from aftershock.core.internal import internal
from aftershock.risk.policy_rules import NUMBERS, broken_rules

Timing = Literal["arrears", "advance"]
Frequency = Literal["yearly", "quarterly", "monthly"]


@dataclass(frozen=True)
class Product(Choices, family=True):
    """A contract on one life.

    Attributes:
        age: The life's exact age at the end of the last fitted year, or on the scenarios' valuation date.
        escalation: The yearly growth of the amount, after the first year of payment or cover.
        premium: The premium received at the start of each year survived, until cover ends or an annuity begins.
    """

    age: int | float
    _: KW_ONLY
    escalation: float = 0.0
    premium: float = 0.0

    def _check(self) -> None:
        row = self.as_row()
        for field, bad, expected in broken_rules(row):
            if bad:
                raise OptionError(f"{field} is {row[field]!r}; expected {expected}.")

    @internal
    def as_row(self) -> dict[str, Any]:
        """Return the product's fields as a row of a portfolio, with defaults filled in."""
        name = next((name for name, kind in PRODUCTS.items() if isinstance(self, kind)), None)
        given = {key: value for key, value in asdict(self).items() if value is not None}
        return NUMBERS | {"amount": 1.0, **given, "product": name}


@dataclass(frozen=True)
class Annuity(Product):
    """Pays `amount` a year while the life survives.

    Attributes:
        term: The maximum number of years of payment; for life if `None`. A last, broken period is paid in proportion.
        deferment: The number of years before the period of payment begins.
        amount: The yearly payment.
        timing: Whether payment is at the end of each period (`"arrears"`) or at its start (`"advance"`).
        frequency: `"yearly"`, or `"quarterly"` or `"monthly"` in equal parts.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> pension = af.Annuity(65, amount=12_000, timing="advance", frequency="monthly")
        >>> round(af.present_value(pension, fit.best_estimate(), 0.03).item(), -2)
        174200.0
    """

    term: int | float | None = None
    deferment: int | float = 0
    amount: float = 1.0
    _: KW_ONLY
    timing: Timing = "arrears"
    frequency: Frequency = "yearly"


@dataclass(frozen=True)
class TermInsurance(Product):
    """Pays `amount` at the end of the year of death, if that comes within `term` years.

    Attributes:
        term: The years of cover. Policy years are counted back from its end, so a broken year comes first.
        amount: The sum insured.
    """

    term: int | float
    amount: float = 1.0


@dataclass(frozen=True)
class WholeLife(Product):
    """Pays `amount` at the end of the year of death.

    Attributes:
        amount: The sum insured.
    """

    amount: float = 1.0


@dataclass(frozen=True)
class Endowment(Product):
    """Pays `amount` at the end of the year of death, or after `term` years if the life survives them.

    Attributes:
        term: The years of cover. Policy years are counted back from its end, so a broken year comes first.
        amount: The sum insured.
    """

    term: int | float
    amount: float = 1.0


PRODUCTS = {"annuity": Annuity, "term": TermInsurance, "whole_life": WholeLife, "endowment": Endowment}
"""The product classes by their names in a portfolio, in the order in which the kernels number them."""
