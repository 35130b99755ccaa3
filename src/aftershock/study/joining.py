"""The options under a study's `[data]` that splice populations together, and add years from weekly deaths."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from aftershock.core.advice import INPUTS, advising
from aftershock.core.choices import Choices, Share
from aftershock.data.dataset import MortalityData
from aftershock.data.ungrouping import Method
from aftershock.io.weekly import read_weekly
from aftershock.study.ungrouping import ungroup

Parts = Annotated[tuple[str, ...], Field(min_length=1)]


@dataclass(frozen=True, kw_only=True)
class Splice(Choices):
    """A population whose source changes in some year, as for `MortalityData.splice_populations`.

    Attributes:
        before: The population, or the populations to sum, up to the year before `year`.
        after: The population, or the populations to sum, from `year` on.
        year: The first year of `after`.
    """

    before: str | Parts
    after: str | Parts
    year: int


@dataclass(frozen=True, kw_only=True)
class Weekly(Choices):
    """Weekly deaths that extend the annual data, as for `read_weekly` and `ungroup`.

    Attributes:
        files: Files of weekly deaths, and perhaps of annual exposures, in age buckets (broad age groups).
        sums: Populations to sum in the weekly data.
        after: Use annual data only up to this year, and weekly data for all later years.
        until: The year that every population must reach.
        method: How age buckets are split into single ages: `"cohort"`, `"paper"` or `"pro-rata"`.
        open_share: For the method `"paper"`, the share of the change in deaths at 90+ that falls at age 90, by sex.
        columns: The header of each column of these files that is not recognised.
        labels: What an age, sex or other label in these files stands for.
        decimal: The decimal mark of these files, where it is ambiguous.
        encoding: The code page of these files, if they are not Unicode.
        sheet: The sheet or sheets to read, if these files are workbooks.
    """

    files: Parts
    sums: dict[str, Parts] = field(default_factory=dict)
    after: int | None = None
    until: int | None = None
    method: Method = "cohort"
    open_share: dict[Literal["female", "male", "total"], Share] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | tuple[str, ...] | None = None

    def extend(self, data: MortalityData) -> MortalityData:
        """Return the annual data, extended by the virtual years that are built from the weekly deaths."""
        with advising(of=INPUTS["weekly"]):
            buckets = read_weekly(
                *self.files,
                columns=self.columns,
                labels=self.labels,
                decimal=self.decimal,
                encoding=self.encoding,
                sheet=self.sheet,
            )
        for name, parts in self.sums.items():
            buckets = buckets.sum_populations(name, parts)
        shares = {str(sex): share for sex, share in self.open_share.items()}
        return ungroup(
            data.select(years=(None, self.after)), buckets, until=self.until, method=self.method, open_share=shares
        )
