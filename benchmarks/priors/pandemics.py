"""Estimate the jump process from four long series and three recent series, by Monte Carlo EM.

Women are fitted alone and the years of war are left out, so that only epidemics remain. Each era is fitted separately,
and a jump must stand out from the era's ordinary yearly variation.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq

from aftershock.core.parallel.tasks import run_tasks
from aftershock.extend.counts import Counts
from aftershock.models.shocks_and_trends.estimation import population_of
from aftershock.models.shocks_and_trends.sampler.chain import run_chain
from aftershock.models.shocks_and_trends.sampler.state import NO_JUMP, State
from aftershock.models.shocks_and_trends.shock_shapes import shock_basis
from aftershock.models.shocks_and_trends.specification import ShockKind, Shocks, Specification
from aftershock.models.shocks_and_trends.variance_components import estimate_variance_components
from aftershock.shocks.pandemics import PANDEMIC_YEARS
from priors.means import counts_of

WARS = {
    "SWE": [],
    "FRATNP": [*range(1914, 1918), *range(1939, 1947)],
    "GBRTENW": [*range(1914, 1918), *range(1939, 1946)],
    "NLD": [1917, *range(1940, 1947)],
}
ERAS = ((1900, 1963), (1964, 2023))
"""Before 1900, ordinary years varied as much as today's pandemics, and the model cannot tell the two apart."""
ALSO_RECENT = ("USA", "NOR", "GBR_NP")
"""The other learning populations with years after 2020, which show a pandemic's aftermath. GBR_NP replaces GBRTENW."""
ERA_WIDTH = 1.5
"""The log-scale width of the priors on standard deviations: wide, since the priors were learnt on recent years."""
FIRST_KINDS = {
    "old": ShockKind(0.4, (0, 0, 0, 0.3, 0.6, 1, 1, 0, 0), 0.08),
    "all ages": ShockKind(0.4, (1, 1, 1, 1, 1, 1, 1, 0, 0), 0.08),
    "young": ShockKind(0.15, (1, 3, 3, 1.5, 0.5, 0, 0, 0, 0), 0.08, size=(0.2, 0.1)),
}
PRIOR_JUMPS = 2
"""The jump probability's prior is worth only this number of jumps, since the four series had the same pandemics."""
STANDS_OUT = 2.5
"""The smallest jump of an era is at least this number of standard deviations of its ordinary years."""
LEAST_VARIATION = 0.5
"""The least coefficient of variation of a kind's own sizes. The sizes of the kind "young" come from one pandemic."""
ROUNDS, WARMUP, DRAWS, THIN = 3, 50, 250, 2


def forget(spec: Specification) -> Specification:
    """Return `spec` with the constants that this module learns reset to their starting values."""
    start = {"scale": 0.1, "probability": (2.0, 48.0), "comeback": (0.2, 0.2), "dip_chance": 0.5}
    start |= {"pandemic_wave": 0.0, "pandemic_goes_on": 0.0}
    return replace(spec, shocks=replace(spec.shocks, kinds=spec.shocks.kinds | FIRST_KINDS, typical_size=0.1, **start))


def ordinary_sd(counts: Counts) -> float:
    """Return a robust standard deviation of yearly log deaths around their trend, from their yearly changes."""
    deaths, exposure = counts.deaths[0], counts.exposure[0]
    expected = exposure @ (deaths.sum(axis=0) / exposure.sum(axis=0).clip(min=1))
    logs = np.log(deaths.sum(axis=1)[expected > 0] / expected[expected > 0])
    return stats.median_abs_deviation(np.diff(logs), scale="normal") / np.sqrt(2)


def years_drawn(spec: Specification, case: tuple[str, tuple[int, int]]) -> pd.DataFrame:
    """The E step: return a row for each posterior draw of each year of peace, except the first year."""
    code, era = case
    counts = counts_of(code, era, "female")
    years, peace = counts.data.years, ~np.isin(counts.data.years, WARS.get(code, []))
    counts = replace(counts, deaths=counts.deaths * peace[:, None], exposure=counts.exposure * peace[:, None])
    smallest = max(spec.shocks.smallest, STANDS_OUT * ordinary_sd(counts))
    spec = replace(spec, shocks=replace(spec.shocks, smallest=smallest))
    is_known = np.isin(years, PANDEMIC_YEARS) & (spec.shocks.pandemic_wave > 0)
    setup = estimate_variance_components(spec, population_of(counts, cohort=True), is_known, seed=1)
    chain = (setup.likelihood, setup.prior, setup.tuning, setup.pilots[-1], WARMUP + DRAWS, THIN)
    state = State.of(run_chain(np.random.default_rng(1), *chain).vectors[WARMUP:], years.size)
    latest = np.maximum.accumulate(np.where((state.kind != NO_JUMP) & peace, years, 0), axis=1)
    values = (np.linalg.pinv(setup.prior.loadings)[state.kind.astype(int)] @ state.rise[..., None])[..., 0]
    deaths = counts.deaths.sum(axis=(0, 1))
    shares = deaths / deaths.sum() @ shock_basis(spec.shocks, np.zeros(1))[0, : deaths.size, :-2]
    columns = {name: getattr(state, name) for name in ("kind", "size", "dip")}
    columns |= {
        "year": years,
        "since": years - np.roll(latest, 1, axis=1),
        "departure": (values[..., :-2] ** 2).mean(axis=2),
    }
    columns |= {f"rise {j}": state.rise[..., j] for j in range(shares.size)}
    columns |= {f"share {j}": share for j, share in enumerate(shares)}
    used = peace & (years > years[0])
    rows = {name: np.broadcast_to(each, state.kind.shape)[:, used].ravel() for name, each in columns.items()}
    return pd.DataFrame(rows).assign(population=code)


