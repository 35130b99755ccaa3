"""The `[basis]` table of a study file: the base tables and improvement scale of a valuation basis."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field

from aftershock.core.advice import RATE_FILES
from aftershock.core.choices import Age, Choices
from aftershock.core.files import absolute
from aftershock.core.limits import Year
from aftershock.data.dates import parse_date
from aftershock.io.rates.reading import AgeBasis, Positive, read_scale, read_table
from aftershock.risk.basis.basis import Basis
from aftershock.risk.basis.multiples import BasisMultiple
from aftershock.scenarios.surfaces import WithinYear
from aftershock.study.reading import Accounts
from aftershock.trends.long_term import LongTermRate


@dataclass(frozen=True, kw_only=True)
class RateFiles(Choices):
    """The files of a base table or an improvement scale, with the options that `read_table` and `read_scale` share.

    Attributes:
        files: One file, or one file for each sex.
        name: If a file holds several tables, some words from the name of the table to read.
        sex: The sex of all the files, or of each file, where the files do not state it.
        sheet: The sheet or sheets to read from a workbook.
        columns: The header of each column that is not recognised.
        labels: What an age, sex or other label stands for.
        decimal: The decimal mark, where it is ambiguous.
        encoding: The code page of text that is not Unicode.
    """

    files: Annotated[tuple[str, ...], Field(min_length=1)]
    name: str | None = None
    sex: str | tuple[str, ...] | None = None
    sheet: str | tuple[str, ...] | None = None
    columns: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None

    @classmethod
    def coerce(cls, value: object) -> Self:
        if isinstance(value, str):
            value = {"files": [value]}
        elif isinstance(value, list | tuple):
            value = {"files": value}
        return super().coerce(value)

    def with_absolute_paths(self) -> Self:
        """Return a copy in which every file path is absolute."""
        return replace(self, files=tuple(map(absolute, self.files)))

    def read(self, reader: Callable[..., Any]) -> Any:
        options = self.to_dict()
        return reader(*options.pop("files"), **options)


@dataclass(frozen=True, kw_only=True)
class TableFiles(RateFiles):
    """The files of a base table, with the options of `read_table`. A file name or a list of them may stand for it.

    Attributes:
        age_basis: `"last-birthday"` converts a table by age last birthday to exact ages.
    """

    age_basis: AgeBasis | None = None


@dataclass(frozen=True, kw_only=True)
class ScaleFiles(RateFiles):
    """The files of an improvement scale, with the options of `read_scale`. A file name or a list of them may stand for it.

    Attributes:
        positive: What a positive value does to mortality: it `"improves"`, as by default, or `"worsens"`.
    """

    positive: Positive | None = None


def _as_iso_date(date: object) -> str:
    return parse_date("the date", date).isoformat()


DateText = Annotated[str, BeforeValidator(_as_iso_date)]


def _as_long_term_rate_options(rate: object) -> object:
    return {"rate": rate} if isinstance(rate, int | float) else rate


@dataclass(frozen=True, kw_only=True)
class BasisOptions(Choices):
    """The valuation basis. The portfolio is valued under the basis's scale and under each model's improvements.

    See `Basis`.

    Attributes:
        table: The base table for lives in payment, and for all other lives that have no table of their own.
        base_year: The calendar year to which all the base tables apply.
        scale: The improvement scale, whose results are shown beside the models' results.
        valuation_date: The valuation date; by default the study's own, or the end of the data's last year, or else the end
            of the experience period.
        multiple: A factor on the tables' q: one number or numbers by age, for both sexes or for each sex.
        before_payment: The base table for members until their annuity starts.
        survivor: The base table for spouses.
        younger: The base table for ages that are too young for the others, such as children's.
        tables: Further base tables by name, which a policy picks in its column `table`.
        within_year: The fractional-age assumption: `"constant-force"`, `"uniform"` or `"woolhouse"`.
        survivor_from: When spouses follow the `survivor` table: from the `"start"`, or after the year of the member's
            `"death"`.
        retirement_age: Life expectancies use the `before_payment` table below this age.
        leave_out: The years of a pandemic, to leave out of the models' improvements.
        long_term_rate: The long-term improvement rate to which the scale and every model converge: a number, or a table
            of the options of `LongTermRate`.
        at_ages: The ages for annuity factors and life expectancies.
    """

    table: TableFiles
    base_year: Year | None = None
    scale: ScaleFiles | None = None
    valuation_date: DateText | None = None
    multiple: BasisMultiple = 1.0
    before_payment: TableFiles | None = None
    survivor: TableFiles | None = None
    younger: TableFiles | None = None
    tables: dict[str, TableFiles] = field(default_factory=dict)
    within_year: WithinYear = "constant-force"
    survivor_from: Literal["start", "death"] = "start"
    retirement_age: Age | None = None
    leave_out: tuple[Year, ...] = ()
    long_term_rate: Annotated[LongTermRate | None, BeforeValidator(_as_long_term_rate_options)] = None
    at_ages: tuple[Age, ...] = (55, 65, 75, 85)

    def with_absolute_paths(self) -> Self:
        """Return a copy in which every file path is absolute."""
        single: dict[str, Any] = {
            name: each.with_absolute_paths() for name, each in vars(self).items() if isinstance(each, RateFiles)
        }
        return replace(self, **single, tables={name: each.with_absolute_paths() for name, each in self.tables.items()})

    def read(self, accounts: Accounts) -> Basis:
        """Read the base tables and the scale from their files, and return the `Basis`."""

        def read(name: str, files: RateFiles | None) -> Any:
            if files is None:
                return None
            with accounts.of(name):
                return files.read(read_scale if name == "scale" else partial(read_table, base_year=self.base_year))

        return Basis(
            **{name: read(name, getattr(self, name)) for name in RATE_FILES},
            tables={name: read(f"tables.{name}", each) for name, each in self.tables.items()},
            multiple=self.multiple,
            within_year=self.within_year,
            survivor_from=self.survivor_from,
            retirement_age=self.retirement_age,
        )
