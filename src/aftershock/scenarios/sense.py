"""Sense checks: tests that a forecast stays plausible for a lifetime. The tests use only rates, so suit any model.

docs/sense-checks.md gives the reason for each limit, and how often each check fails on real data.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from aftershock.core.errors import spans
from aftershock.numerics.arrays import Bools, Floats, Ints
from aftershock.numerics.survival import expectation
from aftershock.scenarios.draws import BLOCK, Draws
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells

YEARS = 100
OLDEST = 100
"""The oldest age that is checked. Above it, rates are extrapolated and matter very little."""

HIGHEST_RISE = 1.25
"""No best-estimate rate may rise above this multiple of its jump-off level."""
RISING_FROM, AGES_APART = 40, 5
"""From age `RISING_FROM` on, each best-estimate rate must be below the rate `AGES_APART` years older."""
UNBORN_TOLERANCE = 1.25
"""For cohorts not yet born, a rate may be this multiple of the older rate. Most Lee-Carter fits need this slack."""
EXPLODED, VANISHED = 10.0, 1e-4
"""The multiples of its jump-off level at which a rate has exploded or vanished. 1e-4 is 9% a year for a century."""
SEXES_YEAR, MAX_CROSSOVER_SHARE = 75, 0.05
"""`SEXES_YEAR` years ahead, men may outlive women on at most this share of paths."""
WIDTH_YEAR, MIN_INTERVAL_WIDTH = 30, 0.1
"""`WIDTH_YEAR` years ahead, the 90% interval of total deaths must be at least this wide on the log scale."""
PACE_YEARS = (10, 20)
"""The forecast's improvement rate is measured between these years ahead, when a present shock has faded."""
MAX_START_RATIO, START_ERRORS = 1.5, 4.0
"""In an age band, jump-off deaths fail if they miss the observed by both this ratio and these standard errors."""
BANDS = (0, 20, 50, 80)

PATH_STEPS = np.array([0, 5, 10, 20, WIDTH_YEAR, 50, SEXES_YEAR, YEARS])
PATH_SEED = 0


@dataclass(frozen=True)
class Finding:
    """A check that a forecast fails. `key` gives the population and sex, and `found` describes the failure."""

    check: str
    key: dict[str, str]
    ages: tuple[int, ...]
    years: tuple[int, ...]
    found: str
    oldest_cohort: int | None = None
    """Where single cells fail: the oldest age, at the valuation date, of a life that meets one of them."""

    def sentence(self, advice: str) -> str:
        """Return the message: the population and sex, what was found, and the `advice`."""
        whom = " ".join(self.key.values())
        return f"{f'For {whom}, {self.found[0].lower()}{self.found[1:]}' if whom else self.found} {advice}"


@dataclass(frozen=True)
class Past:
    """The observed trend and jump-off counts of one series, for all causes together.

    Attributes:
        paces: The yearly change in log deaths of a standard population: over all years without a shock, and over the
            latest such years.
        people: The standard population by age group.
        deaths: The jump-off year's deaths by age group; zero if the forecast is not meant to start from them.
        exposure: The jump-off year's exposure by age group; zero whenever `deaths` is set to zero.
        starts: The lowest age of each group.
    """

    paces: tuple[float, float]
    people: Floats
    deaths: Floats
    exposure: Floats
    starts: Ints


