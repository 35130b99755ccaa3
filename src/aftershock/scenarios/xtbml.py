"""Reading the Society of Actuaries' XTbML tables."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser, fromstring

import numpy as np
import pandas as pd

from aftershock.data.readers.documents import documents
from aftershock.data.readers.labels import sex_in
from aftershock.errors import DataError, listing, spans
from aftershock.files import PathLike
from aftershock.scenarios.closing import CLOSING_AGE, YOUNGEST_CLOSING, Kannisto
from aftershock.scenarios.scenarios import DEFAULT_HORIZON, Scenarios

CERTAIN_DEATH = 1e12
"""The force of mortality that stands for q = 1."""


class _NoEntities(TreeBuilder):
    def doctype(self, *_: object) -> None:
        raise ParseError("it declares a document type")


def read_xtbml(*paths: PathLike, jump_off_year: int | None = None, horizon: int | None = None) -> Scenarios:
    """Tables of q by age, or by age and year, as one path. Several tables must be for different sexes or nations.

    A table by age alone needs `jump_off_year`, and holds in every year; any other starts at its first
    year by default, and a `horizon` past its end holds its last year level. A table's own ages are never replaced: one that
    ends before 119 and below q = 1 is closed above its last age.
    """
    frames, names = [], []
    for document in (document for path in paths for document in documents(Path(path), [])):
        try:
            root = fromstring(_text(document.content), XMLParser(target=_NoEntities()))
            content = root.findtext("ContentClassification/ContentType", "")
            if root.tag != "XTbML" or root.find("Table") is None or not re.search("(?i)^$|mortality|life|cso", content):
                raise ValueError(f"found {content or root.tag!r}")
            names.append(root.findtext("ContentClassification/TableName", "XTbML table"))
            frames += [_table(table, names[-1], jump_off_year) for table in root.findall("Table")]
        except (ParseError, ValueError, KeyError, LookupError) as error:
            raise DataError(f"{document.origin}: not an XTbML table of death probabilities: {error}.") from None
    if not frames:
        raise DataError("Name at least one XTbML file.")
    cells = pd.concat(frames)
    labels = [name for name in ("population", "sex") if not cells[name].isin(["Unknown", "total"]).all()]
    q = cells.set_index([*labels, "year", "age"])["q"]
    if q.index.has_duplicates:
        raise DataError(f"{listing(map(str, paths))}: the same sex, year and age comes twice.")
    table = q.to_xarray()
    if jump_off_year is not None and jump_off_year not in table["year"]:
        raise DataError(f"jump_off_year is {jump_off_year}, but the table has {spans(table['year'].values)}.")
    table, last = table.sel(year=slice(jump_off_year, None)), int(table["age"].max())
    if last == CLOSING_AGE - 1 or (table.isel(age=-1) == 1).all():
        table = table.reindex(age=np.union1d(table["age"], np.arange(last, CLOSING_AGE + 1)), fill_value=1.0)
    with np.errstate(divide="ignore"):
        rates = table.copy(data=np.minimum(-np.log1p(-table.values), CERTAIN_DEATH))
    closing = Kannisto(last_age=last) if YOUNGEST_CLOSING <= table["age"].max() < CLOSING_AGE else None
    horizon = DEFAULT_HORIZON if horizon is None and table["year"].size == 1 else horizon
    return replace(Scenarios.from_rates(rates, horizon=horizon, closing=closing), name=names[0])


def _text(content: bytes) -> str | bytes:
    """The XML parser knows no multi-byte code page, such as those of Japan and China, so a declared one is decoded here."""
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']((?!utf)[\w.-]+)", content, re.IGNORECASE)
    return content.decode(declared[1].decode()) if declared else content


def _table(table: Element, name: str, year: int | None) -> pd.DataFrame:
    axes = [
        axis.findtext("AxisName", "").strip().lower().removeprefix("calendar ")
        for axis in table.findall("MetaData/AxisDef")
    ]
    if sorted(axes) not in (["age"], ["age", "year"]) or float(table.findtext("MetaData/ScalingFactor", "0")):
        raise ValueError(f"it is by {listing(axes)} or is scaled; expected age, or age and year")
    if axes == ["age"] and year is None:
        raise ValueError("it is by age alone, so give `jump_off_year`")
    cells = pd.DataFrame(
        [
            (int(axis.attrib["t"]) if len(axes) > 1 else year, int(y.attrib["t"]), float(y.text or "nan"))
            for axis in table.findall("Values/Axis")
            for y in axis.iter("Y")
        ],
        columns=[*(axes if len(axes) > 1 else ["year", "age"]), "q"],
    )
    if (bad := ~cells["q"].between(0, 1)).any() or cells.empty:
        raise ValueError(f"q is missing or outside 0-1 at ages {spans(cells['age'][bad])}")
    sex = sex_in(table.findtext("MetaData/TableDescription", "").rpartition(" - ")[2], name) or "total"
    return cells.assign(population=table.findtext("MetaData/Nation") or "Unknown", sex=sex)
