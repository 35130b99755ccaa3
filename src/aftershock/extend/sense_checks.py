"""The sense checks of one fit: what its data shows, and the way out of each finding."""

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
"""An age with fewer deaths a year than this is likely to be following its own noise."""

_ELSEWHERE = "Keep to nearer years, or compare a fit to other years or another model."
_JOINT = "Compare the sexes only in nearer years, or under another model."
_ADVICE = {
    "sexes cross": _JOINT,
    "sexes cross on paths": _JOINT,
    "too narrow": "Take tails and capital from a model with an uncertain trend, such as shocks-and-trends.",
    "turns away": "Compare a fit to other years, or another model.",
    "starts away": "Fit fewer years or ages, or set jump_off='smoothed' where the model has it.",
}


@dataclass(frozen=True)
class Reading:
    """How a model reads its data, which says what its forecast is held against.

    Attributes:
        calm: The years whose changes make the trend; by default all.
        breaks: Years whose change from the one before does not count.
        starts_from_data: Whether the jump-off is meant to be near the last year's rates.
        widest: How far the forecast's yearly pace may lie outside the data's.
        follows_recent: Whether the forecast may rightly keep the pace of the latest years, and not that of all.
        advice: Causes and ways out that the model knows, by check.
        weights: Each year's weight in the trend, from 0 to 1; by default 1 for the `calm` years and 0 for the others.
        reversion: `(series, years, ages)`: how far log rates move in the first forecast years only because some of the
            model's terms return to their means.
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
    """Of a fit's `scenarios`, against the all-cause `counts` of the same series."""

    scenarios: Scenarios
    counts: Counts
    reading: Reading

    @cached_property
    def central(self) -> list[sense.Finding]:
        """What the best estimate shows. It takes a millisecond or so."""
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
        """With what the paths show, unless it only repeats what the best estimate does."""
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
        """The finding with its way out."""
        advice = self.reading.advice.get(finding.check) or _ADVICE.get(finding.check)
        if advice is None:
            data = self.counts.data
            groups = np.searchsorted(data.ages, finding.ages, side="right") - 1
            few = np.median(self.counts.deaths.mean(axis=1).min(axis=0)[groups]) < FEW_DEATHS
            advice = f"Few die at those ages: fit more years, or {how_to_group(data)}." if few else _ELSEWHERE
        return finding.sentence(advice)

    def _past(self, s: int) -> sense.Past:
        data, reading = self.counts.data, self.reading
        deaths, exposure = self.counts.deaths[s], self.counts.exposure[s]
        used = deaths.any(axis=1) & (True if reading.calm is None else reading.calm)
        used = used if used.sum() > 2 else deaths.any(axis=1)
        # Indirect standardisation, so that an ageing population does not pass for a trend.
        standard = deaths[used].sum(axis=0) / np.maximum(exposure[used].sum(axis=0), 1e-300)
        steps = np.diff(np.log(deaths[used].sum(axis=1) / (exposure[used] @ standard)))
        counted = ~np.isin(data.years[used][1:], reading.breaks)
        steps, lengths = steps[counted], np.diff(data.years[used])[counted]
        paces = _pace(steps, lengths), _pace(steps[-RECENT_STEPS:], lengths[-RECENT_STEPS:])
        paces = paces if reading.follows_recent else (paces[0], paces[0])
        dead, exposed = deaths[-1] * reading.starts_from_data, exposure[-1] * reading.starts_from_data
        return sense.Past(paces, exposure[used].mean(axis=0), dead, exposed, data.ages)


def _pace(steps: Floats, lengths: Floats) -> float:
    return float(steps.sum() / max(lengths.sum(), 1))
