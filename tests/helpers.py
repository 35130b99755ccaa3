"""Small synthetic inputs that tests share."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import signal

import aftershock as af


def table(rates, years=range(2020, 2145), ages=range(121), **labels):
    """Rates, broadcast to a labelled table."""
    coords = {**labels, "year": list(years), "age": list(ages)}
    return xr.DataArray(np.broadcast_to(rates, [len(c) for c in coords.values()]), coords=coords)


def constant(force, **options):
    return af.Scenarios.from_rates(table(force, **options))


def from_counts(deaths, exposure, years, ages, **labels):
    """Data from arrays over the labels, years and ages."""
    index = pd.MultiIndex.from_product([*labels.values(), years, ages], names=[*labels, "year", "age"])
    columns = {"deaths": np.ravel(deaths), "exposure": np.broadcast_to(exposure, np.shape(deaths)).ravel()}
    return af.MortalityData.from_frame(pd.DataFrame(columns, index=index).reset_index())


def edited(data, where, **values):
    """A copy of the data with other values in the rows that the query `where` picks."""
    frame = data.to_frame()
    for column, value in values.items():
        frame.loc[frame.eval(where), column] = value
    return af.MortalityData.from_frame(frame)


def hmd_text(title, rows):
    lines = [f"{year:6}{age:>12}{female:>16}{male:>16}{total:>16}" for year, age, female, male, total in rows]
    return "\n".join([f"{title}\tLast modified: 01 Jan 2020", "", "  Year  Age  Female  Male  Total", *lines, ""])


def synthetic_pool(names="ABC", ages=(40, 90)):
    """Synthetic populations that share most of their trend."""
    common, frames = af.synthetic_data().select(ages=ages).to_frame(), []
    for seed, name in enumerate(names):
        rng, frame = np.random.default_rng(seed), common.assign(population=name)
        for _, rows in frame.groupby("sex"):
            own = signal.lfilter([1], [1, -0.6], rng.normal(0, 0.03, 50))[rows["year"] - 1975]
            frame.loc[rows.index, "deaths"] = rng.poisson(rows["deaths"] * np.exp(0.05 * seed + own)).astype(float)
        frames.append(frame)
    return af.MortalityData.from_frame(pd.concat(frames, ignore_index=True))


def synthetic_causes():
    """Synthetic deaths from the model by cause, with a jump in 2018, and its true parameters."""
    rng, lag = np.random.default_rng(5), np.arange(1, 11)
    truth = {
        "common_b": np.array([0.25, 0.22, 0.18, 0.15, 0.12, 0.08]),
        "common_drift": -0.1,
        "common_sigma": 0.12,
        "cause_loading": np.array([0.8, -0.6, 0]),
        "b": np.array([0.3, 0.25, 0.2, 0.1, 0.1, 0.05]),
        "sigma_trend": 0.2,
        "sigma_noise": 0.01,
        "jump_mean": np.outer([0.12, 0.25, 0.5], np.linspace(0.6, 1.2, 6)),
    }
    curves = np.array([[1, *(first * lag**0.5 * np.exp(1.2 * (1 - lag)))] for first in (0.5, 0.8, 1.1)])
    common, own = rng.normal(-0.1, 0.12, 43).cumsum(), rng.normal(0, 0.2, 43).cumsum()
    eta = np.linspace(-7.5, -3, 6) + common[:, None] * truth["common_b"] + rng.normal(0, 0.01, (3, 43, 6))
    eta += truth["cause_loading"][:, None, None] * own[:, None] * truth["b"]
    eta[:, -5:] += curves[:, :5, None] * truth["jump_mean"][:, None]
    ages = ["30-39", "40-49", "50-59", "60-69", "70-79", "80-89"]
    data = from_counts(1e7 * np.exp(eta), 1e7, range(1980, 2023), ages, cause=["cancer", "external", "other"])
    return af.MortalityData(data.to_dataset(), synthetic=True), truth | {"lingering": curves}
