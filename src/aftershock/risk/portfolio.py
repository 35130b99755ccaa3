"""A portfolio of policies, and the validation of its rows."""

import dataclasses
import difflib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from aftershock.core.choices import checked
from aftershock.core.errors import DataError, DataWarning, OptionError, listing
from aftershock.core.internal import INTERNAL, internal
from aftershock.data.bad_rows import refuse_rows
from aftershock.data.dates import Order, parse_dates
from aftershock.data.inputs import InputFile
from aftershock.data.labels import SEXES, label_of
from aftershock.risk.member_doubts import member_doubts
from aftershock.risk.people import (
    IDENTITY,
    Place,
    disagreements,
    life_numbers,
    mortality_notes,
    status_notes,
    usual_statuses,
)
from aftershock.risk.policy_rules import (
    DATES,
    LEAST_MULTIPLE,
    MEMBER_NUMBERS,
    MOST_MULTIPLE,
    NUMBERS,
    broken_member_rules,
    broken_rules,
)
from aftershock.risk.products import PRODUCTS, Product

REQUIRED = ("id", "sex", "age", "product", "amount")
WORDS: dict[str, dict[str, str]] = {
    "sex": {word: sex for word, sex in SEXES.items() if word},
    "product": {name.replace("_", " "): name for name in PRODUCTS}
    | {"pension": "annuity", "wholelife": "whole_life", "whole of life": "whole_life"}
    | dict.fromkeys(("term insurance", "term assurance", "term life", "risikoversicherung", "temporaire deces"), "term")
    | dict.fromkeys(
        ("life annuity", "rente", "leibrente", "altersrente", "rente viagere", "lijfrente", "pensioen"), "annuity"
    )
    | dict.fromkeys(("renta", "renta vitalicia", "rendita", "rendita vitalizia", "pensione"), "annuity")
    | dict.fromkeys(("vie entiere", "vida entera", "vita intera"), "whole_life")
    | dict.fromkeys(("gemischte versicherung", "kapitallebensversicherung", "mixte", "mixto", "mista"), "endowment"),
    "timing": {"": "arrears"} | {lead + word: word for word in ("arrears", "advance") for lead in ("", "in ")},
    "frequency": dict.fromkeys(
        ("", "yearly", "annual", "annually", "1", "jahrlich", "annuel", "jaarlijks", "anual", "annuale"), "yearly"
    )
    | dict.fromkeys(("monthly", "12", "monatlich", "mensuel", "maandelijks", "mensual", "mensile"), "monthly")
    | dict.fromkeys(
        ("quarterly", "4", "vierteljahrlich", "trimestriel", "per kwartaal", "trimestral", "trimestrale"), "quarterly"
    ),
    "spouse_from": {"": "retirement"}
    | {lead + word: word for word in ("retirement", "death") for lead in ("", "from ")},
}
COLUMNS = (*REQUIRED, *list(NUMBERS)[2:], "timing", "frequency", "population")
MEMBER_COLUMNS = (*DATES, *MEMBER_NUMBERS, "spouse_sex", "table", "life", "status", "spouse_from")
"""The columns for pension scheme members. A portfolio has them only if its input has at least one of them."""
KNOWN_COLUMNS = (*COLUMNS, *MEMBER_COLUMNS)
MISSPELT = 0.85
"""A data frame's column that is at least this similar to a known name is refused as a misspelling of it."""
ALL_NUMBERS = NUMBERS | MEMBER_NUMBERS
WORDS["spouse_sex"] = WORDS["sex"] | {"": ""}
OTHER_SEX = {"female": "male", "male": "female", "total": "total"}

Multiple = Annotated[float, Field(ge=LEAST_MULTIPLE, le=MOST_MULTIPLE)]
Multiples = Multiple | dict[str, Multiple]

Fault = tuple[int, str, str]
"""An error in the input: the row's position, the field's name, and the message."""


