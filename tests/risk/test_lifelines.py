"""The valuation engine against closed forms and a day-by-day count, and its grouping against single policies."""

import numpy as np
import pandas as pd
import pytest
import soa
import xarray as xr
from helpers import constant
from helpers import table as rate_table

import aftershock as af
from aftershock.risk.lifelines import book as dated

INTEREST, DELTA = 0.04, np.log(1.04)
FORCES = {"female": 0.25, "male": 0.3}  # So high that nobody reaches 120.


def book(*rows):
    usual = {"sex": "male", "product": "annuity", "amount": 1.0}
    return af.Portfolio.from_frame(pd.DataFrame([usual | {"id": i} | row for i, row in enumerate(rows)]))


def flat_table(forces=FORCES, ages=range(121)):
    q = -np.expm1(-np.outer(list(forces.values()), np.ones(len(ages))))
    return af.BaseTable.from_q(xr.DataArray(q, coords={"sex": list(forces), "age": list(ages)}), base_year=2020)


def value(row, basis=None, date="2026-06-30"):
    return af.present_value(
        book(row), (basis or af.Basis(table=flat_table())).scenarios(valuation_date=date), INTEREST
    ).item()


def monthly(force):
    """In advance and for ever."""
    return 1 / 12 / -np.expm1(-(force + DELTA) / 12)


MONTHLY = {"birth_date": "1996-02-17", "timing": "advance", "frequency": "monthly"}


@pytest.mark.parametrize("date", ["2026-01-01", "2026-06-30", "2028-02-29", "2026-12-31"])
def test_closed_forms_under_a_constant_force(date):
    man, wife = FORCES["male"], FORCES["female"]
    assert value(MONTHLY, date=date) == pytest.approx(monthly(man), rel=1e-10)
    reversion = monthly(wife) - monthly(man + wife)
    couple = MONTHLY | {"spouse_share": 0.6, "married": 0.8, "spouse_age": 27.3}
    assert value(couple, date=date) == pytest.approx(monthly(man) + 0.48 * reversion, rel=1e-10)
    certain = monthly(0) * -np.expm1(-5 * DELTA)
    deferred = np.exp(-(man + DELTA) * 2.3) * (certain + np.exp(-(man + DELTA) * 5) * monthly(man))
    assert value(MONTHLY | {"deferment": 2.3, "guarantee": 5}, date=date) == pytest.approx(deferred, rel=1e-10)
    cover = -np.expm1(-man) / (1 + INTEREST - np.exp(-man))
    assert value({"age": 30.4, "product": "whole_life"}, date=date) == pytest.approx(cover, rel=1e-10)


def test_the_rules_within_a_year():
    yearly = 1 / -np.expm1(-(FORCES["male"] + DELTA))
    nominal, discount = 12 * np.expm1(DELTA / 12), -12 * np.expm1(-DELTA / 12)
    alpha, beta = INTEREST**2 / (1 + INTEREST) / nominal / discount, (INTEREST - nominal) / nominal / discount
    expected = {
        "constant-force": monthly(FORCES["male"]),
        "uniform": alpha * yearly - beta,
        "woolhouse": yearly - 11 / 24,
    }
    for rule, factor in expected.items():
        assert value(MONTHLY | {"age": 30}, af.Basis(table=flat_table(), within_year=rule)) == pytest.approx(
            factor, rel=1e-10
        )


def hazards(q, age, elapsed, days, multiple=1.0):
    """Cumulative ones on a grid of 1,200 steps a year. `q` takes arrays of whole ages, years and times."""
    time = (np.arange(days) + 0.5) / 1200
    ages = np.floor(age + time).astype(int)
    forces = -np.log1p(-q(ages.clip(max=119), np.floor(elapsed + time).astype(int), time))
    return np.append(0, np.cumsum(np.where(ages < 120, multiple * forces, np.inf)) / 1200)


