"""The `[report]`, `[portfolio]`, `[excess]` and `[hedge]` tables of a study file."""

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
    """The ages, interest rate and confidence levels of the report's results.

    Attributes:
        at_ages: The ages for life expectancy; by default the youngest and 65.
        annuity_age: The age of the annuitant; by default 65, or the nearest age in the data.
        interest: The yearly rate of interest, as a fraction.
        interval: The share of paths inside prediction intervals and fan charts.
        level: The confidence level of value at risk (VaR) and conditional tail expectation (CTE).
        horizon: How many years ahead fan charts and tables of rates go.
        sensitivity: Refit each cause-of-death model to shorter periods and without its jump, and draw how its trends
            move.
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
        file: The file of policies.
        curve: A file of spot rates, in place of the report's flat `interest`.
        multiple: The scheme's force of mortality as a multiple of the population's or the basis's: one number, or one
            for each sex.
        lives: Add idiosyncratic risk, the randomness of individual deaths, to the values.
        by: Columns of the file by which to group values and cash flows, such as `status`.
        refits: The number of simulated years, each with a refit, in every model's one-year view of capital. By default
            only models that need no full refits get a one-year view.
        columns: The header of each of the policies' columns that is not recognised.
        labels: What a sex, product or other label in the policies stands for.
        sheet: The sheet or sheets to read from the policies' workbook.
        dates: `"day-first"` or `"month-first"`, where the policies' dates are ambiguous; or `"serial"`.
        curve_columns: The header of each of the curve's columns that is not recognised.
        curve_sheet: The sheet to read from the curve's workbook.
        curve_labels: What a term in the curve stands for.
        curve_decimal: The curve's decimal mark; by default `decimal`.
        curve_encoding: The curve's code page; by default `encoding`.
        currency: The currency or country of the curve to read from EIOPA's workbook.
        decimal: The decimal mark of the files, where it is ambiguous.
        encoding: The code page of the files, if they are not Unicode.
    """

    file: str
    curve: str | None = None
    multiple: Multiples = 1.0
    lives: bool = False
    by: tuple[str, ...] = ()
    refits: Repeats | None = None
    columns: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    sheet: str | tuple[str, ...] | None = None
    dates: Order | None = None
    curve_columns: dict[str, str] = field(default_factory=dict)
    curve_sheet: str | tuple[str, ...] | None = None
    curve_labels: dict[str, str] = field(default_factory=dict)
    curve_decimal: str | None = None
    curve_encoding: str | None = None
    currency: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass(frozen=True, kw_only=True)
class ExcessOptions(Choices):
    """Excess deaths: observed deaths less a baseline that is forecast from the years before.

    Attributes:
        years: The first and last year for which to estimate excess deaths.
        model: The model that forecasts the baseline.
        first_year: The first year that the baseline is fitted to; by default the first year of the study's data.
        last_year: The last year that the baseline is fitted to; by default the latest year before `years` that is clear
            of a shock.
    """

    years: tuple[Year, Year]
    model: Annotated[Any, BeforeValidator(Model.coerce)] = field(default_factory=ShocksAndTrends)
    first_year: Year | None = None
    last_year: Year | None = None


@dataclass(frozen=True, kw_only=True)
class HedgeOptions(Choices):
    """The natural hedge of an annuity with term insurance. The defaults follow Liu and Zhou (2026).

    Attributes:
        annuity: The annuity to hedge.
        insurance: The term insurance that hedges the annuity.
        level: The confidence level of value at risk (VaR) and conditional tail expectation (CTE).
    """

    annuity: Annuity = field(default_factory=lambda: Annuity(35, term=30, deferment=30))
    insurance: TermInsurance = field(default_factory=lambda: TermInsurance(35, 30))
    level: Level = 0.95
