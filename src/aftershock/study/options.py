"""The tables of a study file that say what is asked of each model."""

from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import BeforeValidator

from aftershock.core.choices import Age, Choices, Level
from aftershock.core.limits import Repeats, Year, Years
from aftershock.data.dates import Order
from aftershock.extend.model import Model
from aftershock.models.shocks_and_trends.model import ShocksAndTrends
from aftershock.risk.curves import Interest
from aftershock.risk.portfolio import Multiples
from aftershock.risk.products import Annuity, TermInsurance


@dataclass(frozen=True, kw_only=True)
class ReportOptions(Choices):
    """What the report answers.

    Attributes:
        at_ages: The ages for life expectancy; by default the youngest and 65.
        annuity_age: The age of the annuitant; by default 65, or the nearest age that there is.
        interest: The yearly rate of interest, as a fraction.
        interval: The share of paths that intervals and fans hold.
        level: The level of VaR and CTE.
        horizon: How far ahead fans and tables of rates go.
        sensitivity: Refit each model by cause to shorter spans and without its jump, and draw how its trends move.
    """

    at_ages: tuple[Age, ...] | None = None
    annuity_age: Age | None = None
    interest: Interest = 0.03
    interval: Level = 0.9
    level: Level = 0.995
    horizon: Years = 30
    sensitivity: bool = False


@dataclass(frozen=True, kw_only=True)
class PortfolioOptions(Choices):
    """A portfolio to value under every model.

    Attributes:
        file: The policies.
        curve: A file of spot rates, in place of the report's flat `interest`.
        multiple: The scheme's mortality as a multiple of the population's or the basis's force: one number, or one for each sex.
        lives: Add the randomness of single lives to the values.
        refits: Paths for the one-year view of every model. By default only models that need no full refits get one.
        columns: The header of each of the policies' columns that is not recognised.
        labels: What a sex, product or other label of theirs stands for.
        sheet: Read only this sheet of the policies' workbook, or these.
        dates: `"day-first"` or `"month-first"`, where the policies do not show it.
        curve_columns: The same as `columns`, for the curve.
        curve_sheet: The curve's sheet.
        currency: Its currency or country, in EIOPA's workbook.
        decimal: The decimal mark of the files, where it is ambiguous.
        encoding: Their code page, if they are not Unicode.
    """

    file: str
    curve: str | None = None
    multiple: Multiples = 1.0
    lives: bool = False
    refits: Repeats | None = None
    columns: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    sheet: str | tuple[str, ...] | None = None
    dates: Order | None = None
    curve_columns: dict[str, str] = field(default_factory=dict)
    curve_sheet: str | None = None
    currency: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True, kw_only=True)
class ExcessOptions(Choices):
    """Excess deaths, against a forecast from the years before.

    Attributes:
        years: The first and the last.
        model: The baseline.
        first_year: The first that it is fitted to; by default that of the study's data.
        last_year: The last year that it is fitted to; by default the latest calm year before `years`.
    """

    years: tuple[Year, Year]
    model: Annotated[Any, BeforeValidator(Model.coerce)] = field(default_factory=ShocksAndTrends)
    first_year: Year | None = None
    last_year: Year | None = None


@dataclass(frozen=True, kw_only=True)
class HedgeOptions(Choices):
    """Two products to hedge with each other. The defaults are those of Liu and Zhou.

    Attributes:
        annuity: The annuity.
        insurance: The insurance.
        level: The level of VaR and CTE.
    """

    annuity: Annuity = field(default_factory=lambda: Annuity(35, term=30, deferment=30))
    insurance: TermInsurance = field(default_factory=lambda: TermInsurance(35, 30))
    level: Level = 0.95
