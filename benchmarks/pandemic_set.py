"""Score forecasts from inside a pandemic and just after one: python benchmarks/pandemic_set.py [--short] [--earlier]

Both sexes are fitted together at ages 50-89, on the 30 years to each origin. Every origin from 2020 is scored on every later
year, with Poisson noise. `--earlier` does the same for 1918, 1957 and 1968 in the long series, over three years.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from populations import HALVES, population

import aftershock as af

RICH, HISTORY, AGES, PATHS = 6, 30, (50, 89), 2000
LONG_SERIES = ("SWE", "NLD", "NOR", "DNK", "CHE", "FIN", "GBRTENW", "FRATNP")
EARLIER_ORIGINS, EARLIER_HORIZON = (1918, 1919, 1957, 1958, 1968, 1969), 3
MODELS = {
    "default": af.ShocksAndTrends(),
    "no known pandemics": af.ShocksAndTrends(pandemic_years=()),
    "some excess may last": af.ShocksAndTrends(priors={"lasting_chance": 0.5}),
}


def scores(model: af.ShocksAndTrends, case: tuple[str, int, int]) -> list[dict]:
    """A row for each forecast year of one population from one origin."""
    code, origin, last = case
    data, rng = population(code).select(ages=AGES, years=(origin - HISTORY + 1, last)), np.random.default_rng(origin)
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(data.select(years=(None, origin)), seed=1)
        rates = fit.simulate(PATHS, seed=1, horizon=last - origin).rates(ages=AGES, years=(origin + 1, last))
    rows = []
    for year in range(origin + 1, last + 1):
        deaths, exposure = (each.sel(year=year).transpose("sex", "age").values for each in (data.deaths, data.exposure))
        drawn = rng.poisson(rates.sel(year=year).transpose("path", "sex", "age").values * exposure)
        logs, seen = np.sort(np.log(np.maximum(drawn, 0.5)), axis=0), np.log(np.maximum(deaths, 0.5))
        weights = (2 * np.arange(1, PATHS + 1) - PATHS - 1) / PATHS**2
        low, high = np.quantile(logs, [0.05, 0.95], axis=0)
        lowest, median, highest = np.quantile(drawn.sum(axis=(1, 2)), [0.05, 0.5, 0.95])
        rows.append(
            {
                "population": code,
                "origin": origin,
                "year": year,
                "crps": (np.abs(logs - seen).mean(axis=0) - np.tensordot(weights, logs, 1)).mean(),
                "coverage": ((low <= seen) & (seen <= high)).mean(),
                "outside": not lowest <= deaths.sum() <= highest,
                "bias": np.log(median / deaths.sum()),
                "too_low": median < deaths.sum(),
            }
        )
    return rows


def cases(codes: list[str], *, earlier: bool) -> list[tuple[str, int, int]]:
    """Each population, origin and last year to score."""
    years = {code: population(code).years for code in codes}
    if earlier:
        return [(code, origin, origin + EARLIER_HORIZON) for code in codes for origin in EARLIER_ORIGINS]
    return [(code, origin, int(own[-1])) for code, own in years.items() for origin in range(2020, own[-1])]


def show(table: pd.DataFrame) -> None:
    measures = ["crps", "coverage", "outside", "bias", "too_low"]
    half = table["population"].isin(HALVES["held out"]).map({True: "held out", False: "learning"})
    groups = [pd.Series("all", table.index), half, table["origin"].astype(str)]
    print(
        pd.concat(table.groupby(by)[measures].mean().assign(years=by.value_counts()) for by in groups)
        .round(4)
        .to_string()
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--short", action="store_true", help="chains of 250 draws")
    parser.add_argument("--earlier", action="store_true")
    args = parser.parse_args()
    codes = list(LONG_SERIES) if args.earlier else [code for half in HALVES.values() for code in half[:RICH]]
    with ProcessPoolExecutor() as pool:
        for name in args.models:
            model = replace(MODELS[name], sampling={"draws": 250, "extensions": 0}) if args.short else MODELS[name]
            print(name, flush=True)
            show(
                pd.DataFrame(
                    row for rows in pool.map(partial(scores, model), cases(codes, earlier=args.earlier)) for row in rows
                )
            )
