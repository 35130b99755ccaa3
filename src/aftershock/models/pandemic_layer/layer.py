"""Fit one series: a Lee-Carter trend to the non-pandemic years, and the excess of the pandemic years over it."""

from typing import NamedTuple

import numpy as np

from aftershock.models.pandemic_layer.choices import PandemicLayerChoices
from aftershock.models.pandemic_layer.quasi_likelihood import fit_penalised
from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.numerics.smoothing import spline_basis
from aftershock.numerics.structure import Structure
from aftershock.numerics.walks import bridge

KNOT_SPACING = 12
MAX_ITERATIONS = 2000


class Layer(NamedTuple):
    """Lee-Carter terms, the random walk's `sigma`, and the log `excess` `(pandemic years, ages)` of one series."""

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
    """Fit counts `(years, ages)`. The one-stage method reuses the trend of an earlier fit `known`, if one is given."""
    if known is None or model.method == "two-stage":
        non_pandemic = (deaths * ~pandemic[:, None], exposure * ~pandemic[:, None])
        structure = Structure.lee_carter(ages.size)
        terms, converged = structure.solve(*non_pandemic)
        a, b, k, _ = structure.identify(terms._replace(k=bridge(terms.k, non_pandemic[1].sum(axis=1) > 0)))
        if model.method == "two-stage":
            return _two_stage(model, deaths, exposure, pandemic, ages, a, b[0], k[0], converged)
        trend = fit_penalised(*non_pandemic, a, b[0], k[0], model.stiffness)
        known = Layer(trend.a, trend.b, trend.k, trend.sigma, np.empty(0), converged and trend.converged)
    expected = (exposure * np.exp(known.a + np.outer(known.k, known.b)))[pandemic]
    excess, excess_converged = fit_excess(model.pattern, deaths[pandemic], expected, ages)
    return known._replace(excess=excess, converged=known.converged and excess_converged)


def fit_excess(pattern: str, deaths: Floats, expected: Floats, ages: Ints) -> tuple[Floats, bool]:
    """Return the maximum-likelihood log excess over the trend's `expected` deaths, and whether it converged."""
    if pattern == "free":
        return np.log(deaths / expected), True
    excess = np.log(deaths.sum(axis=1) / expected.sum(axis=1))[:, None] + np.zeros(ages.size)
    basis = spline_basis(ages, KNOT_SPACING)
    severity = excess[:, 0] * ages.size
    shape = np.full(ages.size, 1 / ages.size)
    for _ in range(MAX_ITERATIONS):
        mean, previous = expected * np.exp(excess), excess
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
        if np.abs(excess - previous).max() < 1e-9:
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
    """Finish the two-stage fit, in which the likelihood cannot separate a pandemic year's index from its excess.

    The index stays where one round of Newton updates leaves it. That round starts from a flat age pattern, and updates
    the severity, then the index, then the pattern.
    """
    dead, exposed = deaths[pandemic], exposure[pandemic]
    mean = exposed * np.exp(a + np.outer(k[pandemic], b))
    mean *= np.exp((dead - mean).sum(axis=1) / mean.sum(axis=1))[:, None]
    k = k.copy()
    k[pandemic] += (dead - mean) @ b / (mean @ b**2)
    excess, excess_converged = fit_excess(model.pattern, dead, exposed * np.exp(a + np.outer(k[pandemic], b)), ages)
    return Layer(a + b * k[0], b, k - k[0], float(np.diff(k).std(ddof=1)), excess, converged and excess_converged)