def central_findings(scenarios: Scenarios) -> Iterator[Finding]:
    """Yield the best estimate's failures: rates that explode, vanish, rise or fall with age; men outliving women."""
    steps = np.arange(YEARS + 1)
    ages, rates = _rates(replace(scenarios, sources=frozenset()), steps)
    years = scenarios.jump_off_year + steps
    for key, (own,) in zip(scenarios.series.keys, rates, strict=True):
        where, multiple = partial(_finding, key, ages, years), _jump_off_multiple(own)
        if (bad := np.isnan(own)).any():
            yield where("not a number", bad, "Best-estimate rates are not numbers")
            continue
        if (bad := multiple > HIGHEST_RISE).any():
            check, verb = ("explodes", "explode") if multiple.max() > EXPLODED else ("rises", "rise")
            found = f"Best-estimate rates {verb}, to {_times(multiple.max())} their jump-off level."
            yield where(check, bad, f"{found} They are over a quarter above it")
        if (bad := multiple < VANISHED).any():
            yield where(
                "vanishes", bad, f"Best-estimate rates vanish, to under {VANISHED:.2%} of their jump-off level,"
            )
        falls = np.zeros(own.shape, dtype=bool)
        allowed = np.where(steps[:, None] > ages[:-AGES_APART] + 1, UNBORN_TOLERANCE, 1 + 1e-9)
        falls[:, :-AGES_APART] = own[:, :-AGES_APART] > own[:, AGES_APART:] * allowed
        if (bad := falls & (ages >= RISING_FROM)).any():
            yield where("falls with age", bad, f"Best-estimate rates are higher than those {AGES_APART} years older")
    for key, women, men in _expectancies_by_sex(scenarios, rates):
        if (ahead := men[0] > women[0]).any() and not ahead[0]:
            found = f"In the best estimate, men outlive women from age {ages[0]} in {spans(years[ahead], 3)}."
            yield Finding("sexes cross", key, (int(ages[0]),), tuple(years[ahead].tolist()), found)


def path_findings(scenarios: Scenarios, people: list[Floats]) -> Iterator[Finding]:
    """Yield one block's failures: 5% and 95% quantiles that run away, too narrow intervals, men outliving women.

    `people` is each series' population at the ages of the scenarios.
    """
    ages, rates = _rates(scenarios, PATH_STEPS)
    years = scenarios.jump_off_year + PATH_STEPS
    for key, own, lives in zip(scenarios.series.keys, rates, people, strict=True):
        where = partial(_finding, key, ages, years)
        low, high = np.quantile(_jump_off_multiple(own), [0.05, 0.95], axis=0, method="nearest")
        if (bad := ~(high < EXPLODED)).any():
            yield where(
                "paths explode", bad, f"On 5% of paths, rates explode, to {_times(high.max())} their jump-off level,"
            )
        if (bad := low < VANISHED).any():
            yield where(
                "paths vanish", bad, f"On 5% of paths, rates vanish, to under {VANISHED:.2%} of their jump-off level,"
            )
        deaths = np.minimum(own[:, PATH_STEPS == WIDTH_YEAR][:, 0], 1e3) @ lives[: ages.size]
        fewest, most = np.quantile(deaths, [0.05, 0.95])
        if most < fewest * np.exp(MIN_INTERVAL_WIDTH):
            year = scenarios.jump_off_year + WIDTH_YEAR
            found = (
                f"Intervals are too narrow to be meant: in {year}, 90% of paths hold all deaths at ages {spans(ages)} within "
                f"{np.log(most / fewest) / 2:.1%} of their middle."
            )
            yield Finding("too narrow", key, tuple(ages.tolist()), (year,), found)
    for key, women, men in _expectancies_by_sex(scenarios, rates):
        at_first, later = (men > women).mean(axis=0)[np.isin(PATH_STEPS, (0, SEXES_YEAR))]
        # Two standard errors of simulation are allowed, so that Monte Carlo error does not fail the check.
        if at_first < 0.5 and later > MAX_CROSSOVER_SHARE + 2 * np.sqrt(
            MAX_CROSSOVER_SHARE * (1 - MAX_CROSSOVER_SHARE) / BLOCK
        ):
            year = scenarios.jump_off_year + SEXES_YEAR
            found = f"Men outlive women from age {ages[0]} on {later:.0%} of paths in {year}."
            yield Finding("sexes cross on paths", key, (int(ages[0]),), (year,), found)


