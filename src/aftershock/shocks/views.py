"""Expert views on what follows a pandemic, for any model's scenarios: the third level of Zhou and Li (2022)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import pdtr

from aftershock.core.choices import Age, NonNegative, Positive, Share
from aftershock.core.errors import OptionError
from aftershock.core.limits import Years
from aftershock.numerics.arrays import Floats, Ints
from aftershock.scenarios.adjustments import ScaledSurface, Setting, Trial, View, applied, by_age
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.draws import Present
from aftershock.scenarios.surfaces import Cells, Frame, MixedSurface, Surface

Rise = Annotated[float, Field(gt=-1, le=5)]
Rises = Rise | Annotated[dict[Age, Rise], Field(min_length=1)]
Fall = Annotated[float, Field(ge=0, lt=1)]

FLU = {0: 0.4, 5: 0.2, 45: 0.2, 65: 0.6, 85: 1.0}
"""A stylised flu-like pattern of relative rises: the very old most, then infants. It is not estimated from data."""


@dataclass(frozen=True, kw_only=True)
class TaperingExcess(View):
    """Excess mortality that shrinks by the factor `decay` each year, perhaps to a floor or into another age pattern.

    Attributes:
        decay: The share of the excess that remains from one year to the next.
        rise: The excess in `start_year`, as a fraction of death rates: one number, or a mapping from age to number. The
            excess is added to the model's rates. By default the view takes the model's own excess in the last fitted
            year, and replaces how that excess fades.
        start_year: The year of `rise`; by default the jump-off year, which itself is never changed.
        floor: The share of the excess that is permanent.
        shift_to: The age pattern that the excess moves to: `"flu"`, or weights by age. The mean rise over the model's
            ages is kept.
        shift_decay: The share of the original age pattern that remains from one year to the next.
    """

    decay: Share = 0.5
    rise: Rises | None = None
    start_year: int | None = None
    floor: Share = 0.0
    shift_to: Literal["flu"] | Annotated[dict[Age, NonNegative], Field(min_length=1)] | None = None
    shift_decay: Share = 0.5

    def _check(self) -> None:
        if self.start_year is not None and self.rise is None:
            raise OptionError("start_year is the year of `rise`, which is not given.")

    @property
    def rests_on_the_model(self) -> bool:
        """Whether the excess is the model's own, because no `rise` is given."""
        return self.rise is None

    def require_suitable(self, frame: Frame) -> None:
        """Raise `OptionError` if there is no excess to taper, or `shift_to` is zero at all the model's ages."""
        _require_excess(self, frame)
        if self.shift_to and not self._pattern()[frame.first_age : frame.last_age + 1].any():
            raise OptionError("shift_to has no weight at the model's ages.")

    def trial(self) -> Trial | None:
        """Compare a permanent excess with no view, to detect a model that has no excess left."""
        if self.rise is not None:
            return None
        lasting = replace(self, floor=1.0)
        return Trial([lasting], [], "The model has no excess left in its last year. Give `rise` to add one.")

    def apply(self, setting: Setting) -> Sequence[Surface]:
        """Return the surfaces multiplied by one plus the excess that remains in each year."""
        frame, from_model = setting.frame, self.rise is None
        base = setting.build(replace(setting.draws, present="off") if from_model else setting.draws)
        lag = frame.year + np.arange(setting.steps + 1) - (self.start_year or frame.year)
        remaining = np.where(lag >= 0, np.maximum(self.decay ** np.maximum(lag, 0), self.floor), 0.0)
        if not from_model:
            remaining[0] = 0.0  # A rise that the user gives never changes the jump-off year.
        original_share = self.shift_decay ** np.maximum(lag, 0) if self.shift_to else np.ones(lag.size)
        ages = slice(frame.first_age, frame.last_age + 1)
        pattern = self._pattern()

        def factor(rise: Floats, cells: Cells) -> Floats:
            share = original_share[cells.steps, None]
            shifted = rise[:, ages].mean(axis=1)[:, None, None] * pattern[cells.ages] / pattern[ages].mean()
            return np.asarray(
                np.maximum(1 + remaining[cells.steps, None] * (share * rise[:, cells.ages] + (1 - share) * shifted), 0)
            )

        rises = _rises(self.rise, setting, setting.draws.present)
        return [ScaledSurface(surface, partial(factor, rise)) for surface, rise in zip(base, rises, strict=True)]

    def _pattern(self) -> Floats:
        return by_age(FLU if self.shift_to == "flu" else self.shift_to or 1.0)


