"""The parts of a study's data section that build populations and years from others."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from aftershock.core.choices import Choices, Share
from aftershock.data.dataset import MortalityData
from aftershock.data.ungrouping import Method
from aftershock.io.weekly import read_weekly
from aftershock.study.ungrouping import ungroup

Parts = Annotated[tuple[str, ...], Field(min_length=1)]


@dataclass(frozen=True, kw_only=True)
class Splice(Choices):
    """The arguments of `MortalityData.splice_populations`.

    Attributes:
        before: The population, or those to sum, up to the year before `year`.
        after: The same from `year` on.
        year: The first year of `after`.
    """

    before: str | Parts
    after: str | Parts
    year: int


@dataclass(frozen=True, kw_only=True)
class Weekly(Choices):
    """Weekly deaths that extend the annual data, as for `read_weekly` and `ungroup`.

    Attributes:
        files: Weekly deaths, and perhaps annual exposures in buckets.
        sums: Populations to sum in the weekly data.
        after: Use annual data only up to this year, and weekly data for all later ones.
        until: The year that every population must reach.
        method: How buckets are split.
        open_share: For the paper's method, the share of age 90 in the change at 90+.
        columns: As under `[data]`, for these files.
        labels: The same.
        decimal: The same.
        encoding: The same.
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

    def extend(self, data: MortalityData) -> MortalityData:
        """The data with its virtual years."""
        buckets = read_weekly(
            *self.files, columns=self.columns, labels=self.labels, decimal=self.decimal, encoding=self.encoding
        )
        for name, parts in self.sums.items():
            buckets = buckets.sum_populations(name, parts)
        shares = {str(sex): share for sex, share in self.open_share.items()}
        return ungroup(
            data.select(years=(None, self.after)), buckets, until=self.until, method=self.method, open_share=shares
        )
