"""Joining several CDC WONDER exports into one series, with ICD chapters mapped to cause groups."""

import math
from collections.abc import Mapping, Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from aftershock.core.errors import Caution, DataError, listing, spans, suggest
from aftershock.data.ages import TOTAL, UNKNOWN, age_label
from aftershock.data.limits import require_cells
from aftershock.data.records import Measure, Records
from aftershock.io.readers.wonder.export import CELL, Export

OTHER = "other"
CAUSE_GROUPS = {
    "infectious": ("000-136", "001-139", "A00-B99"),
    "cancer": ("140-239", "C00-D48"),
    "circulatory": ("390-458", "390-459", "I00-I99"),
    "respiratory": ("460-519", "J00-J98", "J00-J99"),
    "external": ("E800-E999", "V01-Y89", "V01-Y98"),
}
"""Chapters of ICD-8, -9 and -10. The rest, COVID-19 among them, are `OTHER`."""

_YEAR = ["population", "sex", "year"]


def join(exports: Sequence[Export], causes: Mapping[str, str]) -> list[Records]:
    """Return the records of deaths, by cause if any export has ICD chapters, and of exposures."""
    origin = listing(export.origin for export in exports)
    if len({export.filters for export in exports}) > 1:
        texts = ["; ".join(sorted(export.filters)) for export in exports]
        shared = sum(1 for _ in takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False)))
        skipped = max(shared - 60, 0)  # Long filters are shown from just before they differ.
        said = "; ".join(
            f"{export.origin}: {'...' if skipped else ''}{text[skipped:][:300] or 'all'}"
            for export, text in zip(exports, texts, strict=True)
        )
        raise DataError(
            f"These WONDER exports do not count the same people and deaths, so they cannot be joined. {said}."
        )
    rows = pd.concat([export.rows.assign(file=i) for i, export in enumerate(exports)], ignore_index=True)
    if "chapter" not in rows:
        rows["chapter"] = rows["chapter_name"] = np.nan
    if not (rows["age"] >= 0).any():
        raise DataError(f"{origin}: this WONDER export is not split by age. Group its results by an age group too.")
    notes = [note for export in exports for note in export.notes]
    exposure = _with_oldest(_one_value_per_cell(rows, CELL, "exposure", exports), notes)
    notes += _repeated_populations(exposure, {year for export in exports for year in export.provisional_years})
    all_causes = _one_value_per_cell(rows[rows["chapter"].isna()], CELL, "deaths", exports)
    deaths = all_causes
    if (chapters := rows[rows["chapter"].notna()]).size:
        deaths = _one_value_per_cell(
            _by_cause(chapters, all_causes, causes, notes), [*CELL, "cause"], "deaths", exports
        )
        if alone := set(all_causes["year"][all_causes["age"] >= 0]) - set(deaths["year"]):
            notes.append(f"{spans(alone)} have no export by ICD chapter, so their deaths were left out.")
    if hidden := int(deaths["value"][deaths["age"] >= 0].isna().sum()):
        notes.append(f"{hidden:,} counts are suppressed by WONDER, or rest on one that is. They are missing, not zero.")

    def records(frame: pd.DataFrame, measure: Measure) -> Records:
        labels = {
            dim: frame[dim].astype(object).astype("category") for dim in ("population", "sex", "cause") if dim in frame
        }
        return Records(frame.assign(**labels).drop(columns="file"), measure, origin, exports[0].unit, tuple(notes))

    return [records(deaths, "deaths"), records(exposure, "exposure")]


def _one_value_per_cell(rows: pd.DataFrame, keys: list[str], measure: str, exports: Sequence[Export]) -> pd.DataFrame:
    """Return one value for each cell. Overlapping exports that disagree are refused."""
    groups = rows.groupby(keys, sort=False)
    if (differs := rows[measure].notna() & (rows[measure] != groups[measure].transform("first"))).any():
        row = rows[differs].iloc[0]
        export = exports[row["file"]]
        age = "all ages" if row["age"] < 0 else age_label(row["age"], row["age_width"])
        raise DataError(
            f"{export.origin}, {export.unit} {row['line']}: {measure} for {row['sex']} {row['year']} {age} differs from an "
            "earlier row or export. Keep one export for each year."
        )
    return (
        groups.agg({"line": "first", "file": "first", measure: "first"})
        .rename(columns={measure: "value"})
        .reset_index()
    )


