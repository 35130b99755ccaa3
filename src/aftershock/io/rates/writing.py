"""Writing an improvement scale."""

from pathlib import Path
from xml.etree.ElementTree import ElementTree

from aftershock.core.errors import OptionError
from aftershock.core.files import PathLike, replacing
from aftershock.io.csv_output import write_csv
from aftershock.io.workbook import write_workbook
from aftershock.io.xtbml.writing import to_xtbml
from aftershock.risk.basis.scales import ImprovementScale


def write_scale(scale: ImprovementScale, path: PathLike) -> None:
    """Write an improvement scale as `.csv` with a row per cell, XTbML (`.xml`), or `.xlsx` with a sheet per sex.

    Args:
        scale: A scale from `improvement_scale` or `read_scale`.
        path: The file.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> af.write_scale(af.improvement_scale(fit.best_estimate(horizon=20)), "scale.csv")
        >>> af.read_scale("scale.csv")
        <ImprovementScale: scale; male; ages 60-120; 2020-2039>
    """
    if not isinstance(scale, ImprovementScale):
        raise OptionError(f"Found a {type(scale).__name__}; expected a scale, such as that of `improvement_scale`.")
    suffix, rates = Path(path).suffix.lower(), scale.rates.assign_attrs(description=scale.name)
    if suffix not in (".csv", ".xml", ".xlsx"):
        raise OptionError(f"{path}: expected a name that ends in .csv, .xml or .xlsx.")
    if suffix == ".xlsx":
        by_sex = {sex: rates.sel(sex=sex, drop=True).T.to_pandas() for sex in scale.sexes}
        write_workbook(
            {sex.capitalize(): each.to_frame() if each.ndim == 1 else each for sex, each in by_sex.items()}, path
        )
        return
    with replacing(path) as temporary:
        if suffix == ".xml":
            ElementTree(to_xtbml(rates, scale=True)).write(temporary, "utf-8", xml_declaration=True)
            return
        with temporary.open("w", encoding="utf-8", newline="") as stream:
            write_csv(rates.to_dataframe().reset_index(), stream)
