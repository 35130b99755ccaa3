"""The report's quick layout shows what Matplotlib's own axes would, and leaves room for it."""

import itertools
import pickle
from functools import partial

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import aftershock as af
from aftershock.extend import Picture
from aftershock.extend.style import describe, finish, log_axis, money_axis, panels
from aftershock.report import drawing
from aftershock.report.layout import lay_out


def written(texts):
    """Each text with the middle of its box."""
    return sorted((text.get_text(), *text.get_window_extent().get_points().mean(axis=0)) for text in texts)


@matplotlib.rc_context({"text.hinting": "no_hinting"})  # As in an SVG file.
def assert_well_laid_out(figure):
    twin, had = pickle.loads(pickle.dumps(figure)), [len(ax.texts) for ax in figure.axes]
    lay_out(figure)
    twin.set_layout_engine("none")
    twin.set_dpi(figure.dpi)
    for ours, theirs in zip(figure.axes, twin.axes, strict=True):
        theirs.set_position(ours.get_position(original=True))
    for each in (figure, twin):
        FigureCanvasAgg(each).draw()
    for ours, theirs, old in zip(figure.axes, twin.axes, had, strict=True):
        if ours.yaxis.get_visible():  # A colour bar keeps its own axis.
            continue
        expected = [axis.label for axis in (theirs.xaxis, theirs.yaxis) if axis.get_label_text()]
        for axis in (theirs.xaxis, theirs.yaxis):
            low, high = sorted(axis.get_view_interval())
            expected += [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
        for found, wanted in zip(written(ours.texts[old:]), written(expected), strict=True):
            assert found[0] == wanted[0]
            np.testing.assert_allclose(found[1:], wanted[1:], atol=4)  # Points; labels may stand a little further out.
    boxes = [each.get_tightbbox() for each in (*figure.axes, *figure.legends, *figure.texts)]
    for box in boxes:
        assert figure.bbox.padded(0.5).contains(*box.min)
        assert figure.bbox.padded(0.5).contains(*box.max)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def awkward():
    figure, (money, logs, names) = panels(3)
    money.plot([-2.5e9, 1e10], [1e-4, 3e-4], label="a line")
    money_axis(money.xaxis)
    logs.plot([1950, 2050], [0.003, 800], label="another")
    log_axis(logs)
    names.bar([0, 1], [-3, 5])
    names.set_xticks([0, 1], ["two\nlines", 2020])
    names.set_yticks([-2, 4], ["a long name for a tick", "short"])
    names.invert_yaxis()
    for ax in figure.axes:
        describe(ax, "Title", "Across", "Up")
    return finish(figure, synthetic=True)


def test_long_numbers_names_and_logarithms():
    assert_well_laid_out(awkward())


def test_heat_maps_with_a_colour_bar(both_sexes):
    assert_well_laid_out(af.plot.residuals(af.LeeCarter().fit(both_sexes.select(ages=(60, 90)))))


def test_an_offset_is_never_dropped():
    figure, (ax,) = panels(1)
    ax.plot([0, 1], [1e6, 1e6 + 1])
    ax.ticklabel_format(useOffset=True)
    with pytest.raises(ValueError, match="offset"):
        lay_out(figure)


@pytest.mark.draws
def test_a_plug_ins_figure_keeps_matplotlibs_own_axes(men):
    fit = af.LeeCarter().fit(men.select(ages=(60, 90)))
    theirs, ours = drawing.drawn([Picture(awkward, ""), Picture(partial(af.plot.parameters, fit), "")])
    assert b'id="xtick_1"' in theirs
    assert b'id="xtick_1"' not in ours
