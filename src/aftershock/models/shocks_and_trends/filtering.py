"""Update the best estimate for one more year of deaths by one step of a Gaussian mixture filter, without a refit.

The mixture has a component (a `Case`) for a year without a jump, and one for each kind and size band of jump. Equation
numbers refer to docs/models/shocks-and-trends.md.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from aftershock.extend.refitting import CENTRAL, next_exposure
from aftershock.models.shocks_and_trends.projection import ShockTrendProjection
from aftershock.models.shocks_and_trends.restoring import ProjectionBuilder
from aftershock.models.shocks_and_trends.shock_shapes import mean_response
from aftershock.models.shocks_and_trends.stepping import INDEX_STATE
from aftershock.numerics.arrays import Floats
from aftershock.numerics.mixture_filter import Case, signal_means, target_means
from aftershock.scenarios.surfaces import Surface
from aftershock.shocks.jumps import SIZE_BANDS, size_band

SHOCK_YEARS = 40
"""Under the default prior, no jump lasts longer than this number of years."""
EXPANSIONS = 3
"""The number of times that the likelihood is linearised around a path's own rates."""
PSEUDO_DEATHS = 20
"""Added to observed and expected deaths, to shrink the first linearisation point toward the expected rate."""
GROUPING_SD, SHOCK_GROUPS = 0.005, 8
"""Next year's remainder of past jumps is far from normal, so draws are grouped by it if its sd is above this."""


class PopulationFilter(NamedTuple):
    """One population's filter for the year after the data. A cell is one sex and age.

    The targets of `cases`, which the filter estimates, are the next state, the drift, a new jump's rise in log rates,
    and the future path of past jumps.

    Attributes:
        level: The part of each cell's log rate that is not in the smooth curves.
        calm: The mean of each cell's log rate if there is no new jump.
        exposure: Each cell's exposure.
        root_weights: Square roots of the working weights W of equation (14).
        directions: `(cells, values)`: orthonormal combinations of weighted cells, sufficient for the smooth curves.
    """

    cases: list[Case]
    level: Floats
    calm: Floats
    exposure: Floats
    root_weights: Floats
    directions: Floats

    def targets(self, deaths: Floats) -> Floats:
        """Return the targets' posterior means `(paths, targets)`, given each path's `deaths` `(paths, cells)`."""
        used, expected = self.exposure > 0, self.exposure * np.exp(self.calm)
        rates = self.calm + np.log((deaths + PSEUDO_DEATHS) / (expected + PSEUDO_DEATHS))
        for _ in range(EXPANSIONS):
            working = rates - self.level + deaths / np.where(used, self.exposure * np.exp(rates), 1) - 1
            observations = (self.root_weights * working) @ self.directions
            smooth = signal_means(self.cases, observations) @ self.directions.T
            rates = self.level + smooth / np.where(used, self.root_weights, 1)
        return target_means(self.cases, observations)


@dataclass(frozen=True)
class NextYear:
    """A `Refitter` that holds the variances, and the effects of single ages and birth years, at their fitted values."""

    projection: ShockTrendProjection
    populations: list[PopulationFilter]

    @classmethod
    def of(cls, builder: ProjectionBuilder, projection: ShockTrendProjection) -> "NextYear":
        """Build a filter for each population of a fit."""
        return cls(projection, [_filter(builder, projection, p) for p in range(builder.counts.populations)])

    def __call__(self, deaths: Floats, steps: int) -> tuple[list[Surface], int]:
        projection, deaths = self.projection, deaths.reshape(len(deaths), len(self.populations), -1)
        curves = [self._curves(p, own.targets(deaths[:, p]), steps) for p, own in enumerate(self.populations)]
        cohorts = projection.cohort_effects(CENTRAL, steps + 1)
        # `(series, steps + 1, spline coefficients, paths)`.
        by_series = (
            np.stack(curves, axis=2).reshape(len(deaths), steps + 1, len(projection.start), -1).transpose(2, 1, 3, 0)
        )
        cohorts = None if cohorts is None else cohorts[..., 1:]
        return projection.surfaces_of(projection.start[..., None], by_series, cohorts), 0

    def _curves(self, p: int, targets: Floats, steps: int) -> Floats:
        """Return population `p`'s expected change in spline coefficients, `(paths, steps + 1, curves)`."""
        projection = self.projection
        shapes = projection.shock_loading.shape[2]
        state, drift, rise, past = np.split(targets, len(projection.transition) + np.array([0, 1, 1 + shapes]), axis=1)
        shock = (
            past.reshape(-1, SHOCK_YEARS, shapes)
            + mean_response(projection.shocks.law, SHOCK_YEARS)[:, None] * rise[:, None]
        )
        curves = np.empty((len(targets), steps + 1, projection.loading.shape[1]))
        for t in range(steps + 1):
            if t:
                state = state @ projection.transition.T
                state[:, INDEX_STATE] += drift[:, 0] * np.mean((1 - projection.drifts.chance[:, p]) ** t)
            curves[:, t] = state @ projection.loading[p].T - projection.start_curves[p]
        curves[:, :SHOCK_YEARS] += shock[:, : steps + 1] @ projection.shock_loading[p].T
        if projection.shocks.law.lasting_chance:  # What is left after so many years is permanent.
            curves[:, SHOCK_YEARS:] += shock[:, -1:] @ projection.shock_loading[p].T
        return curves


