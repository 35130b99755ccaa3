"""Ungrouping: extending annual data at single ages with years that are known only in age buckets.

Each bucket's total is spread over its ages in proportion to a shape. The shape comes from aged cohorts and recent
rates (`"cohort"`), from the method of Robben et al. (`"paper"`), or from the last year's counts (`"pro-rata"`).
The added cells are marked `virtual`: constructed, not observed.
"""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from aftershock.core.choices import Share, checked
from aftershock.core.errors import DataError, OptionError, listing, spans
from aftershock.data.bucket_shapes import aged, scale_to, shift_evenly, shifted, split_open
from aftershock.data.buckets import BucketedYears, Buckets, Key, add_buckets
from aftershock.data.countries import matching
from aftershock.data.dataset import MortalityData, causes_left_out
from aftershock.data.series import Series
from aftershock.numerics.arrays import Floats

Method = Literal["cohort", "paper", "pro-rata"]
Plan = dict[int, tuple[Buckets, Buckets | None]]
"""For each year to add, the buckets of deaths and, if known, the buckets of exposure."""
Forecasts = Callable[[tuple[str, str], int], Floats]
"""A function from a population and sex, and a year, to the best-estimate death rates from age 0."""

RECENT = 5
"""The number of recent years from which the default method takes its age patterns."""
OLDEST_MODELLED = 90


def ungrouped(
    data: MortalityData,
    buckets: BucketedYears | MortalityData,
    until: int | None,
    method: Method,
    open_share: Mapping[str, float] | None,
    forecasts_of: Callable[[MortalityData], Forecasts],
) -> MortalityData:
    """Implement `ungroup`. `forecasts_of` supplies the forecast rates, which only the method `"paper"` uses."""
    method = checked("method", method, Method)
    until = checked("until", until, int | None)
    # By sex, the first age's share of the change in the open bucket's deaths since the last observed year.
    shares = checked("open_share", open_share or {}, dict[Literal["female", "male", "total"], Share])
    if shares and method != "paper":
        raise OptionError("open_share belongs to method='paper'.")
    buckets = BucketedYears.of_data(buckets) if isinstance(buckets, MortalityData) else buckets
    if set(causes_left_out(data.notes)) != set(causes_left_out(buckets.notes)):
        raise DataError("The data and the buckets do not count the same causes of death. Ungroup all causes together.")
    data = data.select(cause="total")
    if data.ages[0] != 0 or data.ages.size < 6 or np.any(data.age_widths[:-1] != 1) or np.isfinite(data.age_widths[-1]):
        raise DataError(
            f"Ungrouping needs single ages from 0 to an open group, so select ages after it. Found {data.describe()}."
        )
    series = Series.of(data.deaths)
    plans = _plans(data, buckets, until)
    years = np.arange(data.years[0], max(data.years[-1], *(year for plan in plans for year in plan)) + 1)
    cells = data.to_dataset().reindex(year=years, fill_value={"deaths": np.nan, "exposure": np.nan, "virtual": False})
    deaths, exposure, virtual = (
        series.stack(cells[name], "year", "age").copy() for name in ("deaths", "exposure", "virtual")
    )
    forecasts = forecasts_of(data)
    for s, plan in ((s, plan) for s, plan in enumerate(plans) if plan):
        start = min(plan) - years[0]
        recent = np.flatnonzero(~np.isnan(deaths[s, :start] + exposure[s, :start]).any(axis=1))[-RECENT:]
        # Ageing the cohorts needs at least one year-to-year change, hence two years. The years must be consecutive, and
        # end just before the first added year.
        if len(recent) < 2 or np.any(np.diff(recent, append=start) != 1):
            raise DataError(
                f"Ungrouping needs the {RECENT} years before {min(plan)} whole for {' '.join(series.whom[s])}."
            )
        for year, (dead, exposed) in plan.items():
            t, dead = year - years[0], dead.at(data.ages)
            exposure[s, t] = _exposure(
                method, exposure[s, recent[0] : t][-RECENT:], exposed.at(data.ages) if exposed else None
            )
            shape = deaths[s, start - 1].copy()
            if method == "cohort":
                shape = exposure[s, t] * _recent_rates(deaths[s, recent], exposure[s, recent])
            elif method == "paper":
                rates = forecasts(series.whom[s], year)
                shape[: rates.size] = rates * exposure[s, t, : rates.size]
            deaths[s, t] = scale_to(shape, *dead)
            virtual[s, t] = True
            top = dead.starts[-1]
            if method == "paper":
                share = shares.get(series.whom[s][1]) if top == OLDEST_MODELLED else None
                deaths[s, t, top:] = split_open(deaths[s, start - 1, top:], dead.values[-1], share)
    for name, values in (("deaths", deaths), ("exposure", exposure), ("virtual", virtual)):
        cells[name] = series.unstack(values, "year", "age")
    notes = [*data.notes, *buckets.notes, *_notes(series, plans, buckets, method)]
    return MortalityData(cells, inputs=(*data.inputs, *buckets.inputs), notes=notes, synthetic=data.synthetic)


