"""The `VanishingJumps` model of Goes, Barigou and Leucht (2025), which joins options, estimation and exhibits."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.extend.exhibits import Exhibits, Picture, Request
from aftershock.extend.fit import Fit
from aftershock.extend.grouping import grouped
from aftershock.extend.jump_exhibits import jump_headlines, jump_items
from aftershock.extend.jump_figures import shock_rise
from aftershock.models.vanishing_jumps.choices import VanishingJumpsChoices
from aftershock.models.vanishing_jumps.estimation import estimate, make_problem
from aftershock.models.vanishing_jumps.fit import VanishingJumpsFit


@dataclass(frozen=True, kw_only=True)
class VanishingJumps(VanishingJumpsChoices[VanishingJumpsFit]):
    """A Bayesian Lee-Carter model with jumps that have their own age pattern and fade.

    The yearly change in the log death rate of age group x is

        beta[x] (drift + trend noise) + beta_jump[x] (J[t] - J[t-1]) + noise,

    where by default J[t] = decay J[t-1] + Y[t]. The jump Y[t] is truncated normal with probability `jump_probability`,
    and zero otherwise. Several sexes or populations share their jump years and have correlated trends.

    The model is from Goes, Barigou and Leucht (2025). `fit` gives a `VanishingJumpsFit`, whose `params` hold posterior
    draws.

    Examples:
        >>> import aftershock as af
        >>> fit = af.VanishingJumps().fit(af.synthetic_data().select(sex="male"), seed=1)
        >>> fit.converged, fit.jump_years()
        (True, [2020])
    """

    fit_class: ClassVar[type[Fit[Any]]] = VanishingJumpsFit

    def require(self, data: MortalityData) -> None:
        make_problem(self, grouped(data, self.age_groups))

    def estimate(self, data: MortalityData, seed: int) -> Estimate:
        return estimate(self, data, seed)

    def exhibits(self, fit: VanishingJumpsFit, request: Request) -> Exhibits:
        """Return the report's tables and figures on jumps, including the paper's Figure 5."""
        if not self.jumps:
            return Exhibits()
        caption = "The same for next year, in which no shock may come. Only the highest lines then leave zero."
        next_year = Picture(partial(shock_rise, fit, given_shock=False), caption)
        return Exhibits(jump_headlines(fit), [*jump_items(fit), next_year])
