"""Trends for ages that have too few deaths to show one of their own.

An age with a handful of deaths gets whatever loading best follows their luck, and a forecast carries that on for ever.
For the forecast alone, such an age takes the loading of the ages around it together. The estimates stay as they are.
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

THIN = 0.01
"""An age is thin if counting noise gives its yearly trend a standard error above this, half of a usual trend."""
POOLED = 0.005
"""Its window of ages widens until the standard error is down to this."""
ROUNDS, SETTLED = 50, 1e-9


@dataclass(frozen=True)
class Pooling:
    """The thin ages of one series by their places, and each one's window `(thin ages, ages)`."""

    thin: Ints
    windows: Bools

    @classmethod
    def of(cls, deaths: Floats, exposure: Floats, ages: Ints) -> "Pooling":
        """For weighted counts `(years, ages)`. Ages that closing replaces are left alone."""
        # A Poisson regression on the year has this information on its slope, if the rates are about level.
        year, shares = np.arange(len(deaths))[:, None], exposure / np.maximum(exposure.sum(axis=0), 1e-300)
        information = deaths.sum(axis=0) * (shares * (year - (shares * year).sum(axis=0)) ** 2).sum(axis=0)
        thin = np.flatnonzero((information < THIN**-2) & (ages <= Kannisto().last_age))
        distance = np.abs(ages[thin, None] - ages)
        windows = np.ones(distance.shape, dtype=bool)
        for window, own in zip(windows, distance, strict=True):
            order = np.argsort(own)
            if (enough := np.cumsum(information[order]) >= POOLED**-2).any():
                window[:] = own <= own[order[enough.argmax()]]
        return cls(thin, windows)

    def applied(self, terms: Terms, deaths: Floats, exposure: Floats, family: int, free: Bools) -> Terms:
        """The terms with each thin age's `free` loadings from its window, and its level fitted to its own deaths again."""
        if not self.thin.size:
            return terms
        others = np.nan_to_num(terms._replace(b=terms.b * ~free[:, None]).predictor() - terms.a)
        # What each age would expect with no free term: its own level, on the exposure that the other terms leave.
        expected = exposure * np.exp(others)
        expected *= deaths.sum(axis=0) / expected.sum(axis=0)
        a, b = terms.a.copy(), terms.b.copy()
        b[np.ix_(free, self.thin)] = _slopes(terms.k[free], self.windows @ deaths.T, self.windows @ expected.T).T
        moves = (others + terms.k[free].T @ b[free])[:, self.thin]
        dead, exposed = deaths[:, self.thin].sum(axis=0), exposure[:, self.thin]
        level = np.log(dead / (exposed * np.exp(moves)).sum(axis=0))
        for _ in range(ROUNDS):  # The first is exact on the log scale; on the logit scale they close in on it.
            level += (step := np.log(dead / expected_deaths(family, level + moves, exposed).sum(axis=0)))
            if np.abs(step).max() < SETTLED:
                break
        a[self.thin] = level
        return terms._replace(a=a, b=b)


def _slopes(indices: Floats, deaths: Floats, expected: Floats) -> Floats:
    """A Poisson regression of each row of `deaths` `(windows, years)` on a constant and the indices, by Newton's method."""
    scale = indices.std(axis=1)
    design = np.column_stack([np.ones(indices.shape[1]), (indices.T - indices.mean(axis=1)) / scale])
    coefficients = np.zeros((len(deaths), design.shape[1]))
    for _ in range(ROUNDS):
        mean = expected * np.exp(coefficients @ design.T)
        step = np.linalg.solve(design.T @ (mean[..., None] * design), ((deaths - mean) @ design)[..., None])[..., 0]
        coefficients += step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)
        if np.abs(step).max() < SETTLED:
            break
    return np.asarray(coefficients[:, 1:] / scale)


def pooling_cautions(counts: Counts, poolings: list[Pooling]) -> tuple[str, ...]:
    """A sentence for each series that has thin ages."""
    starts, widths = counts.data.ages, np.nan_to_num(counts.data.age_widths, posinf=1).astype(int)
    return tuple(
        f"Ages {spans(ages)}{f' of {name}' if name else ''} have too few deaths for a trend of their own, so the forecast "
        "gives each that of the ages around it. thin_ages='own' keeps their own."
        for name, pooling in zip(counts.series.names, poolings, strict=True)
        if (ages := [starts[g] + year for g in pooling.thin for year in range(widths[g])])
    )
