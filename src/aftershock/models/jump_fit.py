"""What fits with jumps share."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import xarray as xr

from aftershock.choices import Level, Share, checked
from aftershock.errors import OptionError
from aftershock.models.fit import AnyModel, Fit
from aftershock.models.jump_projection import JumpDraws
from aftershock.scenarios.draws import BLOCK, SOURCES, Draws

RISE_PATHS = 100_000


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
        chances = self._series.stack(self.jump_probabilities(), "year").max(axis=0)
        return [int(year) for year in self.data.years[chances > checked("probability", probability, Share)]]


class RandomJumpFit(JumpFit[AnyModel]):
    """A fit whose future jumps are an age pattern times a random size."""

    def shock_rise(self, levels: Sequence[float] = (0.9, 0.95, 0.99), *, given_shock: bool = True) -> xr.DataArray:
        """Quantiles of the rise in death rates that a future shock brings, by age; 0.2 is 20%.

        By default this is the rise in the year that a shock strikes. With `given_shock=False` it is the rise in any
        one future year, shock or not, as in Figure 5 of Goes, Barigou and Leucht.
        """
        jumps, levels = self._jump_draws(), checked("levels", levels, tuple[Level, ...])
        if jumps is None:
            raise OptionError("This model was fitted with jumps=False, so it has no shocks.")
        picks, sizes = [], []
        for block in range(RISE_PATHS // BLOCK):
            draws = Draws(self.seed, block, frozenset(SOURCES), frequency=np.inf if given_shock else 1.0)
            picks.append(draws.pick("posterior", len(jumps.pattern)))
            sizes.append(jumps.future_level(draws, picks[-1], 1 if given_shock else 30)[:, -1])
        pick = np.array(picks).ravel()
        size = np.broadcast_to(np.concatenate(sizes), (pick.size, len(self._series)))
        logs = [np.quantile(jumps.pattern[pick, s] * size[:, s, None], levels, axis=0) for s in range(size.shape[1])]
        ages = {name: self._params[name].variable for name in ("age", "age_width")}
        coords = {"level": list(levels), **ages, **self._series.coords}
        return xr.DataArray(self._series.unstack(np.expm1(logs), "level", "age"), coords=coords, name="rise")

    @abstractmethod
    def _jump_draws(self) -> JumpDraws | None:
        """The jump process, with its pattern over the ages of `params`; `None` for a model without jumps."""
