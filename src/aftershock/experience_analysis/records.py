"""Individual members' records for an experience analysis, and their validation."""

import dataclasses
import datetime
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from aftershock.core.advice import advice
from aftershock.core.choices import checked
from aftershock.core.errors import DataError, DataWarning, OptionError, listing
from aftershock.core.internal import INTERNAL, internal
from aftershock.data.bad_rows import refuse_rows
from aftershock.data.dataset import MortalityData
from aftershock.data.dates import LAST_YEAR, DateFault, Order, parse_date, parse_dates, years_between
from aftershock.data.inputs import InputFile
from aftershock.data.labels import SEXES, label_of, numbered
from aftershock.experience_analysis.exposure import Spells, Tally, tally
from aftershock.experience_analysis.record_doubts import record_doubts
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.ages import CLOSING_AGE

DATES = ("birth_date", "entry_date", "exit_date")
REQUIRED = ("id", "sex", *DATES, "died")
Weight = Literal["lives", "amounts"]
Day = datetime.date | str | None

CODES = ("1", "true", "yes", "y", "d", "0", "false", "no", "n")
"""These mean death or its absence only under a header such as `died`. Under `status`, 1 may be in force and D deferred."""
_DEAD = "1|true|yes|y|d|dead|died|death|deceased|tod|verstorben|deces|decede|overleden|fallecido|deceduto"
_ALIVE = (
    "0|false|no|n||alive|living|other|censored|active|in force|in payment|lapse|lapsed|withdrawn|withdrawal|left|retired|"
    "transfer|transferred|surrender|surrendered|commuted|deferred|pensioner|retirement|transfer out|maturity|matured|expired"
)
DIED = dict.fromkeys(_DEAD.split("|"), True) | dict.fromkeys(_ALIVE.split("|"), False)


@dataclass(frozen=True, repr=False, eq=False)
class MemberRecords:
    """Spells in which members were observed, from `read_members` or `MemberRecords.from_frame`.

    A spell includes its day of entry and excludes its day of exit. A year has 365.25 days.

    Attributes:
        start: The first day of the study period.
        end: The last day of the study period.
        notes: What was assumed or left out.
        inputs: The file that was read, with its hash.
    """

    rows: pd.DataFrame = dataclasses.field(metadata=INTERNAL)
    start: datetime.date
    end: datetime.date
    notes: tuple[str, ...] = ()
    inputs: tuple[InputFile, ...] = ()

    @classmethod
    def from_frame(
        cls, frame: pd.DataFrame, *, start: Day = None, end: Day = None, dates: Order | None = None
    ) -> "MemberRecords":
        """Build records from a data frame with the exact column names of `read_members`. Other columns are kept."""
        if lacking := [name for name in REQUIRED if name not in frame]:
            raise DataError(f"Missing: {listing(lacking)}. Members' records need {listing(REQUIRED)}.")
        try:
            found, faults = parse_dates(
                {name: frame[name] for name in DATES}, checked("dates", dates, Order | None), open_ended=["exit_date"]
            )
        except DataError as error:
            raise DataError(f"In the records, {error}.") from None
        columns = {str(name): column.to_numpy(copy=True) for name, column in frame.items()} | found
        if "amount" in frame:
            columns["amount"] = pd.to_numeric(frame["amount"], errors="coerce").to_numpy(float, True, np.nan)
        records = checked_records(columns, faults, "The records", lambda row: f"row {frame.index[row]}", start, end)
        for note in records.notes:
            warnings.warn(note, DataWarning, stacklevel=2)
        return records

    def to_frame(self) -> pd.DataFrame:
        """Return the records as they were read, not cut to the study period."""
        return self.rows.copy()

    def to_data(self, by: Weight = "lives") -> MortalityData:
        """Return deaths and central exposure by sex, year and age last birthday, by `"lives"` or by `"amounts"`."""
        counts = self.tally(self.weights_by(checked("by", by, Weight)))
        index = pd.MultiIndex.from_product([counts.sexes, counts.years, counts.ages], names=["sex", "year", "age"])
        cells = pd.DataFrame({"deaths": counts.deaths.ravel(), "exposure": counts.exposure.ravel()}, index=index)
        return MortalityData(
            MortalityData.from_frame(cells.reset_index()).to_dataset(), inputs=self.inputs, notes=self.notes
        )

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<MemberRecords: {self.describe()}>"

    def describe(self) -> str:
        """Return one line with the number of records, the number of deaths and the study period."""
        return f"{len(self):,} records with {self.spells().died.sum():,} deaths from {self.start} to {self.end}"

    @internal
    def weights_by(self, by: Weight) -> Floats:
        """Return each record's weight: its amount for `"amounts"`, and 1 for `"lives"`."""
        if by == "amounts" and "amount" not in self.rows:
            raise OptionError("The records have no column amount to weigh by.")
        return np.asarray(self.rows["amount"].to_numpy(float)) if by == "amounts" else np.ones(len(self))

    @internal
    def spells(self) -> Spells:
        """Return the records' spells of observation, cut to the study period."""
        born, entry, left = (self.rows[name].to_numpy("datetime64[D]") for name in DATES)
        first, after = np.datetime64(self.start), np.datetime64(self.end) + 1
        died = self.rows["died"].to_numpy(bool) & (left >= first) & (left < after)
        sex, sexes = pd.factorize(self.rows["sex"], sort=True)
        return Spells(
            list(sexes),
            sex,
            born,
            np.maximum(entry, first),
            np.where(np.isnat(left), after, np.minimum(left, after)),
            died,
        )

    @internal
    def tally(self, weights: Floats) -> Tally:
        """Sum deaths and exposures by sex, year and age, with the given weight for each record."""
        return tally(self.spells(), weights)


