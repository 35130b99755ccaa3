"""Parsing the replies of Eurostat's API: a JSON-stat dataset, an error, or a notice that the request is queued."""

import html
import json
import math
import re
from typing import Any

import numpy as np

from aftershock.core.errors import DataError
from aftershock.data.limits import require_cells
from aftershock.io.readers.eurostat.cube import Cube, dimension
from aftershock.io.readers.sheets import Sheet


class QueuedError(DataError):
    """The reply says that the request waits in a queue."""


def is_reply(text: str) -> bool:
    """Whether text is JSON or XML and not a table."""
    return re.match(r"\s*(?:\{|<\?xml|<\w+:)", text) is not None


def cube_of(text: str, origin: str, name: str) -> Cube:
    """Return the values of a JSON-stat dataset. Any other reply raises an error that quotes the reply."""
    queued = QueuedError(f"{origin}: this is Eurostat's notice that the request is queued, not data. Ask again later.")
    if not text.lstrip().startswith("{"):
        if re.search(r"<(?:\w+:)?(?:queued|asyncResponse)\b", text):
            raise queued
        if fault := re.search(r"<faultstring>([^<]{0,500})", text):
            raise DataError(f"{origin}: this is an error from Eurostat, not data: {html.unescape(fault[1])}")
        raise DataError(
            f"{origin}: XML is not read as mortality data. Download the table as CSV, TSV, JSON or a workbook."
        )
    try:
        reply = json.loads(text)
        if "warning" in reply and "value" not in reply:
            raise queued
        if "error" in reply:
            first = reply["error"][0] if isinstance(reply["error"], list) else reply["error"]
            raise DataError(f"{origin}: this is an error from Eurostat, not data: {str(first['label'])[:500]}")
        return _dataset(reply.get("dataset", reply), origin, name)
    except DataError:
        raise
    except json.JSONDecodeError as error:
        raise DataError(f"{origin}, line {error.lineno}: the JSON is damaged or cut short ({error.msg}).") from None
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, RecursionError, OverflowError) as error:
        raise DataError(f"{origin}: not a JSON-stat dataset ({type(error).__name__}: {str(error)[:80]}).") from None


def _dataset(dataset: dict[str, Any], origin: str, name: str) -> Cube:
    about = dataset if "id" in dataset else dataset["dimension"]
    ids = about["id"]
    sizes = [int(size) for size in about["size"]]
    require_cells(size := math.prod(sizes), origin)
    cells = {}
    for dim, count, before in zip(ids, sizes, np.cumprod([1, *sizes[:-1]]), strict=True):
        category = dataset["dimension"][dim]["category"]
        index = category.get("index", list(category.get("label", ())))
        labels = [str(label) for label in (sorted(index, key=index.__getitem__) if isinstance(index, dict) else index)]
        if len(labels) != count:
            raise ValueError(f"{dim} has {len(labels)} labels for a size of {count}")
        cells[dimension(dim)] = np.tile(
            np.repeat(np.array(labels, dtype=object), size // max(before * count, 1)), before
        )
    for key, column in (("value", "value"), ("status", "flag")):
        given = dataset.get(key, {}) if key == "status" else dataset[key]
        cells[column] = np.full(size, "", dtype=object)
        if isinstance(given, list) and key == "value" and len(given) != size:
            raise ValueError(f"{len(given)} values for {size} cells")
        for position, value in (
            given.items() if isinstance(given, dict) else enumerate(given if isinstance(given, list) else ())
        ):
            if int(position) < 0:
                raise IndexError(position)
            cells[column][int(position)] = (
                "" if value is None else float(value) if type(value) in (int, float) else str(value)
            )
    extension = dataset.get("extension", {})
    title = f"{dataset.get('label', '')} {extension.get('id', extension.get('datasetId', ''))}"
    return Cube(
        Sheet(origin, name, np.column_stack(list(cells.values())), np.arange(size), "value"), list(cells), title
    )
