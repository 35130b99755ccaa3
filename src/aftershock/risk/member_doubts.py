"""Whether a portfolio's rows look like real members. These values are possible, so each gives a warning and no error."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from aftershock.risk.people import Place, places

YOUNGEST_SPOUSE, WIDEST_AGE_GAP = 16, 50
LONGEST_GUARANTEE = 30
RETIREMENT_AGES = (35, 85)
OLDEST_MEMBER = 112
HIGHEST_INCREASE = 0.15
LARGEST_OVER_TYPICAL = 1000
"""An amount that is so many times the median of its product looks like a total, or like another unit."""


def member_doubts(rows: pd.DataFrame, place: Place) -> Iterator[str]:
    """Yield a note, with its rows, for each way in which the checked rows are unlikely."""
    is_annuity, amounts = (rows["product"] == "annuity").to_numpy(), rows["amount"].to_numpy()
    typical = np.where(
        is_annuity,
        *(
            np.median(own) if (own := amounts[mask & (amounts > 0)]).size >= 10 else np.inf
            for mask in (is_annuity, ~is_annuity)
        ),
    )
    doubts = {
        f"an age above {OLDEST_MEMBER} looks like a placeholder": rows["age"] > OLDEST_MEMBER,
        "cover that runs to beyond age 130 looks like a term in months": (
            ~is_annuity & (rows["age"] + rows["term"] > 130) & (rows["term"] % 12 == 0) & (rows["term"] > 120)
        ),
        "a pension that starts after age 100 looks like a deferment in months": (
            is_annuity & (rows["deferment"] > 0) & (rows["age"] + rows["deferment"] > 100)
        ),
        f"an escalation above {HIGHEST_INCREASE:.0%} a year is unlikely": rows["escalation"] > HIGHEST_INCREASE,
        f"an amount of over {LARGEST_OVER_TYPICAL:,} times the typical one looks like a total": (
            amounts > LARGEST_OVER_TYPICAL * typical
        ),
    }
    if "spouse_share" in rows:
        has_spouse = rows["spouse_share"] * rows["married"] > 0
        gap = (rows["birth_date"] - rows["spouse_birth_date"]).dt.days / 365.25
        is_named = rows["spouse_age"].notna() | rows["spouse_birth_date"].notna()
        doubts |= {
            f"a spouse under {YOUNGEST_SPOUSE} looks like a placeholder for an unknown age, and is valued as a child": (
                has_spouse & (rows["spouse_age"] < YOUNGEST_SPOUSE)
            ),
            f"a spouse who was born over {WIDEST_AGE_GAP} years from the member looks like a placeholder": (
                has_spouse & (gap.abs() > WIDEST_AGE_GAP)
            ),
            "there are spouses, but no row has a spouse_share, so no spouse's pension is valued": (
                is_named & is_annuity & (not rows["spouse_share"].any())
            ),
            f"a guarantee of over {LONGEST_GUARANTEE} years looks like months, and is valued as years": (
                rows["guarantee"] > LONGEST_GUARANTEE
            ),
            "a retirement_age outside {}-{} is unlikely".format(*RETIREMENT_AGES): (
                (rows["retirement_age"] < RETIREMENT_AGES[0]) | (rows["retirement_age"] > RETIREMENT_AGES[1])
            ),
        }
    yield from (f"{doubt}: {places(mask, place)}." for doubt, mask in doubts.items() if mask.any())
