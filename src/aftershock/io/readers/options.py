"""The options with which a user settles what a file leaves ambiguous."""

import codecs
from dataclasses import dataclass, field
from typing import Literal, Self

from aftershock.core.choices import Choices
from aftershock.core.errors import OptionError
from aftershock.data.dates import Order

Role = Literal["year", "age", "deaths", "exposure", "rate", "population", "sex", "cause"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Choices):
    """Options of `read`. None is needed for a file that is not ambiguous.

    Attributes:
        columns: The header of each column that is not recognised, such as `{"deaths": "Sterbefälle"}`.
        labels: What an age, sex or other label stands for, such as `{"05-Sep": "5-9"}`.
        decimal: The decimal mark.
        encoding: The code page of text that is not Unicode, such as `"cp1250"`.
        cause_groups: For CDC WONDER, the group of each ICD chapter, by code or name. The rest are `"other"`.
        sheet: The sheet or sheets of a workbook to read; by default all.
    """

    columns: dict[Role, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    cause_groups: dict[str, str] = field(default_factory=dict)
    sheet: str | tuple[str, ...] | None = None

    @classmethod
    def from_arguments(cls, **options: object) -> Self:
        """Build the options from a reader's keyword arguments, where `None` stands for the default."""
        return cls.from_dict({name: value for name, value in options.items() if value is not None})

    def _check(self) -> None:
        try:
            codecs.encode("", self.encoding or "utf-8").decode()
        except (LookupError, TypeError, AttributeError, ValueError):
            raise OptionError(f"encoding is {self.encoding!r}; expected one such as 'cp1252' or 'utf-8'.") from None


@dataclass(frozen=True, kw_only=True)
class TableOptions(ReadOptions):
    """Reading options for policies, curves and other tables, whose columns have other roles than population data's."""

    columns: dict[str, str] = field(default_factory=dict)  # type: ignore[assignment]
    dates: Order | None = None
