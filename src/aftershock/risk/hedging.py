"""Minimum-variance natural hedging of annuities with insurance, after Liu and Zhou (2026), and its risk table."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from aftershock.core.errors import OptionError
from aftershock.data.series import rows
from aftershock.risk.measures import conditional_tail_expectation, over_paths, value_at_risk

Values = xr.DataArray | ArrayLike


@dataclass(frozen=True, repr=False)
class Hedge:
    """A mix of annuities and insurance, whose present values are each scaled to a mean of 100.

    Attributes:
        weight: The annuities' share: a number, or an array if the values had other dimensions than `path`.
        annuity: The annuities' scaled values.
        insurance: The insurance's scaled values.
    """

    weight: float | xr.DataArray
    annuity: xr.DataArray
    insurance: xr.DataArray

    @property
    def values(self) -> dict[str, xr.DataArray]:
        """The values of the two products and of the hedged book."""
        hedged = self.annuity * self.weight + self.insurance * (1 - self.weight)
        return {"annuity": self.annuity, "insurance": self.insurance, "hedged": hedged}

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return the `risk_table` of `values`, with VaR and CTE at the confidence `level`."""
        return risk_table(self.values, level)

    def under(self, annuity_values: Values, insurance_values: Values) -> "Hedge":
        """Return a hedge with this weight and other values, to test the weight under another model or a what-if."""
        return Hedge(self.weight, *_scaled(annuity_values, insurance_values))

    def __repr__(self) -> str:
        return f"<Hedge: annuity share {np.round(np.asarray(self.weight), 3)}>"


def natural_hedge(annuity_values: Values, insurance_values: Values) -> Hedge:
    """Find the annuity share, from 0 to 1, that minimises the variance of a mix of annuities and insurance.

    With the annuity values A and the insurance values I scaled to the same mean, the share is
    (Var I - Cov(A, I)) / Var(A - I) (Liu and Zhou 2026, section 5.2).

    Args:
        annuity_values: The annuities' present values over `path`.
        insurance_values: The insurance's present values, on the same paths.

    Returns:
        The share as `weight`, and the scaled values.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> annuity = af.present_value(af.Annuity(65), scenarios, 0.03)
        >>> insurance = af.present_value(af.TermInsurance(65, term=10), scenarios, 0.03)
        >>> round(af.natural_hedge(annuity, insurance).weight, 1)
        0.7
    """
    annuity, insurance = _scaled(annuity_values, insurance_values)
    gap = insurance - annuity
    if (gap.var("path") < 1e-20).any():
        raise OptionError("The two values do not differ from path to path, so no share hedges better than another.")
    weight = (((insurance - 100) * gap).mean("path") / gap.var("path")).clip(0, 1)
    return Hedge(weight if weight.ndim else float(weight), annuity, insurance)


def risk_table(values: Mapping[str, Values], level: float = 0.95) -> pd.DataFrame:
    """Tabulate VaR and CTE in both tails, the standard deviation and the skewness of values centred on their mean.

    Args:
        values: Values over `path`, by the name of their book.
        level: The confidence level of the value at risk (VaR) and the conditional tail expectation (CTE).

    Returns:
        A row for each book, as in Table 3 of Liu and Zhou.

    Examples:
        >>> import aftershock as af
        >>> af.risk_table({"even": range(101)})[["book", "mean", "VaR_lower", "VaR_upper"]]
           book  mean  VaR_lower  VaR_upper
        0  even  50.0      -45.0       45.0
    """
    frames = []
    for name, given in values.items():
        paths = over_paths(given)
        gap = paths - paths.mean("path")
        columns = {
            "mean": paths.mean("path"),
            "CTE_lower": conditional_tail_expectation(gap, level, tail="lower"),
            "VaR_lower": value_at_risk(gap, level, tail="lower"),
            "VaR_upper": value_at_risk(gap, level),
            "CTE_upper": conditional_tail_expectation(gap, level),
            "sd": gap.std("path"),
            "skewness": (gap**3).mean("path") / gap.std("path").where(gap.std("path") > 0) ** 3,
        }
        frames.append(rows(columns, book=name))
    return pd.concat(frames, ignore_index=True)


def _scaled(annuity_values: Values, insurance_values: Values) -> tuple[xr.DataArray, xr.DataArray]:
    annuity = over_paths(annuity_values)
    insurance = over_paths(insurance_values)
    if annuity.sizes["path"] != insurance.sizes["path"]:
        raise OptionError(
            f"There are {annuity.sizes['path']} annuity values and {insurance.sizes['path']} insurance values."
        )
    if (annuity.mean("path") <= 0).any() or (insurance.mean("path") <= 0).any():
        raise OptionError("Both must have a positive mean to be scaled to the same one. Leave out premiums.")
    return 100 * annuity / annuity.mean("path"), 100 * insurance / insurance.mean("path")
