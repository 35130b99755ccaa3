"""Pooled trends for "thin" ages, which have too few deaths to estimate a trend of their own.

The loading of an age with a handful of deaths mostly fits Poisson noise, and a forecast extrapolates that for ever. For
the forecast alone, such an age takes its loading from a Poisson regression on the pooled deaths of the ages around it.
The reported estimates stay as they are.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from aftershock.core.errors import spans
from aftershock.extend.counts import Counts
from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.numerics.likelihoods import expected_deaths
from aftershock.numerics.structure import Terms
from aftershock.scenarios.closing import Kannisto

ThinAges = Literal["pooled", "own"]

THIN_STANDARD_ERROR = 0.01
"""An age is thin if Poisson noise gives its yearly trend a standard error above this, half of a usual trend."""
POOLED_STANDARD_ERROR = 0.005
"""The window of ages around a thin age widens until the standard error of the pooled trend is down to this."""
MAX_ITERATIONS, TOLERANCE = 50, 1e-9


@dataclass(frozen=True)
class Pooling:
    """The indices of one series' `thin` ages, and a mask `(thin ages, ages)` of the ages that each is pooled with."""

    thin: Ints
    windows: Bools

    @classmethod
    def of(cls, deaths: Floats, exposure: Floats, ages: Ints) -> "Pooling":
        """Find the thin ages and their windows from weighted counts `(years, ages)`, below the ages of closing."""
        # The Fisher information for the slope of a Poisson regression on the year, if the rates are about constant.
        year, shares = np.arange(len(deaths))[:, None], exposure / np.maximum(exposure.sum(axis=0), 1e-300)
        information = deaths.sum(axis=0) * (shares * (year - (shares * year).sum(axis=0)) ** 2).sum(axis=0)
        thin = np.flatnonzero((information < THIN_STANDARD_ERROR**-2) & (ages <= Kannisto().last_age))
        distance = np.abs(ages[thin, None] - ages)
        windows = np.ones(distance.shape, dtype=bool)
        for window, own in zip(windows, distance, strict=True):
            order = np.argsort(own)
            if (enough := np.cumsum(information[order]) >= POOLED_STANDARD_ERROR**-2).any():
                window[:] = own <= own[order[enough.argmax()]]
        return cls(thin, windows)

    def applied(self, terms: Terms, deaths: Floats, exposure: Floats, family: int, free: Bools) -> Terms:
        """Return the terms with each thin age's `free` loadings pooled, and its level refitted to its own deaths."""
        if not self.thin.size:
            return terms
        others = np.nan_to_num(terms._replace(b=terms.b * ~free[:, None]).predictor() - terms.a)
        # The regression's offset: expected deaths without the free terms, scaled to each age's total deaths.
        expected = exposure * np.exp(others)
        expected *= deaths.sum(axis=0) / expected.sum(axis=0)
        a, b = terms.a.copy(), terms.b.copy()
        b[np.ix_(free, self.thin)] = _slopes(terms.k[free], self.windows @ deaths.T, self.windows @ expected.T).T
        moves = (others + terms.k[free].T @ b[free])[:, self.thin]
        dead, exposed = deaths[:, self.thin].sum(axis=0), exposure[:, self.thin]
        level = np.log(dead / (exposed * np.exp(moves)).sum(axis=0))
        for _ in range(MAX_ITERATIONS):  # The starting level is exact under a log link; a logit link needs iterations.
            level += (step := np.log(dead / expected_deaths(family, level + moves, exposed).sum(axis=0)))
            if np.abs(step).max() < TOLERANCE:
                break
        a[self.thin] = level
        return terms._replace(a=a, b=b)


def _slopes(indices: Floats, deaths: Floats, expected: Floats) -> Floats:
    """Return the slopes of a Poisson regression of each row of `deaths` `(windows, years)` on the period indices."""
    scale = indices.std(axis=1)
    design = np.column_stack([np.ones(indices.shape[1]), (indices.T - indices.mean(axis=1)) / scale])
    coefficients = np.zeros((len(deaths), design.shape[1]))
    for _ in range(MAX_ITERATIONS):
        mean = expected * np.exp(coefficients @ design.T)
        step = np.linalg.solve(design.T @ (mean[..., None] * design), ((deaths - mean) @ design)[..., None])[..., 0]
        coefficients += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)
        if np.abs(step).max() < TOLERANCE:
            break
    return np.asarray(coefficients[:, 1:] / scale)


def pooling_cautions(counts: Counts, poolings: list[Pooling]) -> tuple[str, ...]:
    """Return a warning for each series that has thin ages."""
    starts, widths = counts.data.ages, np.nan_to_num(counts.data.age_widths, posinf=1).astype(int)
    return tuple(
        f"Ages {spans(ages)}{f' of {name}' if name else ''} have too few deaths for a trend of their own, so the forecast "
        "gives each that of the ages around it. thin_ages='own' keeps their own."
        for name, pooling in zip(counts.series.names, poolings, strict=True)
        if (ages := [starts[g] + year for g in pooling.thin for year in range(widths[g])])
    )
