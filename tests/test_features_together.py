"""Identities that hold however models, views, bases, dates and products are combined. Each seed draws one combination."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import soa
import xarray as xr

import aftershock as af

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::aftershock.core.errors.AftershockWarning")]

SEEDS, PATHS, INTEREST = range(12), 200, 0.03
LAST_YEAR = 2021  # The synthetic pandemic is under way, so views that take the model's own excess have some.
SHORT = af.Sampling(chains=2, draws=100, warmup=50, extensions=0)
MODELS = {
    "lee-carter": af.LeeCarter(),
    "cbd": af.CBD(),
    "vanishing-jumps": af.VanishingJumps(sampling=SHORT),
    "shocks-and-trends": af.ShocksAndTrends(sampling=SHORT),
}
ON_ANY_MODEL = [
    af.PermanentGain(gain=0.1),
    af.TaperingExcess(rise=0.2, floor=0.3),
    af.NewPandemics(return_period=5, rise=0.25, gain=0.02),
    af.ExtraShock(multiple=1.5, probability=0.2, permanent=True),
    af.LongTermRate(rate=0.03),
]
ON_MODELS_WITH_JUMPS = [
    af.ScaleShocks(severity=2, frequency=3),
    af.NoFuturePandemics(),
    af.TaperingExcess(decay=0.95),
    af.NewPandemics(return_period=5),
]
IDLE_VIEWS = [
    af.PermanentGain(gain=0),
    af.TaperingExcess(rise=0),
    af.NewPandemics(rise=0),
    af.ExtraShock(multiple=1, probability=0.5),
    af.ScaleShocks(),
    af.Experts(views=[[], []]),
    af.Experts(views=[[af.ScaleShocks()], [af.PermanentGain(gain=0)]]),
]


@cache
def population(last_year=LAST_YEAR):
    return af.synthetic_data().select(ages=(50, 95), years=(1990, last_year))


@cache
def fitted(name):
    return MODELS[name].fit(population(), seed=1)


class Case:
    """A model, perhaps on a basis with a date, and the views and policies that suit it."""

    def __init__(self, seed, *, at_the_jump_off=False):
        self.rng = np.random.default_rng(seed)
        name = list(MODELS)[seed % len(MODELS)]
        self.fit, self.basis, self.date = fitted(name), None, None
        self.choices = ON_ANY_MODEL + ON_MODELS_WITH_JUMPS * ("jumps" in name or "shocks" in name)
        if seed % 3:
            base_year = self.one_of([2012, LAST_YEAR + 1])
            self.basis = af.Basis(
                table=soa.table(3533, base_year),
                before_payment=self.one_of([None, soa.table(3531, base_year)]),
                survivor=self.one_of([None, soa.table(3535, base_year)]),
                multiple=self.one_of([1.0, {"female": 0.8, "male": 1.1}]),
                within_year=self.one_of(["constant-force", "uniform", "woolhouse"]),
                survivor_from=self.one_of(["start", "death"]),
            )
            self.date = None if at_the_jump_off else self.one_of([None, "2023-06-30", "2025-12-31"])
        self.scenarios = self.on_the_basis(self.fit.simulate(PATHS, seed=seed))

    def one_of(self, options):
        return options[self.rng.integers(len(options))]

    def on_the_basis(self, scenarios):
        return scenarios if self.basis is None else self.basis.scenarios(scenarios, valuation_date=self.date)

    def views(self, count=3):
        return [self.one_of(self.choices) for _ in range(count)]

    def policies(self, count):
        rows = [self._policy() | {"id": f"p{number}"} for number in range(count)]
        return pd.DataFrame(rows)

    def _policy(self):
        row = {
            "sex": self.one_of(["female", "male"]),
            "age": self.one_of([56, 60, 64.5, 71.25, 80]),
            "amount": self.rng.uniform(1, 9),
            "product": self.one_of(["annuity", "annuity", "term", "whole_life", "endowment"]),
            "multiple": self.one_of([1, 0.8]),
        }
        if row["product"] != "annuity":
            return row | {"term": None if row["product"] == "whole_life" else 10}
        spouse = {"spouse_share": self.one_of([0, 0.5]), "spouse_age": row["age"] + 2}
        return row | spouse | {"frequency": self.one_of(["yearly", "monthly"]), "guarantee": self.one_of([0, 5])}


def book(rows):
    return af.Portfolio.from_frame(rows)


def value(what, scenarios):
    return af.present_value(what, scenarios, INTEREST).values


def best(scenarios):
    return value(af.Annuity(65), scenarios.only())[0]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_one_year_policy_has_the_same_values_in_the_one_year_view_as_in_run_off(seed):
    case = Case(seed, at_the_jump_off=True)
    experts = af.Experts(views=[case.views(2), case.views(2)])
    scenarios = case.scenarios.adjusted(*case.views(2), *[experts] * (seed % 2))
    policies = book(
        pd.DataFrame({"id": [1, 2], "sex": ["f", "m"], "age": [60, 93]}).assign(product="term", term=1, amount=1)
    )
    view = af.one_year_view(policies, scenarios, INTEREST, refits=PATHS, seed=scenarios.seed)
    np.testing.assert_allclose(view.values, value(policies, scenarios), rtol=1e-9)


@pytest.mark.parametrize("on_a_basis", [False, True])
def test_a_shock_that_a_view_adds_goes_on_as_the_view_says_in_the_one_year_view(on_a_basis):
    """A certain and lasting rise of a quarter is then the same as a view that has the rise in its best estimate."""
    scenarios = fitted("lee-carter").best_estimate()
    scenarios = af.Basis(table=soa.table(3533)).scenarios(scenarios) if on_a_basis else scenarios
    certain = af.ExtraShock(multiple=1.25, probability=1, permanent=True)
    views = (certain, af.TaperingExcess(rise=0.25, floor=1))
    drawn, known = (
        af.one_year_view(af.Annuity(65), scenarios.adjusted(each), INTEREST, refits=50, seed=1) for each in views
    )
    np.testing.assert_allclose(drawn.values, known.values, rtol=1e-4)
    assert drawn.best_estimate > 1.05 * known.best_estimate


def test_the_refit_sees_shocks_as_a_view_scales_them():
    scenarios = fitted("shocks-and-trends").best_estimate()
    calm, severe = (
        af.one_year_view(af.Annuity(65, deferment=1), scenarios.adjusted(view), INTEREST, refits=PATHS, seed=1).values
        for view in (af.NoFuturePandemics(), af.ScaleShocks(frequency=100, severity=3))
    )
    # Without the refit, only the year's own deaths would lower the value, and by less than this.
    year_alone = 3 * 0.1 * float(scenarios.rates(ages=65, years=LAST_YEAR + 1).max())
    assert 1 - severe.mean() / calm.mean() > 2 * year_alone


def test_the_one_year_view_of_a_product_is_its_mean_over_the_sexes():
    fit = fitted("lee-carter")
    view = af.one_year_view(af.Annuity(65), fit, INTEREST, refits=20, seed=1)
    couple = book(pd.DataFrame({"id": [1, 2], "sex": ["f", "m"]}).assign(age=65, product="annuity", amount=0.5))
    assert view.best_estimate == pytest.approx(value(af.Annuity(65), fit.best_estimate()).mean())
    np.testing.assert_allclose(view.values, af.one_year_view(couple, fit, INTEREST, refits=20, seed=1).values)


@pytest.mark.parametrize("seed", SEEDS)
def test_one_expert_equals_their_views(seed):
    case = Case(seed)
    views, policies = [af.PermanentGain(gain=0.1), af.LongTermRate(rate=0.01), *case.views(2)], book(case.policies(3))
    alone = case.scenarios.adjusted(*views)
    np.testing.assert_allclose(
        value(policies, case.scenarios.adjusted(af.Experts(views=[views]))), value(policies, alone)
    )
    np.testing.assert_allclose(best(case.scenarios.adjusted(af.Experts(views=[views, views]))), best(alone))


@pytest.mark.parametrize("seed", SEEDS)
def test_each_path_of_a_mixture_is_that_of_one_expert(seed):
    case = Case(seed)
    opinions = [
        [af.PermanentGain(gain=0.1), af.LongTermRate(rate=0.01)],
        [af.LongTermRate(rate=0.03), af.NoFuturePandemics()],
    ]
    mixed = value(af.Annuity(65), case.scenarios.adjusted(af.Experts(views=opinions, weights=[0.7, 0.3])))
    follows = [
        np.isclose(mixed, value(af.Annuity(65), case.scenarios.adjusted(*own)), rtol=1e-12, atol=0) for own in opinions
    ]
    assert (follows[0] ^ follows[1]).all()
    assert follows[0].mean() == pytest.approx(0.7, abs=0.15)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_view_that_does_nothing_changes_nothing(seed):
    case = Case(seed)
    views, policies = [af.PermanentGain(gain=0.1), af.LongTermRate(rate=0.01)], book(case.policies(3))
    expected = value(policies, case.scenarios.adjusted(*views))
    for idle in IDLE_VIEWS:
        np.testing.assert_allclose(
            value(policies, case.scenarios.adjusted(views[0], idle, views[1])), expected, rtol=1e-12
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_every_view_changes_the_answer_or_is_refused_or_warned_of(seed):
    case = Case(seed)
    unchanged = value(af.Annuity(65), case.scenarios)
    out_of_range = af.ExtraShock(multiple=2, probability=0.5, ages=(0, 10))
    for view in (*ON_ANY_MODEL, af.EndemicRegime(), *ON_MODELS_WITH_JUMPS[2:], af.MedicalBreakthrough(), out_of_range):
        for beneath in (False, True):
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always", af.DataWarning)
                try:
                    model = case.fit.simulate(PATHS, seed=seed)
                    viewed = case.on_the_basis(model.adjusted(view)) if beneath else case.scenarios.adjusted(view)
                except af.OptionError:
                    continue
            warned = any(type(view).__name__ in str(each.message) for each in said)
            assert warned or not np.allclose(value(af.Annuity(65), viewed), unchanged, rtol=1e-9, atol=0), (
                view,
                beneath,
            )


@pytest.mark.parametrize("seed", SEEDS)
def test_splitting_a_row_or_a_book_changes_no_value(seed):
    case = Case(seed)
    rows, scenarios = case.policies(6), case.scenarios.adjusted(*case.views(2))
    whole = value(book(rows), scenarios)
    parts = pd.concat([rows.assign(amount=rows["amount"] * share, id=rows["id"] + str(share)) for share in (0.3, 0.7)])
    np.testing.assert_allclose(value(book(parts.reset_index(drop=True)), scenarios), whole, rtol=1e-9)
    np.testing.assert_allclose(value(book(rows[:2]), scenarios) + value(book(rows[2:]), scenarios), whole, rtol=1e-9)


@pytest.mark.parametrize("count", [4, 40])
def test_a_scaled_book_equals_the_book_on_scaled_rates_for_spouses_too(count):
    case, multiples = Case(0), {"female": 0.7, "male": 1.2}
    rows = case.policies(count).assign(product="annuity", term=None, spouse_share=0.6, spouse_age=62)
    rates = case.fit.simulate(20, seed=1).rates()
    scaled = rates * xr.DataArray(list(multiples.values()), coords={"sex": list(multiples)})
    found = value(book(rows).scaled(multiples), af.Scenarios.from_rates(rates))
    np.testing.assert_allclose(found, value(book(rows), af.Scenarios.from_rates(scaled)), rtol=1e-5)


def test_a_multiple_that_lacks_the_spouses_sex_is_warned_of():
    row = {"id": 1, "sex": "m", "age": 70, "product": "annuity", "amount": 1, "spouse_share": 0.5, "spouse_age": 67}
    with pytest.warns(af.DataWarning, match="female spouses keep their mortality"):
        book(pd.DataFrame([row])).scaled({"male": 0.8})


@pytest.mark.parametrize("model", [af.LeeCarter, af.CBD, af.HyndmanUllah])
def test_years_of_no_weight_need_no_leave_out_and_leave_out_alone_says_what_is_left_in(model):
    basis, pandemic = af.Basis(table=soa.table(3533)), [2020, 2021]
    weighted = model(year_weights=dict.fromkeys(pandemic, 0)).fit(population()).best_estimate()
    np.testing.assert_allclose(
        best(basis.scenarios(weighted)), best(basis.scenarios(weighted, leave_out=pandemic)), rtol=1e-6
    )
    with pytest.warns(af.DataWarning, match="still in the model's trend"):
        basis.scenarios(model().fit(population(2020)).best_estimate(), leave_out=[2020])


def test_a_blend_keeps_the_years_that_its_models_gave_no_weight():
    basis = af.Basis(table=soa.table(3533))
    weighted = af.LeeCarter(year_weights={2020: 0, 2021: 0}).fit(population()).best_estimate()
    np.testing.assert_allclose(best(basis.scenarios(af.blend([weighted, weighted]))), best(basis.scenarios(weighted)))


@pytest.mark.parametrize("year", [2021, 2022, 2023, 2024])
def test_a_years_excess_does_not_depend_on_which_other_years_are_asked_for(year):
    data = population(2024)
    alone, with_others = (
        af.excess_deaths(data, years, model="cbd", paths=50, seed=1) for years in (year, (2020, 2024))
    )
    xr.testing.assert_identical(alone, with_others.sel(year=[year]))


def test_with_its_last_year_named_a_baseline_gives_calm_years_the_same_excess_too():
    options = {"model": "cbd", "paths": 50, "seed": 1, "last_year": 2009}
    alone, with_others = (af.excess_deaths(population(), years, **options) for years in (2014, [2011, 2014, 2016]))
    xr.testing.assert_identical(alone, with_others.sel(year=[2014]))


def test_a_shock_that_history_does_not_record_ends_the_baseline_too():
    frame = population().to_frame()
    frame.loc[frame["year"].isin([2010, 2011]), "deaths"] *= 1.2
    assert (
        af.excess_deaths(af.MortalityData.from_frame(frame), 2012, model="cbd").attrs["baseline"].endswith("1990-2009")
    )


@pytest.mark.parametrize("options", [{"last_year": 2020}, {"first_year": 2016}])
def test_a_baseline_that_ends_in_a_shock_is_never_silent(options):
    with pytest.warns(af.DataWarning, match="The baseline ends in 2020, in or just after the shock of 2020"):
        af.excess_deaths(population(), 2021, model="cbd", paths=50, **options)


@pytest.mark.parametrize("later", [af.PandemicLayer(years=[2020]), af.LeeCarter(cell_weights={(2020, 70): 0})])
def test_an_analysis_of_change_reaches_a_model_that_is_tied_to_the_new_year(later):
    before, after = af.LeeCarter().fit(population(2019)), later.fit(population(2020))
    change = af.analysis_of_change(af.Annuity(65), before, after, INTEREST)
    assert change.opening + change.parts.sum() == pytest.approx(best(after.best_estimate()).mean())


def test_only_a_prefix_is_taken_off_a_name():
    params = xr.Dataset({"a_gamma_drift": 1.0, "gamma_drift": 2.0, "_a_data_size": 3.0})
    assert set(af.extend.unprefixed(params, "a_")) == {"gamma_drift", "_data_size"}
