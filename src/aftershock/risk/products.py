"""Life products."""

from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Literal

from pydantic import Field

from aftershock.choices import Age, Choices, NonNegative
from aftershock.errors import OptionError

Term = Annotated[int, Field(ge=1, le=999)]
Timing = Literal["arrears", "advance"]
Frequency = Literal["yearly", "monthly"]


@dataclass(frozen=True)
class Product(Choices, family=True):
    """A contract on one life.

    Attributes:
        age: The life's exact age at the end of the last fitted year.
        escalation: The yearly growth of the amount, after the first year of payment or cover.
        premium: Received at the start of each year while the life survives: until cover ends, or an annuity begins.
    """

    age: Age
    _: KW_ONLY
    escalation: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    premium: NonNegative = 0.0


@dataclass(frozen=True)
class Annuity(Product):
    """Pays `amount` a year while the life survives.

    Attributes:
        term: The most years for which it pays; for life if `None`.
        deferment: Years before those begin.
        amount: The yearly payment.
        timing: At the end of each period (`"arrears"`) or at its start (`"advance"`).
        frequency: `"yearly"`, or `"monthly"` in twelve equal parts.
    """

    term: Term | None = None
    deferment: Age = 0
    amount: float = 1.0
    _: KW_ONLY
    timing: Timing = "arrears"
    frequency: Frequency = "yearly"

    def _check(self) -> None:
        if self.premium and not self.deferment:
            raise OptionError("An annuity's premiums are paid during its deferment, and this one has none.")


@dataclass(frozen=True)
class TermInsurance(Product):
    """Pays `amount` at the end of the year of death, if that comes within `term` years.

    Attributes:
        term: The years of cover.
        amount: The sum insured.
    """

    term: Term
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
        term: The years of cover.
        amount: The sum insured.
    """

    term: Term
    amount: float = 1.0


PRODUCTS = {"annuity": Annuity, "term": TermInsurance, "whole_life": WholeLife, "endowment": Endowment}
"""By their names in a portfolio, in the order in which the kernels number them."""
