"""Writing tables of death probabilities."""

from pathlib import Path
from xml.etree.ElementTree import ElementTree

import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.core.files import PathLike, replacing
from aftershock.data.series import rows
from aftershock.io.csv_output import write_csv
from aftershock.io.xtbml.writing import to_xtbml


def write_q_table(table: xr.DataArray, path: PathLike) -> None:
    """Write a `q_table` as CSV or, for a name that ends in `.xml`, as XTbML with a table for each sex and population.

    Args:
        table: Death probabilities from `q_table`.
        path: The file.

    Examples:
        >>> from pathlib import Path
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> af.write_q_table(af.q_table(fit.best_estimate(), years=2025), "q.csv")
        >>> Path("q.csv").read_text().splitlines()[0]
        'age,year,q'
    """
    if Path(path).suffix.lower() not in (".csv", ".xml"):
        raise OptionError(f"{path}: expected a name that ends in .csv or .xml.")
    with replacing(path) as temporary:
        if temporary.suffix.lower() == ".xml":
            ElementTree(to_xtbml(table)).write(temporary, "utf-8", xml_declaration=True)
            return
        years = {"year": table["year"].broadcast_like(table)} if "year" not in table.dims else {}
        with temporary.open("w", encoding="utf-8", newline="") as stream:
            write_csv(rows(years | {"q": table}), stream)
