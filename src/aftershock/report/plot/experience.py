"""The figure of a scheme's actual against expected deaths."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from aftershock.experience_analysis.analysis import AGE_BANDS, Experience
from aftershock.extend.style import GREY, describe, finish, panels, pen

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FEWEST_EXPECTED_SHARE = 0.005
"""An age band or year with a smaller share of expected deaths is left out, as its wide interval would hide the rest."""


def actual_to_expected(experience: Experience, *, smooth: bool = True) -> Figure:
    """Plot actual-to-expected ratios by age band and by year, with intervals. The line is the posterior multiple.

    Args:
        experience: The result of `aftershock.experience`.
        smooth: Let the multiple vary with age.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import pandas as pd
        >>> import aftershock as af
        >>> rates = {age: min(0.007 * 1.1 ** (age - 60), 1) for age in range(60, 121)}
        >>> pd.DataFrame({"age": list(rates), "q": list(rates.values())}).to_csv("table.csv", index=False)
        >>> counts = pd.DataFrame({"year": 2024, "age": [70, 71], "sex": "male", "deaths": [85, 90], "exposure": 5000})
        >>> basis = af.Basis(table=af.read_table("table.csv", base_year=2024))
        >>> figure = af.plot.actual_to_expected(af.experience(af.MortalityData.from_frame(counts), basis))
        >>> [ax.get_title("left") for ax in figure.axes]
        ['By age', 'By year']
    """
    figure, (by_age, by_year) = panels(2)
    multiple, width = experience.multiple(smooth=smooth), AGE_BANDS[1] - AGE_BANDS[0]
    for ax, name, spacing in ((by_age, "age", width), (by_year, "year", 1)):
        for number, (sex, rows) in enumerate(experience.table("sex", name).groupby("sex")):
            rows = rows[rows["expected"] > FEWEST_EXPECTED_SHARE * rows["expected"].sum()]
            x = rows["year"].to_numpy() if name == "year" else np.array(AGE_BANDS)[rows["age"].cat.codes] + width / 2
            errors = 100 * np.array([rows["ratio"] - rows["lower"], rows["upper"] - rows["ratio"]]).clip(min=0)
            colour = pen(number)["color"]
            ax.errorbar(
                x + 0.15 * spacing * (number - 0.5),
                100 * rows["ratio"],
                errors,
                fmt="os^"[number],
                color=colour,
                markersize=4,
                linewidth=1,
                label=sex,
            )
            if name == "age" and x.size:
                ages = np.arange(x[0] - width / 2, x[-1] + width / 2).astype(int)
                posterior = 100 * (
                    multiple.sel(sex=sex).reindex(age=ages) if smooth else multiple.sel(sex=sex).expand_dims(age=ages)
                )
                ax.plot(ages, posterior["median"], **pen(number))
                ax.fill_between(ages, posterior["lower"], posterior["upper"], color=colour, alpha=0.12, linewidth=0)
        ax.axhline(100, color=GREY, linewidth=0.8)
        describe(ax, f"By {name}", name.capitalize(), f"Actual over expected, by {experience.weight} (%)")
    return finish(figure, getattr(experience.members, "synthetic", False))