@dataclass(frozen=True, repr=False, eq=False)
class Portfolio:
    """A portfolio of policies, from `read_portfolio` or `Portfolio.from_frame`.

    Attributes:
        notes: What was assumed, and anything in the file that was not used.
        inputs: The file that was read, with its hash.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> policy = {"id": "a", "sex": "F", "age": 70, "product": "annuity", "amount": 12_000}
        >>> af.Portfolio.from_frame(pd.DataFrame([policy]))
        <Portfolio: 1 annuity; ages 70-70>
    """

    rows: pd.DataFrame = dataclasses.field(metadata=INTERNAL)
    notes: tuple[str, ...] = ()
    inputs: tuple[InputFile, ...] = ()

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, *, dates: Order | None = None) -> "Portfolio":
        """Build a portfolio from a data frame with the columns that `read_portfolio` takes, under their exact names.

        Any other column is kept to group by, and is named in a warning.
        """
        present = {*frame, *(DATES[name] for name in DATES if name in frame)}
        others = [name for name in frame if name not in KNOWN_COLUMNS]
        misspelt = [name for name in others if difflib.get_close_matches(str(name).lower(), KNOWN_COLUMNS, 1, MISSPELT)]
        if wrong := [name for name in REQUIRED if name not in present] or misspelt:
            raise DataError(
                f"Missing or unknown: {listing(wrong)}. A portfolio's columns are {listing(KNOWN_COLUMNS, 40)}."
            )
        try:
            found, faults = parse_dates(
                {name: frame[name] for name in DATES if name in frame}, checked("dates", dates, Order | None)
            )
        except DataError as error:
            raise DataError(f"In the portfolio, {error}.") from None
        columns: dict[str, Any] = dict(found)
        for name, given in frame.drop(columns=list(found)).items():
            if name in ALL_NUMBERS:
                # Other types go through text, so that True is refused and not read as 1. Only `married` may be True.
                numbers = given if given.dtype.kind in "iuf" or name == "married" else given.astype(object).map(str)
                columns[name] = pd.to_numeric(numbers, errors="coerce").to_numpy(float, na_value=np.nan)
                bad = np.flatnonzero(np.isnan(columns[name]) & given.notna())
                faults += [(int(i), name, f"found {given.iloc[i]!r}; expected a number") for i in bad]
            elif name in others:
                columns[str(name)] = given.array.copy()
            else:
                # Whole numbers become floats in a column that has blanks, and the life 17.0 is the id 17.
                whole = given.dtype.kind == "f" and (given.dropna() % 1 == 0).all() and name != "id"
                texts = (given.astype("Int64") if whole else given).astype(object)
                columns[name] = texts.where(given.notna(), "").astype(str).to_numpy(object)
        rows, notes = checked_rows(columns, faults, "The portfolio", lambda i: f"row {frame.index[i]}")
        if others:
            notes.append(
                f"The portfolio: these columns were not used: {listing(others, 30)}. They are kept to group by."
            )
        for note in notes:
            warnings.warn(note, DataWarning, stacklevel=2)
        return cls(rows, tuple(notes))

    @classmethod
    @internal
    def of_product(cls, product: Product) -> "Portfolio":
        """Return a portfolio whose only policy is `product`, with the sex `total`."""
        if (row := product.as_row())["product"] is None:
            kinds = listing(kind.__name__ for kind in PRODUCTS.values())
            raise OptionError(f"{product!r} does not say what it pays. Take one of {kinds}.")
        blank = {"timing": "arrears", "frequency": "yearly", "population": "", "sex": "total"}
        return cls(pd.DataFrame([blank | row | {"id": repr(product)}]))

    def to_frame(self) -> pd.DataFrame:
        """Return the policies as a data frame, with defaults filled in."""
        return self.rows.copy()

    def scaled(self, multiple: float | Mapping[str, float]) -> "Portfolio":
        """Return a copy with members' and spouses' force of mortality times `multiple`: one number, or one per sex."""
        given, rows = checked("multiple", multiple, Multiples), self.rows

        def factors(sexes: pd.Series) -> pd.Series:
            return sexes.map(given).astype(float) if isinstance(given, dict) else pd.Series(given, sexes.index)

        if (own := factors(rows["sex"])).isna().any():
            raise DataError(f"multiple has {listing(given)}; the portfolio has {listing(rows['sex'].unique())}.")
        rows = rows.assign(multiple=rows["multiple"] * own)
        if "spouse_multiple" in rows:
            sexes, has_spouse = spouse_sexes(rows), rows["spouse_share"] * rows["married"] > 0
            if (lacking := has_spouse & factors(sexes).isna()).any():
                warnings.warn(
                    f"multiple has {listing(given)}, so the {listing(sexes[lacking].unique())} spouses keep their "
                    "mortality. Give a multiple for them too.",
                    DataWarning,
                    stacklevel=2,
                )
            rows["spouse_multiple"] = rows["spouse_multiple"] * factors(sexes).where(has_spouse).fillna(1.0)
        return Portfolio(rows, self.notes, self.inputs)

    def __len__(self) -> int:
        return len(self.rows)

    def __repr__(self) -> str:
        return f"<Portfolio: {self.describe()}>"

    @internal
    def describe(self) -> str:
        """Return one line with the number of policies of each product, and the range of ages or years of birth."""
        counts = ", ".join(f"{count:,} {name}" for name, count in self.rows["product"].value_counts().items())
        ages, born = self.rows["age"].dropna(), self.rows.get("birth_date", pd.Series(dtype=object)).dropna()
        parts = [counts]
        if len(ages):
            parts.append(f"ages {ages.min():.0f}-{ages.max():.0f}")
        if len(born):
            parts.append(f"born {born.min().year}-{born.max().year}")
        if (people := life_numbers(self.rows).max() + 1) < len(self.rows):
            parts.append(f"{people:,} lives")
        return "; ".join(parts)


def spouse_sexes(rows: pd.DataFrame) -> pd.Series:
    """Return the sex of each row's spouse, which defaults to the opposite of the member's sex."""
    return rows["spouse_sex"].where(rows["spouse_sex"] != "", rows["sex"].map(OTHER_SEX))