@dataclass(frozen=True, kw_only=True)
class PermanentGain(View):
    """A permanent fall in death rates, as from better habits or care.

    Attributes:
        gain: The fall as a fraction of death rates: one number, or a mapping from age to number.
        delay: The number of years from the jump-off year to the first year with lower rates.
    """

    gain: Fall | Annotated[dict[Age, Fall], Field(min_length=1)] = 0.05
    delay: Years = 1

    def apply(self, setting: Setting) -> Sequence[Surface]:
        """Return the surfaces multiplied by `1 - gain` from `delay` years after the jump-off on."""
        fall = by_age(self.gain)

        def factor(cells: Cells) -> Floats:
            return np.asarray(1 - (cells.steps >= self.delay)[:, None] * fall[cells.ages])

        return [ScaledSurface(surface, factor) for surface in setting.build(setting.draws)]


@dataclass(frozen=True, kw_only=True)
class NewPandemics(View):
    """Pandemics that arrive as a Poisson process and strike all series together, on top of the model's own shocks.

    Attributes:
        return_period: The mean number of years between pandemics: one number, or a mapping from calendar year to
            number, between which the arrival rate is interpolated.
        rise: The excess in a pandemic's first year, as for `TaperingExcess`; by default the excess of the model's worst
            pandemic year.
        decay: The share of the excess that remains from one year to the next.
        gain: The permanent fall in death rates that each pandemic leaves, from the year after it.
    """

    return_period: Positive | Annotated[dict[int, Positive], Field(min_length=1)] = 100.0
    rise: Rises | None = None
    decay: Share = 0.5
    gain: Fall = 0.0

    def _check(self) -> None:
        if min(self._periods().values()) < 1:
            raise OptionError(f"return_period is {self.return_period}; expected years between pandemics, such as 100.")

    @property
    def rests_on_the_model(self) -> bool:
        """Whether the size of the pandemics is taken from the model, because no `rise` is given."""
        return self.rise is None

    @property
    def adds_shocks(self) -> bool:
        """True, since the view draws its own pandemics."""
        return True

    def require_suitable(self, frame: Frame) -> None:
        """Raise `OptionError` if neither `rise` nor the model gives the size of a pandemic."""
        _require_excess(self, frame)

    def apply(self, setting: Setting) -> Sequence[Surface]:
        """Draw each path's pandemics, and return the surfaces multiplied by their effects."""
        draws, surfaces = setting.draws, setting.build(setting.draws)
        if "shock" not in draws.active:
            return surfaces
        periods = dict(sorted(self._periods().items()))
        years = setting.frame.year + 1 + np.arange(setting.steps)
        rate = draws.frequency * np.interp(years, list(periods), 1 / np.array(list(periods.values())))
        level = draws.uniform("shock", setting.name, setting.steps) * draws.open_to_views(setting.steps)
        arrivals: list[Ints] = []
        while (more := np.argwhere(level > pdtr(len(arrivals), rate))).size:  # Invert the Poisson CDF.
            arrivals.append(more)
        paths, steps = np.concatenate([np.empty((0, 2), dtype=int), *arrivals]).T

        def factor(rise: Floats, cells: Cells) -> Floats:
            out = np.ones((draws.size, *cells.ages.shape))
            for path, step in zip(paths, steps + 1, strict=True):
                lag = (cells.steps - step)[:, None]
                excess = rise[path % len(rise), cells.ages] * np.where(lag >= 0, self.decay ** np.maximum(lag, 0), 0)
                out[path] *= (1 + excess) ** draws.severity * (1 - self.gain * (lag > 0))
            return out

        rises = _rises(self.rise, setting, "peak")
        return [ScaledSurface(surface, partial(factor, rise)) for surface, rise in zip(surfaces, rises, strict=True)]

    def _periods(self) -> dict[int, float]:
        return self.return_period if isinstance(self.return_period, dict) else {0: self.return_period}


