"""Bad input, progress, and what the command waits for."""

import logging
import re
import subprocess
import sys

import polars as pl
import pytest
from plans import FINAL_SALARY, STATIONARY

import popfund
from popfund import _progress
from popfund._funding.calculation import Calculation
from popfund._plan.plan import contents


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("entrants.surplus=-2", "entrants.surplus: found -2; allowed: greater than or equal to -1"),
        ("entrants.surplus=nan", "entrants.surplus: found nan"),
        ("benefit.acrual=1", "benefit.acrual: unknown key; did you mean 'accrual'?"),
        ("benefit.accrual=high", "benefit.accrual: found 'high'"),
        ("format=2", "format 2 is newer"),
        ("economy.force_of_interest=0.02", "this open plan has no solution"),
        ("members.actives=absent.csv", "absent.csv: no such file"),
        ("decrements.limiting_age=90", "pensioners.csv, row 4"),
        ("decrements.mortality={soa=3400}", "actives.csv, row"),
        ("benefit.retirement_age=40", "entrants.csv, row 5: entrants must join before"),
        ("name.first=1", "has no keys"),
        ("benefit", "write it as KEY=VALUE"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(cli, change, message):
    run = cli("value", FINAL_SALARY, "--set", change, "--json")
    assert (run.code, run.out) == (2, "")
    assert message in run.err


def test_the_public_example_has_all_that_it_needs():
    calculation = Calculation(contents(popfund.example("public")), entry_age=True)
    assert calculation.layout.groups == ["", "before_2012", "safety"]
    assert not calculation.warnings


def test_all_problems_in_a_plan_come_together(cli):
    assert (
        len(
            cli(
                "value", STATIONARY, "--set", "members.actives.count=-5", "--set", "fund.assts=1"
            ).err.splitlines()
        )
        == 2
    )


def test_limits_on_years_paths_and_nesting(cli, tmp_path):
    assert "from 1 to 500" in cli("project", STATIONARY, "--years", 10**6).err
    assert (
        "paths: found" in cli("simulate", STATIONARY, "--set", "policy.volatility=0.1", "--paths", 10**9).err
    )
    for depth in (40, 5000):
        (tmp_path / "deep.toml").write_text("a = " + "[" * depth + "]" * depth)
        assert "levels deep" in cli("value", tmp_path / "deep.toml").err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_plans_saved_by_notepad(tmp_path, encoding):
    text = STATIONARY.read_text().replace("Stationary plan", "R\u00e9gime").replace("\n", "\r\n")
    (tmp_path / "plan.toml").write_bytes(text.encode(encoding))
    assert popfund.Plan(tmp_path / "plan.toml").name == "R\u00e9gime"


def test_a_percentage_written_as_a_number_gets_a_warning():
    assert "If 7% was meant, write 0.07" in contents(STATIONARY, {"economy.discount_rate": 7}).warnings[0]


def test_help_and_plan_errors_do_not_import_jax():
    script = """
import sys
from popfund._cli.main import main
value = ["value", sys.argv[1], "--set"]
for arguments in (["--help"], [*value, "a=1"], [*value, "economy.force_of_interest=0"]):
    sys.argv[1:] = arguments
    try:
        main()
    except SystemExit as stopped:
        print("exit", stopped.code, "jax" in sys.modules)
"""
    run = subprocess.run(
        [sys.executable, "-c", script, STATIONARY], capture_output=True, text=True, check=True
    )
    assert [line for line in run.stdout.splitlines() if line.startswith("exit")] == [
        "exit 0 False",
        "exit 2 False",
        "exit 2 False",
    ]


def test_the_work_does_not_grow_with_the_members():
    actives = pl.read_csv(FINAL_SALARY.parent / "actives.csv").drop("id")
    few, many = (
        Calculation(contents(FINAL_SALARY, {"members.actives": pl.concat([actives] * n)})) for n in (5, 50)
    )
    assert [part.batch.today.shape for part in few.layout.parts] == [
        p.batch.today.shape for p in many.layout.parts
    ]


def test_long_work_shows_progress(monkeypatch, caplog):
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0.0)
    caplog.set_level(logging.INFO, "popfund")
    popfund.value(FINAL_SALARY)
    counts = [int(count) for count in re.findall(r"(\d+) steps done", caplog.text)]
    assert len(counts) > 1
    assert counts == sorted(set(counts))
