"""The `[experience]` table of a study file: a scheme's actual deaths against the deaths expected on its basis."""

from dataclasses import dataclass, field
from typing import Any

from aftershock.core.choices import Choices, Positive
from aftershock.core.errors import DataError
from aftershock.data.dataset import MortalityData
from aftershock.data.dates import Order
from aftershock.experience_analysis.analysis import PRIOR_SD
from aftershock.experience_analysis.records import MemberRecords, Weight
from aftershock.io import summaries
from aftershock.io.members import read_members
from aftershock.io.readers.accounts import tell
from aftershock.io.readers.columns import NoColumnsError
from aftershock.io.readers.dispatch import read
from aftershock.study.basis_options import DateText


@dataclass(frozen=True, kw_only=True)
class ExperienceOptions(Choices):
    """An experience analysis: actual against expected deaths on the basis. See `read_members` and `experience`.

    Attributes:
        file: The members' records, or their deaths and exposures already summed.
        start: The first day of the study period.
        end: The last day of the study period.
        weight: Weight deaths by `"lives"` or by `"amounts"`.
        by: Columns of the file to group by, or `policy_year`, beside sex, age, year and amount.
        shock: Adjust expected deaths for the population's mortality shock, as estimated by the study's model with this
            label or by the saved fit at this path.
        smooth: Let the multiple (the factor on the basis's q) vary smoothly with age.
        prior_sd: The prior standard deviation of the log of the multiple.
        apply: Value the portfolio with the posterior multiple and its uncertainty.
        dates: `"day-first"` or `"month-first"`, where the file's dates are ambiguous; or `"serial"`.
        columns: The header of each column that is not recognised.
        labels: What a sex or a reason for exit stands for.
        sheet: The sheet or sheets to read from a workbook.
        decimal: The decimal mark, where it is ambiguous.
        encoding: The code page of text that is not Unicode.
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
    sheet: str | tuple[str, ...] | None = None
    decimal: str | None = None
    encoding: str | None = None

    def read(self) -> MemberRecords | MortalityData:
        """Read member records, or else summed deaths and exposures for the calendar years that the period touches."""
        options: dict[str, Any] = {
            name: getattr(self, name) for name in ("columns", "labels", "sheet", "decimal", "encoding")
        }
        if not {"deaths", "exposure"} & set(self.columns):
            try:
                return read_members(self.file, start=self.start, end=self.end, dates=self.dates, **options)
            except NoColumnsError as error:
                records_error = error
            try:
                return self._read_summed(options)
            except DataError:
                raise records_error from None
        return self._read_summed(options)

    def _read_summed(self, options: dict[str, Any]) -> MortalityData:
        data = read(self.file, years=(int((self.start or "1")[:4]), int((self.end or "9999")[:4])), **options)
        tell(*summaries.of_data(data))
        return data
