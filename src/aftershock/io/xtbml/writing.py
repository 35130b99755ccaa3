"""Tables of q and improvement scales as XTbML."""

import re
from xml.etree.ElementTree import Element, SubElement, indent

import numpy as np
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.data.series import Series


def to_xtbml(table: xr.DataArray, *, scale: bool = False) -> Element:
    """Return a `q_table`, or a `scale`'s rates, as an XTbML document with a table for each sex and population."""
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
    content, code = ("Generational Mortality", "3") if len(dims) > 1 else ("Population Mortality", "84")
    _add(head, "ContentType", "Projection Scale" if scale else content, tc="22" if scale else code)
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
