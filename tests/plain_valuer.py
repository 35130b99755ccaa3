"""A slow, plain valuer of one life at a time, written from docs/pension-schemes.md. It shares no code with the package.

The tables are synthetic Gompertz laws, and each has its own level and its own range of ages.
"""

import datetime
import math
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

import aftershock as af

BASE_YEAR, SELECT_YEARS, TINY = 2020, 3, 1e-9
LEVELS = {"main": 1.0, "before": 0.6, "survivor": 1.25, "ill": 2.2, "younger": 0.4}
AGES = {"main": (50, 120), "before": (18, 80), "survivor": (55, 120), "ill": (30, 120), "younger": (0, 17)}
INSTALMENTS = {"yearly": 1, "quarterly": 4, "monthly": 12}
CURVE = af.Curve((1, 10, 30, 120), (0.02, 0.035, 0.04, 0.04))


def table_q(name, sex, age):
    return min(LEVELS[name] * (0.0004 + 3e-5 * 1.09**age) * (1.4 if sex == "male" else 1), 0.7)


def select_factor(years):
    return 0.4 + 0.2 * years if years < SELECT_YEARS else 1.0


def improvement(age):
    return 0.025 - 0.0002 * age


def basis_multiple(sex, age):
    return float(np.interp(age, [60, 90], [0.8, 1.05])) if sex == "male" else 0.95


def basis(**options):
    """The same assumptions as the package takes them."""

    def table(name):
        ages = range(AGES[name][0], AGES[name][1] + 1)
        q = [[table_q(name, sex, age) for age in ages] for sex in ("female", "male")]
        q = xr.DataArray(q, coords={"sex": ["female", "male"], "age": list(ages)})
        return af.BaseTable.from_q(q, base_year=BASE_YEAR, name=name)

    ill = table("ill")
    select = {
        sex: np.outer([select_factor(k) for k in range(SELECT_YEARS + 1)], q[0]) for sex, q in ill.q_by_sex.items()
    }
    scale = xr.DataArray([improvement(age) for age in range(121)], coords={"age": range(121)})
    return af.Basis(
        table=table("main"),
        before_payment=table("before"),
        survivor=table("survivor"),
        younger=table("younger"),
        tables={"ill": af.BaseTable(select, "ill", BASE_YEAR)},
        scale=af.ImprovementScale.from_rates(scale),
        multiple={"female": 0.95, "male": {60: 0.8, 90: 1.05}},
        **options,
    )


def joined_q(name, sex, age, select_year):
    if age >= 120:
        return 1.0
    if name == "before" and age > AGES[name][1]:
        name = "main"
    if age < AGES[name][0]:
        return table_q("before" if age >= AGES["before"][0] else "younger", sex, age)
    return table_q(name, sex, age) * (select_factor(select_year) if name == "ill" else 1)


def yearly_q(name, sex, age, year, *, select_year=math.inf, rating=0.0, multiple=1.0):
    """At a whole `age` in a calendar `year`."""
    lower, share = divmod(max(age + rating, 0), 1)
    if age >= 120 or lower >= 120:
        return 1.0
    one, other = (
        joined_q(name, sex, x, select_year) * (basis_multiple(sex, age) if x < 120 else 1) for x in (lower, lower + 1)
    )
    if lower + 1 >= 120:
        other = basis_multiple(sex, age)
    q = min(((1 - share) * one + share * other) * (1 - improvement(age)) ** (year - BASE_YEAR), 1)
    return 1 - (1 - q) ** multiple


def exact_age(born, date):
    def birthday(years):
        try:
            return born.replace(year=born.year + years)
        except ValueError:
            return datetime.date(born.year + years, 3, 1)

    whole = max(years for years in range(121) if birthday(years) <= date)
    return whole + (date - birthday(whole)) / (birthday(whole + 1) - birthday(whole))


