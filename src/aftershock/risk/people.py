"""A scheme's rows as people: each row's status, and the rows that belong to one life."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from aftershock.core.errors import listing
from aftershock.data.labels import label_of, wording
from aftershock.numerics.arrays import Bools, Ints, ints

IN_PAYMENT, DEFERRED, ACTIVE, IN_FORCE = "in payment", "deferred", "active", "in force"
_STATUS_WORDS = {
    IN_PAYMENT: "in payment|in pay|paying|pensioner|retired|retiree|annuitant|beneficiary|survivor|widow|widower|spouse|"
    "dependant|dependent|child|orphan|rentner|retraite|gepensioneerd|gepensioneerde|ingegaan|jubilado|pensionato",
    DEFERRED: "deferred|deferred pensioner|deferred member|deferred vested|preserved|frozen|paid up|vested|"
    "terminated vested|term vested|vested terminated|ausgeschieden|differe|slaper|gewezen deelnemer|diferido|differito",
    ACTIVE: "active|active member|employee|in service|contributing|aktiv|anwarter|actif|actief|deelnemer|activo|attivo",
    IN_FORCE: "in force|inforce",
}
STATUSES = {word: status for status, words in _STATUS_WORDS.items() for word in words.split("|")}
"""Each status by its usual names. `in force` says nothing of when payment starts."""

IDENTITY = ("sex", "population", "age", "birth_date")
"""The columns in which rows of one life must agree."""
OWN_MORTALITY = ("count", "multiple", "table", "age_rating")
SPOUSES_MORTALITY = ("spouse_sex", "spouse_age", "spouse_birth_date", "spouse_multiple")
MOST_PLACES = 5

Place = Callable[[int], str]
"""Names the row at a position, such as `line 7`."""


def life_numbers(rows: pd.DataFrame) -> Ints:
    """Number the people from 0, in the order of their first rows. A row with no `life` is the person named by its `id`."""
    if "life" not in rows or not (named := rows["life"] != "").any():
        return np.arange(len(rows))
    return ints(pd.factorize(np.where(named, rows["life"].to_numpy(object), rows["id"].to_numpy()))[0])


def usual_statuses(texts: pd.Series) -> pd.Series:
    """Return each status under its usual name. A blank or an unknown status stays as it is."""
    return texts.map({text: STATUSES.get(wording(text), text if label_of(text) else "") for text in texts.unique()})


def unknown_status_note(statuses: pd.Series, place: Place) -> Iterator[str]:
    """Yield a note if any of the `usual_statuses` is not known."""
    if (unknown := ~statuses.isin(["", *_STATUS_WORDS])).any():
        yield (
            f"the status {listing(map(repr, statuses[unknown].unique()), MOST_PLACES)} is not known, and counts as blank "
            f"at {places(unknown, place)}. Expected deferred, in payment or active, or a label for one of them."
        )


def status_notes(rows: pd.DataFrame, place: Place) -> Iterator[str]:
    """Yield a note for each way in which a status contradicts its row, saying how such rows are valued."""
    yield from unknown_status_note(rows["status"], place)
    annuity, paying = rows["product"] == "annuity", rows["status"] == IN_PAYMENT
    waiting, has_start = (
        rows["status"].isin([DEFERRED, ACTIVE]),
        rows["retirement_age"].notna() | (rows["deferment"] > 0),
    )
    notes = {
        "active members are valued as deferred, on the pension earned so far, with no salary growth or withdrawal": (
            (rows["status"] == ACTIVE) & has_start
        ),
        "deferred or active members have no retirement_age or deferment, so their pensions start at once": (
            waiting & ~has_start
        ),
        "pensions in payment start at once, although they have a deferment": paying & (rows["deferment"] > 0),
        "the lump_sum of a pension in payment is taken to have been paid, and is not valued": (
            paying & (rows["lump_sum"] > 0)
        ),
    }
    yield from (f"{note}: {places(found, place)}." for note, mask in notes.items() if (found := mask & annuity).any())


def disagreements(
    rows: pd.DataFrame, lives: Ints, names: tuple[str, ...], among: Bools
) -> Iterator[tuple[str, Ints, Ints]]:
    """Yield each column in which rows of one life differ, those rows' positions, and the row that each differs from.

    Only rows `among` these are compared, and a blank age or date agrees with any.
    """
    for name in names:
        given = np.flatnonzero(among & rows[name].notna().to_numpy())
        values, first = rows[name].to_numpy(), np.empty(len(rows), dtype=np.int64)
        first[lives[given[::-1]]] = given[::-1]  # The last assignment stands, which is each life's first row.
        if (differing := given[values[given] != values[first[lives[given]]]]).size:
            yield name, differing, first[lives[differing]]


def mortality_notes(rows: pd.DataFrame, lives: Ints, place: Place) -> Iterator[str]:
    """Yield a note for each column that gives one life, or one life's spouse, more than one mortality."""
    has_spouse = (rows["spouse_share"] * rows["married"] > 0).to_numpy()
    for names, among in ((OWN_MORTALITY, np.ones(len(rows), dtype=bool)), (SPOUSES_MORTALITY, has_spouse)):
        for name, differing, first in disagreements(rows, lives, names, among):
            yield (
                f"rows of one life disagree in {name}, and each is valued as it says: {place(differing[0])} against "
                f"{place(first[0])}" + (f", and {differing.size - 1:,} more." if differing.size > 1 else ".")
            )


def places(mask: pd.Series, place: Place) -> str:
    """Name the first few rows of a mask, and count the rest."""
    found = np.flatnonzero(mask)
    rest = f" and {found.size - MOST_PLACES:,} more" if found.size > MOST_PLACES else ""
    return ", ".join(map(place, found[:MOST_PLACES].tolist())) + rest
