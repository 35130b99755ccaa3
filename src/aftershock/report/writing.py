"""The files that every output folder holds."""

import io
import json
import math
import platform
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from aftershock.core.parallel.processes import HelpedCall
from aftershock.core.version import __version__
from aftershock.data.dataset import MortalityData
from aftershock.io.csv_output import write_csv
from aftershock.io.folder import RESULTS, files_in
from aftershock.io.readers.documents import documents
from aftershock.io.workbook import workbook_of
from aftershock.report.page import Section, render
from aftershock.report.words import Titles
from aftershock.study.study import Study

MOST_SHEET_ROWS = 200_000
"""A longer table is written as CSV alone, since its sheet would take minutes to write and to open."""


def versions() -> dict[str, str]:
    """The versions of what the numbers depend on."""
    packages = {name: version(name) for name in ("numpy", "scipy", "pandas", "xarray", "numba", "arviz-stats")}
    return {"aftershock": __version__, "python": platform.python_version(), **packages}


def write_results(
    folder: Path,
    title: str,
    study: Study,
    data: MortalityData | None,
    sections: Sequence[Section],
    tables: Mapping[str, pd.DataFrame],
    answers: Collection[str],
    others: Mapping[str, HelpedCall[bytes]],
    **facts: Any,
) -> None:
    """Write the report, the study, the tables and the `others` by file name, and last results.json.

    That file holds the `facts`, and repeats the tables that are named in `answers`.
    """
    synthetic = data is not None and data.synthetic
    subtitle = [
        *([f"Valued on {facts['valuation_date']}"] if "valuation_date" in facts else []),
        *([data.describe()] if data else []),
    ]
    tables = {name: frame.assign(data="synthetic") if synthetic else frame for name, frame in tables.items()}
    sheets = {
        name: frame
        if len(frame) <= MOST_SHEET_ROWS
        else pd.DataFrame({"note": [f"See tables/{name}.csv for its {len(frame):,} rows."]})
        for name, frame in tables.items()
    }
    others = {**others, "results.xlsx": HelpedCall(workbook_of, sheets)}
    csv_files = HelpedCall(_as_csv, tables)
    page = render(
        f"{title} of synthetic data" if synthetic else title, "; ".join(subtitle), sections, Titles(study.models)
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    (folder / "study.toml").write_text(study.to_toml(), encoding="utf-8")
    (folder / "tables").mkdir()
    for name, text in csv_files.result().items():
        (folder / "tables" / f"{name}.csv").write_bytes(text)
    for name, content in others.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content.result())
    inputs = list(data.inputs) if data else []
    for file in study.input_files():
        list(documents(Path(file), inputs))
    results = {
        **facts,
        "data": data and {"description": data.describe(), "synthetic": synthetic, "notes": data.notes},
        "answers": {name: frame.to_dict("records") for name, frame in tables.items() if name in answers},
        "inputs": [asdict(file) for file in inputs],
        "versions": versions(),
        "files": files_in(folder),
    }
    (folder / RESULTS).write_text(json.dumps(_strict(results), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _as_csv(tables: Mapping[str, pd.DataFrame]) -> dict[str, bytes]:
    files = {}
    for name, frame in tables.items():
        write_csv(frame, stream := io.StringIO(newline=""))
        files[name] = stream.getvalue().encode()
    return files


def _strict(value: Any) -> Any:
    """The value with NumPy's numbers as Python's, and `None` for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
