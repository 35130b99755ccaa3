"""The fit of one series: the trend from calm years, and the excess of pandemic years."""

from typing import NamedTuple

import numpy as np

from aftershock.models.pandemic_layer.choices import PandemicLayerChoices
from aftershock.models.pandemic_layer.quasi_likelihood import fit_penalised
from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.numerics.smoothing import spline_basis
from aftershock.numerics.structure import Structure
from aftershock.numerics.walks import bridge

KNOT_SPACING = 12


class Layer(NamedTuple):
    """`excess` is `(pandemic years, ages)`, on the log scale."""

    a: Floats
    b: Floats
    k: Floats
    sigma: float
    excess: Floats
    converged: bool


def fit_layer(
    model: PandemicLayerChoices,
    deaths: Floats,
    exposure: Floats,
    pandemic: Bools,
    ages: Ints,
    known: Layer | None = None,
) -> Layer:
    """Fit `(years, ages)` counts. `known` is a fit to the same calm years, whose trend the one-stage method shares."""
    if known is None or model.method == "two-stage":
        calm = (deaths * ~pandemic[:, None], exposure * ~pandemic[:, None])
        structure = Structure.lee_carter(ages.size)
        terms, converged = structure.solve(*calm)
        a, b, k, _ = structure.identify(terms._replace(k=bridge(terms.k, calm[1].sum(axis=1) > 0)))
        if model.method == "two-stage":
            return _two_stage(model, deaths, exposure, pandemic, ages, a, b[0], k[0], converged)
        trend = fit_penalised(*calm, a, b[0], k[0], model.stiffness)
        known = Layer(trend.a, trend.b, trend.k, trend.sigma, np.empty(0), converged and trend.converged)
    expected = (exposure * np.exp(known.a + np.outer(known.k, known.b)))[pandemic]
    excess, settled = fit_excess(model.pattern, deaths[pandemic], expected, ages)
    return known._replace(excess=excess, converged=known.converged and settled)


def fit_excess(pattern: str, deaths: Floats, expected: Floats, ages: Ints) -> tuple[Floats, bool]:
    """The log excess of greatest Poisson likelihood, given the deaths expected without it."""
    if pattern == "free":
        return np.log(deaths / expected), True
    excess = np.log(deaths.sum(axis=1) / expected.sum(axis=1))[:, None] + np.zeros(ages.size)
    basis = spline_basis(ages, KNOT_SPACING)
    severity = excess[:, 0] * ages.size
    shape = np.full(ages.size, 1 / ages.size)
    for _ in range(2000):
        mean, before = expected * np.exp(excess), excess
        if pattern == "smooth":
            hessians = basis.T @ (mean[:, :, None] * basis)
            step = (np.linalg.pinv(hessians) @ ((deaths - mean) @ basis)[..., None])[..., 0] @ basis.T
            excess = excess + step / max(np.abs(step).max(), 1.0)
        else:
            step = severity @ (deaths - mean) / (severity**2 @ mean + 1e-300)
            shape = shape + step / np.maximum(np.abs(step) * np.abs(severity).max(), 1.0)
            mean = expected * np.exp(np.outer(severity, shape))
            step = (deaths - mean) @ shape / (mean @ shape**2 + 1e-300)
            severity = severity + step / np.maximum(np.abs(step) * np.abs(shape).max(), 1.0)
            excess = np.outer(severity, shape)
        if np.abs(excess - before).max() < 1e-9:
            return excess, True
    return excess, False


def _two_stage(
    model: PandemicLayerChoices,
    deaths: Floats,
    exposure: Floats,
    pandemic: Bools,
    ages: Ints,
    a: Floats,
    b: Floats,
    k: Floats,
    converged: bool,
) -> Layer:
    """Nothing ties a pandemic year's index to the walk, so it stays where the first round of updates leaves it.

    That round starts from an even pattern and fits its severity, then the index, then the pattern.
    """
    dead, exposed = deaths[pandemic], exposure[pandemic]
    mean = exposed * np.exp(a + np.outer(k[pandemic], b))
    mean *= np.exp((dead - mean).sum(axis=1) / mean.sum(axis=1))[:, None]
    k = k.copy()
    k[pandemic] += (dead - mean) @ b / (mean @ b**2)
    excess, settled = fit_excess(model.pattern, dead, exposed * np.exp(a + np.outer(k[pandemic], b)), ages)
    return Layer(a + b * k[0], b, k - k[0], float(np.diff(k).std(ddof=1)), excess, converged and settled)
