"""The best estimate after one more year of deaths, by one step of a filter in place of a refit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from aftershock.extend.refitting import CENTRAL, next_exposure
from aftershock.models.shocks_and_trends.projection import ShockTrendProjection
from aftershock.models.shocks_and_trends.restoring import Recipe
from aftershock.models.shocks_and_trends.shock_shapes import mean_response
from aftershock.models.shocks_and_trends.stepping import INDEX_STATE
from aftershock.numerics.arrays import Floats
from aftershock.numerics.mixture_filter import Case, signal_means, target_means
from aftershock.scenarios.surfaces import Surface
from aftershock.shocks.jumps import SIZE_BANDS, size_band

SHOCK_YEARS = 40
"""No jump lasts longer under the default prior."""
EXPANSIONS = 3
"""How often the likelihood is expanded around a path's own rates."""
TRUSTED_DEATHS = 20
"""The first of those is halfway to a cell's own rate at so many deaths."""
IN_DOUBT, SHOCK_GROUPS = 0.005, 8
"""What past jumps leave next year is far from normal. If its log rate is so uncertain, draws are grouped by it."""


class PopulationFilter(NamedTuple):
    """The targets of its `cases` are the next state, the drift, a new jump's rise, and the path of past jumps' shock.

    Attributes:
        level: Each cell's log rate in the next year, less its smooth curves.
        calm: Its mean in a calm year.
        exposure: That of each cell.
        root_weights: Those of equation (14).
        directions: `(cells, values)`: the combinations of weighted cells that say all about the curves.
    """

    cases: list[Case]
    level: Floats
    calm: Floats
    exposure: Floats
    root_weights: Floats
    directions: Floats

    def targets(self, deaths: Floats) -> Floats:
        """Their means, given each path's `deaths` `(paths, cells)`."""
        used, expected = self.exposure > 0, self.exposure * np.exp(self.calm)
        rates = self.calm + np.log((deaths + TRUSTED_DEATHS) / (expected + TRUSTED_DEATHS))
        for _ in range(EXPANSIONS):
            working = rates - self.level + deaths / np.where(used, self.exposure * np.exp(rates), 1) - 1
            observations = (self.root_weights * working) @ self.directions
            smooth = signal_means(self.cases, observations) @ self.directions.T
            rates = self.level + smooth / np.where(used, self.root_weights, 1)
        return target_means(self.cases, observations)


@dataclass(frozen=True)
class NextYear:
    """A `Refitter`. The variances, and the effects of single ages and years of birth, stay as they were fitted."""

    projection: ShockTrendProjection
    populations: list[PopulationFilter]

    @classmethod
    def of(cls, recipe: Recipe, projection: ShockTrendProjection) -> "NextYear":
        """For a fit with this recipe and this projection."""
        return cls(projection, [_filter(recipe, projection, p) for p in range(recipe.counts.populations)])

    def __call__(self, deaths: Floats, steps: int) -> tuple[list[Surface], int]:
        projection, deaths = self.projection, deaths.reshape(len(deaths), len(self.populations), -1)
        curves = [self._curves(p, own.targets(deaths[:, p]), steps) for p, own in enumerate(self.populations)]
        cohorts = projection.cohort_effects(CENTRAL, steps + 1)
        by_series = (
            np.stack(curves, axis=2).reshape(len(deaths), steps + 1, len(projection.start), -1).transpose(2, 1, 3, 0)
        )
        cohorts = None if cohorts is None else cohorts[..., 1:]
        return projection.surfaces_of(projection.start[..., None], by_series, cohorts), 0

    def _curves(self, p: int, targets: Floats, steps: int) -> Floats:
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
        return curves


def _filter(recipe: Recipe, projection: ShockTrendProjection, p: int) -> PopulationFilter:
    # 1. The next year's cells as observations of the curves.
    counts, params = recipe.counts, recipe.params
    own = np.array_split(np.arange(len(counts.series)), counts.populations)[p]
    basis = block_diag(*counts.series.stack(params["_basis"], "age", "_function")[own])
    level = (counts.series.stack(params["_start"], "age")[own] + recipe.next_cohort_effects()[p]).ravel()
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
    seen, shock_design = design @ projection.loading[p] @ root[:-1], design @ projection.shock_loading[p]
    covariance, observed = seen @ seen.T + np.eye(len(design)), curves @ design.T
    targets = np.column_stack([state, drift, 0 * past[:, 0], past.reshape(len(past), -1)])
    cross, rises = np.zeros((len(design), targets.shape[1])), slice(len(root), len(root) + past.shape[2])
    cross[:, : len(root)] = seen @ root.T

    # 3. A case for a calm year, and for each kind and size of jump.
    left = past[:, 0] @ (mean / mean.sum() @ basis @ projection.shock_loading[p])
    groups = np.array_split(left.argsort(kind="stable"), SHOCK_GROUPS if left.std() > IN_DOUBT else 1)
    cases = []
    for chances, rise, rise_covariance in _jumps(recipe, projection, p):
        targets[:, rises], cross[:, rises] = rise, shock_design @ rise_covariance
        means, within = observed + rise @ shock_design.T, covariance + cross[:, rises] @ shock_design.T
        for group in groups:
            cases.append(Case.of(chances[group], means[group], targets[group], within, cross))
    return PopulationFilter(cases, level, calm, exposure, root_weights, directions)


def _jumps(recipe: Recipe, projection: ShockTrendProjection, p: int) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Each draw's chance of the case and its mean rise in it, and the rise's covariance. The laws are those of a fit."""
    shocks, law, chance = projection.shocks, projection.shocks.law, recipe.next_jump_chances()[:, p]
    shapes, total = shocks.loadings.shape[2], sum(kind.share for kind in law.kinds.values())
    yield 1 - chance, np.zeros((chance.size, shapes)), np.zeros((shapes, shapes))
    for kind, loading in zip(law.kinds.values(), shocks.loadings[p], strict=True):
        mean, sd = np.broadcast_arrays(*kind.size or (shocks.size_mean[:, p], shocks.size_sd[:, p]), chance)[:2]
        for band in SIZE_BANDS:
            size, variance = size_band(band, mean, sd, law.smallest)
            covariance = loading * np.append(np.ones(shapes - 1), variance.mean()) @ loading.T
            yield chance * kind.share / total * (band[1] - band[0]), np.outer(size, loading[:, -1]), covariance
