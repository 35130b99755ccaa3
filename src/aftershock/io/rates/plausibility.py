"""Whether a file's values look like what they claim to be: human mortality, or yearly improvements in it.

What is impossible is refused. What is unlikely is yielded as a doubt that says what the values look like.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from aftershock.core.advice import advice
from aftershock.core.errors import DataError, spans
from aftershock.numerics.arrays import Floats, Ints
from aftershock.risk.basis.tables import AGES

USUAL_Q = {
    (15, 40): (2e-5, 0.06),
    (41, 55): (1e-4, 0.08),
    (56, 70): (4e-4, 0.12),
    (71, 85): (0.002, 0.3),
    (86, 99): (0.03, 1),
}
"""The range of the median q in each band of ages. It holds all the published tables of the Society of Actuaries' site,
from the lightest annuitants to disabled lives and India in 1901."""
HIGHEST_IMPROVEMENT = 0.05
"""No published scale has a higher yearly improvement over a wide range of ages."""
LEAST_IMPROVEMENT = 0.0005
GOMPERTZ_SLOPES = (0.04, 0.2)
"""The range of the yearly rise in log q at pensioners' ages."""
SPIKE = 4.0
"""A rate that is so many times above or below both its neighbours looks mistyped."""


def table_doubts(q: Floats, origin: str, *, is_named: bool) -> Iterator[str]:
    """Judge one sex's ultimate `q` at each of `AGES`. `is_named` says whether the file calls them death probabilities."""
    given = (q > 0) & (q < 1)
    if (
        given.sum() < 2 or np.nanmax(q) > 1 or np.nanmin(q) < 0
    ):  # Rates outside 0-1 are refused where the table is built.
        return
    ages, rates = AGES[given], q[given]
    if ages[0] <= 70 and np.median(rates[ages <= 70]) > 0.7:
        raise DataError(
            f"{origin}: q is {rates[0]:.4g} at age {ages[0]}. These look like chances of surviving, not of dying."
        )
    if (too_high := (ages >= 20) & (ages <= 75) & (rates > 0.5)).any() and _slope(ages, rates) > GOMPERTZ_SLOPES[0]:
        raise DataError(
            f"{origin}: q is above 0.5 from age {ages[too_high][0]}. These look like percentages or rates per 1,000; "
            "expected fractions, or % in the header."
        )
    if ages[-1] >= 80 and ages[-1] - max(ages[0], 50) >= 10 and (slope := _slope(ages, rates)) < GOMPERTZ_SLOPES[0] / 4:
        is_small = rates[ages >= 50].max() <= HIGHEST_IMPROVEMENT
        if is_small and np.nanmax(q) < 1 and (not is_named or slope < -1e-6):
            raise DataError(
                f"{origin}: the values do not rise with age. This is an improvement scale, not a table of q."
            )
        yield f"{origin}: q does not rise with age as human mortality does" + (
            ", and looks like an improvement scale." if is_small else "."
        )
        return
    for (first, last), (least, most) in USUAL_Q.items():
        if (band := (ages >= first) & (ages <= last)).any() and not least <= (median := np.median(rates[band])) <= most:
            like = "percentages or rates per 1,000" if median > most else "fractions that were divided by 100"
            yield (
                f"{origin}: q is about {median:.2g} at ages {spans(ages[band])}, which is unlike human mortality, "
                f"and like {like}."
            )
            return
    steps = np.diff(np.log(rates))
    spikes = (np.abs(steps[:-1]) > np.log(SPIKE)) & (np.abs(steps[1:]) > np.log(SPIKE)) & (steps[:-1] * steps[1:] < 0)
    if (odd := ages[1:-1][spikes & (ages[1:-1] >= 30)]).size:
        yield f"{origin}: q at ages {spans(odd)} is far from q at the ages beside it, as after a mistyped rate."


def sexes_doubts(q: Mapping[str, Floats], title: str) -> Iterator[str]:
    """Judge a table's sexes against each other. `q` has each sex's ultimate rates."""
    if {"female", "male"} <= set(q):
        women, men = (q[sex][55:86] for sex in ("female", "male"))
        if (both := (women > 0) & (men > 0)).sum() >= 10 and (women[both] > 1.1 * men[both]).all():
            yield f"{title}: women have higher mortality than men at every pensioner's age, as if the sexes were swapped."


def scale_doubts(rates: Floats, origin: str, *, is_sign_given: bool) -> Iterator[str]:
    """Judge one sex's improvement `rates` `(years, AGES)`, which are NaN at ages that the scale lacks."""
    given = np.isfinite(rates).all(axis=0)
    ages, rates = AGES[given], rates[:, given]
    if not rates.any():
        return
    last = rates[-1][old := (ages >= 50) & (ages <= 100)]
    if last.size >= 10 and last[0] > 0 and (np.diff(last) > 0).all() and _slope(ages[old], last) > GOMPERTZ_SLOPES[0]:
        raise DataError(
            f"{origin}: the values rise with age as mortality does. This is a table of q, not an improvement scale."
        )
    # Cumulative improvements are in proportion to the years that have passed, at least at first.
    typical = np.median(rates[:5], axis=1)
    if (
        typical.size >= 3
        and typical[0] > 0
        and np.allclose(typical / typical[0], 1 + np.arange(typical.size), rtol=0.15)
    ):
        raise DataError(
            f"{origin}: the values add up from year to year. They look cumulative; expected each year's fall in q."
        )
    if rates.max() <= 0 and not is_sign_given:
        raise DataError(
            f"{origin}: the values are all negative, so mortality would rise for ever. If they are changes in q, give "
            f"{advice('positive', 'worsens')}. If mortality is meant to rise, give {advice('positive', 'improves')}."
        )
    lasting = np.median(rates[-1][rates[-1] != 0]) if rates[-1].any() else 0.0
    if lasting < 0 and ages.size >= 10 and not is_sign_given:
        yield (
            f"{origin}: in the long run mortality rises at most ages. If negative values are falls in q, give "
            f"{advice('positive', 'worsens')}."
        )
    elif abs(lasting) > HIGHEST_IMPROVEMENT:
        yield f"{origin}: mortality moves by {abs(lasting):.1%} a year for ever, as if percentages had been read as fractions."
    elif np.abs(rates).max() < LEAST_IMPROVEMENT:
        yield f"{origin}: no improvement is beyond {np.abs(rates).max():.4%}, as if fractions had been marked as percentages."


def _slope(ages: Ints, rates: Floats) -> float:
    """The yearly rise in the log of the rates: at ages 50 to 100, or at all ages if the table has few of those."""
    used = (ages >= 50) & (ages <= 100)
    used = used if used.sum() >= 5 else ages >= 0
    return float(np.polyfit(ages[used], np.log(rates[used]), 1)[0])
