"""Build a fit's projection from its parameters and from the specification that was saved with them.

A jump's `rise` is its first year's increase in log rates, and its `dip` the share offset later (harvesting).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from aftershock.data.series import Series
from aftershock.extend.counts import Counts
from aftershock.models.shocks_and_trends.picking import Picker
from aftershock.models.shocks_and_trends.projection import (
    Drifts,
    Innovations,
    ShockTrendProjection,
    SingleCohorts,
)
from aftershock.models.shocks_and_trends.shock_paths import PastJumps, ShockPaths
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.models.shocks_and_trends.stepping import INDEX_STATE
from aftershock.numerics.arrays import Bools, Floats, floats, ints
from aftershock.numerics.walks import square_root
from aftershock.scenarios.single_ages import SingleAges

OUTLOOK_YEARS = 10
"""Posterior draws are ranked by their expected mean log rate this number of years ahead."""


@dataclass(frozen=True)
class ProjectionBuilder:
    """Reads a fit's parameters into the arrays of its projection. `is_pandemic` flags the years of a known one."""

    spec: Specification
    params: xr.Dataset
    counts: Counts
    is_pandemic: Bools

    def projection(self, *, shocked: bool) -> ShockTrendProjection:
        """Return the fit's projection. `shocked` says whether the fit found a shock."""
        maps, series = self.counts.single_ages(), self.counts.series
        start, basis = (
            series.stack(self.params["_start"], "age"),
            series.stack(self.params["_basis"], "_function", "age"),
        )
        return ShockTrendProjection(
            frame=replace(self.counts.frame(maps[0]), shocked=shocked),
            start=np.array([ages.level(own) for ages, own in zip(maps, start, strict=True)]),
            start_curves=self._curves("_start_curves"),
            basis=np.array([ages.loading(own).T for ages, own in zip(maps, basis, strict=True)]),
            last_state=self._draws("_last_state", "_state"),
            last_root=self._by_population("_last_root", "_state", "_other_state"),
            transition=self.params["_transition"].values,
            innovations=self._innovations(),
            loading=self._curves("_loading", "_state"),
            shock_loading=self._curves("_shock_loading", "_shape"),
            drifts=Drifts(*(self._draws(name) for name in ("_drift", "change_probability", "_drift_spread"))),
            era_sd=self.spec.era_sd,
            shocks=self.shock_paths(),
            cohorts=self._cohorts(maps[0]) if "_cohort_alive" in self.params else None,
            picker=self._picker,
        )

    def shock_paths(self) -> ShockPaths:
        """Return the simulator of the shock from past and future jumps."""
        listed = {name: self._draws(f"_jump_{name}", "_jump") for name in PastJumps._fields[:-1]}
        peak, struck = self._draws("_peak", "_shape").copy(), self._likely_jumps.any(axis=1)
        if struck.any():  # A what-if that repeats the worst year must also strike populations that had no jump.
            peak[:, ~struck] = peak[:, struck].mean(axis=1, keepdims=True)
        return ShockPaths(
            law=self.spec.shocks,
            past=PastJumps(**listed, rise=self._draws("_jump_rise", "_jump", "_shape")),
            peak=peak,
            probability=self._draws("jump_probability"),
            size_mean=self._draws("_size_mean"),
            size_sd=self._draws("_size_sd"),
            loadings=self._by_population("_kind_loadings", "_kind", "_shape", "_departure"),
            elsewhere=ints(self._years_since_pandemic_elsewhere()),
            goes_on=self.spec.shocks.pandemic_goes_on * self.is_pandemic[-1],
            picker=self._picker,
        )

    def next_cohort_effects(self) -> Floats:
        """Return the effects of single birth years in the year after the data, `(populations, ages)`."""
        if "_cohort_alive" not in self.params:
            return np.zeros((self.counts.populations, 1))
        by_age = np.pad(self._by_population("_cohort_alive", "_alive")[:, :0:-1], ((0, 0), (1, 0)))
        return floats(by_age * self.params["_cohort_weight"].values)

    def next_jump_chances(self) -> Floats:
        """Return next year's jump probability `(draws, populations)`, as if each population were fitted alone."""
        law, comeback, years = self.spec.shocks, self.spec.shocks.comeback, self.counts.data.years
        own = np.where(self._draws("_jump_size", "_jump") > 0, self._draws("_jump_ago", "_jump"), np.inf)[..., 0]
        since = ints(own.clip(max=min([len(comeback), *(years[-1] - years[self.is_pandemic])])))
        chance = np.where(since < len(comeback), np.append(comeback, 0)[since], self._draws("jump_probability"))
        return floats(chance + law.pandemic_goes_on * self.is_pandemic[-1] * (law.pandemic_wave - chance))

    def _by_population(self, name: str, *dims: str) -> Floats:
        labels = {dim: each for dim, each in self.counts.series.labels.items() if dim == "population"}
        return floats(Series(labels).stack(self.params[name], *dims))

    def _draws(self, name: str, *dims: str) -> Floats:
        """Return a parameter as `(draws of all chains, populations, *dims)`."""
        values = self._by_population(name, "chain", "draw", *dims)
        return floats(values.reshape(len(values), -1, *values.shape[3:]).swapaxes(0, 1))

    def _curves(self, name: str, *dims: str) -> Floats:
        values = self.counts.series.stack(self.params[name], "_function", *dims)
        return floats(values.reshape(self.counts.populations, -1, *values.shape[2:]))

    @cached_property
    def _likely_jumps(self) -> Bools:
        """`(populations, years)`: whether the posterior probability of a jump is above a half."""
        return np.asarray(self._draws("jumped", "year").mean(axis=0) > 0.5)

    @cached_property
    def _picker(self) -> Picker:
        drift = self._draws("_drift")
        if self.counts.populations == 1:
            return Picker(np.arange(len(drift))[:, None], np.eye(1))
        series, transition = self.counts.series, self.params["_transition"].values
        loadings = series.stack(self.params["_basis"], "age", "_function") @ series.stack(
            self.params["_loading"], "_function", "_state"
        )
        weights = loadings.reshape(self.counts.populations, -1, len(transition)).mean(axis=1)
        ahead = weights @ np.linalg.matrix_power(transition, OUTLOOK_YEARS)
        kept = ((1 - self._draws("change_probability")[..., None]) ** np.arange(1, OUTLOOK_YEARS + 1)).sum(axis=2)
        outlook = (self._draws("_last_state", "_state") * ahead).sum(axis=2) + weights[:, INDEX_STATE] * drift * kept
        return Picker(
            np.argsort(outlook, axis=0, kind="stable"), square_root(self.params["_population_correlation"].values)
        )

    def _innovations(self) -> list[Innovations]:
        """Split the innovations by source of risk: transitory innovations are "noise", and all others "trend"."""
        root = self.params["_innovation_root"].values
        sd = self._draws("_sd", "_part")[..., self.params["_innovation_part"].values]
        lasts = (self.params["_transition"].values @ root).any(axis=0)
        return [
            Innovations("trend", root[:, lasts], floats(sd[..., lasts])),
            Innovations("noise", root[:, ~lasts], floats(sd[..., ~lasts])),
        ]

    def _cohorts(self, ages: SingleAges) -> SingleCohorts:
        older = ((0, 0), (ages.ages.size - self.counts.data.ages.size, 0))  # An open group adds single ages.
        alive, sd = (
            np.pad(self._by_population(name, "_alive"), older) for name in ("_cohort_alive", "_cohort_alive_sd")
        )
        unborn = self.counts.series.stack(self.params["sigma_cohort_noise"]).reshape(len(alive), -1)[:, :1]
        return SingleCohorts(alive, sd, unborn, ages.loading(self.params["_cohort_weight"].values))

    def _years_since_pandemic_elsewhere(self) -> Floats:
        """Return, by population, the years since the last known pandemic or another population's likely jump."""
        years = self.counts.data.years
        others = self._likely_jumps.sum(axis=0) - self._likely_jumps
        elsewhere = (others > 0) | self.is_pandemic
        return floats(np.where(elsewhere, years[-1] - years, years.size).min(axis=1))
