"""Score forecasts as far ahead as an annuity runs: python benchmarks/lifetime_set.py [MODEL...]

docs/backtests.md gives the protocol. Only `--half learning` may guide a choice.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import scoringrules
from populations import HALVES, HELD_OUT, population

import aftershock as af
from aftershock.core.parallel.tasks import run_tasks

ORIGINS, EARLY_ORIGINS = (1989, 1999, 2009), (1969, 1979)
HISTORY, SHORTEST_HISTORY, LONGEST_HORIZON, LAST_YEAR = 40, 20, 30, 2019
AGES = np.arange(100)
BANDS = {"0-19": slice(0, 20), "20-49": slice(20, 50), "50-89": slice(50, 90), "90-99": slice(90, 100)}
ANNUITY_AGE, INTEREST = 65, 0.03
PATHS, SEED = 1000, 1
SHORT = {"chains": 2, "draws": 250, "warmup": 100, "thin": 1, "extensions": 0}
"""Enough for scores, though not for the verdict on convergence."""
SCORES = ["crps", "coverage", "bias"]


def cases(codes, origins) -> list[tuple[str, int]]:
    """The populations and origins that have enough history."""
    return [
        (code, origin)
        for code in codes
        for origin in origins
        if origin - population(code).years[0] + 1 >= SHORTEST_HISTORY
    ]


def scored(observed: np.ndarray, paths: np.ndarray) -> dict[str, np.ndarray]:
    """The scores of each cell. `paths` has them on its first axis."""
    low, high = np.quantile(paths, [0.05, 0.95], axis=0)
    crps = scoringrules.crps_ensemble(observed, np.moveaxis(paths, 0, -1), estimator="pwm", backend="numpy")
    inside = np.where(np.isnan(observed), np.nan, (low <= observed) & (observed <= high))
    return {"crps": crps, "coverage": inside, "bias": paths.mean(axis=0) - observed}


def log_annuity(rates: np.ndarray) -> np.ndarray:
    """Of 1 a year in arrears, while the rates `(..., years, ages)` last."""
    ahead = np.arange(rates.shape[-2])
    alive = np.exp(-np.cumsum(rates[..., ahead, ANNUITY_AGE + ahead], axis=-1))
    return np.log(alive @ (1 + INTEREST) ** -(ahead + 1.0))


def score_case(model: af.Model, case: tuple[str, int], seed: int = SEED) -> pd.DataFrame:
    """A row for each sex, band of ages and year ahead, and one for each sex's annuity."""
    code, origin = case
    data = population(code).select(ages=(0, int(AGES[-1])))
    past = data.select(years=(max(origin - HISTORY + 1, int(data.years[0])), origin))
    future = data.select(years=(origin + 1, min(origin + LONGEST_HORIZON, LAST_YEAR, int(data.years[-1]))))
    fit = model.fit_quietly(past, seed)
    forecast = fit.simulate_quietly(PATHS, seed, future.years.size).rates(ages=AGES, years=future.years)
    rng, rows = np.random.default_rng(seed), []
    for sex in ("female", "male"):
        exposure, deaths = future.exposure.sel(sex=sex).values, future.deaths.sel(sex=sex).values
        expected = forecast.sel(sex=sex).transpose("path", "year", "age").values * np.nan_to_num(exposure)
        observed, paths = (
            np.maximum(each, 0.5) / np.where(exposure > 0, exposure, np.nan) for each in (deaths, rng.poisson(expected))
        )
        cells = scored(np.log(observed), np.log(paths))
        for band, ages in BANDS.items():
            means = {name: np.nanmean(each[:, ages], axis=1) for name, each in cells.items()}
            rows.append(pd.DataFrame({"sex": sex, "band": band, "ahead": future.years - origin, **means}))
        annuity = scored(log_annuity(observed)[None], log_annuity(paths)[:, None])
        rows.append(pd.DataFrame({"sex": sex, "band": "annuity", "ahead": future.years.size, **annuity}))
    return pd.concat(rows).assign(population=code, origin=origin, converged=fit.converged)


def score_model(model: af.Model, codes, origins=ORIGINS, seed: int = SEED) -> pd.DataFrame:
    """The rows of all cases."""
    return pd.concat(
        run_tasks(partial(score_case, seed=seed), model, cases(codes, origins), "Scoring"), ignore_index=True
    )


def headline(scores: pd.DataFrame) -> pd.DataFrame:
    """The three measures. In "all", each band of ages in each forecast year has the same weight."""
    rates = scores.query("band != 'annuity'")
    measures = {
        "all": rates[SCORES],
        "50-89, third decade": rates.query("band == '50-89' and ahead > 20")[SCORES],
        "annuity": scores.query("band == 'annuity'")[SCORES],
    }
    return pd.DataFrame({name: each.mean() for name, each in measures.items()}).T


def by_band(scores: pd.DataFrame) -> pd.DataFrame:
    """Mean scores by band of ages and decade ahead."""
    rates = scores.query("band != 'annuity'")
    return rates.groupby(["band", ((rates["ahead"] + 9) // 10).rename("decade")])[SCORES].mean()


def report(scores: pd.DataFrame) -> None:
    main = scores[scores["origin"].isin(ORIGINS)]
    parts = {"every population": main, "held out": main[main["population"].isin(HELD_OUT)]}
    parts |= {f"from {origin}": each for origin, each in scores.groupby("origin")}
    table = pd.concat({name: headline(each) for name, each in parts.items() if len(each)})
    print(table.unstack().swaplevel(axis=1).sort_index(axis=1).round(4).to_string())
    print(by_band(main).unstack().round(3).to_string())
    fits = scores.groupby(["population", "origin"])["converged"].first()
    print(f"{(~fits).sum()} of {len(fits)} fits did not converge.\n", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["shocks-and-trends", "lee-carter"])
    parser.add_argument("--half", choices=HALVES)
    parser.add_argument("--early", action="store_true", help=f"also score from {EARLY_ORIGINS}, each apart")
    parser.add_argument("--short", action="store_true", help="run short chains for shocks-and-trends")
    parser.add_argument("--out", type=Path, help="a folder for each model's rows as CSV")
    args = parser.parse_args()
    chosen = HALVES[args.half] if args.half else [code for half in HALVES.values() for code in half]
    for name in args.models:
        short = {"sampling": SHORT} if args.short and name == "shocks-and-trends" else {}
        found = score_model(
            af.Model.from_dict({"kind": name, **short}), chosen, (*EARLY_ORIGINS * args.early, *ORIGINS)
        )
        if args.out:
            found.to_csv(args.out / f"{name}.csv", index=False)
        print(name)
        report(found)
