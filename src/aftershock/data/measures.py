"""Deriving deaths and exposures from other measures: 1 January populations, death rates, or unnamed values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from aftershock.core.advice import advice
from aftershock.core.errors import Caution, DataError, listing
from aftershock.data.layouts import refuse_overlaps, shared_groups, sum_into
from aftershock.data.limits import require_cells
from aftershock.data.records import Measure, Records, Rows, group_numbers
from aftershock.data.steps import population_steps
from aftershock.data.tidying import with_widths, without_age_totals


def with_known_measures(parts: Sequence[Records]) -> list[Records]:
    """Identify files that do not name their measure: of two files, the one with much smaller counts holds deaths."""
    unnamed = [part for part in parts if " or " in part.measure]
    if not unnamed:
        return list(parts)
    if len(parts) == 2:
        small, large = sorted(parts, key=lambda part: part.frame["value"].sum())
        people: Measure = "population" if "population" in large.measure else "exposure"
        sizes = small.frame["value"].sum(), large.frame["value"].sum()
        if (
            "deaths" in small.measure
            and people in large.measure
            and 0 < 2 * sizes[0] < sizes[1]
            and _looks_like_counts(small)
        ):
            note = f"By their size, {small.origin} was taken as deaths and {large.origin} as {people}."
            return [replace(small, measure="deaths", notes=(*small.notes, note)), replace(large, measure=people)]
    raise DataError(
        f"{listing(part.origin for part in unnamed)}: nothing says whether this is {unnamed[0].measure}, and both are "
        "needed. Put the word in the file's name, the sheet's name or a title above the header."
    )


def _looks_like_counts(part: Records) -> bool:
    """Return whether the values are counts. Rates are also smaller than exposures, but are not deaths."""
    values = part.frame["value"].dropna()
    return bool((values % 1 == 0).all() or values.median() > 1)


def with_sexes_summed(parts: Sequence[Records]) -> list[Records]:
    """Sum the exposures or populations over the sexes, if they are by sex and the deaths are for both together."""

    def sexes(part: Records) -> set[str | None]:
        return set(part.frame["sex"].unique()) if "sex" in part.frame else {part.sex_hint}

    dead = [part for part in parts if part.measure in ("deaths", "rate")]
    people = [part for part in parts if part.measure not in ("deaths", "rate")]
    of_dead, of_people = (set().union(*map(sexes, each)) for each in (dead, people))
    if not dead or not of_dead <= {None, "total"} or of_people - {"total"} != {"female", "male"}:
        return list(parts)
    note = f"{dead[0].origin} is not split by sex, so the women and men of {people[0].origin} were summed."
    note = Caution(f"{note} If it is for one sex, say so in its title or name.") if None in of_dead else note
    out = [part.labelled(sex="total") for part in dead]
    for measure in dict.fromkeys(part.measure for part in people):
        own = [
            part if "sex" in part.frame else part.labelled(sex=part.sex_hint or "")
            for part in people
            if part.measure == measure
        ]
        rows = Rows([with_widths(without_age_totals(part.keep(part.frame["sex"] != "total"))) for part in own])
        refuse_overlaps(rows)
        cells = group_numbers(rows.frame, ("population", "cause", "year", "border", "age", "age_width"))
        total = np.where(np.bincount(cells) == 2, np.bincount(cells, rows.frame["value"]), np.nan)
        frame = rows.frame.iloc[np.unique(cells, return_index=True)[1]].assign(value=total)
        out.append(_joined(list(rows.parts), frame, measure, note).labelled(sex="total"))
    return out


def as_deaths_and_exposure(parts: Sequence[Records]) -> list[Records]:
    """Turn populations into exposures and rates into deaths, unless exposures or deaths are given directly."""
    out = [part for part in parts if part.measure in ("deaths", "exposure")]
    for source, target, convert in (
        ("population", "exposure", _mean_population),
        ("rate", "deaths", _deaths_from_rates),
    ):
        given = set().union(*(_population_names(part) for part in out if part.measure == target))
        needed = [part for part in parts if part.measure == source and not _population_names(part) <= given]
        for part in parts:
            if part.measure == source and _population_names(part) <= given:
                out[0] = replace(
                    out[0], notes=(*out[0].notes, f"{part.origin} was not used: {target} is given directly.")
                )
        if needed and (source == "population" or any(part.measure == "exposure" for part in out)):
            out.append(convert(needed, out))
    if lacking := [measure for measure in ("deaths", "exposure") if not any(part.measure == measure for part in out)]:
        found = " and ".join(dict.fromkeys("death rates" if part.measure == "rate" else part.measure for part in parts))
        lacking = ["exposure"] if any(part.measure == "rate" for part in parts) else lacking
        unused = listing(dict.fromkeys(repr(name) for part in parts for name in part.unused))
        hint = (
            f" If it is among the unused columns {unused}, name it with {advice('columns', {lacking[0]: 'HEADER'})}."
            if unused
            else ""
        )
        raise DataError(
            f"{listing(dict.fromkeys(part.origin for part in parts))}: found {found} but no {' or '.join(lacking)}. Give "
            f"deaths or rates together with exposures or 1 January populations, in one file or in two.{hint}"
        )
    return out


def _population_names(part: Records) -> set[str]:
    return set(part.frame["population"].unique()) if "population" in part.frame else {""}


def _mean_population(parts: list[Records], _: list[Records]) -> Records:
    """Estimate each year's central exposure as the mean of the populations at the start and the end of the year."""
    rows = Rows(parts)
    rows.frame["border"] = rows.frame["border"].fillna(0) if "border" in rows.frame else 0
    border = rows.frame["border"]
    refuse_overlaps(rows)
    # At a change of territory, the new year starts with the new territory's count. The old year ends with the old's.
    start, end = rows.frame[border >= 0], rows.frame[border <= 0]
    frame = _side_by_side(start, end.assign(year=end["year"] - 1))
    frame["value"] = (frame["value"] + frame.pop("other")) / 2
    note = "Exposure is the mean of the populations on 1 January of the year and of the next."
    return _joined(parts, frame, "exposure", note, *population_steps(start))


