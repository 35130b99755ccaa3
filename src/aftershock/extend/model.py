"""`Model`, the base class of every mortality model: it holds the options, checks the data and runs the estimation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, Self, cast

from numpy.linalg import LinAlgError
from typing_extensions import TypeVar

from aftershock.core.choices import Choices
from aftershock.core.errors import DataError, OptionError, spans
from aftershock.core.estimate import Estimate
from aftershock.core.former import adopt_former_hooks
from aftershock.core.internal import internal
from aftershock.core.parallel.blas import single_threaded
from aftershock.data.dataset import MortalityData
from aftershock.extend.counts import UNMATCHED, data_cautions, unusable_notes
from aftershock.extend.exhibits import Exhibits, Request
from aftershock.extend.fit import Estimator, Fit
from aftershock.extend.requirements import require_aligned
from aftershock.numerics.arrays import Ints
from aftershock.scenarios.draws import fresh_seed
from aftershock.shocks.pandemics import is_pandemic

AnyFit = TypeVar("AnyFit", bound=Fit[Any], default=Any)
AnyFit.__doc__ = "The type of a model's fit, for a base class that several models share."


@dataclass(frozen=True)
class Model(Choices, ABC, Generic[AnyFit], family=True):
    """A model's options, with no data. A subclass is a frozen dataclass that defines `estimate` and `fit_class`.

    Attributes:
        title: The model's name in messages and reports.
        fit_class: The subclass of `Fit` that turns the model's parameters into scenarios.
        fewest_years: Data with fewer years is refused.
        curves: The parameters that are plotted by age or year, each with a description of what it measures.
        glossary: A description of each other parameter, with its unit in brackets.
        dated_options: The options that name calendar years. A backtest drops their entries for years that it does not
            fit.
    """

    title: ClassVar[str]
    fit_class: ClassVar[type[Fit[Any]]]
    fewest_years: ClassVar[int] = 5
    curves: ClassVar[dict[str, str]] = {}
    glossary: ClassVar[dict[str, str]] = {}
    dated_options: ClassVar[tuple[str, ...]] = ()
    former_options: ClassVar[dict[str, Any]] = {}
    """Options that older saved fits lack, each with the value that those fits were made under."""

    def __init_subclass__(cls, *, abstract: bool = False, name: str | None = None) -> None:
        super().__init_subclass__(abstract=abstract, name=name)
        adopt_former_hooks(cls, "estimate", "fit_class", "prepare")

    def fit(self, data: MortalityData, seed: int | None = None) -> AnyFit:
        """Estimate the model. A fit that does not converge is returned, with a `ConvergenceWarning`.

        A best estimate that fails a sense check gives a `ForecastWarning`.
        """
        if isinstance(data, MortalityData) and UNMATCHED in data.cells.attrs:
            # The data came from an older saved fit, whose way of deriving single ages must not pass to a new fit.
            data = data.with_cells(data.to_dataset().drop_attrs(deep=False))
        fit = self.fit_quietly(data, seed)
        fit.warn_of_estimate()
        fit.warn_of_findings(fit.sense_checker.central)
        return fit

    @internal
    def fit_quietly(self, data: MortalityData, seed: int | None, estimator: Estimator | None = None) -> AnyFit:
        """Run `fit` without its warnings. An `estimator`, if given, is called in place of `estimate`."""
        data, seed = self._accepted(data), fresh_seed(seed)
        try:
            with single_threaded():
                estimate = (estimator or self.estimate)(data, seed)
        except LinAlgError as error:
            raise DataError(
                f"{self.title} cannot be fitted to {data.describe()}: its arithmetic broke down ({error}). Check the data, "
                "or select other ages or years."
            ) from error
        data = estimate.data or data
        notes = (*estimate.notes, *unusable_notes(data))
        cautions = (*data_cautions(data), *estimate.cautions)
        return cast(
            AnyFit, self.fit_class(self, data, seed, replace(estimate, data=None, notes=notes, cautions=cautions))
        )

    def check(self, data: MortalityData) -> None:
        """Raise the error with which `fit` would refuse this data, without running the estimation."""
        self.require(self._accepted(data))

    def _accepted(self, data: MortalityData) -> MortalityData:
        if not isinstance(data, MortalityData):
            raise DataError(f"Found a {type(data).__name__}; expected MortalityData from `read` or `from_frame`.")
        if data.years.size < self.fewest_years:
            raise DataError(
                f"Too few years: {self.title} needs at least {self.fewest_years}, and the data has {spans(data.years)}."
            )
        return self.prepare(data)

    def require(self, data: MortalityData) -> None:
        """Raise the `DataError` with which `estimate` would refuse prepared data, so that a study can fail early."""

    def prepare(self, data: MortalityData) -> MortalityData:
        """Return the data as the model takes it: by default, all causes together and all populations aligned."""
        require_aligned(data)
        return data.select(cause="total") if "cause" in data.deaths.dims else data

    def for_series(self, data: MortalityData, key: Mapping[str, Any]) -> tuple[Self, MortalityData]:
        """Return the model and data with which a backtest forecasts the population and sex that `key` selects.

        By default the data is that series alone. A coherent model keeps the other series that it needs.
        """
        return self, data.select(**key)

    def exhibits(self, fit: AnyFit, request: Request) -> Exhibits:
        """Return the sentences, tables and figures that this model adds to a study's report; by default none."""
        return Exhibits()

    @internal
    def without_years(self, years: Container[int]) -> Self:
        """Return a copy of the model whose `dated_options` no longer name these years."""
        changes: dict[str, Any] = {}
        for name in self.dated_options:
            if (given := getattr(self, name)) == "history":  # It already stands only for the years that are fitted.
                continue
            kept = [each for each in given if (each[0] if isinstance(each, tuple) else each) not in years]
            changes[name] = {year: given[year] for year in kept} if isinstance(given, Mapping) else tuple(kept)
        return replace(self, **changes)

    @internal
    def without_hindsight(self, years: Ints) -> Self:
        """Return a copy that knows history's pandemics in these `years` only, for data that goes on with simulated years."""
        known: Any = tuple(years[is_pandemic("history", years)].tolist())
        return replace(self, **{name: known for name in self.dated_options if getattr(self, name) == "history"})

    @abstractmethod
    def estimate(self, data: MortalityData, seed: int) -> Estimate:
        """Estimate the parameters from prepared data. The same seed must give the same estimate."""


def labelled_models(models: object) -> dict[str, Model[Any]]:
    """Return models by label, from a list or from a mapping of options, whose labels are the default `kind`."""
    if isinstance(models, list | tuple):
        built: list[Model[Any]] = [Model.coerce(model) for model in models]
        kinds = [model.kind_name() for model in built]
        repeats = [kinds[:i].count(kind) for i, kind in enumerate(kinds)]
        return {kind + (f"-{n + 1}" if n else ""): model for kind, n, model in zip(kinds, repeats, built, strict=True)}
    if not isinstance(models, Mapping):
        raise OptionError(f"Found {models!r}; expected tables such as [models.lee-carter].")
    labelled: dict[str, Model[Any]] = {}
    for label, model in models.items():
        try:
            labelled[label] = Model.coerce({"kind": label, **model} if isinstance(model, Mapping) else model)
        except OptionError as error:
            raise OptionError(f"In {label}: {error}") from None
    return labelled
