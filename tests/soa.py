"""The Society of Actuaries' tables, as `pymort` ships them."""

from functools import cache
from pathlib import Path

import pymort

import aftershock as af

FOLDER = Path(pymort.__file__).parent / "table_xml"


def files(*numbers):
    return [FOLDER / f"t{number}.xml" for number in numbers]


@cache
def table(women, base_year=2012):
    """The men's table follows the women's."""
    return af.read_table(*files(women, women + 1), base_year=base_year)


@cache
def scale(women):
    return af.read_scale(*files(women, women + 1))
