"""Damaged copies of good files: nothing but our own errors may come out. MUTATIONS=5000 searches for longer."""

import io
import os
import re
import warnings
import zipfile
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from forms import Table, json_stat
from helpers import constant, hmd_text

import aftershock as af

ROUNDS = int(os.environ.get("MUTATIONS", "60"))
PIECES = (
    *'",;.-+%<>[]/=:0é²£',
    *("-1", "1e999", "9" * 20, "nan", "TRUE", "Total", "Males", "2020", "Age", "qx"),
    *("", " ", "\t", "\n", "\r", "\0", "\ufeff"),
)
CELLS = [(year, age) for year in (2001, 2002, 2003) for age in (0, 1, "2+")]
TABLE = Table.random(np.random.default_rng(1))
TEXTS = {
    "long": "Title\nyear,age,sex,deaths,population on 1 January\n"
    + "".join(f"{year},{age},{sex},7,1000\n" for sex in "FM" for year, age in CELLS),
    "two rows": ";Deaths;;Exposure;\nAge;2001;2002;2001;2002\n60;1,5;2;900;910\n61;3;4;800;810\n1. A note\n",
    "hmd": hmd_text("Sweden, Deaths (period 1x1)", [(year, age, 3, 4, 7) for year, age in CELLS]),
    "json": json_stat(np.random.default_rng(1), TABLE, "demo_magec", TABLE.deaths),
    "wonder": "Notes\tYear\tYear Code\tAge Groups\tAge Groups Code\tDeaths\tPopulation\n"
    + "".join(f"\t{year}\t{year}\t{age}\t{age}\t50\t9000\n" for year, age in CELLS)
    + "---\nQuery Parameters:\nStates: Ohio (39)\nGroup By: Year\n---\n",
    "policies": "id,sex,age,product,amount,term,escalation,count\n"
    "a,F,70,annuity,£100,,2%,3\nb,M,40,term,200,9,0,1\nTotal,,,,300,,,\n",
    "curve": "term;rate (%)\n6M;2,5\n1;2,6\n10Y;3\n",
    "ratios": "age,ratio,lower,upper\n0-59,0.001,0.0005,0.002\n60+,2%,1%,3%\n",
    "study": 'paths = 10\n[data]\nfiles = ["a.csv"]\nages = [0, 90]\n[models.lee-carter]\ntrend = { kind = "random-walk" }\n',
}
READERS = {
    "policies": af.read_portfolio,
    "curve": af.read_curve,
    "ratios": af.read_fatality_ratios,
    "study": af.read_study,
}


def mutated(rng, text):
    for _ in range(rng.integers(1, 4)):
        parts = [text.splitlines(keepends=True), re.findall(r"\w+|\W", text)][int(rng.integers(3) > 0)] or [""]
        i, j = rng.integers(len(parts), size=2)
        choices = [[], [parts[j]], [parts[i]] * 2, [rng.choice(np.array(PIECES, dtype=object))]]
        parts[i : [i + 1, len(parts)][int(rng.integers(12) == 0)]] = choices[min(rng.integers(6), 3)]
        text = "".join(parts)
    return text


def count_readable(read, path, contents):
    """Return how many of the contents can be read. Any error other than the package's own fails the test."""
    read_well = 0
    for content in contents:
        path.write_bytes(content)
        with warnings.catch_warnings(), suppress(af.AftershockError):
            warnings.simplefilter("ignore", af.AftershockWarning)
            read(path)
            read_well += 1
    return read_well


@pytest.mark.slow
@pytest.mark.parametrize("name", TEXTS)
def test_text(name, tmp_path):
    rng, read = np.random.default_rng(1), READERS.get(name, af.read)
    if name in ("hmd", "json"):
        people = (
            TEXTS["hmd"].replace("Deaths", "Exposures")
            if name == "hmd"
            else json_stat(rng, TABLE, "demo_pjan", TABLE.people)
        )
        (tmp_path / "people").write_text(people, encoding="utf-8")
        read = partial(af.read, tmp_path / "people")
    assert count_readable(read, tmp_path / "file", [TEXTS[name].encode()])
    assert count_readable(read, tmp_path / "file", (mutated(rng, TEXTS[name]).encode() for _ in range(ROUNDS))) < ROUNDS


@pytest.mark.slow
def test_xtbml(tmp_path):
    af.write_q_table(af.q_table(constant(0.1), ages=(60, 63), years=(2020, 2022)), path := tmp_path / "q.xml")
    rng, text = np.random.default_rng(1), path.read_text()
    assert (
        0 < count_readable(af.read_xtbml, path, (mutated(rng, text).encode() for _ in range(3 * ROUNDS))) < 3 * ROUNDS
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["long", "policies"])
def test_workbooks(name, book):
    path, rng = book(Sheet=[line.split(",") for line in TEXTS[name].splitlines()]), np.random.default_rng(1)
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member).decode() for member in archive.namelist()}

    def damaged():
        target = rng.choice(["xl/worksheets/sheet1.xml", "xl/sharedStrings.xml", "xl/workbook.xml"])
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for member, text in members.items():
                archive.writestr(member, mutated(rng, text) if member == target else text)
        return content.getvalue()

    assert 0 < count_readable(READERS.get(name, af.read), path, (damaged() for _ in range(ROUNDS))) < ROUNDS
