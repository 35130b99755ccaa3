"""For the examples in docstrings. Some write files, and those that simulate show one stream's draws."""

import pytest


@pytest.fixture(autouse=True)
def _examples_in_an_empty_folder(request, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))


def pytest_itemcollected(item):
    if isinstance(item, pytest.DoctestItem):
        item.add_marker("own_stream")
        item.add_marker("slow")