def survival(times, date, uniform, sex, age, table_at, *, cuts=(), duration=math.nan, **own):
    """The chance of being alive at each of the rising `times`."""
    elapsed = date.timetuple().tm_yday / (366 if date.year % 4 == 0 else 365)
    years = np.arange(125)
    turns = [*times, *cuts, *(years + 1 - age % 1), *(years + 1 - elapsed), *(years[:SELECT_YEARS] + 1 - duration % 1)]
    turns = sorted({0.0, *(round(time, 11) for time in turns if 0 < time <= times[-1] + TINY)})
    alive = [1.0]
    for begin, end in pairwise(turns):
        middle = (begin + end) / 2
        whole = math.floor(age + middle)
        select_year = math.inf if math.isnan(duration) else math.floor(duration + middle)
        q = yearly_q(
            table_at(middle), sex, whole, date.year + math.floor(elapsed + middle), select_year=select_year, **own
        )
        if end - begin < TINY:
            alive.append(alive[-1])
        elif uniform and whole < 120:
            lived = 1 - (age + begin - whole) * q
            alive.append(alive[-1] * max(1 - (age + end - whole) * q, 0) / lived)
        else:
            alive.append(alive[-1] * (1 - q) ** (end - begin))
    return np.array(alive)[np.searchsorted(turns, np.asarray(times) - TINY)]


def start_of(row, age):
    if row["product"] == "annuity" and row["status"] == "in payment":
        return 0.0
    return max(row["deferment"], np.nan_to_num(row["retirement_age"] - age))


