"""`Fit`, the base class of every fitted model: parameters, diagnostics, simulation, updating and saving."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from aftershock.core.choices import checked
from aftershock.core.display import card
from aftershock.core.errors import ConvergenceWarning, DataWarning, ForecastWarning, listing, spans
from aftershock.core.estimate import Estimate
from aftershock.core.files import PathLike
from aftershock.core.former import adopt_former_hooks
from aftershock.core.internal import internal
from aftershock.core.limits import Horizon, Paths
from aftershock.core.parallel.blas import single_threaded
from aftershock.core.registry import is_built_in, origin
from aftershock.data.continuing import continued, revisions
from aftershock.data.dataset import MortalityData
from aftershock.data.series import Series
from aftershock.extend.counts import Counts, unusable_cells
from aftershock.extend.refitting import Refitter, extended, next_deaths, stacked
from aftershock.extend.saved_fits import SavedFit, write_fit
from aftershock.extend.sense_checks import Reading, SenseChecks
from aftershock.extend.summary import summarise
from aftershock.numerics.arrays import Floats, Ints
from aftershock.numerics.mcmc.reweighting import UnsoundShortcutError
from aftershock.scenarios.closing import Kannisto
from aftershock.scenarios.draws import BLOCK, SOURCES, fresh_seed
from aftershock.scenarios.origin import Observed
from aftershock.scenarios.scenarios import DEFAULT_HORIZON, Scenarios
from aftershock.scenarios.sense import Finding
from aftershock.scenarios.surfaces import Projection, Surface

Estimator = Callable[[MortalityData, int], Estimate]


class Specification(Protocol):
    """The part of `Model` that a fit uses. `Model` imports `Fit`, so `Fit` cannot import `Model`."""

    title: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """Return the model's kind and options."""

    def fit_quietly(self, data: MortalityData, seed: int | None, estimator: Estimator | None = None) -> Any:
        """Fit the model without giving warnings."""

    def without_hindsight(self, years: Ints) -> Self:
        """Return a copy that knows history's pandemics in these years only."""


AnyModel = TypeVar("AnyModel", bound=Specification)


