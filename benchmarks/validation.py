"""Print the tables of docs/validation.md: python benchmarks/validation.py [NAME...]"""

import sys
import warnings
from pathlib import Path

import numpy as np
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


def waic() -> pd.DataFrame:
    """The three decays on each of the paper's countries."""
    data = af.read(real_data("grouped"))
    return pd.DataFrame(
        {
            name: af.compare({d: af.VanishingJumps.as_published(d).fit(own, seed=1) for d in ("ma", "ar", "none")})[
                ["waic", "loo"]
            ].stack()
            for name in data.labels("population")
            for own in [data.select(population=name)]
        }
    )


def trend_weights() -> pd.DataFrame:
    """English and Welsh men: the weight of each number of changes, and the share of paths that undo the last slowdown."""
    data, rows = af.read(real_data("hmd/GBRTENW")).select(sex="male", ages=(60, 109), years=(1841, 2016)), {}
    for option in ({"criterion": "plain"}, {"criterion": "pseudo"}, {"criterion": "normalised"}, {"method": "sampler"}):
        fit = af.CBD(trend=af.TrendChanges(**option)).fit(data, seed=1)
        level, hidden = fit.params["k"].sel(factor=1), fit.all_params.sel(factor=1)
        # A path undoes it if it starts nearer to the pace of 1999-2011 than to that of 2011-2016.
        fast, slow = (
            np.polyfit(years, level.sel(year=years), 1)[0] for years in (range(1999, 2012), range(2011, 2017))
        )
        undone = float(hidden["_candidate_weight"][hidden["_candidate_start"][:, 1] < (fast + slow) / 2].sum())
        for factor, weights in zip((1, 2), fit.params["weight"].values, strict=True):
            likeliest = {"changes": weights.argmax(), "weight": weights.max(), "next": np.argsort(weights)[-2]}
            rows[*option.values(), f"k{factor}"] = likeliest | {"undone": undone if factor == 1 else np.nan}
    return pd.DataFrame(rows).T


def trend_coverage() -> pd.DataFrame:
    """How often 90% intervals hold the next 30 years, on 80 synthetic series of 176 years from Schupp's own process."""
    sys.path.append(str(Path(__file__).parent.parent / "tests"))
    from trend_process import held_share

    brief = af.Sampling(draws=500, warmup=1000, thin=5, extensions=0)
    trends = {
        method: af.TrendChanges(method=method, starts=200, sampling=brief) for method in ("calibration", "sampler")
    }
    shares = pd.DataFrame({name: [held_share(trend, 176, 30, n) for n in range(80)] for name, trend in trends.items()})
    return shares.agg(["mean", "sem"])


TABLES = [waic, joint_waic, ungrouping, trend_weights, trend_coverage]

if __name__ == "__main__":
    warnings.simplefilter("ignore", af.ForecastWarning)
    for table in TABLES:
        if (name := table.__name__.replace("_", "-")) in sys.argv or len(sys.argv) == 1:
            print(f"{name}: {table.__doc__}\n{table().round(3).to_string()}\n")
