"""A fitted model of shocks and changing trends."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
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
from aftershock.models.shocks_and_trends.filtering import NextYear
from aftershock.models.shocks_and_trends.format_1 import FormatOneRecipe
from aftershock.models.shocks_and_trends.projection import ShockTrendProjection
from aftershock.models.shocks_and_trends.restoring import Recipe
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.numerics.arrays import Floats
from aftershock.numerics.mcmc.reweighting import UnsoundShortcutError
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.surfaces import Projection

FORMAT_ONE_NOTE = (
    "This fit keeps the forecast of the model that made it, whose sexes and cohorts can drift apart over a lifetime. "
    "Refit with the default priors for one that holds them together."
)


class ShocksAndTrendsFit(RandomJumpFit[ShocksAndTrendsChoices], BayesianFit[ShocksAndTrendsChoices]):
    """Posterior draws of `ShocksAndTrends`."""

    def fitted_rates(self) -> xr.DataArray:
        """The death rates at the posterior mean of their logs, in the data's cells."""
        return self._counts.label(np.exp(self.fitted_series.stack(self._params["_fitted"], "year", "age")), "rate")

    def residuals(self) -> xr.DataArray:
        """Negative binomial deviance residuals; NaN where a cell got no weight."""
        counts = self._counts
        size = self.fitted_series.stack(self._params["sigma_noise"])[:, None, None] ** -2
        deaths = counts.deaths
        mean = self.fitted_series.stack(self.fitted_rates(), "year", "age") * np.where(
            counts.exposure > 0, counts.exposure, np.nan
        )
        deviance = 2 * (xlogy(deaths, deaths / mean) - (deaths + size) * np.log1p((deaths - mean) / (mean + size)))
        return counts.label(np.sign(deaths - mean) * np.sqrt(np.maximum(deviance, 0)), "residual")

    @cached_property
    def _counts(self) -> Counts:
        return Counts.of(self.data)

    @cached_property
    def _recipe(self) -> Recipe | FormatOneRecipe:
        if (saved := self._estimate.specification) is None:
            return FormatOneRecipe(self._params, self._counts, self.model.smallest_jump)
        return Recipe(Specification.from_dict(saved), self._params, self._counts, self.model.pandemic_years)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit left out, assumed or warns of."""
        return (*super().notes, *[FORMAT_ONE_NOTE] * isinstance(self._recipe, FormatOneRecipe))

    def project(self) -> Projection:
        return self._recipe.projection(shocked=bool(self.jump_years()))

    @property
    def refits_quickly(self) -> bool:
        return isinstance(self._recipe, Recipe)

    def quickest_refitter(self) -> Refitter:
        if isinstance(self._recipe, Recipe) and isinstance(self.fitted_projection, ShockTrendProjection):
            return NextYear.of(self._recipe, self.fitted_projection)
        return super().quickest_refitter()

    def _reweighted(self, data: MortalityData, seed: int) -> Estimate:
        self._new_years(data)
        spec = self.model.model_constants()
        if not isinstance(self._recipe, Recipe) or self._recipe.spec.to_dict() != spec.to_dict():
            raise UnsoundShortcutError("that fit was made under another release's model")
        return estimate(self.model, data, spec, seed, self._estimate)

    def overdispersion_sd(self) -> Floats:
        return self.fitted_series.stack(self._params["sigma_noise"])

    def jump_draws(self) -> JumpDraws | None:
        return self._recipe.jump_draws() if isinstance(self._recipe, FormatOneRecipe) else None

    def _future_rises(self, blocks: Sequence[Draws], steps: int) -> Iterator[Floats]:
        if isinstance(self._recipe, FormatOneRecipe):
            yield from super()._future_rises(blocks, steps)
            return
        shocks = self._recipe.shock_paths()
        shapes = np.concatenate(
            [shocks.future(draws, shocks.picker.picks(draws), steps)[:, :, -1].copy() for draws in blocks]
        )
        bases = self.fitted_series.stack(self._params["_basis"], "age", "_function")
        loadings = bases @ self.fitted_series.stack(self._params["_shock_loading"], "_function", "_shape")
        for s, loading in enumerate(loadings):
            own = shapes[:, s * self._counts.populations // len(loadings)]
            yield (loading.astype(np.float32) @ own.T.astype(np.float32)).T  # They are sorted twice as fast so.