def _deaths_from_rates(parts: list[Records], others: list[Records]) -> Records:
    exposures = [part for part in others if part.measure == "exposure"]
    for each in (parts, exposures):
        refuse_overlaps(Rows(each))
    rows = Rows([*parts, *exposures]).frame
    rates = rows[rows["part"] < len(parts)]
    exposure = rows[rows["part"] >= len(parts)].drop(columns="cause", errors="ignore")
    origin = listing(part.origin for part in parts)
    if rates["value"].median() > 1 or (rates["value"][rates["age"] < 90] > 1).mean() > 0.1:
        raise DataError(
            f"{origin}: many death rates are above 1; expected deaths per person-year, not per 100 or 1,000."
        )
    keys = [name for name in ("population", "sex", "year", "age", "age_width") if name in rows]
    frame = rates.merge(
        exposure[[*keys, "value"]].drop_duplicates(keys), on=keys, how="left", suffixes=("", "_exposure")
    )
    people = frame.pop("value_exposure")
    if people.isna().all():
        raise DataError(f"{origin}: the rates and the exposures have no year and age group in common.")
    frame["value"] = np.where(people == 0, 0.0, frame["value"] * people)
    return _joined(parts, frame, "deaths", "Deaths are death rates times exposures, so they carry the rates' rounding.")


def _side_by_side(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Align `first` as the column `value` with `second` as `other`, in their shared years and age groups."""
    both = pd.concat([first, second], ignore_index=True)
    both["unit"], both["second"] = group_numbers(both, ("population", "sex", "year")), both.index >= len(first)
    both = both[both.groupby("unit")["second"].transform("nunique") == 2]
    same = both.empty or np.isin(both["age"], shared_groups(both)[0]).all()
    frames = [first.iloc[:0].assign(other=np.nan)]
    for _, rows in both.groupby(np.zeros(len(both)) if same else group_numbers(both, ("population", "year"))):
        edges, widths = shared_groups(rows)
        _, heads, units = np.unique(rows["unit"], return_index=True, return_inverse=True)
        require_cells(heads.size * edges.size, "The populations")
        value, other = (
            sum_into(rows[side], units[side], heads.size, edges, widths).ravel()
            for side in (~rows["second"].to_numpy(), rows["second"].to_numpy())
        )
        ages = {"age": np.tile(edges, heads.size), "age_width": np.tile(widths, heads.size)}
        frames.append(rows.iloc[np.repeat(heads, edges.size)].assign(**ages, value=value, other=other))
    return pd.concat(frames, ignore_index=True).drop(columns=["unit", "second", "border"], errors="ignore")


def _joined(parts: list[Records], frame: pd.DataFrame, measure: Measure, *more: str) -> Records:
    """Return `Records` for a `frame` derived from the parts, with the parts' origins and notes and `more` notes."""
    notes = (*(each for part in parts for each in part.notes), *more)
    origin = listing(dict.fromkeys(part.origin for part in parts))
    return replace(parts[0], frame=frame.drop(columns="part"), measure=measure, origin=origin, notes=notes)
