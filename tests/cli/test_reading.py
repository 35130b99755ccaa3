"""Every reader has the same options in Python, the study file and the command line, and shows back what it read."""

import ast
import dataclasses
import inspect
import re
import shlex
from pathlib import Path

import pytest
import soa
import typer
from typer.testing import CliRunner

import aftershock as af
from aftershock.cli import app
from aftershock.cli.reader_flags import FLAGS, OPTIONS, SHARED
from aftershock.core.advice import INPUTS, advice, advising
from aftershock.study.basis_options import BasisOptions, ScaleFiles, TableFiles
from aftershock.study.data_options import DataOptions
from aftershock.study.experience_options import ExperienceOptions
from aftershock.study.joining import Weekly
from aftershock.study.options import PortfolioOptions

TABLE = (af.read_table, TableFiles, ("run", "experience"), ("base_year",))
READERS = {
    "data": (af.read, DataOptions, ("run", "check", "convert", "backtest"), ()),
    "weekly": (af.read_weekly, Weekly, ("check", "convert"), ()),
    "experience": (af.read_members, ExperienceOptions, ("experience",), ("start", "end")),
    "portfolio": (af.read_portfolio, PortfolioOptions, ("run",), ()),
    "curve": (af.read_curve, PortfolioOptions, ("run",), ()),
    "scale": (af.read_scale, ScaleFiles, ("run", "experience"), ()),
    **dict.fromkeys(("table", "before_payment", "survivor", "younger"), TABLE),
}
"""Each input's function, its class in the study file, its commands, and the options that it has beyond its flags' own."""
TABLE_BY_CODE = "age,sex,q\n" + "".join(f"{age},1,{0.006 * 1.09 ** (age - 60):.6f}\n" for age in range(60, 101))
RECORDS = "id;sex;birth_date;entry_date;exit_date;died;amount\na;M;21.05.1940;01.01.2015;02.07.2019;1;12.000\n"


def flags_of(command):
    return {flag for parameter in typer.main.get_command(app).commands[command].params for flag in parameter.opts}


def invoke(*words):
    return CliRunner().invoke(app, list(map(str, words)))


@pytest.mark.parametrize("name", INPUTS)
def test_every_option_of_a_reader_exists_as_it_is_advised_in_each_place(name):
    function, table, commands, more = READERS[name]
    for option in (*OPTIONS.get(name, SHARED), *more):
        assert advice(option).strip("`") in inspect.signature(function).parameters
        with advising("study", INPUTS[name]):
            key, where = re.fullmatch(r"`(\w+)` under \[(.*)\]", advice(option)).groups()
        assert key in [field.name for field in dataclasses.fields(BasisOptions if where == "basis" else table)]
        with advising("command", INPUTS[name]):
            assert all(advice(option) in flags_of(command) for command in commands)
        with advising("command", INPUTS["data"]):
            assert advice(option) in flags_of("check")


def test_messages_advise_only_those_options_and_spell_none_themselves():
    source, flags = (
        Path(af.__file__).parent,
        set().union(*map(flags_of, ("run", "experience", "backtest", "check", "fetch"))),
    )
    advised, spelled = set(), set()
    for file in source.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if (
                isinstance(node, ast.Call)
                and getattr(node.func, "id", "") == "advice"
                and isinstance(node.args[0], ast.Constant)
            ):
                advised.add(node.args[0].value)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                spelled |= {
                    (file.relative_to(source).parts[0], flag)
                    for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]*[a-z](?![\w-])", node.value)
                }
    assert {"columns", "sheet"} <= advised <= {*FLAGS, "base_year", "start", "end"}
    assert {flag for _, flag in spelled} - flags <= {"--help", "--version"}
    assert {flag for package, flag in spelled if package in ("io", "data")} <= {"--out", "--table"}


@pytest.mark.slow
def test_the_advice_of_each_error_settles_it(tmp_path):
    (records := tmp_path / "records.csv").write_text(RECORDS)
    (table := tmp_path / "table.csv").write_text(TABLE_BY_CODE)
    words = ["experience", records, "--table", table, "--out", tmp_path / "out"]
    words += shlex.split(re.search(r"(--\S+ ,) for a comma", invoke(*words).output)[1])
    words += shlex.split(re.search(r"--\S+ 1=", invoke(*words).output)[0] + "male")
    assert words[-4:] == ["--decimal", ",", "--table-label", "1=male"]
    assert invoke(*words).exit_code == 0
    report = (tmp_path / "out/report.html").read_text().replace("&#39;", "'")
    for told in (
        "under 'died', deaths are '1' (1)",
        "Amounts add up to 12,000.00",
        "'1' under 'sex' is male",
        "0.006 at 60",
    ):
        assert told in report
    (study := tmp_path / "study.toml").write_text("[basis]\ntable = 'table.csv'\nvaluation_date = 2026-06-30\n")
    assert '`labels = {"1" = "SEX"}` under [basis.table]' in invoke("run", study, "--out", tmp_path / "again").output
    assert invoke("run", study, "--table-label", "1=male", "--out", tmp_path / "again").exit_code == 0


def test_check_takes_every_kind_of_file_at_once(tmp_path):
    files = {
        "members.csv": 'Member No,Sex,DOB,Pension p.a.\n1,M,23/02/1946,"\u00a312,000.00"\n2,F,24/04/1958,6000\n',
        "records.csv": RECORDS.replace("12.000", "12000"),
        "b.csv": "Age,Male\n" + "".join(f"{age},1.5%\n" for age in range(60, 101)),
        "spot.csv": "term,rate\n1,2%\n10,3%\n",
        "deaths.csv": "year,age,Dx,exposure\n2000,60,7,900\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    result = invoke("check", *(tmp_path / name for name in files), *soa.files(3533, 3609))
    assert result.exit_code == 0, result.output
    kinds = ["policies", "members' records", "an improvement scale", "a curve", "a base table", "an improvement scale"]
    assert re.findall(r"(?m)^Read .* as (.*)\.$", result.output) == kinds
    for told in (
        "'Pension p.a.' is amount",
        "add up to 18,000.00",
        "divided by 100",
        "1.50% at 65",
        "3.000% at 10",
        "'Dx' is deaths",
    ):
        assert told in result.output
    forced = invoke("check", tmp_path / "b.csv", "--kind", "table")
    assert (forced.exit_code, "This is an improvement scale" in forced.output) == (2, True)
