"""Base classes for the fits of models with mortality jumps: jump probabilities, and the rise that a shock brings."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import xarray as xr

from aftershock.core.choices import Level, Share, checked
from aftershock.core.errors import OptionError, spans
from aftershock.core.internal import internal
from aftershock.core.lazy import cached_property
from aftershock.extend.fit import AnyModel, Fit
from aftershock.extend.jump_projection import JumpDraws
from aftershock.extend.sense_checks import Reading
from aftershock.numerics.arrays import Floats
from aftershock.numerics.quantiles import column_quantiles
from aftershock.scenarios.draws import BLOCK, SOURCES, Draws
from aftershock.scenarios.scenarios import DEFAULT_HORIZON

RISE_PATHS = 100_000
USUAL_LEVELS = (0.5, 0.9, 0.95, 0.99)
"""The quantile levels that a study shows in both a table and a figure, so their results are cached."""
BASELINE_YEARS = 4
SHOCK_YEARS = 4
"""The number of years, starting with the year of a jump, that say little about the trend."""


class JumpFit(Fit[AnyModel]):
    """A fit that finds the years of its jumps."""

    def jump_probabilities(self) -> xr.DataArray:
        """The probability that each year had a jump; by sex and population too, where those are fitted apart."""
        if "jumped" in self._params:
            chances = self._params["jumped"].mean(("chain", "draw"))
        else:
            none = xr.DataArray(np.zeros(self.data.years.size), coords={"year": self.data.years})
            chances = self._params.get("jump_year_probability", none)
        return chances.rename("probability")

    def jump_years(self, probability: float = 0.5) -> list[int]:
        """The years whose probability of a jump, for any sex or population, is above `probability`."""
        chances = self.fitted_series.stack(self.jump_probabilities(), "year").max(axis=0)
        return [int(year) for year in self.data.years[chances > checked("probability", probability, Share)]]

    def reading(self) -> Reading:
        """Return a `Reading` whose calm years leave out the `SHOCK_YEARS` years from each jump on."""
        shocked = [year + after for year in self.jump_years() for after in range(SHOCK_YEARS)]
        return Reading(~np.isin(self.data.years, shocked))


class RandomJumpFit(JumpFit[AnyModel]):
    """A fit whose future jumps are an age pattern times a random size."""

    def shock_rise(
        self, levels: Sequence[float] = (0.9, 0.95, 0.99), *, given_shock: bool = True, year: int | None = None
    ) -> xr.DataArray:
        """Return quantiles of the rise in death rates that future shocks bring, by age; 0.2 is 20%.

        By default this is the rise in the year that a shock strikes. With `given_shock=False` it is the unconditional
        rise in one `year`, as in Figure 5 of Goes, Barigou and Leucht. The default is the first year after the data,
        and the coordinate `year` records it. The rise is larger in a later year, which also holds what is left of
        earlier future shocks. A shock that is already under way is not counted.
        """
        levels = checked("levels", levels, tuple[Level, ...])
        if given_shock and year is not None:
            raise OptionError(
                "The rise in the year that a shock strikes is the same in every year. Add given_shock=False."
            )
        last = int(self.data.years[-1])
        year = last + 1 if year is None else checked("year", year, int)
        if not last < year <= last + DEFAULT_HORIZON:
            raise OptionError(f"year is {year}; expected a future one, from {last + 1} to {last + DEFAULT_HORIZON}.")
        if given_shock and set(levels) <= set(USUAL_LEVELS):
            logs = self._usual_rises[:, [USUAL_LEVELS.index(level) for level in levels]]
        else:
            logs = self._rise_quantiles(levels, np.inf if given_shock else 1.0, year - last)
        ages = {name: self._params[name].variable for name in ("age", "age_width")}
        coords = {"level": list(levels), **ages, **self.fitted_series.coords, **({} if given_shock else {"year": year})}
        return xr.DataArray(self.fitted_series.unstack(np.expm1(logs), "level", "age"), coords=coords, name="rise")

    def prepare_exhibits(self) -> None:
        """Compute and cache the quantiles of the rise at the `USUAL_LEVELS`."""
        if "jump_probability" in self._params:
            with suppress(OptionError):
                _ = self._usual_rises

    @cached_property
    def _usual_rises(self) -> Floats:
        return self._rise_quantiles(USUAL_LEVELS, np.inf, 1)

    def _rise_quantiles(self, levels: Sequence[float], frequency: float, steps: int) -> Floats:
        """Return quantiles `(series, levels, ages)` of the rise in log rates. Infinite `frequency` forces a jump."""
        blocks = [Draws(self.seed, n, frozenset(SOURCES), frequency=frequency) for n in range(RISE_PATHS // BLOCK)]
        return np.array([column_quantiles(rises, levels) for rises in self._future_rises(blocks, steps)])

    def observed_rise(self, year: int | None = None) -> xr.DataArray:
        """Return the relative rise of the observed rates of `year` over their mean in the four years before.

        The ages are those of `params`. The default year is the first of the latest shock. No trend is taken out.
        """
        if year is None:
            jumped = [each for each in self.jump_years() if each > self.data.years[0]]
            if not jumped:
                raise OptionError("The fit found no shock. Name a year.")
            year = max(each for each in jumped if each - 1 not in jumped)
        if checked("year", year, int) not in self.data.years[1:]:
            raise OptionError(f"year is {year}; expected one of {spans(self.data.years[1:])}.")
        rates = self.data.group_ages(self._params["age"].values.tolist()).rates
        before = rates.sel(year=slice(year - BASELINE_YEARS, year - 1)).mean("year")
        return (rates.sel(year=year) / before.where(before > 0) - 1).rename("rise")

    def past_shock(self) -> xr.DataArray | None:
        """Return the posterior mean of what jumps added to the log rates, by year and age."""
        params = self._params
        if "shock" in params or "jump_level" not in params:
            return params.get("shock")
        sampled = params.sizes["chain"] * params.sizes["draw"]
        return xr.DataArray(xr.dot(params["jump_level"], params["beta_jump"], dim=("chain", "draw")) / sampled)

    def _future_rises(self, blocks: Sequence[Draws], steps: int) -> Iterator[Floats]:
        """Yield, for each series, what future jumps add to the log rates `(paths, ages)` in `steps` years' time."""
        if (jumps := self.jump_draws()) is None:
            raise OptionError("This model was fitted with jumps=False, so it has no shocks.")
        picks = [draws.pick("posterior", len(jumps.pattern)) for draws in blocks]
        sizes = [jumps.future_level(draws, own, steps)[:, -1] for draws, own in zip(blocks, picks, strict=True)]
        pick = np.array(picks).ravel()
        for s, size in enumerate(np.broadcast_to(np.concatenate(sizes), (pick.size, len(self.fitted_series))).T):
            yield jumps.pattern[pick, s] * size[:, None]

    @abstractmethod
    @internal
    def jump_draws(self) -> JumpDraws | None:
        """Return the parameters of the jump process at the ages of `params`; `None` without one age pattern."""
