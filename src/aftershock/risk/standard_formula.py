"""The mortality, longevity and catastrophe capital of Solvency II's standard formula."""

from dataclasses import dataclass

import numpy as np

from aftershock.core.errors import OptionError
from aftershock.risk.curves import Curve
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Product
from aftershock.risk.valuation import book_of
from aftershock.scenarios.scenarios import Scenarios

MORTALITY, LONGEVITY, CATASTROPHE = 1.15, 0.8, 0.0015
CORRELATION = np.array([[1, -0.25, 0.25], [-0.25, 1, 0], [0.25, 0, 1]])


@dataclass(frozen=True)
class StandardFormula:
    """The standard formula's capital. Each stress's loss is summed over the policies whose provision it raises.

    Attributes:
        best_estimate: The provision before any stress.
        mortality: The loss if death probabilities are permanently 15% higher.
        longevity: The loss if death probabilities are permanently 20% lower.
        catastrophe: The loss if death probabilities are 0.0015 higher for twelve months.
        total: The three losses aggregated with the regulation's correlation matrix.
    """

    best_estimate: float
    mortality: float
    longevity: float
    catastrophe: float
    total: float


def standard_formula(
    portfolio: Portfolio | Product, best_estimate: Scenarios, interest: float | Curve
) -> StandardFormula:
    """Compute the Solvency II capital for mortality, longevity and catastrophe risk, and the aggregate of the three.

    The stresses follow Articles 136-138 and 143 of Delegated Regulation (EU) 2015/35. The total is sqrt(s' C s), for
    the three losses s and their correlation matrix C. Life still ends at 120 under every stress.

    Args:
        portfolio: A portfolio, or one product.
        best_estimate: The single path from `fit.best_estimate()`.
        interest: A flat rate, such as 0.03 for 3% a year, or a `Curve`.

    Returns:
        The provision, each stress and the total.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95), years=(1975, 2019))
        >>> fit = af.LeeCarter().fit(data)
        >>> capital = af.standard_formula(af.Annuity(65), fit.best_estimate(), 0.03)
        >>> round(capital.best_estimate, 2), round(capital.longevity, 2), capital.mortality
        (13.98, 0.96, 0.0)
    """
    if isinstance(best_estimate, Scenarios) and (best_estimate.paths > 1 or best_estimate.sources):
        raise OptionError("The standard formula takes the one path of `fit.best_estimate()`, not random scenarios.")
    book = book_of(portfolio, best_estimate, interest)
    stressed = (
        book.best_values(stress=MORTALITY),
        book.best_values(stress=LONGEVITY),
        book.best_values(catastrophe=CATASTROPHE),
    )
    values = np.column_stack([book.best_values(), *stressed])
    parts = np.maximum(values[:, 1:] - values[:, :1], 0).sum(axis=0)
    return StandardFormula(*map(float, (values[:, 0].sum(), *parts, np.sqrt(parts @ CORRELATION @ parts))))
