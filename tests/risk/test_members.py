"""A scheme as people: the engine against a plain valuer, statuses, tranches, joined tables and valuation dates."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import plain_valuer as plain
import pytest
import soa
from helpers import constant

import aftershock as af
from aftershock.risk.lifelines import book as engine

DATE = datetime.date(2026, 3, 14)
joins = pytest.mark.filterwarnings(
    "ignore:.*are too young for", "ignore:.*a spouse under 16", "ignore:.*starts after age 100"
)


def book(*rows):
    usual = {"sex": "male", "product": "annuity", "amount": 1.0}
    return af.Portfolio.from_frame(pd.DataFrame([usual | {"id": f"r{i}"} | row for i, row in enumerate(rows)]))


def value(portfolio, scenarios, interest=0.04):
    return af.present_value(portfolio, scenarios, interest).item()


@pytest.fixture(scope="module")
def fit(both_sexes):
    return af.LeeCarter().fit(both_sexes.select(ages=(0, 95), years=(1980, 2020)))


@joins
@pytest.mark.slow
@pytest.mark.parametrize("survivor_from", ["start", "death"])
@pytest.mark.parametrize("within_year", ["constant-force", "uniform"])
def test_every_column_in_random_combinations_equals_the_plain_valuer(within_year, survivor_from):
    members = plain.random_members(np.random.default_rng([len(within_year), len(survivor_from)]), 60, DATE)
    scenarios = plain.basis(within_year=within_year, survivor_from=survivor_from).scenarios(valuation_date=DATE)
    expected = plain.values(members, DATE, uniform=within_year == "uniform", survivor_from=survivor_from)
    found = af.policy_values(members, scenarios, plain.CURVE)
    np.testing.assert_allclose(found[list(expected)], expected, rtol=1e-7, atol=1e-9)
    assert found["value"].sum() == pytest.approx(value(members, scenarios, plain.CURVE), rel=1e-12)


@joins
def test_woolhouses_formula_is_near_the_exact_value_of_a_pension_from_death():
    row = {
        "age": 45.3,
        "retirement_age": 65,
        "revaluation": 0.05,
        "spouse_share": 1,
        "spouse_age": 43,
        "frequency": "monthly",
    }
    members = book(
        *(
            row | {"spouse_from": when, "timing": timing}
            for when in ("retirement", "death")
            for timing in ("advance", "arrears")
        )
    )
    exact, near = (
        af.policy_values(members, plain.basis(within_year=rule).scenarios(valuation_date=DATE), 0.04)
        for rule in ("uniform", "woolhouse")
    )
    np.testing.assert_allclose(near["spouse_value"], exact["spouse_value"], rtol=0.002)
    np.testing.assert_allclose(near["member_value"][:2], near["member_value"][2:], rtol=1e-12)


@joins
@pytest.mark.slow
@pytest.mark.parametrize(("within_year", "survivor_from"), [("constant-force", "death"), ("uniform", "start")])
def test_random_deaths_have_the_valuations_mean(within_year, survivor_from):
    members = plain.random_members(np.random.default_rng(5), 60, DATE)
    basis = plain.basis(within_year=within_year, survivor_from=survivor_from)
    scenarios = basis.scenarios(valuation_date=DATE, paths=20_000, seed=1)
    drawn = af.portfolio_values(members, scenarios, 0.04, lives=True)
    errors = (drawn.mean("path") - af.portfolio_values(members, scenarios.only(), 0.04)[0]) / drawn.std("path")
    assert abs(errors).max() < 4 / 20_000**0.5


@pytest.mark.slow
def test_a_spouses_pension_from_death_has_its_mean_under_random_deaths():
    row = {
        "age": 70.4,
        "deferment": 20.3,
        "revaluation": 0.05,
        "escalation": 0.02,
        "frequency": "quarterly",
        "count": 20,
    }
    members = book(row | {"spouse_share": 1, "spouse_age": 60, "spouse_from": "death", "guarantee": 5, "married": 0.8})
    scenarios = plain.basis(survivor_from="death").scenarios(valuation_date=DATE, paths=10_000, seed=1)
    drawn = af.present_value(members, scenarios, 0.04, lives=True)
    assert abs(drawn.mean() - af.present_value(members, scenarios.only(), 0.04)[0]) < 4 * drawn.std() / 100


@pytest.mark.slow
def test_tranches_of_one_life_die_once():
    """Under a constant force an annuity's variance has a closed form, which four rows for each life must not quarter."""
    rows = [{"age": 30, "life": f"p{life}", "amount": 0.25} for _ in range(4) for life in range(50)]
    scenarios = replace(constant(0.3), paths=4000, sources=frozenset(["trend"]))
    first, second = (-np.expm1(-0.3) / (1.04**power - np.exp(-0.3)) for power in (1, 2))
    variance = 50 * (second - first**2) * (1.04 / 0.04) ** 2
    assert af.present_value(book(*rows), scenarios, 0.04, lives=True).var() == pytest.approx(variance, rel=0.1)


