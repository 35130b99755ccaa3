"""Several populations in one fit. Each keeps its own posterior, and their futures are correlated: equation (18)."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from aftershock.core.estimate import Estimate
from aftershock.extend.counts import Counts
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.numerics.arrays import Floats

CHANGE_YEARS = 3
"""Changes over so many years are compared: over one, flu winters and counting noise would hide the trends."""
CHECKS = ["_r_hat", "_ess_bulk", "_ess_tail"]
COMMON = ["_transition", "_innovation_root", "_innovation_part", "_cohort_weight"]
"""These are the same for all populations."""


def joined(spec: Specification, counts: Counts, alone: Sequence[Estimate]) -> Estimate:
    """One estimate from each population's own."""
    names = list(counts.series.labels["population"])
    most = max(each.params.sizes["_jump"] for each in alone)
    own = [each.params.drop_vars([*CHECKS, "_watched", "population", *COMMON], errors="ignore") for each in alone]
    params = xr.concat([_with_room(each, most) for each in own], "population", coords="minimal", join="exact")
    params = params.assign_coords(population=names).transpose("chain", "draw", "population", ...)
    params = params.assign({name: alone[0].params[name].variable for name in COMMON if name in alone[0].params})
    params["_population_correlation"] = (("population", "_other_population"), _correlation(spec, counts, params))

    labels = [
        _named(label, name) for name, each in zip(names, alone, strict=True) for label in each.params["_watched"].values
    ]
    checks = {check: ("_watched", np.concatenate([each.params[check].values for each in alone])) for check in CHECKS}
    statistics = {
        name: (min if name.startswith("ess") else max)(each.statistics[name] for each in alone)
        for name in alone[0].statistics
    }
    problems = tuple(f"{name}: {problem}" for name, each in zip(names, alone, strict=True) for problem in each.problems)
    return Estimate(params.assign(checks).assign_coords(_watched=labels), problems, statistics=statistics)


def _with_room(params: xr.Dataset, jumps: int) -> xr.Dataset:
    return params.pad({"_jump": (0, jumps - params.sizes["_jump"])}, constant_values=0)


def _named(label: str, population: str) -> str:
    """`drift[male]` as `drift[NOR, male]`, which is its row in the summary."""
    name, bracket, rest = str(label).partition("[")
    return f"{name}[{population}, {rest}" if bracket else f"{name}[{population}]"


def _correlation(spec: Specification, counts: Counts, params: xr.Dataset) -> Floats:
    """That of the changes in all deaths of a fixed population, at the fitted rates less their shocks."""
    calm = np.exp(counts.series.stack(params["_fitted"] - params["shock"], "year", "age"))
    deaths = (calm * counts.exposure.mean(axis=1, keepdims=True)).sum(axis=2)
    logs = np.log(deaths.reshape(counts.populations, -1, deaths.shape[1]).sum(axis=1))
    observed = np.corrcoef(logs[:, CHANGE_YEARS:] - logs[:, :-CHANGE_YEARS])
    return np.asarray(spec.least_correlation + (1 - spec.least_correlation) * observed)
