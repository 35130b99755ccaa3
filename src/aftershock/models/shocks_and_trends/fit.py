"""The fit of `ShocksAndTrends`: fitted rates, residuals, and the way from posterior draws to forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import xlogy

from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import Counts
from aftershock.extend.jump_fit import RandomJumpFit
from aftershock.extend.jump_projection import JumpDraws
from aftershock.extend.posterior import BayesianFit
from aftershock.extend.refitting import Refitter
from aftershock.models.shocks_and_trends.choices import ShocksAndTrendsChoices
from aftershock.models.shocks_and_trends.estimation import estimate
from aftershock.models.shocks_and_trends.excess_parts import excess_parts
from aftershock.models.shocks_and_trends.filtering import NextYear
from aftershock.models.shocks_and_trends.format_1 import FormatOneBuilder
from aftershock.models.shocks_and_trends.projection import ShockTrendProjection
from aftershock.models.shocks_and_trends.restoring import ProjectionBuilder
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.numerics.arrays import Floats
from aftershock.numerics.mcmc.reweighting import UnsoundShortcutError
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.surfaces import Projection
from aftershock.shocks.pandemics import is_pandemic

FORMAT_ONE_NOTE = (
    "This fit keeps the forecast of the model that made it, whose sexes and cohorts can drift apart over a lifetime. "
    "Refit with the default priors for one that holds them together."
)


class ShocksAndTrendsFit(RandomJumpFit[ShocksAndTrendsChoices], BayesianFit[ShocksAndTrendsChoices]):
    """Posterior draws of `ShocksAndTrends`."""

    def fitted_rates(self) -> xr.DataArray:
        """Return the fitted death rates in the data's cells: the exponential of the posterior mean log rate."""
        return self._counts.label(np.exp(self.fitted_series.stack(self._params["_fitted"], "year", "age")), "rate")

    def residuals(self) -> xr.DataArray:
        """Return negative binomial deviance residuals, with NaN where a cell had no weight in the fit."""
        counts = self._counts
        size = self.fitted_series.stack(self._params["sigma_noise"])[:, None, None] ** -2
        deaths = counts.deaths
        mean = self.fitted_series.stack(self.fitted_rates(), "year", "age") * np.where(
            counts.exposure > 0, counts.exposure, np.nan
        )
        deviance = 2 * (xlogy(deaths, deaths / mean) - (deaths + size) * np.log1p((deaths - mean) / (mean + size)))
        return counts.label(np.sign(deaths - mean) * np.sqrt(np.maximum(deviance, 0)), "residual")

    def excess_parts(self, age: int = 65, interest: float = 0.03) -> pd.DataFrame:
        """Split today's excess over the forecast from before the latest shock into trend, fading, lasting and passing parts.

        The model is fitted again to the years before the shock. The part called `trend` is what the model no longer
        takes for a shock, but for a change of level or pace. `lasting` is 0 unless `priors.lasting_chance` is set.

        Args:
            age: The age of the annuitant, who is paid 1 a year in arrears from the end of the data.
            interest: The yearly rate of interest, as a fraction.

        Returns:
            A row for each series and part, and for their total. `deaths` is the part's effect on the deaths of the last
            year and `annuity` its effect on the annuity, both in percent of the earlier forecast, so that they add up.
        """
        return excess_parts(self, age, interest)

    @cached_property
    def _counts(self) -> Counts:
        return Counts.of(self.data)

    @cached_property
    def _builder(self) -> ProjectionBuilder | FormatOneBuilder:
        if (saved := self._estimate.specification) is None:
            return FormatOneBuilder(self._params, self._counts, self.model.smallest_jump)
        known = is_pandemic(self.model.pandemic_years, self.data.years)
        return ProjectionBuilder(Specification.from_dict(saved), self._params, self._counts, known)

    @property
    def notes(self) -> tuple[str, ...]:
        """Notes on what the fit left out or assumed, and its warnings."""
        notes = super().notes
        return (*notes, FORMAT_ONE_NOTE) if isinstance(self._builder, FormatOneBuilder) else notes

    def project(self) -> Projection:
        return self._builder.projection(shocked=bool(self.jump_years()))

    @property
    def refits_quickly(self) -> bool:
        return isinstance(self._builder, ProjectionBuilder)

    def quickest_refitter(self) -> Refitter:
        if isinstance(self._builder, ProjectionBuilder) and isinstance(self.fitted_projection, ShockTrendProjection):
            return NextYear.of(self._builder, self.fitted_projection)
        return super().quickest_refitter()

    def _reweighted(self, data: MortalityData, seed: int) -> Estimate:
        self._new_years(data)
        spec = self.model.model_constants()
        if isinstance(self._builder, ProjectionBuilder) and not self._builder.spec.shocks.pandemic_wave:
            # A fit that was saved without these constants goes on without them.
            spec = replace(spec, shocks=replace(spec.shocks, pandemic_wave=0.0, pandemic_goes_on=0.0))
        if not isinstance(self._builder, ProjectionBuilder) or self._builder.spec.to_dict() != spec.to_dict():
            raise UnsoundShortcutError("that fit was made under another release's model")
        return estimate(self.model, data, spec, seed, self._estimate)

    def overdispersion_sd(self) -> Floats:
        return self.fitted_series.stack(self._params["sigma_noise"])

    def jump_draws(self) -> JumpDraws | None:
        return self._builder.jump_draws() if isinstance(self._builder, FormatOneBuilder) else None

    def _future_rises(self, blocks: Sequence[Draws], steps: int) -> Iterator[Floats]:
        if isinstance(self._builder, FormatOneBuilder):
            yield from super()._future_rises(blocks, steps)
            return
        shocks = self._builder.shock_paths()
        shapes = np.concatenate(
            [shocks.future(draws, shocks.picker.picks(draws), steps)[:, :, -1].copy() for draws in blocks]
        )
        bases = self.fitted_series.stack(self._params["_basis"], "age", "_function")
        loadings = bases @ self.fitted_series.stack(self._params["_shock_loading"], "_function", "_shape")
        for s, loading in enumerate(loadings):
            own = shapes[:, s * self._counts.populations // len(loadings)]
            yield (loading.astype(np.float32) @ own.T.astype(np.float32)).T  # Single precision sorts twice as fast.