def test_an_annuity_and_cover_on_one_life_hedge_each_other_exactly():
    """1 = d times the annuity-due plus the death benefit, whenever the life dies."""
    rows = ({"timing": "advance", "amount": 0.04 / 1.04}, {"product": "whole_life"})
    scenarios = plain.basis().scenarios(valuation_date=DATE, paths=200, seed=1)
    members = book(*(row | {"age": 70.5, "life": "a", "count": 3} for row in rows))
    np.testing.assert_allclose(af.present_value(members, scenarios, 0.04, lives=True), 3)


@joins
@pytest.mark.slow
def test_grouping_keeps_every_path_of_random_members_near_the_exact_value(fit, monkeypatch):
    members = plain.random_members(np.random.default_rng(6), 150, DATE, ages=(25, 95))
    scenarios = plain.basis(survivor_from="death").scenarios(fit.simulate(200, seed=1), valuation_date=DATE)
    grouped = af.present_value(members, scenarios, 0.04)
    monkeypatch.setattr(engine, "MOST_UNGROUPED", len(members))
    exact = af.present_value(members, scenarios, 0.04)
    assert np.abs(grouped / exact - 1).max() < 1e-4 < exact.std() / exact.mean() / 20


@joins
@pytest.mark.slow
def test_cash_flows_by_group_are_those_of_each_group_alone(fit):
    frame = plain.random_members(np.random.default_rng(7), 12, DATE).to_frame().drop(columns="life")
    members, scenarios = (
        af.Portfolio.from_frame(frame),
        plain.basis().scenarios(fit.simulate(5, seed=1), valuation_date=DATE),
    )
    flows = af.cash_flows(members, scenarios, by=["sex", "product"])
    alone = af.cash_flows(af.Portfolio.from_frame(frame.query("sex == 'male' and product == 'annuity'")), scenarios)
    np.testing.assert_allclose(flows.sel(sex="male", product="annuity", year=alone["year"]), alone, atol=1e-12)
    np.testing.assert_allclose(flows.sum(["sex", "product"]), af.cash_flows(members, scenarios), atol=1e-12)
    with pytest.raises(af.OptionError, match=r"no column 'stauts'.*Did you mean 'status'"):
        af.cash_flows(members, scenarios, by="stauts")


def test_an_early_retiree_is_paid_at_once_whatever_the_retirement_age():
    rows = [{"status": status, "retirement_age": 65} for status in ("Pensioner", "Terminated vested", "")]
    found = af.policy_values(book({"age": 58}, *(row | {"age": 58} for row in rows)), constant(0.3), 0.04)
    assert found["status"].tolist() == ["in payment", "in payment", "deferred", "deferred"]
    np.testing.assert_allclose(
        found["value"],
        np.array([1, 1, 0, 0]) / np.expm1(0.3 + np.log(1.04))
        + np.array([0, 0, 1, 1]) * (np.exp(-0.3) / 1.04) ** 7 / np.expm1(0.3 + np.log(1.04)),
    )


