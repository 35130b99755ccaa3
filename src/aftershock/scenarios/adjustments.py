"""`View`, the base class of expert views and what-ifs, which change the scenarios of any model."""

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
    """The inputs of `View.apply` for one block of paths.

    Attributes:
        build: Returns the surfaces before the view, closed to age 120, for `draws` or an altered copy of `draws`.
        draws: The block's random numbers.
        steps: The number of years after the jump-off that are needed.
        frame: The jump-off year, ages and series that the scenarios cover.
        last_age: The oldest age of the scenarios, after closing.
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
        """Whether the view needs a model's own trend, shock or causes. If so, it changes a basis's improvements."""
        return False

    @property
    @internal
    def belongs_on_top(self) -> bool:
        """Whether the view, or any expert's view within it, applies to a basis's final rates."""
        inner = [view for _, views in self.opinions for view in views]
        return any(view.belongs_on_top for view in inner) if self.opinions else not self.rests_on_the_model

    @property
    @internal
    def scales_shocks(self) -> bool:
        """Whether the view changes the frequency or size of the future shocks of the model and of earlier views."""
        return False

    @property
    @internal
    def adds_shocks(self) -> bool:
        """Whether the view draws random shocks of its own."""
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
        """Return a test of whether the view has any effect; `None` if it always has, or if it asks for no change."""
        return None

    @internal
    def require_suitable(self, frame: Frame) -> None:
        """Raise `OptionError` if the view makes no sense for these scenarios."""

    @abstractmethod
    @internal
    def apply(self, setting: Setting) -> Sequence[Surface]:
        """Return each series' surface of rates under the view."""


class ImprovedTable(Projection):
    """A base table with improvements from other scenarios, such as a basis. Views can change those improvements."""

    @abstractmethod
    def absorbing(self, view: View) -> "ImprovedTable | None":
        """Return this projection with the view applied to its improvements, or `None` if they cannot take it."""


class Trial(NamedTuple):
    """A test of a view: if the views `one` and `other` give equal early rates, it has no effect, for this `reason`."""

    one: Sequence[View]
    other: Sequence[View]
    reason: str


def applied(views: Sequence[View], setting: Setting) -> Sequence[Surface]:
    """Return the surfaces after applying each view in turn."""
    if not views:
        return setting.build(setting.draws)

    def earlier(draws: Draws) -> Sequence[Surface]:
        return applied(views[:-1], replace(setting, draws=draws))

    kind = views[-1].kind_name()
    name = f"{setting.name}/{kind}/{sum(view.kind_name() == kind for view in views)}"
    return views[-1].apply(replace(setting, build=earlier, name=name))


@dataclass(frozen=True)
class ScaledSurface:
    """A surface whose rates are multiplied by `factor(cells)`."""

    surface: Surface
    factor: Callable[[Cells], Floats]

    def rates(self, cells: Cells) -> Floats:
        """Return the scaled rates `(paths, rows, ages)`."""
        return np.asarray(self.surface.rates(cells) * self.factor(cells))


def by_age(values: float | dict[int, float]) -> Floats:
    """Return values at ages 0-120: a constant, or the given ages interpolated linearly and held level beyond them."""
    if not isinstance(values, dict):
        return np.full(CLOSING_AGE + 1, float(values))
    ages = sorted(values)
    return np.asarray(np.interp(np.arange(CLOSING_AGE + 1), ages, [values[age] for age in ages]))


def _as_list(views: object) -> object:
    return views if isinstance(views, list | tuple) else [views]


Views = Annotated[tuple[View, ...], BeforeValidator(_as_list)]
"""Views that are applied in turn. A single view need not be in a list."""
