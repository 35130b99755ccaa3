import numpy as np
import pandas as pd
import pyliferisk as life
import pytest
from helpers import constant, table
from monte_carlo import correlation_bound, errors_allowed, sd_bound
from scipy import stats

import aftershock as af

FORCE = 5e-4 + 2e-5 * 1.1 ** np.arange(121)
FIXED = af.Scenarios.from_rates(table(FORCE))
LIBRARY = life.Actuarial(nt=[0, *(-1000 * np.expm1(-FORCE[:120])), 1000], i=0.03)
HEADER = "id,sex,age,product,amount,term,deferment,count,escalation,premium,timing,frequency\n"
BOOK = HEADER + (
    "a,F,65,annuity,1000,,,2,2%,,advance,monthly\nb,M,45,annuity,500,20,20,1,,300,,\nc,M,40,term,90000,25,,3,,150,,\n"
    "d,F,70,whole life,20000,,,1,,,,\ne,F,50,endowment,10000,15,,1,0.01,500,,\n"
)


def value(product, scenarios=FIXED, interest=0.03, **options):
    return af.present_value(product, scenarios, interest, **options).item()


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "book.csv").write_text(text)
        return af.read_portfolio(tmp_path / "book.csv")

    return read


@pytest.fixture(scope="module")
def couple(both_sexes):
    return af.LeeCarter().fit(both_sexes.select(ages=(30, 95), years=(1980, 2019)))


@pytest.mark.parametrize(
    ("product", "expected"),
    [
        (af.Annuity(65), life.ax(LIBRARY, 65)),
        (af.Annuity(65, 10, timing="advance"), life.aaxn(LIBRARY, 65, 10)),
        (af.Annuity(40, deferment=25, timing="advance"), life.taax(LIBRARY, 40, 25)),
        (
            af.Annuity(65, timing="advance", escalation=0.02),
            life.aax(life.Actuarial(lx=LIBRARY.lx[:-1], i=1.03 / 1.02 - 1), 65),
        ),
        (af.TermInsurance(40, 20, premium=0.01), life.Axn(LIBRARY, 40, 20) - 0.01 * life.aaxn(LIBRARY, 40, 20)),
        (af.WholeLife(50), life.Ax(LIBRARY, 50)),
        (af.Endowment(40, 20), life.AExn(LIBRARY, 40, 20)),
    ],
    ids=repr,
)
def test_values_equal_pyliferisks(product, expected):
    assert value(product) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("age", [0, 60, 119, 120])
def test_insurance_is_one_less_the_discount_on_an_annuity(age):
    assert value(af.WholeLife(age)) == pytest.approx(1 - 0.03 / 1.03 * value(af.Annuity(age, timing="advance")))


