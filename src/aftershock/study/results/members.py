"""A portfolio's members on the basis that is booked: each row's value, and sums by status and by the user's columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from aftershock.risk.curves import Curve
from aftershock.risk.portfolio import Portfolio
from aftershock.risk.valuation import VALUES, cash_flows, name_among_values, policy_values
from aftershock.study.results.runs import Tables, Valued


@dataclass(frozen=True)
class MemberResults:
    """Best estimates under the run that is `booked`.

    Attributes:
        booked: The basis under its own scale if it has one, and otherwise the study's first model.
        policies: The table of `policy_values`.
        summary: The members by status, and all together in the last row.
        by_group: The members by the columns that the study groups by, if any.
        cash_flows_by_group: Their cash flows by year.
    """

    booked: Valued
    policies: pd.DataFrame
    summary: pd.DataFrame
    by_group: pd.DataFrame | None
    cash_flows_by_group: pd.DataFrame | None

    @property
    def duration(self) -> float:
        """The Macaulay duration of the whole portfolio, in years."""
        return float(self.summary["duration"].iloc[-1])

    def tables(self) -> Tables:
        """Return the tables that were computed, by file name."""
        found = {
            "members": self.summary,
            "values-by-group": self.by_group,
            "cash-flows-by-group": self.cash_flows_by_group,
            "policy-values": self.policies,
        }
        return {name: table for name, table in found.items() if table is not None}


def compute_members(portfolio: Portfolio, booked: Valued, interest: float | Curve, by: Sequence[str]) -> MemberResults:
    """Value each row under the booked run, and sum the rows."""
    policies, by_group, flows = policy_values(portfolio, booked.best, interest), None, None
    summary = pd.concat(
        [_summed(policies, [policies["status"]]), _summed(policies, [pd.Series("all", policies.index, name="status")])]
    )
    if by := list(dict.fromkeys(by)):
        cash = cash_flows(portfolio, booked.best, by=by).isel(path=0, drop=True).to_series()
        flows = cash[cash != 0].reset_index(allow_duplicates=True)
        keys = [policies.index.to_series() if name == "id" else policies[name_among_values(name)] for name in by]
        by_group = _summed(policies, keys)
    return MemberResults(booked, policies.reset_index(), summary.reset_index(drop=True), by_group, flows)


def _summed(policies: pd.DataFrame, keys: list[pd.Series]) -> pd.DataFrame:
    """Return each group's lives, rows, yearly pension, mean age, values and duration. A life counts once in a group."""
    groups = policies.groupby(keys, dropna=False, observed=True)
    lives = policies["count"].where(~pd.DataFrame({"group": groups.ngroup(), "life": policies["life"]}).duplicated(), 0)
    amounts, is_annuity = policies["count"] * policies["amount"], policies["product"] == "annuity"
    sums = (
        pd.DataFrame(
            {
                "lives": lives,
                "rows": 1,
                "pension": amounts.where(is_annuity, 0),
                "sum_insured": amounts.where(~is_annuity, 0),
                "mean_age": lives * policies["age"],
                **policies[VALUES],
                "duration": policies["value"] * policies["duration"],
            }
        )
        .groupby(keys, dropna=False, observed=True)
        .sum()
    )
    sums["mean_age"] /= sums["lives"]
    sums["duration"] /= sums["value"]
    if (sums["lives"] % 1 == 0).all():
        sums["lives"] = sums["lives"].astype(int)
    unused = ["sum_insured"] if is_annuity.all() else [] if is_annuity.any() else ["pension"]
    return (
        sums.drop(columns=unused)
        .rename_axis([f"given_{key.name}" if key.name in sums else key.name for key in keys])
        .reset_index()
    )
