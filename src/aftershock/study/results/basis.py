"""A valuation basis under its scale and under each model: annuity factors, life expectancies and sensitivities."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from aftershock.core.errors import OptionError
from aftershock.data.series import rows
from aftershock.risk.basis.basis import Basis
from aftershock.risk.curves import Curve, as_curve
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.products import Annuity
from aftershock.risk.valuation import present_value
from aftershock.scenarios.ages import CLOSING_AGE
from aftershock.scenarios.scenarios import Scenarios
from aftershock.study.basis_options import BasisOptions
from aftershock.study.results.marks import marked
from aftershock.study.results.runs import AnyValued, Run, Tables, Valued, stacked
from aftershock.trends.long_term import LongTermRate

SCALE = "scale"
"""The label that tables give to the basis under its own improvement scale."""
MULTIPLES, INTEREST_SHIFTS = (0.9, 1.1), (-0.01, 0.01)
LONG_TERM_RATES, LONG_TERM_SHIFTS = (0.01, 0.015, 0.02), (-0.005, 0.005)
"""The sensitivity table tries these long-term rates, or, if the study sets its own rate, these shifts of that rate."""
PENSION_AGE = 65


@dataclass(frozen=True)
class OnBasis:
    """Builds scenarios on a valuation basis. `asked` holds the study's `[basis]` options."""

    basis: Basis
    asked: BasisOptions

    def scenarios(self, model: Scenarios | None, paths: int | None = None, seed: int | None = None) -> Scenarios:
        """Return the basis's scenarios under a model's improvements, or under the scale if `model` is `None`."""
        leave_out = self.asked.leave_out if model else ()
        scenarios = self.basis.scenarios(
            model, valuation_date=self.asked.valuation_date, leave_out=leave_out, paths=paths, seed=seed
        )
        return scenarios.adjusted(self.asked.long_term_rate) if self.asked.long_term_rate else scenarios

    def of_scale(self, paths: int, seed: int) -> Valued:
        """Return the basis under its own scale. One path is enough unless the multiple or the lives are random."""
        scenarios = self.scenarios(None, paths, seed)
        return Valued(SCALE if self.basis.scale else "no-improvements", scenarios, replace(scenarios, paths=1).only())

    def of_model(self, run: AnyValued) -> AnyValued:
        """Return a copy of the run in which each path's improvements are applied to the base tables."""
        scenarios = self.scenarios(run.scenarios)
        return replace(run, scenarios=scenarios, best=replace(scenarios, paths=1).only())


@dataclass(frozen=True)
class BasisResults:
    """The `runs` on the basis, with their tables. `factors` is `None` if the base table stops short of age 120."""

    on: OnBasis
    runs: list[Valued]
    factors: pd.DataFrame | None
    sensitivity: pd.DataFrame | None

    def tables(self) -> Tables:
        """Return the tables that were computed, by file name."""
        found = {"basis-factors": self.factors, "basis-sensitivity": self.sensitivity}
        return {name: table for name, table in found.items() if table is not None}


def compute_basis(
    on: OnBasis, runs: list[Valued], models: Sequence[Run], policies: Portfolio | None, interest: float | Curve
) -> BasisResults:
    """Compute annuity factors, life expectancies and the sensitivity of the value to each assumption.

    `runs` holds the scenarios on the basis. `models` holds the models' runs as fitted, before the basis was applied.
    """
    # Pensions in payment are valued on the main base table, so the factors cannot start below its first age.
    first, last = on.basis.table.q.dropna("age")["age"].values[0], runs[0].best.ages[-1]
    first = max(first, runs[0].best.ages[0])
    ages = [age for age in on.asked.at_ages if first <= age < last == CLOSING_AGE]
    factors = marked(stacked([_factors(run, ages, interest) for run in runs]), runs) if ages else None
    if policies is None and not first <= PENSION_AGE < last == CLOSING_AGE:
        return BasisResults(on, runs, factors, None)
    fitted = {run.label: run.best for run in models}
    changes = [
        _sensitivity(on, run, fitted.get(run.label), policies or _pension(PENSION_AGE), interest) for run in runs
    ]
    return BasisResults(on, runs, factors, marked(stacked(changes), runs))


def _pension(age: int) -> Annuity:
    return Annuity(age, timing="advance", frequency="monthly")


def _factors(run: Valued, ages: list[int], interest: float | Curve) -> pd.DataFrame:
    period, cohort = (run.best.life_expectancy(ages, kind=kind)[0] for kind in ("period", "cohort"))
    annuities = period.copy(data=[present_value(_pension(age), run.best, interest)[0] for age in ages])
    return rows({"annuity": annuities, "period_life_expectancy": period, "cohort_life_expectancy": cohort}, **run.key)


def _sensitivity(
    on: OnBasis, run: Valued, model: Scenarios | None, valued: Portfolio | Annuity, interest: float | Curve
) -> pd.DataFrame:
    cases = [("as valued", run.best, interest), *_sensitivity_cases(on, run.best, model, as_curve(interest))]
    values = np.array([present_value(valued, scenarios, curve).mean() for _, scenarios, curve in cases])
    change = 100 * (values / values[0] - 1) if values[0] else np.nan
    return pd.DataFrame(
        {"model": run.name, "change": [name for name, _, _ in cases], "value": values, "percent": change}
    )


def _sensitivity_cases(
    on: OnBasis, best: Scenarios, model: Scenarios | None, curve: Curve
) -> Iterator[tuple[str, Scenarios, Curve]]:
    """Yield the name, best estimate and interest curve of each case in which one assumption is changed."""

    def best_estimate(other: OnBasis) -> Scenarios:
        return replace(other.scenarios(model), paths=1).only()

    for factor in MULTIPLES:
        yield f"multiple {100 * (factor - 1):+.0f}%", best_estimate(replace(on, basis=on.basis.scaled(factor))), curve
    for name, view in _long_term_rates(on.asked.long_term_rate, best.jump_off_year + 1):
        try:
            yield name, best_estimate(replace(on, asked=replace(on.asked, long_term_rate=view))), curve
        except OptionError:  # The valuation date is before the start of the forecast or of the scale.
            break
    for shift in INTEREST_SHIFTS:
        yield f"interest {100 * shift:+.0f} point", best, Curve(curve.terms, tuple(np.add(curve.rates, shift)))


def _long_term_rates(study_rate: LongTermRate | None, year: int) -> Iterator[tuple[str, LongTermRate]]:
    if study_rate is None:
        yield from (
            (f"long-term rate of {100 * rate:g}%", LongTermRate(rate=rate, start_year=year)) for rate in LONG_TERM_RATES
        )
        return
    for shift in LONG_TERM_SHIFTS:
        # Rates by age keep their shape, and the highest moves by the shift.
        highest = max(map(abs, study_rate.rate.values())) if isinstance(study_rate.rate, dict) else 0
        rate = (
            {age: each * (1 + shift / (highest or 1)) for age, each in study_rate.rate.items()}
            if isinstance(study_rate.rate, dict)
            else study_rate.rate + shift
        )
        yield f"long-term rate {100 * shift:+g} points", replace(study_rate, rate=rate)