@pytest.mark.parametrize("survivor_from", ["start", "death"])
def test_a_deferred_couple_equals_a_count_by_days(survivor_from):
    employees, retirees, survivors, scale = soa.table(3531), soa.table(3533), soa.table(3535), soa.scale(3609)
    basis = af.Basis(
        table=retirees,
        before_payment=employees,
        survivor=survivors,
        scale=scale,
        multiple={60: 0.8, 90: 1.1},
        survivor_from=survivor_from,
    )
    row = {
        "age": 57.25,
        "retirement_age": 62,
        "spouse_age": 54.6,
        "spouse_share": 0.5,
        "guarantee": 5,
        "escalation": 0.02,
    }
    row |= {"frequency": "monthly", "multiple": 1.2}
    improved = (
        (1 - scale.rates.reindex(year=range(2013, 2110), method="ffill")).cumprod("year").sel(year=slice(2026, None))
    )

    def q_of(table, sex):
        own = table.q.sel(sex=sex).reindex(age=range(121)).values * np.interp(range(121), [60, 90], [0.8, 1.1])
        return lambda ages, years, _: own[ages] * improved.sel(sex=sex).values[years, ages - 20]

    def members(ages, years, time):
        return np.where(
            time < 4.75, q_of(employees, "male")(ages, years, time), q_of(retirees, "male")(ages, years, time)
        )

    elapsed, days = 73 / 365, 75 * 1200  # 14 March.
    member = np.exp(-hazards(members, 57.25, elapsed, days, 1.2))
    wife, widow = (np.exp(-hazards(q_of(table, "female"), 54.6, elapsed, days)) for table in (retirees, survivors))
    wife, start, total = wife if survivor_from == "death" else widow, 5700, 0.0
    anniversaries = np.append(0, np.arange(900, days, 1200))
    for k, day in enumerate(range(start + 100, start + 60 * 1200, 100)):
        ends = np.append(anniversaries[anniversaries < day], day) if k >= 60 else anniversaries[anniversaries <= start]
        widowed = (-np.diff(member[ends]) * wife[ends[1:]] * widow[day] / widow[ends[1:]]).sum()
        total += (
            (member[day if k >= 60 else start] + 0.5 * widowed) * 1.02 ** (k // 12) / 12 * np.exp(-DELTA * day / 1200)
        )
    assert value(row, basis, "2026-03-14") == pytest.approx(total, rel=1e-5)


def test_select_durations():
    table = af.read_table(*soa.files(3265))
    q = np.append(table.select_q.sel(age=45)[0, 10:], table.q.sel(age=slice(70, 74))[0])
    expected = (np.cumprod(np.append(1, 1 - q[:-1])) * q * 1.04 ** -np.arange(1.0, 21)).sum()
    cover = {"age": 55, "product": "term", "term": 20}
    assert value(cover | {"duration": 10}, af.Basis(table=table)) == pytest.approx(expected, rel=1e-12)
    assert (
        value(cover, af.Basis(table=table)) == value(cover | {"duration": 25}, af.Basis(table=table)) > 1.02 * expected
    )


def test_named_tables():
    basis = af.Basis(table=flat_table(), tables={"ill health": flat_table({"male": 0.5})})
    assert value(MONTHLY | {"table": "ill health"}, basis) == pytest.approx(monthly(0.5), rel=1e-10)


def mixed_book(rng, count, *, whole=False):
    product = rng.choice(["annuity", "annuity", "term", "endowment", "whole_life"], count)
    annuity, age = product == "annuity", rng.uniform(30, 95, count)
    columns = {
        "id": range(count),
        "sex": rng.choice(["female", "male"], count),
        "age": age.round() if whole else age,
        "product": product,
        "amount": rng.lognormal(0, 1, count),
        "term": np.where(np.isin(product, ["term", "endowment"]), rng.integers(1, 31, count), np.nan),
        "deferment": rng.integers(0, 4, count),
        "escalation": rng.uniform(0, 0.03, count),
        "timing": np.where(annuity, rng.choice(["advance", "arrears"], count), "arrears"),
        "frequency": np.where(annuity, rng.choice(["yearly", "monthly"], count), "yearly"),
        "multiple": rng.choice([0.8, 1, 1.5], count),
        "count": rng.integers(1, 4, count),
    }
    frame = pd.DataFrame(columns).assign(premium=0.01 * ~annuity)
    if not whole:
        frame = frame.assign(
            spouse_share=0.5 * annuity, spouse_age=age + rng.normal(0, 3, count), guarantee=5 * annuity, married=0.8
        )
    return af.Portfolio.from_frame(frame)


@pytest.fixture(scope="module")
def fit(both_sexes):
    return af.LeeCarter().fit(both_sexes.select(ages=(15, 95), years=(1980, 2019)))


@pytest.mark.slow
def test_a_models_own_table_as_a_basis_gives_the_valuation_by_cohort(fit):
    policies, best, scenarios = (
        mixed_book(np.random.default_rng(1), 25, whole=True),
        fit.best_estimate(),
        fit.simulate(20, seed=1),
    )
    basis = af.Basis(table=af.BaseTable.from_q(af.q_table(best, years=2019)))
    for measure in (lambda s: af.portfolio_values(policies, s, INTEREST), lambda s: af.cash_flows(policies, s)):
        np.testing.assert_allclose(
            *xr.align(measure(basis.scenarios(scenarios)), measure(scenarios), join="outer", fill_value=0), atol=1e-10
        )
    stressed = [vars(af.standard_formula(policies, each, INTEREST)) for each in (basis.scenarios(best), best)]
    assert stressed[0] == pytest.approx(stressed[1], rel=1e-10)
    views = [
        af.one_year_view(policies, each, INTEREST, refits=1000, seed=1) for each in (basis.scenarios(scenarios), fit)
    ]
    np.testing.assert_allclose(views[0].values, views[1].values, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("survivor_from", ["start", "death"])
def test_grouping_keeps_every_path_within_a_hundredth_of_a_percent(fit, monkeypatch, survivor_from):
    table = af.BaseTable.from_q(af.q_table(fit.best_estimate(), years=2019))
    heavier = af.BaseTable.from_q((table.q * 1.2).clip(max=1), base_year=2019)
    basis = af.Basis(table=table, survivor=heavier, survivor_from=survivor_from)
    policies, scenarios = (
        mixed_book(np.random.default_rng(2), 200),
        basis.scenarios(fit.simulate(200, seed=1), valuation_date="2021-08-20"),
    )
    grouped, flows = af.present_value(policies, scenarios, INTEREST), af.cash_flows(policies, scenarios)
    monkeypatch.setattr(dated, "MOST_UNGROUPED", 200)
    exact = af.present_value(policies, scenarios, INTEREST)
    assert 0 < np.abs(grouped / exact - 1).max() < 1e-4 < exact.std() / exact.mean() / 20
    np.testing.assert_allclose(flows.sum("year"), af.cash_flows(policies, scenarios).sum("year"), rtol=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("survivor_from", ["start", "death"])
def test_single_lives_have_the_expected_value_and_the_closed_forms_variance(survivor_from):
    basis = af.Basis(table=flat_table(), survivor=flat_table({"total": 0.1}), survivor_from=survivor_from)
    scenarios = basis.scenarios(valuation_date="2026-06-30", paths=20_000, seed=1)
    couple = book(MONTHLY | {"deferment": 1.5, "guarantee": 3, "spouse_share": 0.6, "married": 0.7, "spouse_age": 25})
    values = af.present_value(couple, scenarios, INTEREST, lives=True)
    assert (
        abs(values.mean() - af.present_value(couple, scenarios.only(), INTEREST)[0]) < 4.5 * values.std() / 20_000**0.5
    )
    first, second = (-np.expm1(-0.3) / (1.04**power - np.exp(-0.3)) for power in (1, 2))
    cover = af.present_value(book({"age": 30.5, "product": "whole_life"}), scenarios, INTEREST, lives=True)
    assert cover.var() == pytest.approx(second - first**2, rel=0.08)


def test_dates_and_spouses_need_no_basis():
    couple = book(MONTHLY | {"spouse_share": 1, "spouse_birth_date": "1999-05-05"})
    assert af.present_value(couple, constant(0.3).as_of("2020-12-31"), INTEREST).item() == pytest.approx(
        2 * monthly(0.3) - monthly(0.6), rel=1e-9
    )
    assert af.present_value(af.Annuity(30.5), constant(0.3), INTEREST).item() == pytest.approx(
        1 / np.expm1(0.3 + DELTA), rel=1e-9
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"age": 45}, r"Policy '0' needs age 45, which is not in the basis's table \(Pri-2012 Retiree\)"),
        ({"age": 65, "spouse_share": 1, "spouse_age": 40}, "The spouse of policy '0' needs age 40"),
        ({"birth_date": "2027-01-01"}, "2027-01-01 is after the valuation date 2026-06-30"),
        ({"age": 65, "spouse_share": 0.5}, "spouse_age: found nothing; expected this or spouse_birth_date"),
        ({"age": 65, "table": "x"}, "on the table 'x', but the basis's `tables` are none"),
        ({"birth_date": "03/04/1960"}, "may be day-first or month-first"),
        ({"birth_date": "3/4/60"}, "(?s)birth_date: found '3/4/60'; expected a year of four digits$"),
    ],
)
def test_one_clear_error(row, message):
    with pytest.raises(af.DataError, match=message):
        value(row, af.Basis(table=soa.table(3533)))


