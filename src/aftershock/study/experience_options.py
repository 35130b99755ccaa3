"""The table of a study file that sets a scheme's own deaths against its basis."""

from dataclasses import dataclass, field
from typing import Any

from aftershock.core.choices import Choices, Positive
from aftershock.core.errors import DataError
from aftershock.data.dataset import MortalityData
from aftershock.data.dates import Order
from aftershock.experience_analysis.analysis import PRIOR_SD
from aftershock.experience_analysis.records import MemberRecords, Weight
from aftershock.io.members import read_members
from aftershock.io.readers.columns import NoColumnsError
from aftershock.io.readers.dispatch import read
from aftershock.study.basis_options import DateText


@dataclass(frozen=True, kw_only=True)
class ExperienceOptions(Choices):
    """The scheme's own deaths against the basis. See `read_members` and `experience`.

    Attributes:
        file: The members' records, or their deaths and exposures already summed.
        start: The first day of the study period.
        end: Its last.
        weight: `"lives"` or `"amounts"`.
        by: Columns of the file to group by, beside sex, age, year and amount.
        shock: Take out the population's shock: that of the study's model with this label, or of this saved fit.
        smooth: Let the multiple vary smoothly with age.
        prior_sd: That of its log.
        apply: Value the portfolio with that multiple and its uncertainty.
        dates: `"day-first"` or `"month-first"`, where the file does not show it.
        columns: The header of each column that is not recognised.
        labels: What a sex or a reason for exit stands for.
        sheet: Of a workbook, read only this sheet.
    """

    file: str
    start: DateText | None = None
    end: DateText | None = None
    weight: Weight = "lives"
    by: tuple[str, ...] = ()
    shock: str | None = None
    smooth: bool = False
    prior_sd: Positive = PRIOR_SD
    apply: bool = True
    dates: Order | None = None
    columns: dict[str, str] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    sheet: str | None = None

    def read(self) -> MemberRecords | MortalityData:
        """Summed deaths keep the calendar years that the period touches."""
        options: dict[str, Any] = {"columns": self.columns, "labels": self.labels, "sheet": self.sheet}
        if not {"deaths", "exposure"} & set(self.columns):
            try:
                return read_members(self.file, start=self.start, end=self.end, dates=self.dates, **options)
            except NoColumnsError as error:
                not_records = error
            try:
                return self._summed(options)
            except DataError:
                raise not_records from None
        return self._summed(options)

    def _summed(self, options: dict[str, Any]) -> MortalityData:
        return read(self.file, years=(int((self.start or "1")[:4]), int((self.end or "9999")[:4])), **options)
