"""Runs the plausibility checks of `scenarios.sense` on one fit, and adds advice to each check that fails."""

from dataclasses import dataclass, field, replace

import numpy as np

from aftershock.core.lazy import cached_property
from aftershock.extend.counts import Counts
from aftershock.extend.requirements import how_to_group
from aftershock.extend.snapping import snapping_back
from aftershock.numerics.arrays import Bools, Floats
from aftershock.scenarios import sense
from aftershock.scenarios.draws import Draws
from aftershock.scenarios.scenarios import Scenarios
from aftershock.scenarios.surfaces import Cells

RECENT_STEPS = 10
FEW_DEATHS = 20
"""At an age with fewer deaths a year than this, the fitted trend is likely to be mostly Poisson noise."""

_GENERAL_ADVICE = "Keep to nearer years, or compare a fit to other years or another model."
_SEXES_ADVICE = "Compare the sexes only in nearer years, or under another model."
_ADVICE = {
    "sexes cross": _SEXES_ADVICE,
    "sexes cross on paths": _SEXES_ADVICE,
    "too narrow": "Take tails and capital from a model with an uncertain trend, such as shocks-and-trends.",
    "turns away": "Compare a fit to other years, or another model.",
    "starts away": "Fit fewer years or ages, or set jump_off='smoothed' where the model has it.",
}


@dataclass(frozen=True)
class Reading:
    """How a model treats the years of its data, which decides what the sense checks compare its forecast with.

    Attributes:
        calm: A mask of the years without a shock, from which the trend is estimated; by default all years.
        breaks: The years of structural breaks, whose change from the year before is left out of the observed trend.
        starts_from_data: Whether the jump-off is meant to be near the last year's rates.
        widest: How far the forecast's yearly change in log rates may lie outside the observed range.
        follows_recent: Whether the forecast may follow the trend of the latest years instead of the whole period's.
        advice: The model's own advice on a failed check, by the name of the check.
        weights: Each year's weight in the trend, from 0 to 1; by default 1 for the `calm` years and 0 for the others.
        reversion: The change in log rates `(series, years, ages)` over the first forecast years that is due only to
            mean reversion of some of the model's terms.
    """

    calm: Bools | None = None
    breaks: tuple[int, ...] = ()
    starts_from_data: bool = True
    widest: float = 0.01
    follows_recent: bool = True
    advice: dict[str, str] = field(default_factory=dict)
    weights: Floats | None = None
    reversion: Floats | None = None


@dataclass(frozen=True)
class SenseChecks:
    """The plausibility checks of a fit's `scenarios`, against the all-cause `counts` of the same series."""

    scenarios: Scenarios
    counts: Counts
    reading: Reading

    @cached_property
    def central(self) -> list[sense.Finding]:
        """The checks that the best estimate fails. Computing them takes about a millisecond."""
        found, scenarios = list(sense.central_findings(self.scenarios)), self.scenarios
        surfaces = scenarios.projection.surfaces(Draws(0, 0, frozenset()), sense.PACE_YEARS[1])
        ages = replace(scenarios, closing=None).ages
        cells = Cells.grid(np.array([0, *sense.PACE_YEARS]), ages)
        for s, (key, groups) in enumerate(zip(scenarios.series.keys, self.counts.single_ages(), strict=True)):
            rates = replace(groups, ages=ages).grouped(surfaces[s].rates(cells)[0].clip(1e-300, 1e3))
            found += sense.departures(key, self._past(s), rates, scenarios.jump_off_year, self.reading.widest)
        if self.reading.reversion is not None:
            found += snapping_back(self.counts, self.reading.reversion)
        return found

    @cached_property
    def all(self) -> list[sense.Finding]:
        """The `central` findings, and the findings on random paths that do not merely repeat them."""
        data, ages = self.counts.data, self.scenarios.ages
        spread = np.where(np.isinf(data.age_widths), 10, data.age_widths)
        inside = ages < data.ages[-1] + spread[-1]
        group = np.searchsorted(data.ages, ages, side="right") - 1
        people = [(each.mean(axis=0) / spread)[group] * inside for each in self.counts.exposure]
        repeats = {"paths explode": "explodes", "paths vanish": "vanishes", "sexes cross on paths": "sexes cross"}
        known = [(each.check.replace("not a number", "explodes"), each.key) for each in self.central]
        found = sense.path_findings(self.scenarios, people)
        return [*self.central, *(each for each in found if (repeats.get(each.check), each.key) not in known)]

    def sentence(self, finding: sense.Finding) -> str:
        """Return the message for a failed check: what was found, and what to do about it."""
        advice = self.reading.advice.get(finding.check) or _ADVICE.get(finding.check)
        if advice is None:
            data = self.counts.data
            groups = np.searchsorted(data.ages, finding.ages, side="right") - 1
            few = np.median(self.counts.deaths.mean(axis=1).min(axis=0)[groups]) < FEW_DEATHS
            advice = f"Few die at those ages: fit more years, or {how_to_group(data)}." if few else _GENERAL_ADVICE
        return finding.sentence(advice)

    def _past(self, s: int) -> sense.Past:
        """Return the observed trend and the last year's counts of series `s`."""
        data, reading = self.counts.data, self.reading
        deaths, exposure = self.counts.deaths[s], self.counts.exposure[s]
        used = deaths.any(axis=1) & (True if reading.calm is None else reading.calm)
        used = used if used.sum() > 2 else deaths.any(axis=1)
        # Indirect standardisation, so that an ageing population does not pass for a trend.
        standard = deaths[used].sum(axis=0) / np.maximum(exposure[used].sum(axis=0), 1e-300)
        steps = np.diff(np.log(deaths[used].sum(axis=1) / (exposure[used] @ standard)))
        counted = ~np.isin(data.years[used][1:], reading.breaks)
        steps, lengths = steps[counted], np.diff(data.years[used])[counted]
        paces = _yearly_change(steps, lengths), _yearly_change(steps[-RECENT_STEPS:], lengths[-RECENT_STEPS:])
        paces = paces if reading.follows_recent else (paces[0], paces[0])
        last_deaths, last_exposure = deaths[-1], exposure[-1]
        if not reading.starts_from_data:
            last_deaths, last_exposure = np.zeros_like(last_deaths), np.zeros_like(last_exposure)
        return sense.Past(paces, exposure[used].mean(axis=0), last_deaths, last_exposure, data.ages)


def _yearly_change(steps: Floats, lengths: Floats) -> float:
    return float(steps.sum() / max(lengths.sum(), 1))
