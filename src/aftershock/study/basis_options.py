"""The table of a study file that gives a valuation basis."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from aftershock.core.choices import Age, Choices
from aftershock.core.files import absolute
from aftershock.core.limits import Year
from aftershock.data.dates import parse_date
from aftershock.io.rates.reading import read_scale, read_table
from aftershock.risk.basis.basis import Basis
from aftershock.risk.basis.multiples import BasisMultiple
from aftershock.scenarios.surfaces import WithinYear
from aftershock.trends.long_term import LongTermRate


@dataclass(frozen=True, kw_only=True)
class RateFiles(Choices):
    """The files of a table or a scale, with the options of `read_table`. A file's name, or a list of them, serves too.

    Attributes:
        files: One, or one for each sex.
        name: Of several tables in a file, some words of the one to take.
        sex: That of the files, or of each, where they do not say.
        sheet: Of a workbook, read only this sheet or these.
        columns: The header of each column that is not recognised.
        decimal: The decimal mark, where it is ambiguous.
    """

    files: Annotated[tuple[str, ...], Field(min_length=1)]
    name: str | None = None
    sex: str | tuple[str, ...] | None = None
    sheet: str | tuple[str, ...] | None = None
    columns: dict[str, str] = field(default_factory=dict)
    decimal: str | None = None

    @classmethod
    def coerce(cls, value: object) -> Self:
        return super().coerce(
            {"files": [value]}
            if isinstance(value, str)
            else {"files": value}
            if isinstance(value, list | tuple)
            else value
        )

    def read(self, reader: Callable[..., Any]) -> Any:
        options = self.to_dict()
        return reader(*options.pop("files"), **options)


def _as_text(date: object) -> str:
    return parse_date("the date", date).isoformat()


DateText = Annotated[str, BeforeValidator(_as_text)]


def _as_view(rate: object) -> object:
    return {"rate": rate} if isinstance(rate, int | float) else rate


@dataclass(frozen=True, kw_only=True)
class BasisOptions(Choices):
    """A basis on which the portfolio is valued: under its scale, and under each model's improvements. See `Basis`.

    Attributes:
        table: For lives in payment, and all others that have no table of their own.
        base_year: That of all the tables.
        scale: The improvements beside the models'.
        valuation_date: By default, the end of the data's last year, or else of the experience's period.
        multiple: On q: one number, or some by age; for all, or for each sex.
        before_payment: For members until their annuity starts.
        survivor: For spouses.
        tables: Others by name, for the policies' column `table`.
        within_year: `"constant-force"`, `"uniform"` or `"woolhouse"`.
        survivor_from: `"start"`, or `"death"` for after the year of the member's.
        retirement_age: Life expectancies take `before_payment` below this age.
        leave_out: The years of a pandemic, to leave out of the models' improvements.
        long_term_rate: The scale and every model converge to it: a rate, or a table.
        at_ages: The ages for annuity factors and life expectancies.
    """

    table: RateFiles
    base_year: Year | None = None
    scale: RateFiles | None = None
    valuation_date: DateText | None = None
    multiple: BasisMultiple = 1.0
    before_payment: RateFiles | None = None
    survivor: RateFiles | None = None
    tables: dict[str, RateFiles] = field(default_factory=dict)
    within_year: WithinYear = "constant-force"
    survivor_from: Literal["start", "death"] = "start"
    retirement_age: Age | None = None
    leave_out: tuple[Year, ...] = ()
    long_term_rate: Annotated[LongTermRate | None, BeforeValidator(_as_view)] = None
    at_ages: tuple[Age, ...] = (55, 65, 75, 85)

    def with_absolute_paths(self) -> Self:
        """The same with absolute paths."""

        def own(each: RateFiles) -> RateFiles:
            return replace(each, files=tuple(map(absolute, each.files)))

        single: dict[str, Any] = {name: own(each) for name, each in vars(self).items() if isinstance(each, RateFiles)}
        return replace(self, **single, tables={name: own(each) for name, each in self.tables.items()})

    def read(self) -> Basis:
        """From its files."""
        table = partial(read_table, base_year=self.base_year)
        return Basis(
            table=self.table.read(table),
            scale=self.scale.read(read_scale) if self.scale else None,
            multiple=self.multiple,
            before_payment=self.before_payment.read(table) if self.before_payment else None,
            survivor=self.survivor.read(table) if self.survivor else None,
            tables={name: each.read(table) for name, each in self.tables.items()},
            within_year=self.within_year,
            survivor_from=self.survivor_from,
            retirement_age=self.retirement_age,
        )