def departures(key: dict[str, str], past: Past, rates: Floats, year: int, widest: float) -> Iterator[Finding]:
    """Yield the failures of a best estimate to follow its data, in its trend or in its jump-off deaths.

    The yearly change in log rates may lie up to `widest` outside the observed range. `rates` `(3, age groups)` are for
    the jump-off `year` and for the two `PACE_YEARS` after it.
    """
    start, early, late = rates
    pace = np.log((past.people @ late) / (past.people @ early)) / (PACE_YEARS[1] - PACE_YEARS[0])
    if pace < min(past.paces) - widest or pace > max(past.paces) + widest:
        lately = f" (lately {past.paces[1]:+.1%})" if past.paces[1] != past.paces[0] else ""
        years = tuple(range(year + PACE_YEARS[0], year + PACE_YEARS[1] + 1))
        found = (
            f"The best estimate changes death rates at ages {past.starts[0]}-{past.starts[-1]} by {pace:+.1%} a year in "
            f"{spans(years)}, and the data by {past.paces[0]:+.1%}{lately}."
        )
        yield Finding("turns away", key, tuple(past.starts.tolist()), years, found)
    band = np.searchsorted(BANDS, past.starts, side="right")
    observed, expected = (np.bincount(band, each) for each in (past.deaths, start * past.exposure))
    larger = np.maximum(observed, expected)
    far = (larger > MAX_START_RATIO * np.minimum(observed, expected)) & (
        np.abs(observed - expected) > START_ERRORS * np.sqrt(larger)
    )
    for each in np.flatnonzero(far):
        ages = past.starts[band == each]
        found = (
            f"The forecast starts away from its data: it has {expected[each]:,.0f} deaths at ages {ages[0]}-{ages[-1]} in "
            f"{year}, where {observed[each]:,.0f} were observed."
        )
        yield Finding("starts away", key, tuple(ages.tolist()), (year,), found)


def _rates(scenarios: Scenarios, steps: Ints) -> tuple[Ints, list[Floats]]:
    """The ages that are checked, and each series' rates `(paths, steps, ages)` in the first block."""
    ages = scenarios.ages[scenarios.ages <= max(OLDEST, scenarios.ages[0])]
    surfaces = scenarios.surfaces(Draws(PATH_SEED, 0, scenarios.sources), int(steps[-1]))
    return ages, [surface.rates(Cells.grid(steps, ages)) for surface in surfaces]


def _jump_off_multiple(rates: Floats) -> Floats:
    """Return rates `(..., steps, ages)` divided by the jump-off rates. A ratio that is NaN becomes infinite."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(rates / rates[..., :1, :].clip(min=1e-300), nan=np.inf, posinf=np.inf))


def _times(multiple: float) -> str:
    return f"{multiple:,.{1 if multiple < EXPLODED else 0}f} times" if multiple < 1e6 else "over a million times"


def _finding(key: dict[str, str], ages: Ints, years: Ints, check: str, bad: Bools, what: str) -> Finding:
    """Return the finding for the cells `(years, ages)` where the mask `bad` is true."""
    # Paths are checked in some years only, so a cell may have failed since the year after the last that was checked.
    since = np.append(years[0], years[:-1] + 1)
    when = "first in" if np.all(np.diff(years) == 1) else "by"
    oldest = int((ages - np.maximum(since - years[0] - 1, 0)[:, None])[bad].max())
    ages, years = ages[bad.any(axis=0)], years[bad.any(axis=1)]
    found = f"{what} at ages {spans(ages, 5)}, {when} {years[0]}."
    return Finding(check, key, tuple(ages.tolist()), tuple(years.tolist()), found, oldest)


def _expectancies_by_sex(scenarios: Scenarios, rates: list[Floats]) -> Iterator[tuple[dict[str, str], Floats, Floats]]:
    """Yield each two-sex population's key, and women's and men's temporary life expectancy `(paths, steps)`."""
    places = {whom: s for s, whom in enumerate(scenarios.series.whom)}
    for (population, sex), s in places.items():
        if sex == "female" and (population, "male") in places:
            key = {dim: label for dim, label in scenarios.series.keys[s].items() if dim != "sex"}
            women, men = (expectation(np.minimum(rates[each], 1e3)) for each in (s, places[population, "male"]))
            yield key, women, men