def payments(row, others, date, *, uniform=False, survivor_from="start"):
    """The times, and the payments that are expected then to the member and to the spouse. `others` are the life's rows."""
    age = exact_age(row["birth_date"].date(), date) if math.isnan(row["age"]) else row["age"]
    start, term = start_of(row, age), np.nan_to_num(row["term"], nan=130)
    retires = min((start_of(other, age) for other in others if other["product"] == "annuity"), default=0)

    def member_alive(times):
        def table_at(time):
            return "before" if time < retires else row["table"] or "main"

        own = {"duration": row["duration"], "rating": row["age_rating"], "multiple": row["multiple"]}
        return survival(times, date, uniform, row["sex"], age, table_at, cuts=[retires], **own)

    if row["product"] != "annuity":
        # Policy anniversaries are counted back from the end of cover.
        times = np.arange(term + start, -TINY, -1)[::-1].clip(min=0)
        alive, paid = member_alive(times), np.zeros(len(times))
        covered = [j for j, time in enumerate(times) if time > start + TINY]
        for year, j in enumerate(covered):
            amount = row["amount"] * (1 + row["escalation"]) ** year
            paid[j] += amount * ((alive[j - 1] if j else 1) - alive[j])
        paid[-1] += amount * alive[-1] * (row["product"] == "endowment")
        paid[:-1] -= row["premium"] * alive[:-1]
        return times, paid, 0 * paid

    k = INSTALMENTS[row["frequency"]]
    before = math.floor(start * k + TINY)
    times = (start + np.arange(-before, math.ceil(min(term, 121) * k - TINY) + 1) / k).clip(min=0)
    alive, own, spouses = member_alive(times), np.zeros(len(times)), np.zeros(len(times))
    revalued = (1 + row["revaluation"]) ** start
    own[before % k : before : k] -= row["premium"] * alive[before % k : before : k]
    own[before] += row["lump_sum"] * revalued * alive[before] * (row["status"] != "in payment")

    # `widowed[d, j]`: the chance that the member died just before time d, and that a spouse is alive at time j.
    deaths, widowed = -np.diff(alive, prepend=1), np.zeros((len(times), len(times)))
    if share := row["spouse_share"] * row["married"]:
        sex = row["spouse_sex"] or {"male": "female", "female": "male"}[row["sex"]]
        wife, widow = (
            survival(
                times, date, uniform, sex, row["spouse_age"], lambda _, name=name: name, multiple=row["spouse_multiple"]
            )
            for name in ("main" if survivor_from == "death" else "survivor", "survivor")
        )
        for d in range(len(times)):
            moves = d + (before - d) % k
            widowed[d, d:] = deaths[d] * wife[d:]
            if moves < len(times) and widow[moves] > 0:
                widowed[d, moves:] = deaths[d] * wife[moves] * widow[moves:] / widow[moves]

    parts, delay = np.zeros(len(times)), row["timing"] == "arrears"
    parts[: before + delay] = 1
    for number in range(len(times) - before - delay):
        j = before + number + delay
        parts[j] = min(max(term * k - number, 0), 1)
        instalment = parts[j] * row["amount"] * revalued * (1 + row["escalation"]) ** (number // k) / k
        certain = number < row["guarantee"] * k - TINY
        own[j] += instalment * alive[before if certain else j]
        early, late = widowed[: before + 1, j].sum(), widowed[before + 1 :, j].sum()
        spouses[j] += share * instalment * (late * (not certain) + early * (row["spouse_from"] == "retirement"))
    for d in range(before + 1 if row["spouse_from"] == "death" and start > 0 else 0):
        pension = share * row["amount"] * (1 + row["revaluation"]) ** times[d] / k
        spouses[d:] += (
            pension * (1 + row["escalation"]) ** (np.arange(len(times) - d) // k) * parts[d:] * widowed[d, d:]
        )
    return times, own, spouses


def values(portfolio, date, **options):
    """Each row's value to the member and to the spouse, and its duration."""
    rows, found = portfolio.to_frame().to_dict("records"), {}
    for row in rows:
        others = [other for other in rows if (other["life"] or other["id"]) == (row["life"] or row["id"])]
        times, own, spouses = payments(row, others, date, **options)
        discounted = row["count"] * CURVE.discount(times)
        value = discounted @ (own + spouses)
        found[row["id"]] = (
            value,
            discounted @ own,
            discounted @ spouses,
            (times * discounted) @ (own + spouses) / value,
        )
    return pd.DataFrame.from_dict(found, "index", columns=["value", "member_value", "spouse_value", "duration"])


def random_members(rng, count, date, *, ages=(5, 100)):
    """Synthetic people with one to three rows each. Every column is drawn independently of the others, where it can be."""

    def perhaps(value, otherwise=0.0):
        return value if rng.random() < 0.5 else otherwise

    rows = []
    for life in range(count):
        age = perhaps(rng.uniform(*ages), float(rng.integers(*ages)))
        person = perhaps({"age": age}, {"birth_date": date - datetime.timedelta(int(365.25 * age))}) | {
            "life": f"person {life}",
            "sex": rng.choice(["female", "male"]),
            "count": rng.integers(1, 3),
            "multiple": perhaps(rng.uniform(0.5, 2), 1),
            "age_rating": perhaps(perhaps(rng.integers(-5, 9), rng.uniform(-4, 4))),
            "table": perhaps("ill", ""),
            "duration": perhaps(rng.uniform(0, 3), math.nan) if age > 36 else math.nan,
            "spouse_age": np.clip(age + rng.normal(0, 6), 1, 105),
            "spouse_sex": rng.choice(["", "female", "male"]),
            "spouse_multiple": perhaps(1.3, 1),
        }
        for _ in range(rng.integers(1, 4)):
            row = person | {"id": len(rows), "amount": rng.uniform(1, 9), "escalation": perhaps(rng.uniform(0, 0.04))}
            row["product"] = rng.choice(["annuity", "term", "endowment", "whole_life"], p=[0.7, 0.12, 0.12, 0.06])
            term = perhaps(rng.uniform(0.3, 30), rng.integers(1, 30))
            if row["product"] != "annuity":
                row |= {"term": math.nan if row["product"] == "whole_life" else term, "premium": perhaps(0.01)}
                rows.append(row | {"deferment": perhaps(2) * (term % 1 == 0)})
                continue
            row |= perhaps(
                {"retirement_age": rng.choice([60, 62.5, 65])}, {"deferment": perhaps(rng.uniform(0, 15), 5)}
            )
            row["status"] = rng.choice(["", "deferred", "in payment"] if "retirement_age" in row else ["", "deferred"])
            waits = row["status"] != "in payment" and age < row.get("retirement_age", 120)
            rows.append(
                row
                | {
                    "term": perhaps(term, math.nan),
                    "timing": rng.choice(["advance", "arrears"]),
                    "frequency": rng.choice(list(INSTALMENTS)),
                    "revaluation": perhaps(rng.uniform(0, 0.05)),
                    "lump_sum": perhaps(3) * waits,
                    "premium": perhaps(0.05) * waits,
                    "guarantee": perhaps(rng.uniform(0, 8)) * (waits or row["status"] == "in payment"),
                    "spouse_share": rng.choice([0, 0.5, 0.67]),
                    "married": perhaps(0.8, 1),
                    "spouse_from": rng.choice(["retirement", "death"]),
                }
            )
    return af.Portfolio.from_frame(pd.DataFrame(rows))
