"""The answers under a blend of the models."""

from collections.abc import Mapping, Sequence

from aftershock.data.series import rows
from aftershock.report.page import Section, Table
from aftershock.report.results import Questions, Run, spread, stacked
from aftershock.risk.products import Annuity
from aftershock.risk.valuation import present_value
from aftershock.scenarios.blending import blend


def blend_section(runs: Sequence[Run], weights: Mapping[str, float], questions: Questions) -> Section:
    """Life expectancy and the annuity under a blend of the models that `weights` names."""
    parts = [run for run in runs if run.label in weights]
    mixed = blend({run.label: run.scenarios for run in parts}, weights)
    run = Run("blend", parts[0].fit, mixed, blend({run.label: run.best for run in parts}, weights))
    annuity = Annuity(questions.annuity_age or 0)
    measures = {
        f"cohort life expectancy at {age}": lambda s, age=age: s.life_expectancy(age, kind="cohort")
        for age in questions.ages or ()
    }
    measures[f"annuity at {annuity.age}"] = lambda s, age=0: present_value(annuity, s, questions.interest)
    table = stacked(
        [rows(spread(run, measure, questions.interval), measure=name) for name, measure in measures.items()]
    )
    return Section("Blend", [Table("blend", table, f"Each path is from one model: a {mixed.name}.")])
