"""The manual's examples run, and its links lead somewhere."""

import re
import tomllib
from pathlib import Path

import make_api
import pytest

import aftershock as af

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem)
def test_python_examples_run(page, request, tmp_path, monkeypatch):
    code = "\n".join(blocks(page, "python"))
    if '"data/' in code:
        (tmp_path / "data").symlink_to(request.getfixturevalue("reference") / "data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(af.Model, "_kinds", dict(af.Model._kinds))
    names = {"__name__": __name__}
    exec(compile(code, str(page), "exec"), names)
    assert "af" in names


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=lambda page: page.stem)
def test_study_examples_are_valid(page):
    for block in blocks(page, "toml"):
        assert af.Study.from_dict({"data": {"synthetic": True}} | tomllib.loads(block)).models


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("file", make_api.PAGES)
def test_the_reference_pages_are_current(file):
    assert (ROOT / "docs" / file).read_text(encoding="utf-8") == make_api.PAGES[file](), "run python docs/make_api.py"
