"""Print the tables of docs/validation.md: python benchmarks/validation.py [NAME...]"""

import sys

import pandas as pd
from bench_li_lee import europe
from harness import real_data

import aftershock as af


def joint_waic() -> pd.DataFrame:
    """Three countries fitted together and apart."""
    data, rows = af.read(real_data("grouped")), {}
    for decay in ("ar", "ma"):
        parts = [data, *(data.select(population=name) for name in data.labels("population"))]
        joint, *single = (
            af.compare([af.VanishingJumps.as_published(decay).fit(d, seed=1)])["waic"].item() for d in parts
        )
        rows[decay] = {"joint": joint, "sum": sum(single)}
    return pd.DataFrame(rows).T


def ungrouping() -> pd.DataFrame:
    """The summed absolute error of virtual 2020 counts at ages 0-90, in percent of the true total."""
    data, errors = europe(), {}
    weekly = af.read_weekly(real_data("weekly/stmf-input"), real_data("weekly/stmf-exposures.csv"))
    weekly = weekly.sum_populations("GBR_NP", ["GBRTENW", "GBR_SCO", "GBR_NIR"])
    true = data.select(years=2020, ages=(0, 90)).to_dataset()
    for method in ("cohort", "paper", "pro-rata"):
        built = af.ungroup(data.select(years=(1988, 2019)), weekly, until=2020, method=method).to_dataset()
        for name in ("deaths", "exposure"):
            error = abs(built[name] - true[name]).sum(["sex", "year", "age"]) / true[name].sum(["sex", "year", "age"])
            errors[name, method] = 100 * error.to_series()
    return pd.DataFrame(errors).sort_index(axis=1)


TABLES = [joint_waic, ungrouping]

if __name__ == "__main__":
    for table in TABLES:
        if (name := table.__name__.replace("_", "-")) in sys.argv or len(sys.argv) == 1:
            print(f"{name}: {table.__doc__}\n{table().round(3).to_string()}\n")