def improved_kind(kind: ShockKind, jumps: pd.DataFrame, share: float, todays_deaths: np.ndarray) -> ShockKind:
    """Re-estimate a kind of jump. Size is the rise in all deaths, in the kind's own era or today, whichever is more."""
    pattern = (jumps["size"] @ jumps.filter(like="rise") / (jumps["size"] ** 2).sum()).to_numpy().clip(min=0)
    unit = max(pattern @ jumps.filter(like="share").mean(), pattern @ todays_deaths)
    sizes = unit * jumps["size"]
    size = kind.size and (sizes.mean(), max(sizes.std(), LEAST_VARIATION * sizes.mean()))
    return ShockKind(share, (*(pattern / unit).tolist(), 0, 0), kind.departure * jumps["departure"].mean() ** 0.5, size)


def size_scale(shocks: Shocks, mean_size: float) -> float:
    """Return the scale of the half-normal priors under which the expected jump size is `mean_size`."""
    half_normal = stats.halfnorm.ppf(np.arange(0.01, 1, 0.02))

    def expected(scale: float) -> float:
        mean, sd = shocks.smallest + scale * half_normal[:, None], shocks.least_sd + scale * half_normal
        cut = (shocks.smallest - mean) / sd
        return (mean + sd * stats.norm.pdf(cut) / stats.norm.sf(cut)).mean()

    return brentq(lambda scale: expected(scale) - mean_size, 1e-4, 1)


def improved(shocks: Shocks, rows: pd.DataFrame) -> Shocks:
    """The M step: re-estimate the jump process from the draws in `rows`."""
    names = list(shocks.kinds)
    rows = rows.assign(jumped=rows["kind"].isin([names.index(name) for name in FIRST_KINDS]))
    jumps, today = rows[rows["jumped"]], rows[rows["year"] >= ERAS[-1][0]].filter(like="share").mean().to_numpy()
    epidemics, kinds = sum(shocks.kinds[name].share for name in FIRST_KINDS), dict(shocks.kinds)
    first_waves = jumps[jumps["since"] > len(shocks.comeback)]
    for name in FIRST_KINDS:
        own = jumps[jumps["kind"] == names.index(name)]
        share = epidemics * (first_waves["kind"] == names.index(name)).mean()
        kinds[name] = improved_kind(kinds[name], own, share, today)
    common = jumps[jumps["kind"].isin([place for place, name in enumerate(names) if kinds[name].size is None])]
    chance = rows.loc[rows["since"] > len(shocks.comeback), "jumped"].mean()
    return replace(
        shocks,
        kinds=kinds,
        typical_size=common["size"].mean(),
        scale=size_scale(shocks, common["size"].mean()),
        probability=(PRIOR_JUMPS, PRIOR_JUMPS * (1 - chance) / chance),
        comeback=tuple(rows.loc[rows["since"] == lag + 1, "jumped"].mean() for lag in range(len(shocks.comeback))),
        dip_chance=(jumps["dip"] > 0).mean(),
    )


def all_years_drawn(spec: Specification) -> pd.DataFrame:
    """The E step for every series and era."""
    wide = {name: replace(part, width=ERA_WIDTH) if part.width else part for name, part in spec.parts.items()}
    cases = [(code, era) for code in WARS for era in ERAS if (code, era) != ("GBRTENW", ERAS[-1])]
    cases += [(code, ERAS[-1]) for code in ALSO_RECENT]
    return pd.concat(run_tasks(years_drawn, replace(spec, parts=wide), cases, "Finding pandemics"), ignore_index=True)


def learn_known_pandemics(spec: Specification) -> Specification:
    """Estimate how often a year of a known pandemic has a jump, and how often such a year is followed by another."""
    goes_on = np.mean([year + 1 in PANDEMIC_YEARS for year in PANDEMIC_YEARS])
    wave = spec.shocks.comeback[0]
    for _ in range(ROUNDS):
        rows = all_years_drawn(replace(spec, shocks=replace(spec.shocks, pandemic_wave=wave)))
        by_year = (rows["kind"] != NO_JUMP).groupby(rows["year"]).mean()
        wave = by_year[
            list(PANDEMIC_YEARS)
        ].mean()  # Years count equally, so that COVID-19's many series do not decide.
    return replace(spec, shocks=replace(spec.shocks, pandemic_wave=float(wave), pandemic_goes_on=float(goes_on)))


def learn(spec: Specification) -> Specification:
    for _ in range(ROUNDS):
        rows = all_years_drawn(spec)
        spec = replace(spec, shocks=improved(spec.shocks, rows))
    for code, own in rows.groupby("population"):
        chances = (own["kind"] != NO_JUMP).groupby(own["year"]).mean()
        print(f"Jumps in {code}:", *chances.index[chances > 0.5], flush=True)
    return learn_known_pandemics(spec)
