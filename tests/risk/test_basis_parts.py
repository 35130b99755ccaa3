"""A basis's tables and views, each checked against an equivalent specification."""

import numpy as np
import pandas as pd
import pytest
import soa
import xarray as xr

import aftershock as af

DATE = "2026-06-30"


def value(scenarios, **policy):
    row = {"id": "a", "sex": "M", "product": "annuity", "amount": 1.0} | policy
    return af.present_value(af.Portfolio.from_frame(pd.DataFrame([row])), scenarios, 0.04).values


def on(**parts):
    return af.Basis(**parts).scenarios(valuation_date=DATE)


def test_a_deferred_policy_is_on_its_named_table_from_today():
    policy = {"age": 52, "retirement_age": 65}
    named = value(on(table=soa.table(3533), tables={"ill": soa.table(3537)}), table="ill", **policy)
    assert named == pytest.approx(value(on(table=soa.table(3537)), **policy))


@pytest.mark.parametrize(("number", "age", "lacking"), [(3531, 65, 81), (3533, 25, 25)])
def test_zeros_that_pad_a_table_are_ages_that_it_lacks(number, age, lacking):
    padded = af.BaseTable.from_q(soa.table(number).q.reindex(age=range(121)).fillna(0))
    with pytest.raises(af.DataError, match=f"age {lacking}"):
        value(on(table=padded), age=age)


@pytest.mark.slow
def test_views_keep_their_order_on_a_basis():
    model = af.PandemicLayer(years=[2020, 2021]).fit(af.synthetic_data().select(ages=(50, 95))).simulate(200, seed=1)
    views, basis = (af.NoFuturePandemics(), af.NewPandemics(return_period=5)), af.Basis(table=soa.table(3533))
    beneath = value(basis.scenarios(model.adjusted(*views), valuation_date=DATE), age=70)
    np.testing.assert_allclose(value(basis.scenarios(model, valuation_date=DATE).adjusted(*views), age=70), beneath)


def test_a_long_term_rate_on_a_scale_is_the_same_from_an_expert():
    scenarios, view = on(table=soa.table(3533), scale=soa.scale(3609)), af.LongTermRate(rate=0.025)
    plain, direct, expert = (value(scenarios.adjusted(*v), age=55) for v in ([], [view], [af.Experts(views=[[view]])]))
    assert expert - plain == pytest.approx(direct - plain, rel=0.01)


def test_a_long_term_rate_that_would_start_too_late_is_refused(both_sexes):
    scale = af.improvement_scale(af.LeeCarter().fit(both_sexes).best_estimate(), base_year=2012)
    with pytest.raises(af.OptionError, match="start_year"):
        on(table=soa.table(3533), scale=scale).adjusted(af.LongTermRate())


def test_tables_that_outlast_the_main_one_are_warned_of():
    q = soa.table(3533).q
    with pytest.warns(af.DataWarning, match="From age 100"):
        on(table=af.BaseTable.from_q(xr.where(q["age"] >= 100, 1, q), base_year=2012), survivor=soa.table(3533))


def test_a_pensioners_guarantee_is_warned_of():
    with pytest.warns(af.DataWarning, match="years that are left"):
        value(on(table=soa.table(3533)), age=85, retirement_age=65, guarantee=10)


def test_men_with_widows_need_no_other_tables():
    men, widows = (af.read_table(*soa.files(number), base_year=2012) for number in (3534, 3535))
    policy = {"age": 70, "spouse_age": 67, "spouse_share": 0.5}
    both = value(on(table=soa.table(3533), survivor=soa.table(3535)), **policy)
    assert value(on(table=men, survivor=widows), **policy) == pytest.approx(both)
    with pytest.raises(af.DataError, match="needs age 70"):
        value(on(table=men, survivor=widows), age=70, sex="F")


@pytest.mark.parametrize("header", ["x,qx,qy", "age,qx_M,qx_F", "age,q_m,q_f"])
def test_columns_by_sex(tmp_path, header):
    (tmp_path / "q.csv").write_text(f"{header}\n60,0.02,0.01\n61,0.03,0.015\n")
    assert af.read_table(tmp_path / "q.csv").q.sel(age=60).to_series().to_dict() == {"female": 0.01, "male": 0.02}


def test_a_table_used_for_the_other_sex_is_warned_of():
    with pytest.warns(af.DataWarning, match="is for female, but is used for male"):
        af.read_table(*soa.files(3533), sex="male")


def test_other_things_in_place_of_scales_and_views(tmp_path):
    for wrong in (
        lambda: af.write_scale(soa.table(3533), tmp_path / "x.csv"),
        lambda: soa.scale(3609).extended(0.015),
        lambda: af.BaseTable.from_q(soa.table(3533).q, base_year="last"),
    ):
        with pytest.raises(af.OptionError):
            wrong()
