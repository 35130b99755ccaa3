"""The manual's examples run, and its links lead somewhere."""

import ast
import re
import tomllib
from contextlib import suppress
from pathlib import Path

import make_specification
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from run_guides import EXAMPLE, GUIDES, outputs

import aftershock as af

ROOT = Path(__file__).resolve().parent.parent
NUMBER = re.compile(r"[-+]?\d[\d,]*(?:\.(\d+))?")
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def assert_sound(value, what):
    """An example shows no failed fit, empty table, blank figure or result that is not a number."""
    if isinstance(value, tuple):
        for each in value:
            assert_sound(each, what)
    elif isinstance(value, af.Fit | af.Backtest | af.ComputedStudy):
        assert value.converged, what
    elif isinstance(value, xr.DataArray | float):
        assert np.size(value), what
        assert np.isfinite(value).all(), what
    elif isinstance(value, pd.DataFrame):
        assert value.notna().any(axis=None) or "sense_checks" in what, what
    elif hasattr(value, "savefig"):
        assert all(ax.has_data() for ax in value.axes), what


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page not in GUIDES], ids=lambda page: page.stem
)
def test_python_examples_run(page, request, tmp_path, monkeypatch):
    code = "\n".join(blocks(page, "python"))
    if '"data/' in code:
        (tmp_path / "data").symlink_to(request.getfixturevalue("reference") / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(af.Model, "registered_kinds", dict(af.Model.registered_kinds))
    names, lines = {"__name__": __name__}, code.splitlines()
    for statement in ast.parse(code).body:
        if not isinstance(statement, ast.Expr):
            exec(compile(ast.Module([statement], []), str(page), "exec"), names)
            continue
        value, line = (
            eval(compile(ast.Expression(statement.value), str(page), "eval"), names),
            lines[statement.end_lineno - 1],
        )
        assert_sound(value, line)
        with suppress(SyntaxError, ValueError):  # A comment that is a literal states the result.
            assert value == ast.literal_eval(line.partition("  # ")[2]), line
    for name, value in names.items():
        assert_sound(value, name)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=lambda page: page.stem)
def test_study_examples_are_valid(page):
    for block in blocks(page, "toml"):
        assert af.Study.from_dict({"data": {"synthetic": True}} | tomllib.loads(block)).models


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.own_stream
@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.stem)
def test_guides_print_and_draw_what_they_show(page, tmp_path, monkeypatch):
    """A sampler's draws differ between processors, so a decimal may be off by 1%, or by 3 in its last digit.

    Whole numbers, such as years and counts, must be exact.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(af.Model, "registered_kinds", dict(af.Model.registered_kinds))
    text = page.read_text(encoding="utf-8")
    shown, printed = "".join(each["output"] or "" for each in EXAMPLE.finditer(text)), "".join(outputs(page))
    assert shown
    assert NUMBER.sub("#", printed).split() == NUMBER.sub("#", shown).split()
    for new, old in zip(NUMBER.finditer(printed), NUMBER.finditer(shown), strict=True):
        found, expected = (float(each[0].replace(",", "")) for each in (new, old))
        assert found == (pytest.approx(expected, rel=0.01, abs=3.01 * 10 ** -len(old[1])) if old[1] else expected)
    assert {picture.name for picture in tmp_path.glob("*.png")} == set(
        re.findall(r"pictures/(?!report)([\w-]+\.png)", text)
    )


def test_the_manual_shows_the_shipped_specification():
    page = make_specification.PAGE.read_text(encoding="utf-8")
    assert page == make_specification.page(), "run python docs/make_specification.py"


def test_the_citation_and_the_changelog_have_this_version():
    assert f"\nversion: {af.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert f"\n## {af.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
