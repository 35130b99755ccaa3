"""Model averaging: a weighted mixture of several models' scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aftershock.core.choices import NonNegative, checked
from aftershock.core.errors import OptionError, listing
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.draws import SOURCES, Draws
from aftershock.scenarios.origin import Observed
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Frame, MixedSurface, Projection, Surface


@dataclass(frozen=True)
class _Blend(Projection):
    """The projection of a mixture of scenarios, `parts`, with these `weights`."""

    frame: Frame
    parts: Sequence[Scenarios]
    weights: Floats

    @property
    def separable(self) -> bool:
        """Whether every part can be split by source of uncertainty."""
        return all(part.projection.separable for part in self.parts)

    @property
    def nesting(self) -> str:
        """A prefix for random streams that no part uses."""
        return "blend/" + max((part.projection.nesting for part in self.parts), key=len)

    def surfaces(self, draws: Draws, steps: int) -> Sequence[Surface]:
        """Return, for each series, a surface whose paths each come from one randomly chosen part."""
        own = (replace(draws, seed=part.seed, active=draws.active & part.sources, edits=()) for part in self.parts)
        surfaces = [part.surfaces(each, steps) for part, each in zip(self.parts, own, strict=True)]
        return [
            MixedSurface(each, self.weights, draws.choose(self.nesting, self.weights))
            for each in zip(*surfaces, strict=True)
        ]


def blend(
    scenarios: Sequence[Scenarios] | Mapping[str, Scenarios],
    weights: Sequence[float] | Mapping[str, float] | None = None,
) -> Scenarios:
    """Mix scenarios: path i of the blend is path i of one of the scenarios, chosen at random with these weights.

    The choice counts as parameter uncertainty. Where that is switched off, as in a blend of best estimates, the rates
    are the weighted geometric mean. `Backtest.stacked_weights` gives weights by label.

    Args:
        scenarios: The scenarios to mix, as a list or by label. All must have the same series and jump-off year.
        weights: A weight for each of the scenarios, as a list or by label; equal by default.

    Returns:
        The scenarios of the mixture.

    Examples:
        >>> import aftershock as af
        >>> data = af.synthetic_data().select(sex="male", ages=(60, 95))
        >>> both = [model.fit(data).simulate(1000, seed=1) for model in (af.LeeCarter(), af.CBD())]
        >>> round(float(af.blend(both, [0.7, 0.3]).life_expectancy(65).mean()), 1)
        19.2
    """
    if isinstance(weights, Mapping):
        if not isinstance(scenarios, Mapping) or set(weights) != set(scenarios):
            raise OptionError(f"The weights are for {listing(weights)}; expected scenarios under the same labels.")
        weights = [weights[label] for label in scenarios]
    parts = list(scenarios.values() if isinstance(scenarios, Mapping) else scenarios)
    shares = np.array(checked("weights", [1] * len(parts) if weights is None else weights, tuple[NonNegative, ...]))
    if shares.size != len(parts) or not shares.sum():
        raise OptionError(f"Expected {len(parts)} weights, not all zero; found {listing(shares)}.")
    first = parts[0]
    if any((part.jump_off_year, part.series.whom) != (first.jump_off_year, first.series.whom) for part in parts):
        raise OptionError(
            f"A blend needs one jump-off year and the same populations and sexes; found {listing(parts)}."
        )
    if any(part.projection.frame.terms is not None for part in parts):
        raise OptionError("Blend the models' own scenarios, and then put the blend on the basis.")
    if len(dates := {str(part.valuation_date) for part in parts}) > 1:
        raise OptionError(f"A blend needs one valuation date; found {listing(sorted(dates))}.")
    shares = shares / shares.sum()
    ages = (max(int(p.ages[0]) for p in parts), min(int(p.ages[-1]) for p in parts))
    frame = Frame(
        first.jump_off_year, *ages, first.series, shocked=all(part.projection.frame.shocked for part in parts)
    )
    paths = min((part.paths for part in parts if part.sources), default=1)
    names = scenarios if isinstance(scenarios, Mapping) else [part.name for part in parts]
    name = "blend of " + ", ".join(f"{share:.0%} {name}" for share, name in zip(shares, names, strict=True))
    sources = frozenset(SOURCES if any(part.sources for part in parts) else ())
    horizon = min(part.horizon for part in parts)
    synthetic = any(part.synthetic for part in parts)
    return Scenarios(
        _Blend(frame, [part.bare() for part in parts], shares),
        paths,
        first.seed,
        horizon,
        None,
        sources,
        name,
        synthetic,
        observed=_observed_by_all(parts, shares),
        chosen_date=first.chosen_date,
    )


def _observed_by_all(parts: Sequence[Scenarios], shares: Floats) -> Observed | None:
    """Return the first part's data, with each year's jump-off share and trend weight averaged over the parts."""
    if (first := parts[0].observed) is None:
        return None
    as_observed = first._replace(jump_off_shares={parts[0].jump_off_year: 1.0}, year_weights={})
    readings = [part.observed or as_observed for part in parts]

    def mean(tables: Sequence[Mapping[int, float]], default: float) -> dict[int, float]:
        return {year: float(shares @ [each.get(year, default) for each in tables]) for year in set().union(*tables)}

    return first._replace(
        jump_off_shares=mean([each.jump_off_shares for each in readings], 0.0),
        year_weights=mean([each.year_weights for each in readings], 1.0),
    )
