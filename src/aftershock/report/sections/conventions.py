"""The report's section on the actuarial conventions and software versions behind its numbers."""

from collections.abc import Mapping, Sequence

from aftershock.report.page import Points, Section
from aftershock.study.results.runs import Run

ON_A_BASIS = (
    "On the basis, values are taken on the valuation date, and each life passes through the table "
    "at its exact age. Life ends at 120.",
    "Spouses are independent of members. Their pension starts after any guarantee, and no earlier than the member's would "
    "unless spouse_from is death. Salaries, withdrawal, lapses and expenses are not valued.",
)


def conventions_section(runs: Sequence[Run], versions: Mapping[str, str], *, on_basis: bool = False) -> Section:
    """Build the section that lists the conventions that apply to this study."""
    made_with = "Made with " + ", ".join(f"{name} {version}" for name, version in versions.items()) + "."
    if not runs:
        return Section(
            "Conventions",
            [Points([*ON_A_BASIS, "The file study.toml beside this report has every choice.", made_with])],
            folded=True,
        )
    scenarios, data = runs[0].scenarios, runs[0].fit.data
    points = [
        "The force of mortality is constant within an age and year, so it is the central rate m and q = 1 - exp(-m)."
    ]
    for ages in dict.fromkeys(run.scenarios.closing_ages for run in runs):
        points.append(
            f"Kannisto's logistic law is fitted to ages {ages[0]}-{ages[-1]} in each year of each path and takes "
            "over above them. At age 120, q = 1."
            if ages
            else "The ages stop too young to close the table, so there are only rates and term products."
        )
    if (data.age_widths > 1).any():
        points.append(
            "Age groups become single ages by a smooth curve through log rates that gives back each closed group's rate. "
            "An open group sits at its mean age in a stationary Gompertz population."
        )
    points += [
        f"The population's values are taken on {scenarios.valuation_date}. Annuities pay at the end of the "
        "year unless stated, and death benefits at the end of the year of death.",
        "Life expectancy is complete, for a life of exactly that age at the start of the year.",
        "The best estimate is the path on which every random draw is zero: central parameters and no new shock. A shock "
        "under way still fades.",
        f"Each model has {scenarios.paths:,} paths from seed {scenarios.seed}. The file study.toml beside this report "
        "has every choice, and gives the same numbers again.",
        *(ON_A_BASIS if on_basis else ()),
        made_with,
    ]
    return Section("Conventions", [Points(points)], folded=True)
