"""Bad input, output files, the cache, and what the command does to its host."""

import json
import logging
import operator
import os
import re
import subprocess
import sys
import zipfile

import jax
import numpy as np
import polars as pl
import pytest
from jax.experimental import serialize_executable
from plans import FINAL_SALARY, SMALL, STATIONARY, copy_of_small, rich_plan

import popfund
from popfund import _progress
from popfund._funding.calculation import Calculation
from popfund._plan.plan import contents
from popfund._solver.compiled import programs, store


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


def test_the_hosts_jax_settings_neither_change_nor_matter():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        found = popfund.project(FINAL_SALARY)
    assert not jax.config.jax_enable_x64
    assert type(found.fund) is np.ndarray
    assert found.fund.dtype == np.float64


def test_one_program_serves_every_plan(caplog):
    popfund.value(FINAL_SALARY)
    caplog.set_level(logging.INFO, "popfund")
    compiled = programs._slot.cache_info().misses
    popfund.value(rich_plan())
    popfund.project(popfund.Plan(STATIONARY, {"benefit.retirement_age": 61.5}), years=7)
    assert programs._slot.cache_info().misses == compiled
    assert "Compiling" not in caplog.text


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


def test_output_files(cli, tmp_path):
    plan = copy_of_small(tmp_path)
    before = (tmp_path / "actives.csv").read_bytes()
    assert "one of the inputs" in cli("project", plan, "-o", tmp_path / "actives.csv").err
    assert "one of the inputs" in cli("value", plan, "--members", tmp_path / "actives.csv").err
    assert (tmp_path / "actives.csv").read_bytes() == before
    assert ".csv or .xlsx" in cli("project", plan, "-o", tmp_path / "out.txt").err
    assert "already exists" in cli("example", "final-salary", tmp_path).err

    printed = json.loads(cli("project", plan, "--years", 3, "--json", "-o", tmp_path / "out.csv").out)
    assert pl.read_csv(tmp_path / "out.csv")["benefits_paid"].to_list() == [*printed["benefits_paid"], None]
    cli("value", plan, "--members", tmp_path / "each.xlsx")
    assert len(pl.read_excel(tmp_path / "each.xlsx", read_options={"header_row": 1})) == 6


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(self, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(pl.DataFrame, "write_csv", fail)
    with pytest.raises(popfund.InputError, match="No space"):
        popfund.tables(835).write(tmp_path / "out.csv")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.csv", "old")]


def test_users_text_stays_text(cli, tmp_path):
    name = "=A1 <b>x</b> [red]"
    valuation = popfund.value(popfund.Plan(FINAL_SALARY, {"name": name}))
    assert repr(valuation).startswith(name)
    assert "=A1 &lt;b&gt;x&lt;/b&gt; [red]" in valuation._repr_html_()
    valuation.write(tmp_path / "out.csv")
    assert pl.read_csv(tmp_path / "out.csv")["plan"][0] == "'" + name
    valuation.write(tmp_path / "out.xlsx")
    sheet = zipfile.ZipFile(tmp_path / "out.xlsx").read("xl/worksheets/sheet1.xml").decode()
    assert "=A1 &lt;b&gt;" in sheet
    assert "<f>" not in sheet
    assert "\x1b" not in cli("value", FINAL_SALARY, "--set", 'name="\\u001b[2J"').out


def test_the_cache_costs_time_but_never_correctness(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("POPFUND_CACHE", str(folder := tmp_path / "cache"))
    caplog.set_level(logging.INFO, "popfund")

    def compiles():
        programs._slot.cache_clear()
        programs._say_once.cache_clear()
        caplog.clear()
        assert programs.run(operator.truediv, (), 1_000_000_000.01, 1.0) == 1_000_000_000.01
        return "Compiling" in caplog.text

    assert [compiles(), compiles()] == [True, False]
    (stored,) = folder.iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert [compiles(), compiles()] == [True, False]
    if hasattr(os, "getuid"):
        assert folder.stat().st_mode & 0o077 == 0
        folder.chmod(0o777)
        assert compiles()
        folder.chmod(0o700)
    monkeypatch.setattr(store, "_fingerprint", lambda: "an upgrade")
    monkeypatch.setattr(store, "MOST_BYTES", stored.stat().st_size * 1.5)
    assert [compiles(), compiles(), len(list(folder.iterdir()))] == [True, False, 1]
    for unusable in ("off", str(next(folder.iterdir()) / "under a file")):
        monkeypatch.setenv("POPFUND_CACHE", unusable)
        assert [compiles(), compiles()] == [True, True]


@pytest.mark.slow
def test_jaxs_own_cache_does_no_harm(tmp_path):
    """A program that JAX took from its own cache cannot be stored again and still run."""
    for cache in ("first", "second", "second"):
        settings = {"JAX_COMPILATION_CACHE_DIR": tmp_path / "jax", "POPFUND_CACHE": tmp_path / cache}
        settings["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = 0
        command = [sys.executable, "-m", "popfund", "value", SMALL, "--json"]
        run = subprocess.run(
            command, env=os.environ | {n: str(v) for n, v in settings.items()}, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stderr
    assert "Compiling" not in run.stderr


def test_a_stored_program_that_loads_but_cannot_run_is_replaced(tmp_path, monkeypatch):
    def broken(*_):
        raise RuntimeError("no machine code")

    monkeypatch.setenv("POPFUND_CACHE", str(tmp_path / "cache"))
    for _ in range(2):
        programs._slot.cache_clear()
        assert programs.run(operator.mul, (), 2.0, 3.0) == 6
        monkeypatch.setattr(serialize_executable, "deserialize_and_load", lambda *_, **__: broken)


def test_losing_jaxs_experimental_modules_costs_only_time(tmp_path, monkeypatch):
    monkeypatch.setenv("POPFUND_CACHE", str(tmp_path / "cache"))
    for module in ("serialize_executable", "compilation_cache"):
        monkeypatch.setitem(sys.modules, f"jax.experimental.{module}", None)
    programs._slot.cache_clear()
    programs._set_jax_cache(None)
    assert programs.run(operator.sub, (), 2.0, 3.0) == -1
    assert not list(tmp_path.glob("cache/*"))
