"""Changes to the scenarios of any model: expert views and what-ifs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from aftershock.core.choices import Choices
from aftershock.core.former import adopt_former_hooks
from aftershock.core.internal import internal
from aftershock.numerics.arrays import Floats
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.surfaces import Cells, Frame, Projection, Surface

Build = Callable[[Draws], Sequence[Surface]]


@dataclass(frozen=True)
class Setting:
    """What a view works on.

    Attributes:
        build: Gives the closed surfaces that the view changes, for these or altered draws.
        draws: The block's random numbers.
        steps: The years after the jump-off that are needed.
        frame: Whom the scenarios cover.
        last_age: The oldest age that they have.
        name: A prefix that keeps the view's own random streams apart from all others.
    """

    build: Build
    draws: Draws
    steps: int
    frame: Frame
    last_age: int
    name: str


@dataclass(frozen=True)
class View(Choices, ABC, family=True):
    """A change that `Scenarios.adjusted` applies. The model's own random numbers stay as they were."""

    def __init_subclass__(cls, *, abstract: bool = False, name: str | None = None) -> None:
        super().__init_subclass__(abstract=abstract, name=name)
        adopt_former_hooks(cls, "apply")

    @property
    @internal
    def rests_on_the_model(self) -> bool:
        """Whether it rests on a model's own trend, shock or causes. On a basis, it then applies to the improvements."""
        return False

    @property
    @internal
    def belongs_on_top(self) -> bool:
        """Whether it, or any expert's view within it, applies on top of a basis."""
        inner = [view for _, views in self.opinions for view in views]
        return any(view.belongs_on_top for view in inner) if self.opinions else not self.rests_on_the_model

    @property
    @internal
    def scales_shocks(self) -> bool:
        """Whether it changes the frequency or size of the future shocks of the model and of earlier views."""
        return False

    @property
    @internal
    def adds_shocks(self) -> bool:
        """Whether it draws random shocks of its own."""
        return False

    @property
    @internal
    def opinions(self) -> Sequence[tuple[float, Sequence["View"]]]:
        """For a mixture of experts, the weight and the views of each expert who has any weight."""
        return ()

    @internal
    def on_model_shocks(self) -> "View | None":
        """The part of the view that changes the model's own future shocks, if it has such a part."""
        return self if self.scales_shocks else None

    @internal
    def trial(self) -> "Trial | None":
        """How to find whether the view has anything to work on. `None` if it always has, or if it asks for no change."""
        return None

    @internal
    def require_suitable(self, frame: Frame) -> None:
        """Raise `OptionError` if the view makes no sense for these scenarios."""

    @abstractmethod
    @internal
    def apply(self, setting: Setting) -> Sequence[Surface]:
        """The changed surfaces."""


class ImprovedTable(Projection):
    """A projection that is built on other scenarios, as a basis is on a model's, so that views can apply beneath it."""

    @abstractmethod
    def absorbing(self, view: View) -> "ImprovedTable | None":
        """This projection with the view applied to its improvements, or `None` if they cannot take it."""


class Trial(NamedTuple):
    """If the first years' rates are the same under `one` and `other`, a view changes nothing, for this `reason`."""

    one: Sequence[View]
    other: Sequence[View]
    reason: str


def applied(views: Sequence[View], setting: Setting) -> Sequence[Surface]:
    """The surfaces after each view in turn."""
    if not views:
        return setting.build(setting.draws)

    def earlier(draws: Draws) -> Sequence[Surface]:
        return applied(views[:-1], replace(setting, draws=draws))

    kind = views[-1].kind_name()
    name = f"{setting.name}/{kind}/{sum(view.kind_name() == kind for view in views)}"
    return views[-1].apply(replace(setting, build=earlier, name=name))


@dataclass(frozen=True)
class ScaledSurface:
    """A surface times a factor, which is asked for the same cells."""

    surface: Surface
    factor: Callable[[Cells], Floats]

    def rates(self, cells: Cells) -> Floats:
        return np.asarray(self.surface.rates(cells) * self.factor(cells))


def by_age(values: float | dict[int, float]) -> Floats:
    """One value for all ages, or straight lines through those given, held level beyond them; for ages 0-120."""
    if not isinstance(values, dict):
        return np.full(CLOSING_AGE + 1, float(values))
    ages = sorted(values)
    return np.asarray(np.interp(np.arange(CLOSING_AGE + 1), ages, [values[age] for age in ages]))


def _as_list(views: object) -> object:
    return views if isinstance(views, list | tuple) else [views]


Views = Annotated[tuple[View, ...], BeforeValidator(_as_list)]
"""Views that are applied in turn. One alone needs no list."""
