"""A fitted vanishing-jump model."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from aftershock.models.counts import Counts
from aftershock.models.doubts import turned_trends
from aftershock.models.grouping import changes, grouped, starting_point
from aftershock.models.jump_fit import RandomJumpFit
from aftershock.models.jump_projection import JumpDraws, JumpProjection
from aftershock.models.posterior import PointwiseFit
from aftershock.models.vanishing_jumps.choices import VanishingJumps
from aftershock.models.vanishing_jumps.estimation import counting_variance, smallest_size
from aftershock.numerics.arrays import Floats
from aftershock.numerics.walks import split_covariance, square_root
from aftershock.scenarios.surfaces import Projection


class VanishingJumpsFit(RandomJumpFit[VanishingJumps], PointwiseFit[VanishingJumps]):
    """Posterior draws of `VanishingJumps`."""

    def observed(self) -> xr.DataArray:
        """The change in each group's log death rate into each year."""
        padded = np.pad(changes(self._groups), ((0, 0), (1, 0), (0, 0)))
        return self._groups.label(padded, "change").isel(year=slice(1, None))

    def log_likelihood(self, draws: int = 1000) -> xr.DataArray:
        """The log-likelihood of each of `observed`, for about so many evenly spaced draws of each chain.

        As in the paper, it is conditional on each year's trend step and jump.
        """
        params = self._thinned(draws)
        sigma, errors = params["sigma_noise"], self._errors(params)
        density: xr.DataArray = -0.5 * (errors / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))
        return density.transpose(*errors.dims)

    def residuals(self) -> xr.DataArray:
        """The posterior mean of each change's error, in units of its noise level."""
        params = self._thinned(250)
        return (self._errors(params) / params["sigma_noise"]).mean(("chain", "draw")).rename("residual")

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit left out, assumed or doubts."""
        return (*super().notes, *self._trend_gaps)

    @cached_property
    def _trend_gaps(self) -> list[str]:
        """One pattern must fit both the yearly swings and the drift, and where flu winters dominate, the drift loses."""
        calm = np.ones(self.data.years.size, dtype=bool)
        if self.model.jumps:
            level = self._series.stack(self._params["jump_level"].mean(("chain", "draw")), "year").max(axis=0)
            calm = level <= max(0.01 * self._params.sizes["age"], np.median(level))
        return turned_trends(self, calm, (10, 20), 0.003, "Long forecasts inherit that gap")

    def _errors(self, params: xr.Dataset) -> xr.DataArray:
        fitted = params["k"].diff("year") * params["beta"]
        observed = self.observed()
        if self.model.jumps:
            fitted += params["jump_level"].diff("year") * params["beta_jump"]
        return (observed - fitted).transpose("chain", "draw", *observed.dims)

    @cached_property
    def _groups(self) -> Counts:
        return grouped(self.data, tuple(self._params["age"].values.tolist()))

    def _jump_draws(self) -> JumpDraws | None:
        if not self.model.jumps:
            return None
        lags = self.model.lags
        return JumpDraws(
            pattern=self._draws("beta_jump", "age"),
            probability=self._params["jump_probability"].values.reshape(-1, 1),
            decay=self._draws("decay", "lag") if lags > 1 else self._draws("decay")[..., None],
            mean=self._draws("jump_mean"),
            sd=self._draws("jump_sd"),
            level=self._draws("jump_level", "year")[..., -1].copy(),
            peak=self._draws("jump_level", "year").max(axis=-1),
            recent=np.pad(self._draws("jump_size", "year")[..., ::-1], ((0, 0), (0, 0), (0, lags)))[..., :lags].copy(),
            smallest=smallest_size(self.model, self._params.sizes["age"]),
            autoregressive=self.model.decay == "ar",
            shared=self.model.shared_severity,
        )

    def _project(self) -> Projection:
        frame, level, maps = starting_point(self.data, self._groups)
        count = len(self._series)
        root = self._draws("sigma_trend")[..., None]
        if count > 1:
            root = root * square_root(self._params["trend_correlation"].values.reshape(-1, count, count))
        frame = replace(frame, shocked=bool(self.jump_years()))
        beta = self._draws("beta", "age")
        noise, roots = self._future_noise(), self._noise_roots() if count > 1 else None
        return JumpProjection(frame, level, maps, beta, self._draws("drift"), root, noise, self._jump_draws(), roots)

    def _noise_roots(self) -> Floats:
        """The likelihood takes the series' errors as independent, which they are not, so the future follows the residuals."""
        errors = self._errors(self._thinned(250)).mean(("chain", "draw"))
        counting = counting_variance(self._groups) * (self.model.future_noise == "excess")
        roots = []
        for own, counted in zip(self._series.stack(errors, "age", "year").swapaxes(0, 1), counting.T, strict=True):
            own = np.nan_to_num(own - np.nanmean(own, axis=1, keepdims=True))
            values, vectors = np.linalg.eigh(own @ own.T / own.shape[1] - np.diag(counted))
            root = vectors * np.sqrt(values.clip(min=1e-12))
            roots.append(square_root(split_covariance(root @ root.T)[1]))
        return np.array(roots)

    def _future_noise(self) -> Floats | None:
        if self.model.future_noise == "none":
            return None
        by_age = self.model.noise == "by-age"
        sigma = self._draws("sigma_noise", "age") if by_age else self._draws("sigma_noise")[..., None]
        counting = counting_variance(self._groups) * (self.model.future_noise == "excess")
        return np.asarray(np.sqrt(np.maximum(sigma**2 - counting, 0)))