@pytest.mark.parametrize(("timing", "first"), [("advance", 0), ("arrears", 1)])
def test_monthly_annuities_on_a_curve_equal_the_sum_of_their_instalments(timing, first):
    curve, times = af.Curve((1, 5, 10, 20), (0.01, 0.02, 0.04, 0.04)), 3 + (np.arange(144) + first) / 12
    paid = 1.02 ** (np.arange(144) // 12) / 12 * np.exp(-0.05 * times) * curve.discount(times)
    annuity = af.Annuity(60, 12, 3, timing=timing, frequency="monthly", escalation=0.02)
    assert value(annuity, constant(0.05), curve) == pytest.approx(paid.sum())


def test_a_curve_discounts_at_its_spot_rates_and_keeps_the_last_beyond_them():
    curve = af.Curve((1, 5, 10), (0.01, 0.02, 0.04))
    np.testing.assert_allclose(curve.discount(np.array([5, 30.0])), [1.02**-5, 1.04**-30])


@pytest.mark.slow
def test_a_book_is_the_sum_of_its_policies(read, couple):
    scenarios = couple.simulate(600, seed=1)
    policies = [
        ("female", af.Annuity(65, amount=2000, escalation=0.02, timing="advance", frequency="monthly")),
        ("male", af.Annuity(45, 20, 20, 500, premium=300)),
        ("male", af.TermInsurance(40, 25, 270000, premium=450)),
        ("female", af.WholeLife(70, 20000)),
        ("female", af.Endowment(50, 15, 10000, escalation=0.01, premium=500)),
    ]
    total = sum(af.present_value(product, scenarios, 0.03).sel(sex=sex).values for sex, product in policies)
    np.testing.assert_allclose(af.present_value(read(BOOK), scenarios, 0.03), total)


def test_cash_flows_sum_to_the_value_at_zero_interest(read, couple):
    scenarios = couple.simulate(600, seed=1)
    np.testing.assert_allclose(
        af.cash_flows(read(BOOK), scenarios).sum("year"), af.present_value(read(BOOK), scenarios, 0)
    )


def test_the_standard_formulas_best_estimate_is_the_present_value(read, couple):
    best = couple.best_estimate()
    assert af.standard_formula(read(BOOK), best, 0.03).best_estimate == pytest.approx(value(read(BOOK), best))


def test_men_and_women_move_together(read, couple):
    book = read("id,sex,age,product,amount\n1,f,65,annuity,1\n2,m,65,annuity,1\n")
    values = af.portfolio_values(book, couple.simulate(2000, seed=1), 0.03).squeeze()
    expected = couple.params["trend_correlation"].values[0, 1]
    assert np.corrcoef(values.T)[0, 1] == pytest.approx(expected, abs=correlation_bound(expected, 2000))
    assert np.corrcoef(values.T)[0, 1] > 0.5


def test_a_multiple_scales_the_force(read):
    assert value(read(BOOK).scaled(0.8), constant(0.05)) == pytest.approx(value(read(BOOK), constant(0.04)))


@pytest.mark.slow
def test_single_lives_have_the_same_mean_and_the_binomial_spread(read):
    scenarios = af.Scenarios.from_rates(table(FORCE), paths=20000, seed=1)
    values = af.present_value(read(BOOK), scenarios, 0.03, lives=True)
    assert values.mean() == pytest.approx(value(read(BOOK)), abs=errors_allowed() * float(values.std()) / 20000**0.5)
    deaths, q = (
        af.present_value(read(HEADER + "a,f,90,term,1,1,,100,,,,"), scenarios, 0, lives=True),
        -np.expm1(-FORCE[90]),
    )
    assert deaths.var() == pytest.approx(100 * q * (1 - q), rel=2 * sd_bound(20000))


def test_the_standard_formula_by_hand(read):
    book = read(HEADER + "a,f,60,term,1000,2,,,,,,\nb,f,60,annuity,500,2,,,,,,\n")
    found = af.standard_formula(book, constant(-np.log(0.99)), 0)
    mortality = 1000 * (0.99**2 - 0.9885**2)
    longevity = 500 * (0.992 + 0.992**2 - 0.99 - 0.99**2)
    catastrophe = 1000 * 0.0015 * 0.99
    total = (mortality**2 + longevity**2 + catastrophe**2 + mortality * (catastrophe - longevity) / 2) ** 0.5
    assert (found.mortality, found.longevity, found.catastrophe, found.total) == pytest.approx(
        (mortality, longevity, catastrophe, total)
    )


def test_every_bad_row_is_named_at_once(read):
    rows = "a,x,65,annuity,1,,,,,,,\nb,f,165,bond,1,,,,,,,\nb,f,65,term,abc,,,,3,,,\nc,f\nd,f,65,annuity,1,,,,,,,\n"
    with pytest.raises(af.DataError, match="4 of 5 rows") as error:
        read(HEADER + rows)
    for place in ("2, sex", "3, age", "3, product", "4, id", "4, amount", "4, term", "4, escalation", "5, all fields"):
        assert f"line {place}:" in str(error.value)


def test_a_misspelt_column_is_not_dropped_in_silence(read):
    with pytest.warns(af.DataWarning, match="defermnt"):
        read("id,sex,age,product,amount,defermnt\n1,f,40,annuity,1,25\n")


def test_workbooks_and_continental_files_read_the_same(read, tmp_path):
    frame = read(BOOK).to_frame()
    af.write_workbook({"policies": frame}, tmp_path / "book.xlsx")
    pd.testing.assert_frame_equal(af.read_portfolio(tmp_path / "book.xlsx").to_frame(), frame)
    pd.testing.assert_frame_equal(read(frame.to_csv(sep=";", decimal=",", index=False)).to_frame(), frame)
    pd.testing.assert_frame_equal(af.Portfolio.from_frame(frame).to_frame(), frame)


def test_women_are_not_valued_on_mens_rates(read, lee_carter):
    with pytest.raises(af.DataError, match="is for female"):
        af.present_value(read(BOOK), lee_carter.best_estimate(), 0.03)


def test_curves_in_percent_must_say_so(tmp_path):
    (path := tmp_path / "curve.csv").write_text("Maturity;Spot rate (%)\n10;3,5\n1;2,5\n")
    assert af.read_curve(path) == af.Curve((1, 10), (0.025, 0.035))
    path.write_text("term,rate\n1,2.5\n")
    with pytest.raises(af.DataError, match="line 2"):
        af.read_curve(path)


@pytest.mark.slow
def test_monte_carlo_errors_match_the_spread_of_repeats():
    rng = np.random.default_rng(1)
    found = pd.concat(af.tail_risk(rng.normal(size=4000), 0.99) for _ in range(200))
    for name in ("VaR", "CTE"):
        assert found[f"{name}_error"].mean() == pytest.approx(found[name].std(), rel=0.15)


def test_lee_carters_risk_is_all_trend(read, couple):
    scenarios = couple.simulate(500, seed=1)
    assert af.risk_sources(read(BOOK), scenarios, 0.03)["share"].tolist() == pytest.approx([1, 0, 0, 0, 0, 1])


def test_insurance_offsets_the_trend_risk_of_annuities(read, couple):
    hedge = af.portfolio_hedge(af.portfolio_values(read(BOOK), couple.simulate(500, seed=1), 0.03))
    assert hedge["correlation"] < -0.7
    assert hedge["sd_at_best"] == pytest.approx(hedge["sd_annuities"] * (1 - hedge["correlation"] ** 2) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [af.LeeCarter(year_weights={2010: 0}), af.CBD(likelihood="binomial-logit"), af.APC()], ids=repr
)
@pytest.mark.filterwarnings("ignore:.*refits are too few")
def test_warm_refits_equal_fits_from_nothing(read, both_sexes, model, monkeypatch):
    fit = model.fit(both_sexes.select(ages=(40, 95), years=(1990, 2019)))
    warm = af.one_year_view(read(BOOK), fit, 0.03, refits=4, seed=1)
    monkeypatch.setattr(type(fit), "refit_in_full", af.Fit.refit_in_full)
    np.testing.assert_allclose(warm.values, af.one_year_view(read(BOOK), fit, 0.03, refits=4, seed=1).values, rtol=1e-5)


@pytest.mark.slow
def test_one_year_capital_follows_the_walks_closed_form(read, couple):
    """A step of e moves the index by e, and the drift of 40 steps by e / 40."""
    book, p = read("id,sex,age,product,amount\n1,m,70,annuity,1\n"), couple.params.sel(sex="male")
    rates = couple.best_estimate().rates(ages=(30, 95)).sel(sex="male")
    stressed = rates * np.exp(-2.576 * p["sigma_trend"] * p["b"] * (1 + (rates["year"] - 2020) / 40))
    view = af.one_year_view(book, couple, 0.03, refits=8000, seed=1)
    # The standard error of a normal sample's 99.5% point, as a share of that point.
    error = np.sqrt(0.995 * 0.005 / 8000) / stats.norm.pdf(2.576) / 2.576
    expected = value(book, af.Scenarios.from_rates(stressed)) - view.best_estimate
    assert view.capital == pytest.approx(expected, rel=errors_allowed() * error)


def test_a_bond_by_hand():
    index = np.array([[1, 1.35, 1.4, 1], [1, 1, 1, 1.2], [1, 2, 1, 1], [1, 1, 1, 1]])
    scenarios = af.Scenarios.from_rates(table(0.01 * index[..., None], range(2020, 2024), path=range(4)))
    found = af.MortalityBond(age_weights={40: 1, 50: 3}).assess(scenarios)
    np.testing.assert_allclose(found.losses, [0.75, 0, 1, 0])
    np.testing.assert_allclose(found.summary()["value"], [0.5, 0.25, 0.4375])
    assert af.MortalityBond(age_weights={40: 1}, losses="worst").assess(scenarios).losses[0] == pytest.approx(0.5)


def test_a_bonds_weights_by_sex_and_population():
    base, later = np.array([[1, 2], [3, 4]]) / 1000, np.array([[2, 2], [3, 8]]) / 1000
    rates = np.stack([base, later], axis=-1)[..., None]
    scenarios = af.Scenarios.from_rates(table(rates, [2020, 2021], population=["A", "B"], sex=["female", "male"]))

    def index(**weights):
        return af.MortalityBond(age_weights={60: 1}, term=1, **weights).assess(scenarios).index.item()

    assert index() == pytest.approx(15 / 10)
    assert index(sex_weights={"male": 1}) == pytest.approx(10 / 6)
    assert index(population_weights={"A": 3, "B": 1}) == pytest.approx((3 * 4 + 11) / (3 * 3 + 7))
    both = {"sex_weights": {"female": 0.35, "male": 0.65}, "population_weights": {"A": 0.7, "B": 0.3}}
    assert index(**both) == pytest.approx(([0.7, 0.3] @ later @ [0.35, 0.65]) / ([0.7, 0.3] @ base @ [0.35, 0.65]))
    with pytest.raises(af.OptionError, match="weighs C, but the rates have A, B"):
        index(population_weights={"C": 1})


def test_a_bonds_base_is_that_of_the_scenarios_sex(both_sexes, lee_carter):
    bond, scenarios = af.MortalityBond(age_weights={60: 1}), lee_carter.best_estimate()
    assert bond.assess(scenarios, both_sexes).index.equals(bond.assess(scenarios, lee_carter.data).index)
    with pytest.raises(af.DataError, match="no sex 'male'"):
        bond.assess(scenarios, both_sexes.select(sex="female"))
    total = af.LeeCarter().fit(both_sexes.select(sex="total"))
    assert bond.assess(total.best_estimate(), both_sexes).index.equals(
        bond.assess(total.best_estimate(), total.data).index
    )


def test_percentages_for_fractions_are_refused(read):
    for mistake in (
        lambda: read(BOOK).scaled(90),
        lambda: read(BOOK).scaled({"male": 90, "female": 1}),
        lambda: af.TaperingExcess(rise=90),
        lambda: af.MortalityBond(age_weights={60: 1}, attachment=90, exhaustion=150),
        lambda: value(af.Annuity(65), interest=90),
    ):
        with pytest.raises(af.OptionError, match=r"If you mean 90%, write 0\.9"):
            mistake()


def test_an_amount_in_the_place_of_the_term_is_refused():
    with pytest.raises(af.OptionError, match="term is 12000"):
        af.Annuity(65, 12_000)


def test_a_frequency_on_an_insurance_policy_warns(read):
    with pytest.warns(af.DataWarning, match="for annuities.*line 2"):
        read(HEADER + "c,M,40,term,90000,25,,3,,150,,monthly\n")


@pytest.mark.slow
def test_too_few_refits_warn(read, couple):
    book = read(HEADER + "c,M,40,term,90000,25,,3,,150,,\n")
    with pytest.warns(af.DataWarning, match="Take 1,000"):
        af.one_year_view(book, couple, 0.03, refits=999, seed=1)


def test_the_one_year_view_refuses_a_blend(read, couple):
    with pytest.raises(af.OptionError, match="expected a fit"):
        af.one_year_view(read(BOOK), af.blend([couple.best_estimate()]), 0.03)


@pytest.mark.parametrize(
    "bad", [{"amount": -1}, {"escalation": 0.5}, {"age": 121}, {"term": 0}, {"deferment": -1}, {"premium": 5}], ids=str
)
def test_a_product_and_a_policy_row_are_refused_alike(bad):
    policy = {"age": 65, "amount": 1} | bad
    with pytest.raises(af.OptionError) as alone:
        af.Annuity(**policy)
    with pytest.raises(af.DataError) as row:
        af.Portfolio.from_frame(pd.DataFrame([{"id": 1, "sex": "f", "product": "annuity", **policy}]))
    assert str(alone.value).partition("expected")[2].rstrip(".") == str(row.value).partition("expected")[2] != ""


def test_a_bare_product_says_what_to_take():
    with pytest.raises(af.OptionError, match="Take one of Annuity, TermInsurance"):
        value(af.Product(75))
