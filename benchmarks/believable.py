"""Hold the default forecast to the three rules of docs/backtests.md: python benchmarks/believable.py [CODE...]

Each population with 40 years is fitted as `aftershock run` fits it. `--picture` draws its rates by age.
"""

import argparse
import time

import numpy as np
import pandas as pd
from populations import every_code, population

import aftershock as af
from aftershock.core.parallel.tasks import run_tasks

HISTORY, FEWEST_YEARS, YEARS, SEXES_YEAR, PATHS = 60, 40, 100, 75, 2000
AGES, SHOWN = np.arange(101), (0, 20, 50, 100)


def default_fit(code: str) -> af.Fit:
    data = population(code)
    first = max(int(data.years[0]), int(data.years[-1]) - HISTORY + 1)
    return af.ShocksAndTrends().fit_quietly(data.select(ages=(0, 100), years=(first, None)), seed=1)


def rules(fit: af.Fit) -> dict[str, float]:
    """The least lead of women in years, the share of paths with men ahead, and two ratios of best-estimate rates."""
    last, best = int(fit.data.years[-1]), fit.simulate_quietly(1, 0).only()
    years = np.arange(last, last + YEARS + 1)
    rates = best.rates(ages=np.arange(106), years=years).squeeze("path")
    lifetimes = best.life_expectancy(0, years, "period")
    paths = fit.simulate_quietly(PATHS, 1, SEXES_YEAR).life_expectancy(0, last + SEXES_YEAR, "period")
    adults = rates.sel(age=AGES[40:])
    return {
        "women's least lead": (lifetimes.sel(sex="female") - lifetimes.sel(sex="male")).min().item(),
        "men ahead": (paths.sel(sex="male") > paths.sel(sex="female")).mean().item(),
        "highest rise": (rates / rates.sel(year=last)).sel(age=AGES).max().item(),
        "highest ratio to 5 years older": (adults / rates.shift(age=-5)).max().item(),
    }


def examined(_: None, code: str) -> tuple[dict[str, object], np.ndarray]:
    start = time.thread_time()
    fit = default_fit(code)
    row = {"population": code, "seconds": time.thread_time() - start, "converged": fit.converged}
    row |= {"sweeps": fit.statistics["sweeps_per_draw"], "ess": fit.statistics["ess_tail"], **rules(fit)}
    best, last = fit.simulate_quietly(1, 0).only(), int(fit.data.years[-1])
    for age in (0, 65):
        row[f"cohort e{age}"] = best.life_expectancy(age, last + 1, "cohort").values.ravel().round(1).tolist()
    row |= {"jumps": fit.jump_years(), "warnings": sorted(set(fit.sense_checks()["check"]))}
    return row, best.rates(ages=AGES, years=last + np.array(SHOWN)).squeeze("path").transpose("sex", ...).values


def draw(codes: list[str], curves: list[np.ndarray], path: str) -> None:
    from matplotlib.figure import Figure

    columns = 6
    figure = Figure(figsize=(3.3 * columns, 2.6 * -(-len(codes) // columns)), layout="constrained")
    for place, (code, rates) in enumerate(zip(codes, curves, strict=True), start=1):
        ax = figure.add_subplot(-(-len(codes) // columns), columns, place, title=code, yscale="log")
        for sex, colour in zip(rates, ("C1", "C0"), strict=True):
            ax.plot(AGES, sex.T, color=colour, linewidth=0.8)
    figure.suptitle(f"Death rates of women (orange) and men (blue), {SHOWN} years ahead")
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("codes", nargs="*")
    parser.add_argument("--picture")
    args = parser.parse_args()
    codes = args.codes or [code for code in every_code() if population(code).years.size >= FEWEST_YEARS]
    rows, curves = zip(*run_tasks(examined, None, codes, "Fitting"), strict=True)
    print(pd.DataFrame(rows).round(2).to_string(index=False))
    if args.picture:
        draw(codes, curves, args.picture)
