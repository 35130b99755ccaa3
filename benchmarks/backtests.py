"""Print the tables of docs/backtests.md: python benchmarks/backtests.py [--half learning] [--wars] [MODEL...]"""

import argparse
import warnings
from dataclasses import replace

import pandas as pd
from harness import real_data
from populations import HALVES

import aftershock as af

RICH = 6
"""The first so many populations of each half make the standard set."""
PLANS = {"calm": {"origins": [1979, 1989, 1999, 2009]}, "shock": {"origins": [2020, 2021], "score_years": (2022, 2023)}}
MODELS = {
    "lee-carter": af.LeeCarter(),
    "shocks-and-trends": af.ShocksAndTrends(),
    "lee-carter, smoothed, uncertain drift": af.LeeCarter(
        jump_off="smoothed", trend=af.RandomWalk(parameter_uncertainty=True)
    ),
    "lee-carter, changing drift": af.LeeCarter(trend=af.ChangingDrift()),
    "vanishing-jumps": af.VanishingJumps(),
    "li-lee": af.LiLee(),
    "hyndman-ullah": af.HyndmanUllah(),
    "product-ratio": af.ProductRatio(),
    "cbd": af.CBD(),
    "cbd, trend changes": af.CBD(trend=af.TrendChanges()),
    "cbd, sampled trend changes, smoothed": af.CBD(trend=af.TrendChanges(method="sampler"), jump_off="smoothed"),
    "cbd, trend changes, smoothed": af.CBD(trend=af.TrendChanges(), jump_off="smoothed"),
    "apc": af.APC(),
    "renshaw-haberman, no cohort slope": af.RenshawHaberman(cohort_slope="zero"),
    "m6": af.M6(),
    "m7": af.M7(),
    "plat": af.Plat(),
    "age-jumps": af.AgeJumps(),
    "transitory-jumps": af.TransitoryJumps(),
    "permanent-jumps": af.PermanentJumps(),
}


def standard_set(models: dict, halves: dict, resume: str | None) -> None:
    codes = [code for half in halves.values() for code in half]
    data = af.read(*(real_data(f"hmd/{code}") for code in codes)).select(ages=(50, 89), years=(1950, 2023))
    for name, plan in PLANS.items():
        tables = [af.backtest(data, models, resume=resume, **plan)]
        if name == "shock":  # The pandemic layer must be told its years, and a view is its third level.
            views = {"tapering excess": af.TaperingExcess(decay=0.5)}
            tables.append(af.backtest(data, [af.PandemicLayer(years=[2020, 2021])], views=views, **plan))
        result = af.Backtest(pd.concat(t.scores for t in tables), pd.concat(t.fits for t in tables), tables[0].plan)
        rates = result.scores.query("measure == 'log_rate'")
        parts = {
            half: rates[rates["population"].isin(own)].groupby("model")[["crps", "coverage"]].mean()
            for half, own in halves.items()
        }
        print(name, result.summary().round(4).to_string(), result.paired().round(4).to_string(), sep="\n")
        print(pd.concat(parts, axis=1).round(4).to_string(), flush=True)
        print(result.fits.query("status != 'converged'").groupby("model")["message"].first().str[:150].to_string())


def wars() -> None:
    data = af.read(real_data("hmd/GBRTENW")).select(sex="total", ages=(0, 84), years=(1901, 2010))
    data = data.group_ages([0, 1, *range(5, 76, 10)])
    priors = af.VanishingJumpsPriors(beta_jump=(0.5, 0.5, 0.5, 5, 5, 4, 4, 0.5, 0.5, 0.5))
    paper = {"calm_last_year": False, "calm_years": (1930,), "priors": priors}
    models = {decay: af.VanishingJumps.as_published(decay, **paper) for decay in ("ar", "ma", "none")}
    models |= {"no jumps": af.VanishingJumps.as_published(jumps=False), "shocks-and-trends": af.ShocksAndTrends()}
    for origin, horizon in ((1943, 5), (1980, 30)):
        if origin == 1980:  # Longer chains take many minutes here; the table says which fits needed them.
            models = {name: replace(m, sampling=replace(m.sampling, extensions=0)) for name, m in models.items()}
        result = af.backtest(data, models, origins=[origin], horizon=horizon, history=origin - 1900, paths=10_000)
        print(result, result.summary(measure="improvement").to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*")
    parser.add_argument("--half", choices=HALVES)
    parser.add_argument("--wars", action="store_true")
    parser.add_argument("--resume", help="a folder that keeps finished fits")
    args = parser.parse_args()
    warnings.simplefilter("ignore", af.ConvergenceWarning)  # The tables count them.
    halves = {name: codes[:RICH] for name, codes in HALVES.items() if args.half in (None, name)}
    wars() if args.wars else standard_set({name: MODELS[name] for name in args.models or MODELS}, halves, args.resume)