@dataclass(frozen=True, kw_only=True)
class Experts(View):
    """A mixture of opinions: each path follows one expert. The best estimate is their weighted geometric mean.

    Attributes:
        views: Each expert's views. An empty list is the model as it stands.
        weights: Each expert's share of the paths, summing to 1; equal by default.
    """

    views: Annotated[tuple[tuple[View, ...], ...], Field(min_length=1)]
    weights: tuple[Share, ...] | None = None

    def _check(self) -> None:
        if self.weights is not None and (len(self.weights) != len(self.views) or abs(sum(self.weights) - 1) > 1e-9):
            raise OptionError(f"weights are {self.weights}; expected {len(self.views)} of them that sum to 1.")

    @property
    def rests_on_the_model(self) -> bool:
        """Whether any expert's view depends on the model's own trend, shock or causes."""
        return any(view.rests_on_the_model for views in self.views for view in views)

    @property
    def scales_shocks(self) -> bool:
        """Whether any expert's view changes the frequency or size of future shocks."""
        return any(view.scales_shocks for views in self.views for view in views)

    @property
    def adds_shocks(self) -> bool:
        """Whether any expert's view draws shocks of its own."""
        return any(view.adds_shocks for views in self.views for view in views)

    @property
    def opinions(self) -> Sequence[tuple[float, Sequence[View]]]:
        """The weight and the views of each expert whose weight is positive."""
        return [(float(weight), views) for weight, views in zip(self._weights, self.views, strict=True) if weight > 0]

    @property
    def _weights(self) -> Floats:
        return np.array(self.weights or np.full(len(self.views), 1 / len(self.views)))

    def on_model_shocks(self) -> View:
        """Keep only the views that scale shocks. An empty mixture stays, so later mixtures keep their streams."""
        kept = tuple(tuple(filter(None, (view.on_model_shocks() for view in views))) for views in self.views)
        return replace(self, views=kept)

    def trial(self) -> Trial | None:
        """Combine the trials of all experts' views; `None` if any view needs no trial."""
        trials = [view.trial() for _, views in self.opinions for view in views]
        if not (found := [trial for trial in trials if trial]) or len(found) < len(trials):
            return None
        one, other = (
            [view for trial in found for view in trial.one],
            [view for trial in found for view in trial.other],
        )
        return Trial(one, other, found[0].reason)

    def require_suitable(self, frame: Frame) -> None:
        """Raise `OptionError` if any expert's view does not suit the scenarios."""
        for view in (view for views in self.views for view in views):
            view.require_suitable(frame)

    def apply(self, setting: Setting) -> Sequence[Surface]:
        """Return surfaces in which each path follows the views of one randomly chosen expert."""
        weights = self._weights
        opinions = [applied(views, setting) for views in self.views]
        picks = setting.draws.choose(setting.name, weights)
        return [MixedSurface(surfaces, weights, picks) for surfaces in zip(*opinions, strict=True)]


def _require_excess(view: TaperingExcess | NewPandemics, frame: Frame) -> None:
    if view.rise is None and not frame.shocked:
        raise OptionError(
            f"These scenarios have no pandemic of their own for {type(view).__name__} to take. Give `rise`."
        )


def _rises(given: float | dict[int, float] | None, setting: Setting, present: Present) -> list[Floats]:
    """Return each series' relative rise `(paths, ages)` at ages 0-120: the `given` rise, or else the model's own."""
    if given is not None:
        return [by_age(given)[None]] * len(setting.frame.series)
    cells = Cells.grid(np.array([0]), np.arange(CLOSING_AGE + 1).clip(setting.frame.first_age, setting.last_age))
    shocked, calm = (setting.build(replace(setting.draws, present=state)) for state in (present, "off"))
    return [(a.rates(cells) / b.rates(cells) - 1)[:, 0] for a, b in zip(shocked, calm, strict=True)]
