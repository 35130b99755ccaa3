"""Excess deaths: how they depend on the baseline, and whether calm years show none."""

import numpy as np
from harness import case, real_data

import aftershock as af

POPULATIONS, ORIGINS = ("NLD", "USA", "FRATNP", "SWE", "GBRTENW", "NOR"), range(1996, 2020, 4)


def counts(code: str) -> af.MortalityData:
    return af.read(real_data(f"hmd/{code}")).select(sex=["female", "male"], ages=(0, 100))


@case
def excess_baselines() -> str:
    lines = ["Dutch 2020-2023 by the baseline's first year, with 90% intervals"]
    for model in ("shocks-and-trends", "lee-carter"):
        for first in (1960, 1980, 2000, 2010):
            excess = af.excess_deaths(counts("NLD"), (2020, 2023), model=model, first_year=first, seed=1)
            low, middle, high = excess.sum(["year", "age", "sex"]).quantile([0.05, 0.5, 0.95]).values
            lines.append(f"{model} from {first}: {middle:,.0f} ({low:,.0f} to {high:,.0f})")
    return "\n".join(lines)


@case
def excess_in_calm_years() -> str:
    held = []
    for code in POPULATIONS:
        for year in ORIGINS:
            excess = af.excess_deaths(counts(code), (year, year + 3), first_year=year - 30, seed=1)
            sums = (excess.sum(["age", "sex"]), excess.sum(["year", "age", "sex"]), excess)
            held.append(
                [((each.quantile(0.05, "path") <= 0) & (each.quantile(0.95, "path") >= 0)).mean() for each in sums]
            )
    years, spans, cells = np.mean(held, axis=0)
    return f"90% intervals hold zero in {years:.0%} of years, {spans:.0%} of {len(held)} four-year sums, and {cells:.0%} of cells"