def checked_records(
    columns: Mapping[str, Any],
    unread: Sequence[DateFault],
    origin: str,
    place: Callable[[int], str],
    start: Day,
    end: Day,
) -> MemberRecords:
    """Validate the columns and return the records, or raise one error that lists the bad fields.

    `unread` lists the dates that could not be parsed. In messages, `origin` names the input and `place` names a row.
    """
    dates = {name: np.asarray(columns[name]).astype("datetime64[s]") for name in DATES}  # pandas converts days slowly.
    rows, notes = pd.DataFrame({**columns, **dates}, copy=False), []
    if rows.empty:
        raise DataError(f"{origin} has no records.")
    faults = {(row, field): message for row, field, message in unread}
    for name, known, expected in (("sex", SEXES, "female or male"), ("died", DIED, "1 or 0, or a word such as died")):
        codes, cells = numbered(rows[name])
        texts = ["" if pd.isna(cell) else label_of(str(cell).removesuffix(".0")) for cell in cells]
        rows[name] = np.array([known.get(text) for text in texts], dtype=bool if name == "died" else object)[codes]
        for row in np.flatnonzero(np.array([text not in known for text in texts])[codes]).tolist():
            faults[row, name] = f"found {str(cells[codes[row]])[:40]!r}; expected {expected}, or a label for it"
    repeated = rows["id"].duplicated(keep=False)
    if (repeats := rows[repeated].duplicated()).any():
        first = place(int(repeats.idxmax()))
        notes.append(
            f"{origin}: {repeats.sum():,} records repeat an earlier one in every column, and count once. The first is at {first}."
        )
    kept = rows.drop(index=repeats.index[repeats]) if repeats.any() else rows
    for field, bad, message in _broken_rules(kept, repeated[kept.index]):
        for row in kept.index[bad].tolist():
            faults.setdefault((row, field), message)
    if faults:
        refuse_rows(origin, len(rows), faults, place)
    first_day, last_day = _period(kept, start, end, notes)
    records = MemberRecords(rows if kept is rows else kept.reset_index(drop=True), first_day, last_day)
    return dataclasses.replace(records, notes=(*notes, *record_doubts(records.spells(), origin)))


def _broken_rules(rows: pd.DataFrame, repeated: pd.Series) -> list[tuple[str, Any, str]]:
    """Return each rule's field, a mask of the rows that break it, and its message. `repeated` marks shared ids."""
    born, entry, left = (rows[name].to_numpy("datetime64[D]") for name in DATES)
    last = np.where(np.isnat(left), entry, left)
    too_old = last - born >= np.timedelta64(365 * CLOSING_AGE, "D")  # Only these few need their exact age.
    too_old[too_old] = years_between(born[too_old], last[too_old]) >= CLOSING_AGE
    rules = [
        ("id", rows["id"].to_numpy(object, na_value="") == "", "found nothing; expected an id"),
        ("birth_date", np.isnat(born), "found nothing; expected a date"),
        ("entry_date", np.isnat(entry), "found nothing; expected a date"),
        ("exit_date", np.isnat(left) & rows["died"], "a death with no date"),
        ("exit_date", left < entry, "the exit is before the entry"),
        ("birth_date", born > entry, "an impossible age: the birth is after the entry"),
        ("birth_date", too_old, f"an impossible age of {CLOSING_AGE} or more"),
    ]
    if "amount" in rows:
        rules.append(
            (
                "amount",
                ~rows["amount"].between(0, np.finfo(float).max ** 0.25),
                "expected a number that is not negative",
            )
        )
    # Check each of a member's spells against the earlier spells. An open spell gets an exit in the far future.
    spells = rows[repeated].assign(
        exit_date=rows["exit_date"][repeated].fillna(pd.Timestamp(f"{LAST_YEAR}-12-31").as_unit("s"))
    )
    spells = spells.sort_values(["entry_date", "exit_date"])
    member = spells.groupby("id", sort=False)
    earlier_deaths = member["died"].cumsum() - spells["died"] > 0
    later = {
        ("died", "a second death of this id"): earlier_deaths & spells["died"],
        ("entry_date", "overlaps another spell of this id"): spells["entry_date"]
        < member["exit_date"].cummax().groupby(spells["id"]).shift(),
        ("entry_date", "a spell after this id's death"): earlier_deaths & ~spells["died"],
        ("birth_date", "differs from that of another spell of this id"): spells["birth_date"]
        != member["birth_date"].transform("first"),
        ("sex", "differs from the sex in another spell of this id"): spells["sex"] != member["sex"].transform("first"),
    }
    return rules + [
        (field, bad.reindex(rows.index, fill_value=False), message) for (field, message), bad in later.items()
    ]


def _period(rows: pd.DataFrame, start: Day, end: Day, notes: list[str]) -> tuple[datetime.date, datetime.date]:
    """Return the first and last day of the study period; by default the records' first entry and last date."""
    first = rows["entry_date"].min().date() if start is None else parse_date("start", start)
    last = rows[["entry_date", "exit_date"]].max().max().date() if end is None else parse_date("end", end)
    if first > last:
        raise OptionError(f"The study period from {first} to {last} is empty.")
    if end is None and (open_spells := int(rows["exit_date"].isna().sum())):
        notes.append(
            f"{open_spells:,} spells have no exit, and run to the file's last date, {last}. Give the study's {advice('end')}."
        )
    return first, last