class Fit(ABC, Generic[AnyModel]):
    """A fitted model: parameters, diagnostics and the data that it saw.

    Attributes:
        model: The model that was fitted, with its options.
        data: The data that was fitted.
        seed: The seed that was used, which is drawn if none was given.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        adopt_former_hooks(cls, "project")

    def __init__(self, model: AnyModel, data: MortalityData, seed: int, estimate: Estimate) -> None:
        self.model = model
        self.data = data
        self.seed = seed
        self._estimate = estimate
        self._params = estimate.params
        for array in self._params.data_vars.values():
            array.values.flags.writeable = False

    @property
    def params(self) -> xr.Dataset:
        """The parameters, with `chain` and `draw` where the model is Bayesian."""
        return self._estimate.shown

    @property
    def all_params(self) -> xr.Dataset:
        """`params` together with the internal parameters, whose names start with `_`."""
        return self._params.copy(deep=False)

    @property
    def converged(self) -> bool:
        """Whether the estimation passed all its convergence checks. If not, `problems` gives the reasons."""
        return not self.problems

    @property
    def problems(self) -> tuple[str, ...]:
        """Why the fit did not converge."""
        return self._estimate.problems

    @property
    def notes(self) -> tuple[str, ...]:
        """What the fit left out, assumed or warns of."""
        return (*self.data_cautions, *self._estimate.notes, *map(self.sense_checker.sentence, self.sense_checker.all))

    @property
    def statistics(self) -> dict[str, float]:
        """Deviance, log-likelihood, AIC, BIC, R-hat and effective sample size, as far as the model has them."""
        return dict(self._estimate.statistics)

    @property
    def specification(self) -> dict[str, Any] | None:
        """Every constant that the fit was made under, for a model that has constants beyond its options."""
        return deepcopy(self._estimate.specification)

    @property
    def deviance(self) -> float | None:
        """The deviance, or `None` for a model that has no deviance."""
        return self._estimate.statistics.get("deviance")

    @property
    def unused_cells(self) -> pd.DataFrame:
        """The cells that got no weight because they are missing or have no exposure."""
        return unusable_cells(self.data)

    def summary(self) -> pd.DataFrame:
        """Return a table with a row for each parameter: its estimate, or a summary of its posterior draws."""
        return summarise(self._params).assign(converged=self.converged)

    def sense_checks(self) -> pd.DataFrame:
        """Return a row for each plausibility check that the forecast fails, with the ages and years concerned.

        The table is empty if all checks pass. `fit` and `best_estimate` give a `ForecastWarning` for each check that
        the best estimate fails, and `simulate` also warns of the checks that the random paths fail.
        """
        rows = [
            {"check": each.check, **each.key, "ages": spans(each.ages, 200), "years": spans(each.years, 200)}
            | {"message": self.sense_checker.sentence(each)}
            for each in self.sense_checker.all
        ]
        return pd.DataFrame(
            rows, columns=["check", *self.sense_checker.scenarios.series.dims, "ages", "years", "message"]
        )

    @abstractmethod
    def residuals(self) -> xr.DataArray:
        """Residuals by year and age, which would be about standard normal if the model were true."""

    def simulate(
        self,
        paths: int = 10_000,
        seed: int | None = None,
        horizon: int | None = None,
        *,
        closing: Kannisto | None = None,
    ) -> Scenarios:
        """Simulate paths from the last fitted year on. The default horizon follows a newborn to age 120."""
        self.warn_if_unconverged()
        scenarios = self.simulate_quietly(paths, seed, horizon, closing)
        self.warn_of_findings(self.sense_checker.all)
        return scenarios

    def best_estimate(self, horizon: int | None = None, *, closing: Kannisto | None = None) -> Scenarios:
        """Return the path on which every random draw is zero: central parameters, no noise and no new shock.

        A shock that is under way still fades.
        """
        self.warn_if_unconverged()
        self.warn_of_findings(self.sense_checker.central)
        return self.simulate_quietly(1, 0, horizon, closing).only()

    def updated(self, data: MortalityData, seed: int | None = None) -> Self:
        """Return the fit after more years of data. Its `notes` say how it was made; revised years give a warning.

        `ShocksAndTrends` and `VanishingJumps` take in one more year by importance sampling of their posterior draws,
        which is several times quicker than a fit. If that leaves too few effective draws, as after a new shock, they
        are fitted in full, like all other models.

        Args:
            data: All years, or only the new years. The fit's own ages, sexes, populations and first year are selected.
            seed: The random seed; by default the seed of this fit.
        """
        data = continued(self.data, data)
        fit = self.updated_quietly(data, self.seed if seed is None else seed)
        fit.warn_of_estimate()
        fit.warn_of_findings(fit.sense_checker.central)
        return fit

    @internal
    def updated_quietly(self, data: MortalityData, seed: int) -> Self:
        """Return `updated` without its warnings. `data` holds all years, as `continued` returns them."""
        origin = f"Updated from the fit to {self.data.years[-1]}"
        try:
            fit, note = self.model.fit_quietly(data, seed, self._reweighted), f"{origin} by reweighting its draws."
        except UnsoundShortcutError as reason:
            fit, note = self.model.fit_quietly(data, seed), f"{origin} by a full fit, since {reason}."
        updated: Self = fit.with_notes(note, *filter(None, [revisions(self.data, data)]))
        return updated

    @internal
    def with_notes(self, note: str, *cautions: str) -> Self:
        """Return a copy of the fit with `note` and `cautions` in front of its own notes and cautions."""
        own = self._estimate
        estimate = replace(own, notes=(note, *own.notes), cautions=(*cautions, *own.cautions))
        return type(self)(self.model, self.data, self.seed, estimate)

    def _reweighted(self, data: MortalityData, seed: int) -> Estimate:
        """Update the estimate to later data by reweighting its posterior draws, or raise `UnsoundShortcutError`."""
        raise UnsoundShortcutError("this model has no shortcut")

    def save(self, path: PathLike) -> None:
        """Write the fit and its data to one netCDF file, which `aftershock.load` opens."""
        write_fit(self.as_saved(), path)

    @internal
    def prepare_exhibits(self) -> None:
        """Compute and cache the slow parts of the exhibits. A study calls this while it simulates paths."""

    @internal
    def as_saved(self) -> SavedFit:
        """Return everything that `save` writes: the model's options and class, the data, the seed and the estimate."""
        model_class = None if is_built_in(type(self.model)) else origin(type(self.model))
        return SavedFit(self.model.to_dict(), model_class, self.data, self.seed, self._estimate)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "DID NOT CONVERGE"
        return f"<Fit of {self.model!r}: {self.data.describe()}; {verdict}>"

    def _repr_html_(self) -> str:
        facts = {
            "data": self.data.describe(),
            "converged": "yes" if self.converged else f"NO. {' '.join(self.problems)}",
            "parameters": listing(self.params.data_vars, 30),
            "notes": " ".join(self.notes),
        }
        return card(f"Fit of {self.model!r}", facts)

    @abstractmethod
    def project(self) -> Projection:
        """Return the `Projection` from which `simulate` and `best_estimate` both generate future rates."""

    @property
    @internal
    def data_cautions(self) -> tuple[str, ...]:
        """The estimation's notes that are also given as warnings."""
        return self._estimate.cautions

    def reading(self) -> Reading:
        """Return how the model treats the years of its data, which the sense checks need to know."""
        return Reading()

    def _year_weights(self) -> Floats:
        """The weight of each year of the data in the model's trend."""
        reading = self.reading()
        weights = reading.calm if reading.weights is None else reading.weights
        return np.ones(self.data.years.size) if weights is None else np.asarray(weights, dtype=float)

    def _jump_off_shares(self) -> dict[int, float]:
        """Return the share that each year's observed level has in the jump-off rates. The trend has the rest.

        Going back from the last year, each year takes its weight times the share that later years have left. The
        recursion stops before the first year of weight 1.
        """
        if self.reading().starts_from_data:
            return {int(self.data.years[-1]): 1.0}
        shares, left = {}, 1.0
        for year, weight in zip(self.data.years[::-1].tolist(), self._year_weights()[::-1].tolist(), strict=True):
            if weight == 1:
                break
            shares[year], left = left * weight, left * (1 - weight)
        return shares

    @cached_property
    def _use_of_years(self) -> tuple[dict[int, float], dict[int, float]]:
        """The `jump_off_shares` and the `year_weights` that the scenarios record in `Observed`."""
        weights = zip(self.data.years.tolist(), self._year_weights().tolist(), strict=True)
        return self._jump_off_shares(), {year: weight for year, weight in weights if weight < 1}

    @cached_property
    @internal
    def sense_checker(self) -> SenseChecks:
        """The plausibility checks of the fit's forecast, on one block of paths from a fixed seed."""
        scenarios = self.simulate_quietly(BLOCK, 0)
        data, series = self.data, scenarios.series
        whole = "cause" not in data.deaths.dims and series == Series.of(data.deaths)
        counts = Counts.of(data if whole else data.of_series(series))
        return SenseChecks(scenarios, counts, self.reading())

    @internal
    def warn_of_findings(self, findings: Iterable[Finding], name: str | None = None) -> None:
        """Give a `ForecastWarning` for each failed sense check, under `name` or else the model's title."""
        for finding in findings:
            warnings.warn(
                f"{name or self.model.title}: {self.sense_checker.sentence(finding)}", ForecastWarning, stacklevel=3
            )

    @property
    @internal
    def refits_quickly(self) -> bool:
        """Whether `quickest_refitter` takes milliseconds for each path."""
        return False

    @internal
    def next_years_deaths(self, scenarios: Scenarios) -> Floats:
        """Simulate each path's deaths in the next year for a `Refitter`; `OptionError` if the fit takes none."""
        return next_deaths(self.data, scenarios)

    @internal
    def quickest_refitter(self) -> Refitter:
        """Return the model's fastest way to re-estimate after one more simulated year; by default a full fit."""
        return self.refit_in_full

    @internal
    def refit_in_full(self, deaths: Floats, steps: int) -> tuple[list[Surface], int]:
        """Fit the model afresh to each path's simulated `deaths`. This is the default `Refitter`."""
        model = self.model.without_hindsight(self.data.years)
        return best_estimates([model.fit_quietly(extended(self.data, each), self.seed) for each in deaths], steps)

    @internal
    def overdispersion_sd(self) -> Floats | None:
        """Return each series' extra-Poisson coefficient of variation of deaths, or `None` if the model has none."""
        return None

    @internal
    def past_shock(self) -> xr.DataArray | None:
        """Return what shocks added to the log rates, by `year` and `age` with `age_width`, or `None` if unknown."""
        return None

    @internal
    def likelihood_cells(self) -> Floats:
        """Return the observations in the likelihood. Fits can be compared by AIC or BIC only if these are equal."""
        return np.asarray(self.data.deaths.values)

    @cached_property
    @internal
    def fitted_projection(self) -> Projection:
        """The result of `project`, computed once."""
        with single_threaded():
            return self.project()

    @cached_property
    @internal
    def fitted_series(self) -> Series:
        """The populations and sexes that were fitted."""
        return Series.of(self.data.deaths)

    @internal
    def simulate_quietly(
        self, paths: int, seed: int | None, horizon: int | None = None, closing: Kannisto | None = None
    ) -> Scenarios:
        """Return the scenarios of `simulate` without its warnings on convergence and sense checks."""
        name, closing = self.model.title, Kannisto() if closing is None else Kannisto.coerce(closing)
        return Scenarios(
            self.fitted_projection,
            paths=checked("paths", paths, Paths),
            seed=fresh_seed(seed),
            horizon=DEFAULT_HORIZON if horizon is None else checked("horizon", horizon, Horizon),
            closing=closing,
            sources=frozenset(SOURCES),
            name=name if self.converged else f"{name}, which did not converge",
            synthetic=self.data.synthetic,
            observed=Observed(self.data, closing, *self._use_of_years),
            fit=self,
        )

    @internal
    def warn_of_estimate(self) -> None:
        """Give a `DataWarning` for each caution, and a `ConvergenceWarning` if the fit did not converge."""
        for caution in self.data_cautions:
            warnings.warn(caution, DataWarning, stacklevel=3)
        self.warn_if_unconverged(stacklevel=4)

    @internal
    def warn_if_unconverged(self, stacklevel: int = 3) -> None:
        """Give a `ConvergenceWarning` with the reasons, if the fit did not converge."""
        if self.problems:
            message = f"{self.model.title} did not converge. {' '.join(self.problems)}"
            warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)


def best_estimates(fits: Sequence[Fit[Any]], steps: int) -> tuple[list[Surface], int]:
    """Return each series' surface, whose paths are the fits' best estimates, and the number of unconverged fits."""
    return stacked([fit.fitted_projection for fit in fits], steps), sum(not fit.converged for fit in fits)
