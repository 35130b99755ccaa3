"""Portfolios and capital."""

from functools import partial

import numpy as np
import pandas as pd
from filter_agreement import agreement
from harness import case, real_data, seconds

import aftershock as af


def synthetic_book(count: int) -> af.Portfolio:
    rng = np.random.default_rng(1)
    product = rng.choice(["annuity", "term", "whole_life", "endowment"], count)
    columns = {
        "id": np.arange(count),
        "sex": rng.choice(["female", "male"], count),
        "age": rng.integers(20, 96, count),
        "product": product,
        "amount": rng.lognormal(9, 1, count),
        "term": np.where(np.isin(product, ["term", "endowment"]), rng.integers(1, 31, count), np.nan),
        "escalation": rng.uniform(0, 0.03, count),
        "frequency": rng.choice(["yearly", "monthly"], count),
    }
    return af.Portfolio.from_frame(pd.DataFrame(columns))


def netherlands(last: int):
    return af.read(real_data("hmd/NLD")).select(sex=["female", "male"], ages=(0, 100), years=(1964, last))


def england():
    return af.read(real_data("hmd/GBRTENW")).select(ages=(0, 100), years=(1961, 2019))


@case
def portfolio() -> str:
    book, scenarios = synthetic_book(1_000_000), af.LeeCarter().fit(england()).simulate(10_000, seed=1)
    return f"1,000,000 policies on 10,000 paths: {seconds(lambda: af.present_value(book, scenarios, 0.03), 0):.1f} s"


@case
def one_year() -> str:
    fit, policies = af.LeeCarter().fit(england().select(sex="male")), synthetic_book(1000).to_frame()
    book = af.Portfolio.from_frame(policies.assign(sex="male"))
    return f"10,000 refits, each revalued: {seconds(lambda: af.one_year_view(book, fit, 0.03, refits=10_000), 0):.1f} s"


@case
def one_year_filtered() -> str:
    book, data = synthetic_book(1000), netherlands(2023)
    fits = [model.fit(data, seed=1) for model in (af.ShocksAndTrends(), af.VanishingJumps())]
    af.one_year_view(book, fits[1], 0.03)
    return "10,000 paths, each revalued: " + "; ".join(
        f"{fit.model.title} {seconds(partial(af.one_year_view, book, fit, 0.03, refits=10_000), 0):.1f} s"
        for fit in fits
    )


def agreement_to(model: af.Model, year: int) -> str:
    return f"against 32 full refits\n{agreement(model.fit(netherlands(year), seed=1), 8).round(3).to_string()}"


@case
def filter_calm() -> str:
    return agreement_to(af.ShocksAndTrends(), 2019)


@case
def filter_in_a_shock() -> str:
    return agreement_to(af.ShocksAndTrends(), 2021)


@case
def filter_vanishing_jumps() -> str:
    return agreement_to(af.VanishingJumps(), 2023)


@case
def update() -> str:
    found = []
    for model in (af.ShocksAndTrends(), af.VanishingJumps()):
        earlier, data = model.fit(netherlands(2018), seed=1), netherlands(2019)
        ratio = seconds(partial(model.fit, data, seed=1), 0) / seconds(partial(earlier.updated, data), 1)
        found.append(f"{model.title} {ratio:.1f}x")
    return f"one more year, against a fit from scratch: {'; '.join(found)}"