def blank(name: str) -> Any:
    """Return the missing value of the column `name`: NaN for a number, NaT for a date, and otherwise empty text."""
    return np.nan if name in ALL_NUMBERS else np.datetime64("NaT", "s") if name in DATES else ""


def with_member_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a portfolio's rows with all `MEMBER_COLUMNS`, those that it lacks holding their defaults."""
    defaults = MEMBER_NUMBERS | {"spouse_from": "retirement"}
    rows = rows.copy(deep=False)
    for name in (name for name in MEMBER_COLUMNS if name not in rows):
        rows[name] = defaults.get(name, blank(name))
    return rows


def _filled(name: str, given: Any, count: int) -> Any:
    """Return a column with its defaults filled in. Labels become categories, which are far faster to check."""
    if name in ALL_NUMBERS:
        return (
            np.full(count, float(ALL_NUMBERS[name]))
            if given is None
            else np.where(np.isnan(given), ALL_NUMBERS[name], given)
        )
    if name in DATES or name == "id":
        given = np.full(count, blank(name)) if given is None else given
        return given if name == "id" else given.astype("datetime64[s]")  # pandas converts days slowly.
    codes, texts = (np.zeros(count, dtype=np.int8), [""]) if given is None else pd.factorize(given)
    return pd.Categorical.from_codes(codes, pd.Index(texts, dtype=object))


def checked_rows(
    columns: Mapping[str, Any], faults: Sequence[Fault], origin: str, place: Place
) -> tuple[pd.DataFrame, list[str]]:
    """Return a table with defaults filled in and notes on what was assumed, or raise one error that lists the bad fields.

    `faults` are errors found in parsing. In the message, `origin` names the input and `place` names a row.
    """
    count = len(columns["id"])
    found = {(row, field): message for row, field, message in faults}
    if not count:
        raise DataError(f"{origin} has no policies.")
    is_scheme = bool(set(columns) & set(MEMBER_COLUMNS))
    names = KNOWN_COLUMNS if is_scheme else COLUMNS
    rows = pd.DataFrame({name: _filled(name, columns.get(name), count) for name in names}, copy=False)

    def refuse(field: str, bad: Any, expected: str) -> None:
        for i, value in rows[field][bad].items():
            if pd.isna(value) or value == "":
                shown = "nothing"
            elif field in ALL_NUMBERS:
                shown = f"{value:g}"
            else:
                shown = repr(value[:40])
            found.setdefault((i, field), f"found {shown}; expected {expected}")

    for name, known in ((name, known) for name, known in WORDS.items() if name in rows):
        codes, texts = rows[name].cat.codes, rows[name].cat.categories
        meant = pd.Categorical([known.get(label_of(text)) for text in texts]).take(codes)
        refuse(name, meant.isna(), " or ".join(dict.fromkeys(filter(None, known.values()))) + ", or a label for it")
        rows[name] = meant
    refuse("id", rows["id"].to_numpy() == "", "an id")
    refuse("id", rows["id"].duplicated(), "an id that no earlier row has (one person's rows share a `life`)")
    for field, bad, expected in (
        *broken_rules(rows),
        *(broken_member_rules(rows) if is_scheme else ()),
    ):
        if field in DATES.values():  # Do not report a missing age where its unreadable date is already reported.
            bad = bad & ~rows.index.isin([row for row, name in found if DATES.get(name) == field])
        refuse(field, bad, expected)
    lives = life_numbers(rows)
    shares_lives = lives.max() + 1 < count
    for name, differing, first in disagreements(
        rows, lives, IDENTITY if shares_lives else (), np.ones(count, dtype=bool)
    ):
        for row, other in zip(differing.tolist(), first.tolist(), strict=True):
            found.setdefault((row, name), f"differs from {place(other)}, which is the same life")
    if found:
        refuse_rows(origin, count, found, place)

    notes = [*member_doubts(rows, place), *(mortality_notes(rows, lives, place) if shares_lives else ())]
    if "status" in columns:
        rows["status"] = usual_statuses(rows["status"].astype(object))
        notes += status_notes(rows, place)
    unused = (rows["product"] != "annuity") & ((rows["timing"] != "arrears") | (rows["frequency"] != "yearly"))
    if unused.any():
        notes.append(
            f"timing and frequency are for annuities, and do nothing in {unused.sum():,} other rows, the first "
            f"at {place(int(unused.argmax()))}. Premiums are yearly in advance, and death benefits at the end of the year."
        )
    for name in rows:
        if isinstance(rows[name].dtype, pd.CategoricalDtype):
            rows[name] = rows[name].to_numpy(object)
        elif name in ("age", "deferment") and (np.floor(rows[name]) == rows[name]).all():
            rows[name] = rows[name].astype(int)
    for name in (name for name in columns if name not in KNOWN_COLUMNS):
        rows[name] = columns[name]
    return rows, [f"{origin}: {note}" for note in notes]
