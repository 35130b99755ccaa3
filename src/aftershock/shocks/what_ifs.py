"""What-ifs on future shocks, with the four scenarios of Liu and Zhou (2026) as presets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from aftershock.core.choices import Age, NonNegative, Share
from aftershock.core.errors import OptionError, suggest
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.adjustments import ScaledSurface, Setting, Trial, View
from aftershock.scenarios.causes import CauseSurface
from aftershock.scenarios.surfaces import Cells, Frame, Surface

TRIAL_FREQUENCY = 100.0
"""At this multiple of its frequency, any process of shocks strikes some path of a block within a few years."""


@dataclass(frozen=True, kw_only=True)
class ScaleShocks(View):
    """Make future jumps, and pandemics from earlier views, more or less frequent or severe.

    A shock that is already under way is not changed. A model with no future jumps is left as it is, with a warning.

    Attributes:
        frequency: The factor on the yearly probability of a shock.
        severity: The factor on the size of a shock in log rates.
    """

    frequency: NonNegative = 1.0
    severity: NonNegative = 1.0

    @property
    def rests_on_the_model(self) -> bool:
        """True, since the view changes the model's own shocks."""
        return True

    @property
    def scales_shocks(self) -> bool:
        """True, since the view changes the frequency or size of shocks."""
        return True

    def trial(self) -> Trial | None:
        """Compare very frequent shocks with no shocks, to detect scenarios that have no shocks to scale."""
        if self.frequency == 0 or self.frequency == self.severity == 1:  # Both are met without any shocks.
            return None
        reason = "There are no future shocks to scale. Take a model with jumps, or put NewPandemics before it."
        return Trial([ScaleShocks(frequency=TRIAL_FREQUENCY)], [NoFuturePandemics()], reason)

    def apply(self, setting: Setting) -> Sequence[Surface]:
        """Return the surfaces, rebuilt from the same random numbers with the scaled frequency and severity."""
        draws = setting.draws
        return setting.build(
            replace(draws, frequency=draws.frequency * self.frequency, severity=draws.severity * self.severity)
        )


@dataclass(frozen=True, kw_only=True)
class ExtraShock(View):
    """A random shock that multiplies chosen death rates in all series together. The best estimate leaves it out.

    Attributes:
        multiple: The factor on the rates.
        probability: The probability of the shock in each future year.
        permanent: If true, the shock comes at most once and stays; otherwise it lasts a year and may recur.
        ages: The first and last age that the shock strikes.
        causes: The causes of death that the shock strikes. The default is all causes, which works on any model.
    """

    multiple: NonNegative
    probability: Share
    permanent: bool = False
    ages: tuple[Age, Age] = (0, 120)
    causes: tuple[str, ...] = ()

    def _check(self) -> None:
        if self.ages[0] > self.ages[1]:
            raise OptionError(f"ages is {self.ages}; expected the first and then the last.")

    @property
    def rests_on_the_model(self) -> bool:
        """Whether the shock needs the model's causes of death."""
        return bool(self.causes)

    @property
    def adds_shocks(self) -> bool:
        """True, since the view draws its own shocks."""
        return True

    def trial(self) -> Trial | None:
        """Compare a certain shock with no view, to detect scenarios that have no deaths for it to strike."""
        certain = replace(self, probability=1.0, multiple=2.0)
        return Trial([certain], [], f"The scenarios have no such deaths at ages {self.ages[0]}-{self.ages[1]}.")

    def require_suitable(self, frame: Frame) -> None:
        """Raise `OptionError` if the scenarios lack one of the `causes`."""
        for cause in self.causes:
            if cause not in frame.causes:
                hint = suggest(cause, frame.causes) if frame.causes else "They are not by cause."
                raise OptionError(f"These scenarios have no cause {cause!r}. {hint}")

    def apply(self, setting: Setting) -> Sequence[Surface]:
        """Draw the years of the shock on each path, and return the surfaces with the struck rates multiplied."""
        draws = setting.draws
        chances = self.probability * draws.open_to_views(setting.steps)
        struck = np.pad(draws.events("shock", setting.name, setting.steps, chances), ((0, 0), (1, 0)))
        struck = np.logical_or.accumulate(struck, axis=1) if self.permanent else struck

        def factor(cells: Cells) -> Floats:
            inside = (cells.ages >= self.ages[0]) & (cells.ages <= self.ages[1])
            return np.where(struck[:, cells.steps, None] & inside, self.multiple, 1.0)

        if not self.causes:
            return [ScaledSurface(surface, factor) for surface in setting.build(draws)]
        return setting.build(
            replace(draws, edits=(*draws.edits, partial(CauseSurface.scaled, causes=self.causes, factor=factor)))
        )


@dataclass(frozen=True, kw_only=True)
class NoFuturePandemics(ScaleShocks):
    """Scenario I of Liu and Zhou: no new jumps."""

    frequency: NonNegative = 0.0


@dataclass(frozen=True, kw_only=True)
class EndemicRegime(ScaleShocks):
    """Scenario II of Liu and Zhou: jumps four times as frequent and half as severe."""

    frequency: NonNegative = 4.0
    severity: NonNegative = 0.5


@dataclass(frozen=True, kw_only=True)
class MedicalBreakthrough(ExtraShock):
    """Scenario III of Liu and Zhou: cancer mortality halves permanently, with a probability of 1% a year."""

    multiple: NonNegative = 0.5
    probability: Share = 0.01
    permanent: bool = True
    causes: tuple[str, ...] = ("cancer",)


@dataclass(frozen=True, kw_only=True)
class CatastrophicEvent(ExtraShock):
    """Scenario IV of Liu and Zhou: external deaths at 35-64 rise tenfold for a year, with probability 1% a year."""

    multiple: NonNegative = 10.0
    probability: Share = 0.01
    ages: tuple[Age, Age] = (35, 64)
    causes: tuple[str, ...] = ("external",)
