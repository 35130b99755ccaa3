"""The one-year view's filter against full refits, path by path."""

import numpy as np
import pandas as pd

import aftershock as af
from aftershock.risk.next_year import NextYears

PATHS = 10_000
BOOKS = ("annuity", "term")


def agreement(fit: af.Fit, count: int) -> pd.DataFrame:
    """On so many paths at random, as many around each book's 99.5% point, and as many across the years of most deaths.

    Gaps are the filter's value less the refit's, as shares of the book's capital.
    """
    rows = [{"product": "annuity", "age": age, "amount": 1} for age in (65, 75, 85)]
    rows += [{"product": "term", "age": age, "amount": 100, "term": 10} for age in (35, 45, 55)]
    book = af.Portfolio.from_frame(pd.DataFrame(rows).assign(id=range(6), sex=fit.data.labels("sex")[-1]))
    years = NextYears.of(fit, fit.simulate_quietly(PATHS, 1))
    best = af.portfolio_values(book, fit.best_estimate(), 0.03).values.ravel()
    quick = years.values(book, 0.03, full_refits=False)[0] - best
    around = round(0.995 * PATHS) + 3 * (np.arange(count) - count // 2)
    groups = {"random": np.arange(count)} | {name: quick[:, j].argsort()[around] for j, name in enumerate(BOOKS)}
    groups["pandemic"] = years.deaths.sum(axis=(1, 2, 3)).argsort()[-np.geomspace(5, PATHS / 40, count).astype(int)]
    chosen = np.concatenate(list(groups.values()))
    full = years.chosen(chosen).values(book, 0.03, full_refits=True)
    found = {}
    for j, name in enumerate(BOOKS):
        ours, theirs = quick[chosen, j], full[0][:, j] - best[j]
        gaps = ((ours - theirs) / np.quantile(quick[:, j], 0.995)).reshape(len(groups), count)
        found[name] = {
            "correlation": np.corrcoef(ours, theirs)[0, 1],
            "at random": np.corrcoef(ours[:count], theirs[:count])[0, 1],
            "tail gap": gaps[1 + j].mean(),
            "its error": gaps[1 + j].std(ddof=1) / np.sqrt(count),
            "pandemic gap": gaps[-1].mean(),
            "worst gap": np.abs(gaps).max(),
            "not converged": full[1],
        }
    return pd.DataFrame(found).T
