"""The fitted vanishing-jump model: its pointwise likelihood, residuals, updates and projection."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from aftershock.core.errors import OptionError
from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts
from aftershock.extend.grouping import changes, grouped, starting_point
from aftershock.extend.jump_fit import RandomJumpFit
from aftershock.extend.jump_projection import JumpDraws, JumpProjection
from aftershock.extend.posterior import PointwiseFit
from aftershock.extend.refitting import Refitter
from aftershock.models.vanishing_jumps.choices import VanishingJumpsChoices
from aftershock.models.vanishing_jumps.estimation import counting_variance, drift_credibility, smallest_size
from aftershock.models.vanishing_jumps.filtering import NextYear
from aftershock.models.vanishing_jumps.updating import reweighted
from aftershock.numerics.arrays import Floats
from aftershock.numerics.mcmc.reweighting import UnsoundShortcutError
from aftershock.numerics.walks import split_covariance, square_root

_RESIDUAL_DRAWS = 250  # Residuals are averaged over about this number of draws from each chain.


class VanishingJumpsFit(RandomJumpFit[VanishingJumpsChoices], PointwiseFit[VanishingJumpsChoices]):
    """Posterior draws of `VanishingJumps`."""

    def observed(self) -> xr.DataArray:
        """Return the observed change in each group's log death rate into each year."""
        padded = np.pad(changes(self._groups), ((0, 0), (1, 0), (0, 0)))
        return self._groups.label(padded, "change").isel(year=slice(1, None))

    def log_likelihood(self, draws: int = 1000) -> xr.DataArray:
        """Return the pointwise log-likelihood of `observed`, at about `draws` evenly spaced draws of each chain.

        As in the paper, the likelihood is conditional on each year's trend step and jump.
        """
        params = self._thinned(draws)
        sigma, errors = params["sigma_noise"], self._errors(params)
        density: xr.DataArray = -0.5 * (errors / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))
        return density.transpose(*errors.dims)

    def residuals(self) -> xr.DataArray:
        """Return the posterior mean of each yearly change's error divided by the noise's standard deviation."""
        params = self._thinned(_RESIDUAL_DRAWS)
        return (self._errors(params) / params["sigma_noise"]).mean(("chain", "draw")).rename("residual")

    def orthonormal_params(self) -> xr.Dataset:
        """Return the draws under the orthonormal identification of the paper's section 3.1, with equal fitted changes.

        `beta` and `beta_jump` have unit length and are orthogonal. `k` absorbs the part of each jump that has the
        trend's age pattern, so `k` is no longer a random walk, and `jump_level` keeps only the remainder.
        """
        if not self.model.jumps:
            raise OptionError("This model was fitted with jumps=False, so it has only one age pattern.")
        p = self._params
        length = (p["beta"] ** 2).sum("age") ** 0.5
        beta = p["beta"] / length
        shared = (beta * p["beta_jump"]).sum("age")
        rest = p["beta_jump"] - shared * beta
        norm = (rest**2).sum("age") ** 0.5
        index = length * p["k"] + shared * p["jump_level"]
        return xr.Dataset({"beta": beta, "beta_jump": rest / norm, "k": index, "jump_level": norm * p["jump_level"]})

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit left out, assumed or warns of."""
        tied = "The first trend step is tied to the drift, so the first year's change all but sets it."
        # Common noise marks the paper's model, where the user wants the tied step and needs no note.
        if self.model.first_step == "drift" and self.model.noise == "by-age":
            return (*super().notes, f"{tied} Refit with first_step='free'.")
        return super().notes

    def _errors(self, params: xr.Dataset) -> xr.DataArray:
        fitted = params["k"].diff("year") * params["beta"]
        observed = self.observed()
        if self.model.jumps:
            fitted += params["jump_level"].diff("year") * params["beta_jump"]
        return (observed - fitted).transpose("chain", "draw", *observed.dims)

    @cached_property
    def _groups(self) -> Counts:
        return grouped(self.data, tuple(self._params["age"].values.tolist()))

    def jump_draws(self) -> JumpDraws | None:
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
            smallest=smallest_size(self.model, self._groups),
            autoregressive=self.model.decay == "ar",
            shared=self.model.shared_severity,
        )

    @property
    def refits_quickly(self) -> bool:
        return not self.model.calm_last_year  # A refit would allow a jump in the year where this fit ruled one out.

    def quickest_refitter(self) -> Refitter:
        if not self.refits_quickly:
            return super().quickest_refitter()
        noise = np.broadcast_to(self._noise_levels() ** 2, self._draws("beta", "age").shape)
        credibility = np.zeros(noise.shape)
        if "group_drift" in self._params:
            credibility = drift_credibility(self.model, self._groups, noise) / self.data.years.size
        return NextYear.of(self.project(), Counts.of(self.data), self._groups, noise, credibility)

    def _reweighted(self, data: MortalityData, seed: int) -> Estimate:
        if self._new_years(data) and self.model.calm_last_year:
            raise UnsoundShortcutError("that fit held its last year calm")
        return reweighted(self.model, self._estimate, self._groups, grouped(data, self.model.age_groups), seed)

    def _noise_levels(self) -> Floats:
        by_age = self.model.noise == "by-age"
        return self._draws("sigma_noise", "age") if by_age else self._draws("sigma_noise")[..., None]

    def project(self) -> JumpProjection:
        frame, level, maps = starting_point(self.data, self._groups)
        count = len(self.fitted_series)
        root = self._draws("sigma_trend")[..., None]
        if count > 1:
            root = root * square_root(self._params["trend_correlation"].values.reshape(-1, count, count))
        frame = replace(frame, shocked=bool(self.jump_years()))
        beta = self._draws("beta", "age")
        noise, roots = self._future_noise(), self._noise_roots() if count > 1 else None
        group_drift = self._draws("group_drift", "age") if "group_drift" in self._params else None
        drift, jumps = self._draws("drift"), self.jump_draws()
        return JumpProjection(frame, level, maps, beta, drift, root, noise, jumps, roots, group_drift=group_drift)

    def _noise_roots(self) -> Floats:
        """Return a square root of each group's residual correlation between series, `(groups, series, series)`.

        The likelihood treats the series' errors as independent. Real errors are correlated, so forecasts use the
        residuals.
        """
        errors = self._errors(self._thinned(_RESIDUAL_DRAWS)).mean(("chain", "draw"))
        counting = self._transitory_variance()
        roots = []
        for residuals, poisson in zip(
            self.fitted_series.stack(errors, "age", "year").swapaxes(0, 1), counting.T, strict=True
        ):
            residuals = np.nan_to_num(residuals - np.nanmean(residuals, axis=1, keepdims=True))
            values, vectors = np.linalg.eigh(residuals @ residuals.T / residuals.shape[1] - np.diag(poisson))
            root = vectors * np.sqrt(values.clip(min=1e-12))
            # `split_covariance(...)[1]` is the correlation matrix.
            roots.append(square_root(split_covariance(root @ root.T)[1]))
        return np.array(roots)

    def _future_noise(self) -> Floats | None:
        if self.model.future_noise == "none":
            return None
        return np.asarray(np.sqrt(np.maximum(self._noise_levels() ** 2 - self._transitory_variance(), 0)))

    def _transitory_variance(self) -> Floats:
        """Return the part of the noise variance that does not accumulate in forecasts, `(series, groups)`."""
        poisson = counting_variance(self._groups)
        return poisson if self.model.future_noise == "excess" else np.zeros_like(poisson)
