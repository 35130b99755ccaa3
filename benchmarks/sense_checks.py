"""Print the tables of docs/sense-checks.md: python benchmarks/sense_checks.py [--save FILE] [MODEL...]

Every model is fitted to every population, both sexes together, in a short and a long window that end with the data.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from harness import real_data

import aftershock as af
from aftershock.core.parallel.tasks import run_tasks

WINDOWS = (15, 60)
# The checks need the posterior's centre and spread, not its far tails.
BRIEF = af.Sampling(chains=2, draws=300, warmup=200, extensions=0)
ALL_AGES, OLD_AGES = (0, 100), (50, 89)
MODELS = {
    "shocks-and-trends": (af.ShocksAndTrends(sampling=BRIEF), ALL_AGES),
    "vanishing-jumps": (af.VanishingJumps(sampling=BRIEF), ALL_AGES),
    "lee-carter": (af.LeeCarter(), ALL_AGES),
    "lee-carter, 50-89": (af.LeeCarter(), OLD_AGES),
    "li-lee": (af.LiLee(), (0, 90)),
    "pandemic-layer": (af.PandemicLayer(pattern="smooth"), ALL_AGES),
    "age-jumps": (af.AgeJumps(), ALL_AGES),
    "transitory-jumps": (af.TransitoryJumps(), ALL_AGES),
    "permanent-jumps": (af.PermanentJumps(), ALL_AGES),
    "hyndman-ullah": (af.HyndmanUllah(), ALL_AGES),
    "product-ratio": (af.ProductRatio(), ALL_AGES),
    "cbd": (af.CBD(), OLD_AGES),
    "apc": (af.APC(), OLD_AGES),
    "renshaw-haberman": (af.RenshawHaberman(cohort_slope="zero"), OLD_AGES),
    "m6": (af.M6(), OLD_AGES),
    "m7": (af.M7(), OLD_AGES),
    "plat": (af.Plat(), OLD_AGES),
    "custom-structure": (af.CustomStructure(), OLD_AGES),
}
ORDER_OF_SEXES = ("sexes cross on paths",)
POOL = ["BEL", "CHE", "FRATNP", "NLD", "SWE"]


def cases(labels: list[str]) -> Iterator[tuple[str, str, int]]:
    codes = sorted(path.name for path in real_data("hmd").iterdir())
    return ((label, code, window) for label in labels for code in codes for window in WINDOWS)


def checked(everything: af.MortalityData, case: tuple[str, str, int]) -> dict:
    """The checks that one fit fails, and the life expectancy by which to judge it apart from them."""
    label, code, window = case
    (model, ages), own = MODELS[label], everything.select(population=code)
    last = int(own.years[-1])
    if isinstance(model, af.LiLee):
        own, model, last = everything.select(population=sorted({*POOL, code})), af.LiLee(target=code), min(last, 2020)
    if isinstance(model, af.PandemicLayer):
        model = model.without_years(range(last + 1, 2022))
    row = {"model": label, "population": code, "window": window}
    try:
        fit = model.fit(own.select(ages=ages, years=(last - window + 1, last)), seed=1)
    except af.DataError:
        return row | {"checks": None}
    found = fit.sense_checker.all
    lifetimes = fit.best_estimate().life_expectancy(50, kind="cohort").isel(path=0)
    return row | {
        "checks": sorted({each.check for each in found}),
        "messages": fit.sense_checks()["message"].tolist(),
        "harmless": all(each.check in ORDER_OF_SEXES or (each.oldest_cohort or 0) < 0 for each in found),
        **lifetimes.to_series().to_dict(),
    }


def tables(fits: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """What each check catches, and how the warned fits stand against the other models."""
    each = fits.explode("checks").reset_index()
    yield pd.crosstab(each["checks"].fillna("none"), each["window"])
    # The yardstick owes nothing to the checks: cohort life expectancy at 50 against the median of all models.
    lifetimes = fits[["female", "male"]]
    gap = (lifetimes - lifetimes.groupby([fits["population"], fits["window"]]).transform("median")).abs().max(axis=1)
    warned = fits["checks"].map(len) > 0
    verdict = np.select([~warned, fits["harmless"].astype(bool)], ["silent", "far off only"], "warned")
    yield pd.crosstab(verdict, pd.cut(gap, [-1, 1, 2, np.inf], labels=["within 1 year", "1-2 years", "over 2"]))
    yield pd.crosstab([fits["model"], fits["window"]], verdict).unstack()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*")
    parser.add_argument("--save", help="a JSON file for every fit's findings")
    args = parser.parse_args()
    warnings.simplefilter("ignore", af.AftershockWarning)
    data = af.read(real_data("hmd"), years=(1950, 2030))
    table = pd.DataFrame(run_tasks(checked, data, list(cases(args.models or list(MODELS))), "Checking"))
    if args.save:
        table.to_json(args.save)
    print(f"{len(table)} fits, of which {table['checks'].isna().sum()} were refused")
    for each in tables(table.dropna(subset="checks")):
        print(each.to_string(), end="\n\n")