def _filter(builder: ProjectionBuilder, projection: ShockTrendProjection, p: int) -> PopulationFilter:
    """Build the filter of population `p`."""
    # 1. The next year's cells as observations of the curves.
    counts, params = builder.counts, builder.params
    own = np.array_split(np.arange(len(counts.series)), counts.populations)[p]
    basis = block_diag(*counts.series.stack(params["_basis"], "age", "_function")[own])
    level = (counts.series.stack(params["_start"], "age")[own] + builder.next_cohort_effects()[p]).ravel()
    level -= basis @ projection.start_curves[p]
    noise = np.repeat(counts.series.stack(params["sigma_noise"])[own], counts.data.ages.size)
    exposure = next_exposure(counts.data)[own].ravel()

    # 2. Each draw's next state and drift, and their covariance within a draw.
    transition, (present, chance, spread) = projection.transition, (each[:, p] for each in projection.drifts)
    drift, drift_variance = present * (1 - chance), np.mean(chance * (spread**2 + (1 - chance) * present**2))
    state = projection.last_state[:, p] @ transition.T
    state[:, INDEX_STATE] += drift
    roots = [each.root * np.sqrt((each.sd[:, p] ** 2).mean(axis=0)) for each in projection.innovations]
    root = block_diag(np.hstack([transition @ projection.last_root[p].T, *roots]), np.sqrt(drift_variance))
    root[INDEX_STATE, -1] = root[-1, -1]
    draws = np.tile(np.arange(len(state))[:, None], counts.populations)
    past = projection.shocks.present(draws, SHOCK_YEARS)[:, p, 1:]
    curves = state @ projection.loading[p].T + past[:, 0] @ projection.shock_loading[p].T

    calm = level + basis @ curves.mean(axis=0)
    mean = exposure * np.exp(calm)
    root_weights = np.sqrt(mean / (1 + noise**2 * mean))
    directions, design = np.linalg.qr(root_weights[:, None] * basis)
    observed_root, shock_design = design @ projection.loading[p] @ root[:-1], design @ projection.shock_loading[p]
    covariance, observed = observed_root @ observed_root.T + np.eye(len(design)), curves @ design.T
    # Columns: the state, the drift, a new jump's rise in log rates (zeros, for no jump) and past jumps' effects.
    targets = np.column_stack([state, drift, 0 * past[:, 0], past.reshape(len(past), -1)])
    cross, rises = np.zeros((len(design), targets.shape[1])), slice(len(root), len(root) + past.shape[2])
    cross[:, : len(root)] = observed_root @ root.T

    # 3. A mixture component for a year without a jump, and for each kind and size of jump.
    past_log_rise = past[:, 0] @ (mean / mean.sum() @ basis @ projection.shock_loading[p])
    groups = np.array_split(
        past_log_rise.argsort(kind="stable"), SHOCK_GROUPS if past_log_rise.std() > GROUPING_SD else 1
    )
    cases = []
    for chances, rise, rise_covariance in _jump_cases(builder, projection, p):
        targets[:, rises], cross[:, rises] = rise, shock_design @ rise_covariance
        means, within = observed + rise @ shock_design.T, covariance + cross[:, rises] @ shock_design.T
        for group in groups:
            cases.append(Case.of(chances[group], means[group], targets[group], within, cross))
    return PopulationFilter(cases, level, calm, exposure, root_weights, directions)


def _jump_cases(
    builder: ProjectionBuilder, projection: ShockTrendProjection, p: int
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Yield each case's prior probability by draw, its mean rise by draw, and the rise's covariance."""
    shocks, law, chance = projection.shocks, projection.shocks.law, builder.next_jump_chances()[:, p]
    shapes, total = shocks.loadings.shape[2], sum(kind.share for kind in law.kinds.values())
    yield 1 - chance, np.zeros((chance.size, shapes)), np.zeros((shapes, shapes))
    for kind, loading in zip(law.kinds.values(), shocks.loadings[p], strict=True):
        mean, sd = np.broadcast_arrays(*kind.size or (shocks.size_mean[:, p], shocks.size_sd[:, p]), chance)[:2]
        for band in SIZE_BANDS:
            size, variance = size_band(band, mean, sd, law.smallest)
            covariance = loading * np.append(np.ones(shapes - 1), variance.mean()) @ loading.T
            yield chance * kind.share / total * (band[1] - band[0]), np.outer(size, loading[:, -1]), covariance
