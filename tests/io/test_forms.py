"""Any table, in any form, reads back the same; and damage to any form raises nothing but DataError."""

import os
from contextlib import suppress

import numpy as np
import pytest
from forms import FORMS, Table

import aftershock as af
from aftershock.io.readers.dispatch import read_records
from aftershock.io.readers.options import ReadOptions

ROUNDS = int(os.environ.get("AFTERSHOCK_FUZZ_ROUNDS", "10"))
PIECES = [
    *b'\0 , ; \t \n " . : - + \\ / ( ) [ ] { } 0 9 1e999 -1 nan \xff \xc2\xb2 Total Y_OPEN 2020-W53 age Year'.split(
        b" "
    ),
    b" ",
]


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_back_the_same(form, tmp_path):
    for seed in range(ROUNDS):
        rng, folder = np.random.default_rng(seed), tmp_path / str(seed)
        folder.mkdir()
        table = Table.random(rng)
        data = af.read(*form(rng, table, folder))
        assert (data.years.tolist(), data.age_labels, data.labels("sex")) == (
            table.years,
            table.labels(),
            ["female", "male"],
        )
        np.testing.assert_array_equal(data.deaths, table.deaths)
        np.testing.assert_array_equal(data.exposure, table.exposure)


def damaged(rng, content):
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(len(content) + 1) * rng.random() ** rng.integers(3))
        lines = content.split(b"\n")
        line = rng.integers(len(lines))
        content = [
            content[:at] + PIECES[rng.integers(len(PIECES))] + content[at + rng.integers(6) :],
            content[:at] + content[at + rng.integers(1, 40) :],
            content[:at],
            b"\n".join([*lines[:line], *lines[line + rng.integers(1, 9) :]]),
            b"\n".join([*lines[:line], lines[rng.integers(len(lines))], *lines[line:]]),
        ][rng.choice(5, p=[0.55, 0.2, 0.05, 0.1, 0.1])]
    return content


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_damage_raises_only_data_errors(form, tmp_path):
    refused = 0
    for seed in range(ROUNDS):
        rng, folder = np.random.default_rng(seed), tmp_path / str(seed)
        folder.mkdir()
        paths = form(rng, Table.random(rng), folder)
        files = [source.path for source in read_records(paths, ReadOptions())[1]]
        victim = folder / files[rng.integers(len(files))]
        whole = victim.read_bytes()
        for _ in range(5):
            victim.write_bytes(damaged(rng, whole))
            refused += 1
            with suppress(af.DataError):
                af.check(af.read(*paths))
                refused -= 1
    assert refused > 0
