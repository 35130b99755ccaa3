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


TRANCHES = {"pre-1997": (0.0, 0.025, 60), "1997-2005": (0.03, 0.025, 65), "post-2005": (0.022, 0.022, 65)}
"""The escalation, revaluation and retirement age of each period of service."""


def synthetic_uk_scheme(lives: int, seed: int = 1) -> pd.DataFrame:
    """Deferred members, pensioners and dependants, each with a row for some periods of service.

    examples/synthetic-uk-scheme.csv is this scheme with 300 lives.
    """
    rng = np.random.default_rng(seed)
    age, is_dependant = 42 + 56 * rng.beta(2.2, 2.6, lives), rng.random(lives) < 0.12
    man, is_retired = rng.random(lives) < np.where(is_dependant, 0.15, 0.62), age > rng.uniform(55, 65, lives)
    waits = ~is_retired & ~is_dependant
    spouse_age = age + np.where(man, -3, 3) + rng.normal(0, 3, lives)
    people = pd.DataFrame(
        {
            "life": np.char.mod("M%06d", np.arange(1, lives + 1)),
            "status": np.select([is_dependant, is_retired], ["dependant", "pensioner"], "deferred"),
            "sex": np.where(man, "male", "female"),
            "birth_date": VALUATION - (365.25 * age).astype(int),
            "table": np.where(is_dependant, "survivor", ""),
            "age_rating": 5 * (is_retired & ~is_dependant & (rng.random(lives) < 0.06)),  # Retired in ill health.
            "spouse_share": 0.5 * ~is_dependant,
            "married": np.where(waits, 0.8, rng.random(lives) < 0.7),
            "spouse_birth_date": np.where(
                is_dependant, np.datetime64("NaT"), VALUATION - (365.25 * spouse_age).astype(int)
            ),
        }
    ).assign(spouse_from="death", product="annuity", timing="advance", frequency="monthly")
    # Older members earned their pensions in the earlier periods. Everyone has the middle one.
    serves, size, rows = (age > 52, age > 0, age < 78), rng.lognormal(7.8, 0.8, lives) / (1 + is_dependant), []
    for number, (name, (escalation, revaluation, retirement_age)) in enumerate(TRANCHES.items()):
        amount = (size * rng.lognormal(0, 0.4, lives)).round()
        tranche = people.assign(tranche=name, amount=amount, escalation=escalation, retirement_age=retirement_age)
        tranche = tranche.assign(
            revaluation=revaluation * waits, lump_sum=3 * amount * waits * (number == 0), guarantee=5 * waits
        )
        rows.append(tranche.assign(id=people["life"] + f"-{number + 1}")[serves[number]])
    return pd.concat(rows).sort_values("id").set_index("id").reset_index()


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
def members() -> str:
    """In a process of its own, so that the peak of memory is that of these valuations."""
    code = """
import sys, time, warnings
from dataclasses import replace
import pandas as pd
import aftershock as af
from bench_scheme import pri_2012

warnings.simplefilter("ignore", af.DataWarning)
scenarios, book = pri_2012(10_000), af.read_portfolio(sys.argv[1])
few = af.Portfolio.from_frame(book.to_frame().head(100))
for name, measure in (("values by member", af.policy_values), ("10,000 paths", af.present_value)):
    measure(few, replace(scenarios, paths=2), 0.04)  # Compiles.
    open("/proc/self/clear_refs", "w").write("5")  # Resets the peak of memory.
    start = time.perf_counter()
    measure(book, scenarios, 0.04)
    kilobytes = int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
    print(f"{name} {time.perf_counter() - start:.1f} s and {kilobytes / 1e6:.2f} GB")
"""
    with tempfile.TemporaryDirectory() as scratch:
        synthetic_uk_scheme(400_000).head(1_000_000).to_csv(path := Path(scratch, "members.csv"), index=False)
        words, here = [sys.executable, "-c", code, path], Path(__file__).parent
        taken = subprocess.run(words, capture_output=True, text=True, check=True, cwd=here).stdout.splitlines()
    return f"1,000,000 rows in tranches, with spouses' pensions from death: {'; '.join(taken)}"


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


def synthetic_records(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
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
    return pd.DataFrame(columns).assign(amount=rng.lognormal(9, 1, count).round(2))


@case
def records() -> str:
    count = 1_000_000
    code = """
import sys, time
import aftershock as af
basis, start = af.Basis(table=af.read_table(*sys.argv[2:])), time.perf_counter()
af.experience(af.read_members(sys.argv[1]), basis, weight="amounts").multiple()
kilobytes = int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
print(f"{time.perf_counter() - start:.1f} s and {kilobytes / 1e6:.2f} GB")
"""
    with tempfile.TemporaryDirectory() as scratch:
        synthetic_records(count).to_csv(path := Path(scratch, "records.csv"), index=False)
        words = [sys.executable, "-c", code, path, SOA / "t3533.xml", SOA / "t3534.xml"]
        taken = subprocess.run(words, capture_output=True, text=True, check=True).stdout.strip()
    return f"{count:,} synthetic records, from the file to the multiple: {taken}"
