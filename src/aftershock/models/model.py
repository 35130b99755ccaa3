"""What every model offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from numpy.linalg import LinAlgError

from aftershock.choices import Choices
from aftershock.data.dataset import MortalityData
from aftershock.errors import DataError, OptionError, spans
from aftershock.estimate import Estimate
from aftershock.models.counts import UNMATCHED, data_cautions, unusable_notes
from aftershock.models.requirements import require_aligned
from aftershock.parallel.blas import single_threaded
from aftershock.scenarios.draws import fresh_seed

if TYPE_CHECKING:
    from aftershock.models.fit import Fit

AnyFit = TypeVar("AnyFit", bound="Fit[Any]")


@dataclass(frozen=True)
class Model(Choices, ABC, Generic[AnyFit], family=True):
    """A set of choices, with no data. A subclass states how to estimate, and which class of fit projects."""

    title: ClassVar[str]
    fewest_years: ClassVar[int] = 5
    curves: ClassVar[dict[str, str]] = {}
    """The parameters that are drawn by age or year, each with what it measures."""
    _dated: ClassVar[tuple[str, ...]] = ()
    """Options that say something about single years, and lapse for a year that is not fitted."""
    _formerly: ClassVar[dict[str, Any]] = {}
    """Options that older saved fits lack, each with the value that those fits were made under."""

    def fit(self, data: MortalityData, seed: int | None = None) -> AnyFit:
        """Estimate the model. A fit that does not converge is returned, with a `ConvergenceWarning`.

        A best estimate that fails a sense check gives a `ForecastWarning`.
        """
        if isinstance(data, MortalityData) and UNMATCHED in data._cells.attrs:  # A new fit owes nothing to a saved one.
            data = data._with(data.to_dataset().drop_attrs(deep=False))
        fit = self._fit_quietly(data, seed)
        fit._warn_of_estimate()
        fit._warn_of(fit._sense.central)
        return fit

    def _fit_quietly(self, data: MortalityData, seed: int | None) -> AnyFit:
        """`fit` without the warnings, for callers that report on the fit themselves."""
        data, seed = self._accepted(data), fresh_seed(seed)
        try:
            with single_threaded():
                estimate = self._estimate(data, seed)
        except LinAlgError as error:
            raise DataError(
                f"{self.title} cannot be fitted to {data.describe()}: its arithmetic broke down ({error}). Check the data, "
                "or select other ages or years."
            ) from error
        data = estimate.data or data
        notes = (*estimate.notes, *unusable_notes(data))
        cautions = (*data_cautions(data), *estimate.cautions)
        return self._fit_class()(self, data, seed, replace(estimate, data=None, notes=notes, cautions=cautions))

    def check(self, data: MortalityData) -> None:
        """Raise the error with which `fit` would refuse this data, without the wait."""
        self._require(self._accepted(data))

    def _accepted(self, data: MortalityData) -> MortalityData:
        if not isinstance(data, MortalityData):
            raise DataError(f"Found a {type(data).__name__}; expected MortalityData from `read` or `from_frame`.")
        if data.years.size < self.fewest_years:
            raise DataError(
                f"Too few years: {self.title} needs at least {self.fewest_years}, and the data has {spans(data.years)}."
            )
        return self._prepare(data)

    def _require(self, data: MortalityData) -> None:
        """Refuse prepared data that `_estimate` would refuse before it starts."""

    def _prepare(self, data: MortalityData) -> MortalityData:
        """The data as the model takes it: by default, all causes together and all populations aligned."""
        require_aligned(data)
        return data.select(cause="total") if "cause" in data.deaths.dims else data

    def _for_population(self, name: str) -> Self | None:
        """For a model that needs the other populations too, the one that projects just this one."""
        return None

    def _without_years(self, years: Container[int]) -> Self:
        """The model for data that has lost these years."""
        changes: dict[str, Any] = {}
        for name in self._dated:
            given = getattr(self, name)
            kept = [each for each in given if (each[0] if isinstance(each, tuple) else each) not in years]
            changes[name] = {year: given[year] for year in kept} if isinstance(given, Mapping) else tuple(kept)
        return replace(self, **changes)

    @abstractmethod
    def _estimate(self, data: MortalityData, seed: int) -> Estimate:
        """Parameters for the data. Those whose names start with `_` are saved but not shown."""

    @abstractmethod
    def _fit_class(self) -> type[AnyFit]:
        """The class that turns this model's parameters into scenarios."""


def labelled_models(models: object) -> dict[str, Model[Any]]:
    """Models by label, from a table of tables or a list. A label doubles as the `kind` where that is not given."""
    if isinstance(models, list | tuple):
        built: list[Model[Any]] = [Model._coerce(model) for model in models]
        kinds = [model._kind() for model in built]
        repeats = [kinds[:i].count(kind) for i, kind in enumerate(kinds)]
        return {kind + (f"-{n + 1}" if n else ""): model for kind, n, model in zip(kinds, repeats, built, strict=True)}
    if not isinstance(models, Mapping):
        raise OptionError(f"Found {models!r}; expected tables such as [models.lee-carter].")
    labelled: dict[str, Model[Any]] = {}
    for label, model in models.items():
        try:
            labelled[label] = Model._coerce({"kind": label, **model} if isinstance(model, Mapping) else model)
        except OptionError as error:
            raise OptionError(f"In {label}: {error}") from None
    return labelled