@pytest.mark.slow
def test_a_large_book_of_whole_ages_is_exact_on_every_path(fit, monkeypatch):
    rng, scenarios = np.random.default_rng(3), fit.simulate(50, seed=1)
    rows = mixed_book(rng, 100, whole=True).to_frame().assign(multiple=rng.uniform(0.5, 2, 100))
    policies = af.Portfolio.from_frame(rows)
    grouped = af.present_value(policies, scenarios, INTEREST), af.cash_flows(policies, scenarios)
    monkeypatch.setattr(dated, "MOST_UNGROUPED", 100)
    np.testing.assert_allclose(grouped[0], af.present_value(policies, scenarios, INTEREST), rtol=1e-11)
    np.testing.assert_allclose(grouped[1], af.cash_flows(policies, scenarios), atol=1e-10)


@pytest.mark.parametrize("age", [60, 60.5])
def test_single_lives_die_under_the_rates_of_their_own_path(age):
    """Half the paths have a q of 0.02 and half of 0.5, so their deaths follow two binomial laws."""
    count, chances = 200, np.tile([0.02, 0.5], 500)
    scenarios = af.Scenarios.from_rates(
        rate_table(-np.log1p(-chances)[:, None, None], range(2020, 2023), path=range(1000))
    )
    cover = book({"age": age, "product": "term", "term": 1, "count": count})
    deaths = af.present_value(cover, scenarios, 0.0, lives=True).values
    np.testing.assert_array_equal(deaths, deaths.round())
    for own, q in ((deaths[::2], 0.02), (deaths[1::2], 0.5)):
        variance = count * q * (1 - q)
        assert own.mean() == pytest.approx(count * q, abs=4.5 * np.sqrt(variance / own.size))
        assert own.var() == pytest.approx(variance, rel=0.3)


@pytest.mark.parametrize("rule", ["constant-force", "uniform", "woolhouse"])
def test_single_lives_have_the_expected_value_under_each_rule_within_a_year(rule):
    scenarios = af.Basis(table=flat_table(), within_year=rule).scenarios(
        valuation_date="2026-06-30", paths=2000, seed=1
    )
    policies = book(MONTHLY | {"count": 100})
    values = af.present_value(policies, scenarios, INTEREST, lives=True)
    expected = af.present_value(policies, scenarios, INTEREST)[0]
    assert abs(values.mean() - expected) < 4.5 * values.std() / 2000**0.5