def _plans(data: MortalityData, buckets: BucketedYears, until: int | None) -> list[Plan]:
    """Return, for each series, the consecutive years after its data that the buckets can add, up to `until`."""
    series, plans = Series.of(data.deaths), []
    known = series.stack(data.deaths.notnull() & data.exposure.notnull(), "year", "age").any(axis=2)
    for (population, sex), has in zip(series.whom, np.asarray(known), strict=True):
        name = _name_in_buckets(population, buckets)
        year = int(data.years[has].max(initial=data.years[0] - 1)) + 1
        plan: Plan = {}
        while year <= (until or year) and (dead := _find(buckets.deaths, (name, sex, year))) is not None:
            plan[year] = (dead, _find(buckets.exposure, (name, sex, year)))
            year = year + 1
        if until is not None and year <= until:
            why = buckets.incomplete.get((name, sex, year), "there are no bucketed deaths for it")
            raise DataError(f"Cannot build {year} for {population} {sex}: {why}.")
        plans.append(plan)
    if not any(plans):
        why = "".join(f" {' '.join(map(str, key))}: {text}." for key, text in list(buckets.incomplete.items())[-2:])
        raise DataError(f"The buckets ({buckets.describe()}) add no whole year to the data ({data.describe()}).{why}")
    return plans


def _name_in_buckets(population: str, buckets: BucketedYears) -> str:
    known = buckets.populations
    return known[0] if len(known) == 1 and "" in (population, known[0]) else matching(population, known) or population


def _find(table: Mapping[Key, Buckets], key: Key) -> Buckets | None:
    """Look up a key under any name of its country. A missing total of both sexes is the sum of the two sexes."""
    keys = [
        (matching(key[0], list({k[0] for k in table})) or key[0], sex, key[2]) for sex in (key[1], "female", "male")
    ]
    if keys[0] not in table and key[1] == "total" and keys[1] in table and keys[2] in table:
        return add_buckets([table[keys[1]], table[keys[2]]])
    return table.get(keys[0])


def _exposure(method: Method, history: Floats, buckets: Buckets | None) -> Floats:
    """Return the next year's exposure by single age, from the `history` `(years, ages)` and any bucket totals."""
    if buckets is None:  # With no totals to scale to, only ageing the cohorts gives a level.
        return aged(history)
    shape = {"cohort": aged(history), "paper": shifted(history[-1]), "pro-rata": history[-1]}[method]
    exposure, top = scale_to(shape, *buckets), buckets.starts[-1]
    if method == "paper":
        exposure[top:] = shift_evenly(history[-1, top:], buckets.values[-1])
    return exposure


def _recent_rates(deaths: Floats, exposure: Floats) -> Floats:
    """Return death rates pooled over years, shrunk toward nearby ages by a prior of one death so that none is zero."""
    dead, exposed = deaths.sum(axis=0), exposure.sum(axis=0)
    # The pooled rate of five neighbouring ages. Adding 0.5 and 1 keeps it positive and finite where they are empty.
    nearby = (np.convolve(dead, np.ones(5), "same") + 0.5) / (np.convolve(exposed, np.ones(5), "same") + 1)
    return np.asarray((dead + 1) / (exposed + 1 / nearby))


def _notes(series: Series, plans: list[Plan], buckets: BucketedYears, method: Method) -> list[str]:
    built = {whom[0]: plan for whom, plan in zip(series.whom, plans, strict=True) if plan}
    added = listing((f"{name} {spans(plan)}".strip() for name, plan in built.items()), 20)
    notes = [f"Ungrouped by the {method} method: {added}."]
    if left := [name for name in series.labels.get("population", ()) if name not in built]:
        notes.append(f"The buckets add no year to {listing(left, 20)}.")
    if guessed := [
        name or "the population" for name, plan in built.items() if any(e is None for _, e in plan.values())
    ]:
        notes.append(f"The buckets give no exposure for {listing(guessed)}, so it was projected by ageing the cohorts.")
    for (population, sex), plan in zip(series.whom, plans, strict=True):
        key = (_name_in_buckets(population, buckets), sex, max(plan, default=0) + 1)
        if key in buckets.incomplete:
            notes.append(f"{population} {key[2]} was not added: {buckets.incomplete[key]}.".strip())
    return notes
