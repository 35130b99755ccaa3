"""A model by cause beside other fits: its refits, and a model of all causes together."""

from collections.abc import Sequence

from aftershock.models.lingering_jumps.fit import LingeringJumpsFit
from aftershock.models.simple_jumps.choices import AgeJumps
from aftershock.models.simple_jumps.fit import SimpleJumpsFit
from aftershock.report import plot
from aftershock.report.page import Block, Picture, Section
from aftershock.report.results import ReportOptions, Run


def cause_comparison(runs: Sequence[Run], report: ReportOptions) -> Section:
    """Figures 7-10 of Liu and Zhou, as far as the study has their fits."""
    blocks: list[Block] = []
    rivals = [
        (run.name, run.fit)
        for run in runs
        if isinstance(run.fit, SimpleJumpsFit) and isinstance(run.fit.model, AgeJumps)
    ]
    for run in runs:
        if not isinstance(fit := run.fit, LingeringJumpsFit):
            continue
        if report.sensitivity:
            caption = f"The two trends of {run.name}, refitted. Where the lines part, the years or the jump decide the pattern."
            blocks.append(Picture(plot.trend_patterns(fit.sensitivity()), caption))
        if fit.model.jumps and rivals:
            name, rival = rivals[0]
            caption = f"The jump of {run.name} in each cause, beside the one that {name} gives all causes alike."
            blocks.append(Picture(plot.jump_sizes(fit, rival), caption))
    return Section("Causes compared", blocks)
