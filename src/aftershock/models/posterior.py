"""What Bayesian models share: running chains, judging them, and handing draws on."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Protocol, TypeVar

import numpy as np
import xarray as xr
from pydantic import Field

from aftershock.choices import Choices, Count, Whole
from aftershock.convergence import judge
from aftershock.data.series import Series
from aftershock.estimate import Estimate
from aftershock.models.base import AnyModel, Fit
from aftershock.models.summary import element_names
from aftershock.numerics.arrays import Floats
from aftershock.parallel import run_tasks

Chain = TypeVar("Chain")


@dataclass(frozen=True, kw_only=True)
class Sampling(Choices):
    """How long a sampler runs.

    Attributes:
        chains: Independent chains, run in parallel.
        draws: Draws kept from each.
        warmup: Sweeps discarded first.
        thin: Sweeps for each draw kept.
        extensions: How often a run that did not converge is replaced by one with four times as many sweeps.
    """

    chains: Annotated[int, Field(ge=2)] = 4
    draws: Annotated[int, Field(ge=20)] = 2000
    warmup: Whole = 500
    thin: Count = 2
    extensions: Whole = 2


class Sampler(Protocol[Chain]):
    """What `sample` needs of a model. It must be picklable."""

    def start(self, chains: int, earlier: Floats | None) -> list[Chain]:
        """Starting points. `earlier` are the draws `(chains, draws, values)` of a run that did not converge."""

    def run(self, chain: Chain, warmup: int, draws: int, thin: int) -> Floats:
        """One chain's draws `(draws, values)`. The same arguments must give the same draws."""

    def label(self, draws: Floats) -> tuple[xr.Dataset, dict[str, Floats]]:
        """Parameters from `(chains, draws, values)`, and the named series whose convergence is judged."""


def sample(sampler: Sampler[Chain], sampling: Sampling) -> Estimate:
    """Run chains, and longer ones if they do not converge."""
    draws = None
    for extension in range(sampling.extensions + 1):
        longer = 4**extension
        job = (sampler, sampling.warmup * longer, sampling.draws, sampling.thin * longer)
        chains = sampler.start(sampling.chains, draws)
        draws = np.stack(list(run_tasks(_run, job, chains, "Sampling for longer" if extension else "Sampling")))
        estimate = _judge(*sampler.label(draws))
        estimate.statistics["sweeps_per_draw"] = sampling.thin * longer
        if not estimate.problems:
            break
    return estimate


def _run(job: tuple[Sampler[Chain], int, int, int], chain: Chain) -> Floats:
    sampler, *lengths = job
    return sampler.run(chain, *lengths)


def elements(params: xr.Dataset, *names: str) -> dict[str, Floats]:
    """The draws `(chains, draws)` of each element of these parameters."""
    found: dict[str, Floats] = {}
    for array in (params[name] for name in names if name in params):
        columns = np.moveaxis(array.values.reshape(*array.shape[:2], -1), 2, 0)
        found |= zip(element_names(array), columns, strict=True)
    return found


def undecided(params: xr.Dataset, name: str) -> dict[str, Floats]:
    """Elements of an indicator or a size that are not zero in at least 1% of draws: R-hat says nothing of rarer ones."""
    return {key: draws for key, draws in elements(params, name).items() if np.count_nonzero(draws) > 0.01 * draws.size}


def by_series(series: Series, values: Floats, *dims: str) -> xr.Variable:
    """Label `(chains, draws, series, *dims)`."""
    shape = (*values.shape[:2], *series.shape, *values.shape[3:])
    return xr.Variable(("chain", "draw", *series.dims, *dims), np.ascontiguousarray(values).reshape(shape))


def draws_of(series: Series, array: xr.DataArray, *dims: str) -> Floats:
    """A parameter as `(draws of all chains, series, *dims)`."""
    values = series.stack(array, "chain", "draw", *dims)
    return np.moveaxis(values.reshape(len(values), -1, *values.shape[3:]), 0, 1)


def _judge(params: xr.Dataset, watched: dict[str, Floats]) -> Estimate:
    verdict = judge(watched)
    advice = "Raise `thin` or `draws` in `sampling`, or tell the model more, such as which years were calm."
    checks = {f"_{name}": ("_watched", getattr(verdict, name)) for name in ("r_hat", "ess_bulk", "ess_tail")}
    coords = {"_watched": verdict.names, **{dim: np.arange(params.sizes[dim]) for dim in ("chain", "draw")}}
    problems = (*verdict.problems, advice) if verdict.problems else ()
    return Estimate(params.assign(checks).assign_coords(coords), problems, statistics=verdict.statistics)


class BayesianFit(Fit[AnyModel]):
    """A fit whose parameters are posterior draws."""

    @abstractmethod
    def observed(self) -> xr.DataArray:
        """The observations that the likelihood is of; NaN where they got no weight."""

    @abstractmethod
    def log_likelihood(self, draws: int = 1000) -> xr.DataArray:
        """The log-likelihood of each of `observed`, for about so many evenly spaced draws of each chain."""

    def to_arviz(self) -> xr.DataTree:
        """The groups `posterior`, `log_likelihood` and `observed_data`, as ArviZ takes them."""
        observed = self.observed()
        used = observed.notnull().values
        every = self.log_likelihood(self.params.sizes["draw"])
        pointwise = xr.DataArray(every.values[..., used], dims=("chain", "draw", "observation"))
        groups = {
            "posterior": self.params,
            "log_likelihood": pointwise.to_dataset(name=observed.name).assign_coords(
                chain=every.chain, draw=every.draw
            ),
            "observed_data": xr.Dataset({observed.name: ("observation", observed.values[used])}),
        }
        return xr.DataTree.from_dict(groups)

    def _draws(self, name: str, *dims: str) -> Floats:
        """A parameter as `(draws of all chains, series, *dims)`."""
        return draws_of(self._series, self._params[name], *dims)

    def _thinned(self, draws: int) -> xr.Dataset:
        return self._params.isel(draw=slice(None, None, max(self._params.sizes["draw"] // draws, 1)))