HEADER = "id,life,sex,age,product,amount,status,retirement_age,deferment,lump_sum,multiple\n"


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("b,,m,60,annuity,1,Deceased,,,,", "the status 'Deceased' is not known, and counts as blank at line 3"),
        ("b,,m,60,annuity,1,active,65,,,", "active members are valued as deferred.*: line 3"),
        ("b,,m,60,annuity,1,deferred,,,,", "have no retirement_age or deferment.*: line 3"),
        ("b,,m,60,annuity,1,retired,,3,,", "start at once, although they have a deferment: line 3"),
        ("b,,m,60,annuity,1,retired,,,9,", "lump_sum of a pension in payment.*: line 3"),
        ("b,a,m,70,annuity,1,,,,,2", "disagree in multiple.*line 3 against line 2"),
    ],
)
def test_a_doubtful_row_gives_one_warning_with_its_line(tmp_path, second, message):
    (path := tmp_path / "members.csv").write_text(HEADER + "a,,m,70,annuity,1,,,,,\n" + second + "\n")
    with pytest.warns(af.DataWarning, match=message) as caught:
        members = af.read_portfolio(path)
    assert [str(each.message) for each in caught] == list(members.notes)
    assert len(caught) == 1


def test_rows_of_one_life_must_agree_in_sex_and_age(tmp_path):
    rows = ["a,x,m,70,annuity,1,,,,,", "b,x,f,70,annuity,1,,,,,", "c,x,m,71,annuity,1,,,,,"]
    (path := tmp_path / "members.csv").write_text(HEADER + "\n".join(rows) + "\n")
    with pytest.raises(af.DataError, match=r"line 3, sex: differs from line 2.*\n.*line 4, age: differs from line 2"):
        af.read_portfolio(path)
    with pytest.raises(af.DataError, match="policy 'r1', age: differs from policy 'r0'"):
        value(
            book({"life": "x", "age": 70}, {"life": "x", "birth_date": "1960-01-01"}), constant(0.3).as_of("2021-06-30")
        )


def test_other_columns_are_kept_to_group_by(tmp_path):
    (path := tmp_path / "members.csv").write_text(
        "id,sex,age,product,amount,Section,value,Status\na,m,70,annuity,1,North,5,P\nb,m,60,annuity,2,South,6,P\n"
    )
    with pytest.warns(af.DataWarning, match="not used: Section, value"):
        found = af.policy_values(af.read_portfolio(path, labels={"P": "in payment"}), constant(0.3), 0.04)
    assert found[["Section", "given_value", "status"]].loc["b"].tolist() == ["South", "6", "in payment"]
    with pytest.raises(af.DataError, match="Missing or unknown: revalution"):
        book({"age": 60, "revalution": 0.02})


def test_a_young_widow_and_a_child_are_valued_on_the_tables_for_their_ages():
    retirees, employees = soa.table(3533), soa.table(3531)
    children = af.BaseTable.from_q(
        retirees.q.reindex(age=range(18), fill_value=0.0002), base_year=2012, name="children"
    )
    scenarios = af.Basis(table=retirees, before_payment=employees, younger=children).scenarios(valuation_date=DATE)
    q = retirees.q.combine_first(employees.q).combine_first(children.q).sel(sex="male").values
    with pytest.warns(af.DataWarning, match="2 of the policies, such as 'r0' at age 45, are too young"):
        found = af.policy_values(book({"age": 45}, {"age": 10, "term": 11}), scenarios, 0.0)["value"]
    np.testing.assert_allclose(found, [np.cumprod(1 - q[45:120]).sum(), np.cumprod(1 - q[10:21]).sum()])
    assert "Pri-2012 Retiree lacks the ages 0-17, which are taken from children." in scenarios.notes
    with pytest.raises(af.DataError, match=r"needs age 10.*Give the basis a table for `younger` ages"):
        value(book({"age": 10}), af.Basis(table=retirees, before_payment=employees).scenarios(valuation_date=DATE))


