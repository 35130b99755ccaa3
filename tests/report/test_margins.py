"""With fixed margins or without, nothing in a figure is cut off or overlaps."""

import itertools

import matplotlib
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import aftershock as af
from aftershock.extend.style import describe, finish, log_axis, money_axis, panels
from aftershock.report.margins import fix_margins


@matplotlib.rc_context({"text.hinting": "no_hinting"})  # As in an SVG file.
def assert_well_laid_out(figure, *, fixed):
    fix_margins(figure)
    assert (figure.get_layout_engine() is None) == fixed
    FigureCanvasAgg(figure).draw()
    boxes = [each.get_tightbbox() for each in (*figure.axes, *figure.legends, *figure.texts)]
    for box in boxes:
        assert figure.bbox.padded(0.5).contains(*box.min)
        assert figure.bbox.padded(0.5).contains(*box.max)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.slow
@pytest.mark.parametrize("columns", [1, 2, 4])
def test_the_longest_numbers_fit_the_fixed_margins(columns):
    figure, axes = panels(5, columns)
    for number, ax in enumerate(axes):
        ax.plot([1950, 2050], [0.003, 800] if number % 2 else [-0.06, 0.06], label=f"line {number}")
        if number % 2:
            ax.set_ylim(0.02, 800)
            log_axis(ax)
        describe(ax, "Title", "Across", "Up")
    assert_well_laid_out(finish(figure, synthetic=True), fixed=True)


def test_long_numbers_and_names_keep_matplotlibs_layout():
    figure, (money, names) = panels(2)
    money.plot([-2.5e9, 1e10], [1e-4, 3e-4], label="a line")
    money_axis(money.xaxis)
    names.set_yticks([-2, 4], ["a long name for a tick", "short"])
    assert_well_laid_out(finish(figure), fixed=False)


def test_a_colour_bar_has_its_room(both_sexes):
    assert_well_laid_out(af.plot.residuals(af.LeeCarter().fit(both_sexes.select(ages=(60, 90)))), fixed=True)
