"""Join separately fitted populations into one estimate, with the correlation that couples their forecasts.

The correlation is equation (18) of docs/models/shocks-and-trends.md.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from aftershock.core.estimate import Estimate
from aftershock.extend.counts import Counts
from aftershock.models.shocks_and_trends.specification import Specification
from aftershock.numerics.arrays import Floats

CHANGE_YEARS = 3
"""The lag of the changes that are correlated. At a lag of one year, flu winters and noise would hide the trends."""
CHECKS = ["_r_hat", "_ess_bulk", "_ess_tail"]
COMMON = ["_transition", "_innovation_root", "_innovation_part", "_cohort_weight"]
"""The variables that are equal in all populations, and are stored once."""


def joined(spec: Specification, counts: Counts, alone: Sequence[Estimate]) -> Estimate:
    """Return one estimate with the dimension `population`, from the populations' separate estimates."""
    names = list(counts.series.labels["population"])
    most = max(each.params.sizes["_jump"] for each in alone)
    own = [each.params.drop_vars([*CHECKS, "_watched", "population", *COMMON], errors="ignore") for each in alone]
    params = xr.concat([_padded_to(each, most) for each in own], "population", coords="minimal", join="exact")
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


def _padded_to(params: xr.Dataset, jumps: int) -> xr.Dataset:
    return params.pad({"_jump": (0, jumps - params.sizes["_jump"])}, constant_values=0)


def _named(label: str, population: str) -> str:
    """Insert the population in a label, as the summary does: `drift[male]` becomes `drift[NOR, male]`."""
    name, bracket, rest = str(label).partition("[")
    return f"{name}[{population}, {rest}" if bracket else f"{name}[{population}]"


def _correlation(spec: Specification, counts: Counts, params: xr.Dataset) -> Floats:
    """Return the populations' correlation matrix, from changes in log deaths at fixed exposures and without shocks."""
    calm = np.exp(counts.series.stack(params["_fitted"] - params["shock"], "year", "age"))
    deaths = (calm * counts.exposure.mean(axis=1, keepdims=True)).sum(axis=2)
    logs = np.log(deaths.reshape(counts.populations, -1, deaths.shape[1]).sum(axis=1))
    observed = np.corrcoef(logs[:, CHANGE_YEARS:] - logs[:, :-CHANGE_YEARS])
    return np.asarray(spec.least_correlation + (1 - spec.least_correlation) * observed)
