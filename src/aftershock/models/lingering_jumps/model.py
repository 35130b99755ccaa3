"""The `LingeringJumps` model of Liu and Zhou (2026), which joins options, estimation and exhibits."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from aftershock.core.estimate import Estimate
from aftershock.data.dataset import MortalityData
from aftershock.data.series import rows
from aftershock.extend.exhibits import Exhibits, Picture, Request, Table
from aftershock.extend.fit import Fit
from aftershock.extend.jump_exhibits import jump_headlines
from aftershock.models.lingering_jumps import figures
from aftershock.models.lingering_jumps.choices import LingeringJumpsChoices
from aftershock.models.lingering_jumps.estimation import changes_by_cause, estimate
from aftershock.models.lingering_jumps.fit import LingeringJumpsFit


@dataclass(frozen=True, kw_only=True)
class LingeringJumps(LingeringJumpsChoices[LingeringJumpsFit]):
    """A common trend, a trend by cause, and one jump by age and cause whose effect lingers.

        log m[t, c, x] = a[c, x] + common_b[x] K[t] + cause_loading[c] b[x] k[t]
                         + jump[c, x] lingering[c, t - year] + noise

    Here t is the year, c the cause and x the age group. K and k are random walks, and `lingering` is 1 in the jump's
    year and then follows a gamma curve. The likelihood is a mixture over the jump's year, so that year is estimated.

    The model is from Liu and Zhou (2026). `fit` gives a `LingeringJumpsFit`, whose `summary` has standard errors.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data(by_cause=True).select(sex="male", ages=(50, 89)).group_ages([50, 60, 70, 80])
        >>> fit = af.LingeringJumps().fit(data)
        >>> fit.jump_years()
        [2020]
    """

    fit_class: ClassVar[type[Fit[Any]]] = LingeringJumpsFit

    def require(self, data: MortalityData) -> None:
        changes_by_cause(self, data)

    def estimate(self, data: MortalityData, seed: int) -> Estimate:
        return estimate(self, data)

    def exhibits(self, fit: LingeringJumpsFit, request: Request) -> Exhibits:
        """Return figures of the observed and fitted shock, and the paper's Figures 7-10 if the study has their fits."""
        items = _shock_items(fit) if self.jumps else []
        if request.sensitivity:
            caption = "The two trends, refitted. Where the lines part, the years or the jump decide the pattern."
            items.append(Picture(partial(figures.trend_patterns, fit.sensitivity()), caption))
        rivals = [(name, other) for name, other in request.other_fits.items() if "b_jump" in other.params]
        if self.jumps and rivals:
            name, rival = rivals[0]
            caption = f"The jump in each cause, beside the one that {name} gives all causes alike."
            items.append(Picture(partial(figures.jump_sizes, fit, rival), caption))
        return Exhibits(jump_headlines(fit), items, minor_params=["lingering"])


def _shock_items(fit: LingeringJumpsFit) -> list[Table | Picture]:
    year = max(int(fit.jump_probabilities().max(fit.fitted_series.dims).idxmax("year")), int(fit.data.years[1]))
    return [
        Picture(partial(figures.cause_changes, fit.data, year), f"What was observed in {year}, before any model."),
        Picture(
            partial(figures.excess_by_cause, fit.data, year - 1),
            "Each cause in the years that followed, as observed. The boxes show the spread over ages.",
        ),
        Picture(
            partial(figures.shock_map, fit),
            "The shock in its first year: red where a cause's death rate rose, blue where it fell.",
        ),
        Picture(
            partial(figures.jump_sizes, fit),
            "The same on the log scale, with 95% intervals. One that holds zero may be no shock.",
        ),
        Picture(
            partial(figures.lingering_curves, fit),
            "How the shock lingers. A faint curve is one that the data does not determine.",
        ),
        Table("rise", rows({"rise": fit.rise()})),
    ]
