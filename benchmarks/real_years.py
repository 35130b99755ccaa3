"""Set the one-year view against the years that really came: python benchmarks/real_years.py [CODE...]

Men aged 50-89 are fitted from 1970 to each year from 1999 on. The real move of an annuity at 70 is the next year's payment
and the next fit's best estimate, less this fit's. It is ranked among the moves that the one-year view simulated.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise

import numpy as np
import pandas as pd
from populations import HALVES, population

import aftershock as af

FIRST_YEAR, FIRST_ORIGIN, AGES, RICH = 1970, 1999, (50, 89), 6
AGE, INTEREST, PATHS = 70, 0.03, 1000


def ranks(code: str) -> pd.DataFrame:
    """A row for each real year, with the share of simulated values below the real one."""
    data, rows = population(code).select(sex="male", ages=AGES, years=(FIRST_YEAR, None)), []
    with warnings.catch_warnings(action="ignore"):
        origins = data.years[data.years >= FIRST_ORIGIN].tolist()
        fits = (af.ShocksAndTrends().fit(data.select(years=(None, origin)), seed=1) for origin in origins)
        for before, after in pairwise(fits):
            view = af.one_year_view(af.Annuity(AGE), before, INTEREST, refits=PATHS, seed=1)
            year, best = int(after.data.years[-1]), after.best_estimate()
            survives = np.exp(-best.rates(ages=[AGE], years=[year]).item())
            real = survives * (1 + af.present_value(af.Annuity(AGE + 1), best, INTEREST).item()) / (1 + INTEREST)
            move, rank = real / view.best_estimate - 1, (view.values < real).mean().item()
            rows.append({"population": code, "year": year, "move": move, "rank": rank, "converged": after.converged})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("codes", nargs="*", default=[code for half in HALVES.values() for code in half[:RICH]])
    with ProcessPoolExecutor() as pool:
        table = pd.concat(pool.map(ranks, parser.parse_args().codes))
    outside = table[~table["rank"].between(0.025, 0.975)]
    print(outside.round(4).to_string(index=False))
    print(
        f"{len(outside)} of {len(table)} moves lie outside the central 95%; {(~table['converged']).sum()} fits did not converge."
    )