def _repeated_populations(exposure: pd.DataFrame, provisional: set[int]) -> list[str]:
    """Return a caution for provisional years in which WONDER only repeats the previous year's population."""
    by_year = exposure.pivot_table("value", [name for name in CELL if name != "year"], "year")
    same = (by_year.diff(axis=1).abs().sum(min_count=1) == 0) & (by_year.sum() > 0)
    if not (years := spans(provisional.intersection(by_year.columns[same]))):
        return []
    return [
        Caution(
            f"The population of {years} only repeats that of the year before, as WONDER's provisional years do. Where an "
            "age group has grown since, as the old do by several percent a year, its rate is too high by as much."
        )
    ]


def _with_oldest(exposure: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Add the population aged 85+, which exports by five-year groups lack, as the total less the younger ages."""
    totals = exposure[exposure["age"] == TOTAL].dropna().set_index(_YEAR)
    known = exposure[exposure["age"] >= 0].dropna()
    years = known.assign(end=known["age"] + known["age_width"]).groupby(_YEAR)
    young = years.agg({"value": "sum", "age_width": "sum", "end": "max"})
    young = young[(young["age_width"] == young["end"]) & (young["end"] == 85)]
    rest = (totals["value"] - young["value"]).dropna()
    oldest = totals.loc[rest.index].assign(value=rest, age=85, age_width=math.inf).reset_index()
    if len(oldest):
        notes.append("The population aged 85+ is the total less the younger ages.")
    if len(oldest) < len(young):
        notes.append("WONDER gives no population at 85+ in five-year groups. Add an export by sex and year to get it.")
    return pd.concat([known, oldest], ignore_index=True)


def _by_cause(
    chapters: pd.DataFrame, all_causes: pd.DataFrame, causes: Mapping[str, str], notes: list[str]
) -> pd.DataFrame:
    """Sum ICD chapters to cause groups. Where deaths from `all_causes` are known, `OTHER` is the remainder."""
    mapping = dict(causes) or {code: group for group, codes in CAUSE_GROUPS.items() for code in codes}
    known = {
        *chapters["chapter"],
        *chapters["chapter_name"],
        *(code for codes in CAUSE_GROUPS.values() for code in codes),
    }
    for key in sorted(set(causes) - known):
        raise DataError(
            f"The map of causes names {key!r}, which is not a chapter of these exports. {suggest(key, known)}"
        )
    frames = []
    pairs = chapters[["chapter", "chapter_name"]].drop_duplicates().itertuples(index=False)
    named = {mapping.get(code, mapping.get(name, OTHER)) for code, name in pairs} - {OTHER}
    for _, rows in chapters[chapters["age"] != TOTAL].groupby("file"):
        require_cells(len(rows.drop_duplicates(CELL)) * rows["chapter"].nunique(), "The chapters")
        names = rows.drop_duplicates("chapter").set_index("chapter")["chapter_name"]
        rows = rows.drop_duplicates([*CELL, "chapter"])
        absent = 0.0 if rows["absent_is_zero"].iloc[0] else np.nan
        table = rows.set_index([*CELL, "chapter"])["deaths"].unstack("chapter", fill_value=absent)
        groups = np.array([mapping.get(code, mapping.get(names[code], OTHER)) for code in table.columns])
        order = [group for group in dict.fromkeys([*mapping.values(), OTHER]) if group in groups]
        summed = pd.DataFrame({group: table.loc[:, groups == group].sum(axis=1, skipna=False) for group in order})
        if lacking := sorted(named - set(order)):
            summed[lacking] = 0.0
            notes.append(
                f"No chapter of {spans(set(rows['year']))} is in {listing(lacking)}, which has no deaths there."
            )
        total = all_causes.set_index(CELL)["value"].reindex(summed.index)
        if total.notna().any():
            rest = total - summed.drop(columns=OTHER, errors="ignore").sum(axis=1, skipna=False)
            summed[OTHER] = rest.fillna(summed[OTHER]) if OTHER in summed else rest
            notes.append("Other causes are all deaths less the named causes.")
        elif OTHER in summed and summed[OTHER][summed.index.get_level_values("age") != UNKNOWN].isna().any():
            notes.append("Small chapters are suppressed. Add the same export without chapters to get other causes.")
        first = rows.groupby(CELL)[["line", "file"]].first()
        frames += [first.assign(cause=cause, deaths=summed[cause]).reset_index() for cause in summed]
    return pd.concat(frames, ignore_index=True)
