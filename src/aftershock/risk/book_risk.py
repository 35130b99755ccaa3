"""A portfolio's variance split by source of risk, and the natural hedge between its annuities and insurance."""

import pandas as pd
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.risk.curves import Curve
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.risk.valuation import present_value
from aftershock.scenarios.draws import SOURCES
from aftershock.scenarios.scenarios import Scenarios


def risk_sources(
    portfolio: Portfolio | Product, scenarios: Scenarios, interest: float | Curve, *, lives: bool = False
) -> pd.DataFrame:
    """Return the present value's standard deviation and share of variance under each source of uncertainty alone.

    The shares need not sum to 1, since sources interact; the row `interaction` has the rest. A product is summed
    over the sexes and populations.

    Args:
        portfolio: A portfolio, or one product.
        scenarios: The paths of death rates.
        interest: A flat rate, such as 0.03 for 3% a year, or a `Curve`.
        lives: Add idiosyncratic risk as a source, by drawing the time of death of each life of a small portfolio.

    Returns:
        A row for each source, with its standard deviation and its share.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> af.risk_sources(af.Annuity(65), scenarios, 0.03).set_index("source")["sd"].round(1).to_dict()
        {'trend': 0.2, 'shock': 0.0, 'noise': 0.0, 'parameters': 0.0, 'interaction': nan, 'all': 0.2}
    """
    values: dict[str, xr.DataArray] = {
        name: present_value(portfolio, scenarios.only(name), interest)
        for name in (*SOURCES, *scenarios.sources - {*SOURCES})
    }
    if lives:
        values["lives"] = present_value(portfolio, scenarios.only(), interest, lives=True)
    sources = list(values)
    values["all"] = present_value(portfolio, scenarios, interest, lives=lives)
    variance = pd.Series({name: each.values.reshape(len(each), -1).sum(axis=1).var() for name, each in values.items()})
    variance = variance.where(variance > 1e-20 * float(values["all"].mean()) ** 2, 0)  # Less is rounding error.
    table = pd.DataFrame({"sd": variance**0.5, "share": variance / variance["all"]})
    table.loc["interaction", "share"] = 2 - table["share"].sum()  # The sum includes the row "all", whose share is 1.
    return table.loc[[*sources, "interaction", "all"]].rename_axis("source").reset_index()


def portfolio_hedge(values: xr.DataArray) -> pd.Series:
    """Measure how far a portfolio's insurance offsets its annuities, and find the minimum-variance amount of insurance.

    For annuity values A and insurance values I, the best multiple of the insurance is max(-Cov(A, I) / Var(I), 0).

    Args:
        values: Present values by path, product and sex, from `portfolio_values`.

    Returns:
        The standard deviations of the annuities, the insurance, the whole portfolio and the minimum-variance mix;
        the correlation of annuities and insurance; and `best_multiple`.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> scenarios = af.LeeCarter().fit(data).simulate(paths=1000, seed=1)
        >>> policies = {"id": ["a", "b"], "product": ["annuity", "whole_life"], "amount": [12_000, 100_000]}
        >>> book = af.Portfolio.from_frame(pd.DataFrame(policies).assign(sex="male", age=65))
        >>> round(float(af.portfolio_hedge(af.portfolio_values(book, scenarios, 0.03))["correlation"]), 1)
        -1.0
    """
    by_product = values.sum("sex").to_pandas()
    if "annuity" not in by_product or by_product.shape[1] < 2:
        raise OptionError("A natural hedge needs both annuities and insurance.")
    annuity = by_product["annuity"]
    insurance = by_product.drop(columns="annuity").sum(axis=1)
    if not insurance.std() > 0:
        raise OptionError("The insurance's value does not differ from path to path.")
    best = max(-annuity.cov(insurance) / insurance.var(), 0)
    spreads = {
        "sd_annuities": annuity,
        "sd_insurance": insurance,
        "sd_book": annuity + insurance,
        "sd_at_best": annuity + best * insurance,
    }
    return pd.Series(
        {name: each.std() for name, each in spreads.items()}
        | {"correlation": annuity.corr(insurance), "best_multiple": best}
    )
