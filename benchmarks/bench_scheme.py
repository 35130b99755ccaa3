"""A large pension scheme on a basis."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pymort
from harness import case, real_data

import aftershock as af
from aftershock.risk.lifelines import book

SOA = Path(pymort.__file__).parent / "table_xml"
VALUATION = np.datetime64("2026-06-30")


def synthetic_scheme(count: int, seed: int = 1) -> pd.DataFrame:
    """Deferred members and pensioners aged 25 to 100, most with a spouse."""
    rng = np.random.default_rng(seed)
    age, man = 25 + 75 * rng.beta(2.6, 2.4, count), rng.random(count) < 0.55
    spouse_age = (age + np.where(man, -3, 3) + rng.normal(0, 4, count)).clip(20, 105)
    retired = age > 65
    columns = {
        "id": np.arange(1, count + 1),
        "sex": np.where(man, "male", "female"),
        "birth_date": VALUATION - (365.25 * age).astype(int),
        "product": "annuity",
        "amount": rng.lognormal(9, 0.8, count).round(),
        "retirement_age": np.where(retired, np.nan, 65),
        "timing": "advance",
        "frequency": "monthly",
        "escalation": rng.choice([0, 0.02], count),
        "guarantee": np.clip(70 - age, 0, 5).round(1),
        "spouse_share": 0.5,
        "married": np.where(retired, rng.random(count) < 0.7, 0.8),
        "spouse_birth_date": VALUATION - (365.25 * spouse_age).astype(int),
    }
    return pd.DataFrame(columns)


def pri_2012(paths: int) -> af.Scenarios:
    employees, retirees, survivors = (
        af.read_table(SOA / f"t{number}.xml", SOA / f"t{number + 1}.xml", base_year=2012)
        for number in (3531, 3533, 3535)
    )
    fit = af.ShocksAndTrends().fit(af.read(real_data("hmd/USA")).select(ages=(0, 100), years=(1964, 2023)), seed=1)
    basis = af.Basis(table=retirees, before_payment=employees, survivor=survivors)
    return basis.scenarios(fit.simulate(paths, seed=1), valuation_date=str(VALUATION))


@case
def scheme() -> str:
    scenarios, members = pri_2012(10_000), af.Portfolio.from_frame(synthetic_scheme(1_000_000))
    af.present_value(af.Portfolio.from_frame(synthetic_scheme(100)), replace(scenarios, paths=2), 0.04)  # Compiles.
    start = time.perf_counter()
    af.present_value(members, scenarios, 0.04)
    return f"1,000,000 members with dates and spouses on 10,000 paths of ShocksAndTrends: {time.perf_counter() - start:.1f} s"


@case
def grouping_error() -> str:
    scenarios, errors = pri_2012(500), []
    for count in (31, 1000):
        members = af.Portfolio.from_frame(synthetic_scheme(count))
        grouped = af.present_value(members, scenarios, 0.04)
        with mock.patch.object(book, "MOST_UNGROUPED", count):
            errors.append(
                f"{np.abs(grouped / af.present_value(members, scenarios, 0.04) - 1).max().item():.4%} for {count:,} members"
            )
    return f"the worst of 500 paths against each member's own value: {', '.join(errors)}"


@case
def records() -> str:
    rng, count = np.random.default_rng(1), 1_000_000
    entry = np.datetime64("2010-01-01") + rng.integers(0, 3650, count)
    columns = {
        "id": np.arange(count),
        "sex": rng.choice(["F", "M"], count),
        "birth_date": entry - rng.integers(20_000, 33_000, count),
    }
    columns |= {
        "entry_date": entry,
        "exit_date": entry + rng.integers(0, 3650, count),
        "died": (rng.random(count) < 0.15) * 1,
    }
    code = """
import sys, time
import aftershock as af
basis, start = af.Basis(table=af.read_table(*sys.argv[2:])), time.perf_counter()
af.experience(af.read_members(sys.argv[1]), basis, weight="amounts").multiple()
kilobytes = int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
print(f"{time.perf_counter() - start:.1f} s and {kilobytes / 1e6:.2f} GB")
"""
    with tempfile.TemporaryDirectory() as scratch:
        pd.DataFrame(columns).assign(amount=rng.lognormal(9, 1, count).round(2)).to_csv(
            path := Path(scratch, "records.csv"), index=False
        )
        words = [sys.executable, "-c", code, path, SOA / "t3533.xml", SOA / "t3534.xml"]
        taken = subprocess.run(words, capture_output=True, text=True, check=True).stdout.strip()
    return f"{count:,} synthetic records, from the file to the multiple: {taken}"