def test_spouses_take_the_main_table_where_the_survivors_table_lacks_their_sex_or_age():
    table = soa.table(3533)
    widows = af.BaseTable.from_q(table.q.sel(sex=["female"], age=slice(70, None)), base_year=2012)
    members = book(*({"age": 70, "sex": sex, "spouse_share": 1, "spouse_age": 60} for sex in ("female", "male")))
    bases = (af.Basis(table=table, survivor=widows), af.Basis(table=table))
    assert len({round(value(members, basis.scenarios(valuation_date=DATE)), 10) for basis in bases}) == 1


def test_with_no_basis_a_rating_reads_the_jump_off_year_and_improves_at_the_true_age(fit):
    best = fit.best_estimate()
    q = af.q_table(best, years=(2020, 2030)).sel(sex="male")
    own = [
        q.sel(age=73 + t, year=2020) * q.sel(age=70 + t, year=2021 + t) / q.sel(age=70 + t, year=2020)
        for t in range(10)
    ]
    assert value(book({"age": 70, "age_rating": 3, "term": 10}), best, 0.0) == pytest.approx(
        np.cumprod(1 - np.array(own)).sum()
    )


@pytest.mark.slow
@pytest.mark.parametrize("date", ["2020-09-30", "2020-12-31", "2023-12-31", "2026-03-14"])
def test_as_of_equals_a_basis_of_the_models_own_table(fit, date):
    rows = [{"birth_date": "1961-05-17", "spouse_share": 0.5, "spouse_age": 55}, {"age": 0.1, "product": "whole_life"}]
    members, scenarios = book(*rows), fit.simulate(20, seed=1).adjusted(af.LongTermRate(rate=0.01))
    basis = af.Basis(table=af.BaseTable.from_q(af.q_table(fit.best_estimate(), years=2020)))
    dated = scenarios.as_of(date)
    on_basis = basis.scenarios(dated)
    assert dated.valuation_date == on_basis.valuation_date == datetime.date.fromisoformat(date)
    for measure in (
        lambda each: af.present_value(members, each, 0.04),
        lambda each: af.cash_flows(members, each).sel(year=2030),
        lambda each: each.life_expectancy(65, kind="cohort"),
        lambda each: af.one_year_view(members, each, 0.04, refits=20, level=0.5, seed=1).values,
    ):
        np.testing.assert_allclose(measure(dated), measure(on_basis), rtol=1e-9)
    np.testing.assert_array_equal(dated.rates(ages=70, years=2040), scenarios.rates(ages=70, years=2040))


def test_as_of_goes_through_bases_blends_and_bonds(fit):
    members, basis, scenarios = book({"birth_date": "1951-05-17"}), plain.basis(), fit.simulate(10, seed=1)
    later = basis.scenarios(valuation_date=DATE).as_of("2028-06-30")
    assert value(members, later) == pytest.approx(value(members, basis.scenarios(valuation_date="2028-06-30")))
    assert af.blend([scenarios.as_of(DATE)] * 2).valuation_date == DATE
    assert af.MortalityBond(age_weights={60: 1}).assess(scenarios.as_of(DATE)).index["year"][0] == 2026
    for refused, message in (
        (lambda: af.blend([scenarios, scenarios.as_of(DATE)]), "one valuation date"),
        (lambda: scenarios.as_of("2018-06-30"), "needs the year 2018, but the scenarios start in 2020"),
        (lambda: later.as_of("2025-06-30"), "This basis starts in 2026"),
    ):
        with pytest.raises(af.OptionError, match=message):
            refused()


def test_dates_of_birth_with_no_valuation_date_give_a_warning(fit):
    for scenarios in (fit.best_estimate(), plain.basis().scenarios(fit.best_estimate())):
        with pytest.warns(af.DataWarning, match="no valuation date was given, so it is valued on 2020-12-31"):
            undated = value(book({"birth_date": "1951-05-17"}), scenarios)
        assert undated == value(book({"birth_date": "1951-05-17"}), scenarios.as_of("2020-12-31"))
