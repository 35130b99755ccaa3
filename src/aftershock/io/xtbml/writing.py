"""The Society of Actuaries' XTbML tables, read and written."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, TreeBuilder, XMLParser, fromstring, indent

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.errors import DataError, OptionError, listing, spans
from aftershock.core.files import PathLike
from aftershock.data.series import Series
from aftershock.io.readers.documents import documents
from aftershock.io.readers.labels import sex_in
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


def to_xtbml(table: xr.DataArray) -> Element:
    """A `q_table` as a document with a table for each sex and population."""
    root = Element("XTbML")
    series = Series.of(table)
    name = table.attrs.get("description", "Death probabilities")
    dims = [dim for dim in ("age", "year") if dim in table.dims]
    if any(np.any(np.diff(table[dim]) != 1) for dim in dims):
        raise OptionError("XTbML needs ages and years with no gap.")
    head = _add(root, "ContentClassification")
    for tag, text in {
        "TableIdentity": 0,
        "ProviderDomain": "none",
        "ProviderName": "aftershock",
        "TableReference": name,
    }.items():
        _add(head, tag, text)
    _add(
        head,
        "ContentType",
        *(("Generational Mortality",) if len(dims) > 1 else ("Population Mortality",)),
        tc="3" if len(dims) > 1 else "84",
    )
    period = f", year {table['year'].item()}" if "year" in table.coords and not table["year"].ndim else ""
    for tag in ("TableName", "TableDescription", "Comments"):
        _add(head, tag, name + period)
    for (population, sex), values in zip(series.whom, series.stack(table, *dims), strict=True):
        meta = _add(part := _add(root, "Table"), "MetaData")
        _add(meta, "ScalingFactor", 0)
        _add(meta, "DataType", "Floating Point", tc="2")
        _add(meta, "Nation", population or "Unknown", tc="0")
        _add(meta, "TableDescription", f"{name}{period} - {sex.capitalize()}")
        for dim in dims:
            axis = _add(meta, "AxisDef", id=dim.capitalize())
            labels = table[dim].values
            _add(axis, "ScaleType", "Age" if dim == "age" else "Ordinal Date", tc="3" if dim == "age" else "2")
            for tag, text in {
                "AxisName": dim.capitalize(),
                "MinScaleValue": labels[0],
                "MaxScaleValue": labels[-1],
                "Increment": 1,
            }.items():
                _add(axis, tag, text)
        body = _add(part, "Values")
        for age, row in zip(table["age"].values, np.atleast_2d(values), strict=False):
            axis = _add(_add(body, "Axis", t=str(age)) if len(dims) > 1 else body, "Axis")
            for label, q in zip(table[dims[-1]].values, row, strict=True):
                _add(axis, "Y", np.format_float_positional(q, trim="0"), t=str(label))
    indent(root)
    return root


def _add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes)
    # XML cannot hold control characters, even escaped.
    element.text = None if text is None else re.sub("[\x00-\x1f\ufffe\uffff]", lambda m: ascii(m[0])[1:-1], str(text))
    return element
