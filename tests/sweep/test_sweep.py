"""Scenarios, resuming, and a real cluster on loopback."""

import asyncio
import json
import shutil

import numpy as np
import polars as pl
import pytest
from plans import SMALL, copy_of_small, refusal, workbook

import popfund
from popfund._plan.plan import contents
from popfund._readers.series.scenarios import parse_values
from popfund._solver.compiled import programs
from popfund._sweep import workers

RATES = {"economy.discount_rate": [0.05, 0.06, 0.07, 0.08]}
# Files that a valuation does not look into. Each has 0.081 in it.
ASSETS = "asset,weight,mean,volatility,corr1\nshares,0.6,0.081,0.2,1\nbonds,0.4,0.03,0.05,0.2\n"
WITHDRAWAL = "age,rate\n" + "".join(f"{age},0.081\n" for age in range(15, 71))
LATER_FILES = {
    "risk.assets": {
        "policy.method": "unit_credit",
        "risk.assets": {"file": "assets.csv", "means": "arithmetic"},
    },
    "experience": {"experience.decrements.withdrawal": {"table": "leaving.csv"}},
    "a named table": {
        "tables.actual": {"table": "leaving.csv"},
        "experience.periods": [{"years": 2, "decrements": {"withdrawal": {"use": "actual"}}}],
    },
}


def with_later_files(folder, number="0.081"):
    plan = copy_of_small(folder)
    (folder / "assets.csv").write_text(ASSETS.replace("0.081", number))
    (folder / "leaving.csv").write_text(WITHDRAWAL.replace("0.081", number))
    return plan


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.05:0.07:0.01", [0.05, 0.06, 0.07]),
        ("5%:6%:0.5%,9%", [0.05, 0.055, 0.06, 0.09]),
        ("60:64:2", [60, 62, 64]),
        ("-1,.5,inf", [-1, 0.5, float("inf")]),
        ("closed,a.csv", ["closed", "a.csv"]),
        ("{force=0.1},{soa=1}", [{"force": 0.1}, {"soa": 1}]),
    ],
)
def test_values(text, values):
    assert parse_values(text) == values


def test_bad_ranges_and_too_many_scenarios():
    assert "not a range" in refusal(parse_values, "1:5:0")
    assert "1,000,000" in refusal(parse_values, "0:1:1e-12")
    assert "1,000,000" in refusal(popfund.sweep, SMALL, vary=dict.fromkeys("abc", range(1000)))


def test_a_scenario_with_no_solution_fails_alone(cli):
    run = cli(
        "sweep",
        SMALL,
        "--vary",
        "economy.discount_rate=0.02,0.06",
        "--vary",
        "entrants.surplus=-1,inf",
        "--json",
    )
    rows = json.loads(run.out)["rows"]
    assert [(row["economy.discount_rate"], row["entrants.surplus"]) for row in rows] == [
        (0.02, -1),
        (0.02, "inf"),
        (0.06, -1),
        (0.06, "inf"),
    ]
    assert [row["standard_contribution"] is None for row in rows] == [False, True, False, False]
    assert "no solution" in rows[1]["error"]
    assert cli("sweep", SMALL, "--vary", "economy.rate=1,2").code == 2


def test_scenarios_from_a_file_reuse_the_solver_and_the_members(tmp_path, monkeypatch):
    plan = popfund.Plan(copy_of_small(tmp_path / "plan"))
    expected = popfund.sweep(
        plan, scenarios=[{"economy.discount_rate": 0.065}, {"benefit.accrual": 0.02}]
    ).rows
    shutil.rmtree(tmp_path / "plan")
    monkeypatch.setattr(programs.Program, "_made", None)
    (tmp_path / "cases.csv").write_text(
        "Scenario;economy.discount_rate;benefit.accrual\n=high;6,5%;\nricher;;0,02\n"
    )
    found = popfund.sweep(plan, scenarios=tmp_path / "cases.csv")
    assert [row["accrued_liability"] for row in found.rows] == [row["accrued_liability"] for row in expected]
    found.write(tmp_path / "out.csv")
    assert pl.read_csv(tmp_path / "out.csv")["scenario"].to_list() == ["'=high", "richer"]


def test_a_scenario_files_other_columns(tmp_path):
    (cases := tmp_path / "cases.csv").write_text("Remarks,Economy.Discount Rate\nas last year,6%\n")
    found = popfund.sweep(SMALL, scenarios=cases)
    assert found.rows == popfund.sweep(SMALL, vary={"economy.discount_rate": [0.06]}).rows
    assert found.warnings == []
    cases.write_text("accrual,economy.discount_rate\n0.02,6%\n")
    assert "'accrual' is not a dotted key" in refusal(popfund.sweep, SMALL, scenarios=cases)


def test_an_interrupted_run_resumes_unless_its_inputs_changed(tmp_path, monkeypatch):
    plan, journal, worked = copy_of_small(tmp_path), tmp_path / "journal", []
    real = workers.outcome
    monkeypatch.setattr(workers, "outcome", lambda *given, **named: worked.append(1) or real(*given, **named))

    def stop_at_two(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        popfund.sweep(plan, vary=RATES, journal=journal, progress=stop_at_two)
    journal.write_text(journal.read_text() + '{"digest": "cut sho')
    resumed = popfund.sweep(plan, vary=RATES, journal=journal)
    assert len(worked) == 4
    assert resumed.rows == popfund.sweep(plan, vary=RATES).rows
    with (tmp_path / "pensioners.csv").open("a") as file:
        file.write("68,5000\n")
    changed = popfund.sweep(plan, vary=RATES, journal=journal)
    assert all(
        new["accrued_liability"] > old["accrued_liability"]
        for new, old in zip(changed.rows, resumed.rows, strict=True)
    )
    assert "not a popfund journal" in refusal(popfund.sweep, plan, journal=plan)


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path):
    import psutil
    from distributed import LocalCluster

    # The workers cannot read these plans' files, which are gone before the sweep starts.
    good = popfund.Plan(with_later_files(tmp_path / "plan"), LATER_FILES["risk.assets"])
    shutil.rmtree(tmp_path / "plan")
    plans = [good, tmp_path / "missing.toml", good.with_changes({"benefit.accrual": 0.02})]
    vary = RATES | {"entrants.surplus": [-1, 0, 1]}
    local = popfund.sweep(plans, vary=vary)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, memory_limit=0
    ) as cluster:
        victim = cluster.workers[0]
        victim.auto_restart, killed = False, []

        def lose_one(done, total):
            if done >= 16 and not killed:
                killed.append(done)
                psutil.Process(victim.pid).kill()

        victim._on_worker_exit = lambda *_: asyncio.sleep(0)
        remote = popfund.sweep(plans, vary=vary, scheduler=cluster.scheduler_address, progress=lose_one)
        assert killed[0] < len(local.rows)
        ahead = popfund.sweep(good, at_years=[3], scheduler=cluster.scheduler_address).rows
    assert ahead == popfund.sweep(good, at_years=[3]).rows
    assert ahead[0]["error"] is None
    assert remote.rows == local.rows
    assert [bool(row["error"]) for row in remote.rows] == [False] * 12 + [True] * 12 + [False] * 12


def test_a_blank_row_is_no_scenario_unless_it_is_named(tmp_path):
    (cases := tmp_path / "cases.csv").write_text("economy.discount_rate,scenario\n0.06,\n\n,\n,base\n,\n")
    rows = popfund.sweep(SMALL, scenarios=cases).rows
    assert [row["economy.discount_rate"] for row in rows] == [0.06, None]
    assert rows[1]["accrued_liability"] == pytest.approx(popfund.value(SMALL).accrued_liability)


def test_a_cluster_with_no_workers_says_so(monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "PATIENCE_SECONDS", 0.5)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        assert "has had no workers" in refusal(popfund.sweep, SMALL, scheduler=cluster.scheduler_address)


def test_a_worker_with_other_code_is_refused():
    assert "not the same code" in refusal(workers.outcome, contents(SMALL), {}, (), code="another digest")


def test_a_rate_of_nearly_one_in_yearly_steps_makes_no_members():
    plan = {
        "timing": {"steps": "yearly"},
        "economy": {"discount_rate": 0.0},
        "benefit": {"formula": "flat", "accrual": 1.0, "retirement_age": 65},
        "decrements": {"mortality": {"force": 0.01}, "withdrawal": {"force": 5.0, "extra_force": 5.0}},
        "members": {"actives": {"age": [40], "service": [10]}},
        "fund": {"assets": 0},
    }
    assert popfund.project(plan, years=1).actives[1] == pytest.approx(np.exp(-10.01), rel=1e-4)


def test_a_plan_with_a_policy_leads_with_it():
    plan = popfund.Plan(SMALL, {"policy.method": "entry_age"})
    printed = repr(popfund.sweep(plan, vary={"economy.discount_rate": [0.06]}))
    assert printed.index("Policy") < printed.index("Standard")


@pytest.mark.parametrize("name", LATER_FILES)
@pytest.mark.parametrize("given_by", ["changes", "scenarios"])
def test_a_resumed_sweep_notices_an_edit_to_a_file_that_only_later_years_use(name, given_by, tmp_path):
    plan = with_later_files(tmp_path)
    changes = LATER_FILES[name]
    settings = {given_by: changes if given_by == "changes" else [changes], "at_years": [3]}
    before = popfund.sweep(plan, journal=tmp_path / "journal", **settings).rows
    with_later_files(tmp_path, "0.031")
    resumed = popfund.sweep(plan, journal=tmp_path / "journal", **settings).rows
    assert resumed == popfund.sweep(plan, **settings).rows
    assert resumed[0]["funded_ratio_year_3"] != before[0]["funded_ratio_year_3"]


def test_a_row_with_a_function_is_never_taken_from_the_journal(tmp_path):
    force = [0.02]
    changes = {"decrements.mortality": {"function": lambda age, time: force[0]}}
    popfund.sweep(SMALL, changes=changes, journal=tmp_path / "journal")
    force[0] = 0.03
    (row,) = popfund.sweep(SMALL, changes=changes, journal=tmp_path / "journal").rows
    constant = popfund.value(popfund.Plan(SMALL, {"decrements.mortality": {"force": 0.03}}))
    assert row["accrued_liability"] == pytest.approx(constant.accrued_liability, rel=1e-6)


@pytest.mark.parametrize("room", [0, 10, 100])
def test_a_journal_on_a_full_disk_is_an_error_and_resumes(room, full_disk, tmp_path):
    expected = popfund.sweep(SMALL, vary=RATES).rows
    with full_disk(room):
        message = refusal(popfund.sweep, SMALL, vary=RATES, journal=tmp_path / "journal")
    assert "journal: cannot be written" in message
    assert popfund.sweep(SMALL, vary=RATES, journal=tmp_path / "journal").rows == expected


@pytest.mark.parametrize("form", ["csv", "xlsx", "frame"])
def test_no_scenario_is_taken_for_a_total(form, tmp_path):
    names = [
        "Average",
        "All",
        "Total",
        "Mean",
        "Sum",
        "Grand total",
        "Total of all",
        "Overall",
        "All members",
    ]
    rows = [(name, 0.05 + place / 1000) for place, name in enumerate(names)]
    header = ["scenario", "economy.discount_rate"]
    source = pl.DataFrame(rows, header, orient="row")
    if form == "csv":
        source.write_csv(source := tmp_path / "cases.csv")
    elif form == "xlsx":
        (source := tmp_path / "cases.xlsx").write_bytes(workbook(cases=[header, *rows]))
    found = popfund.sweep(SMALL, scenarios=source)
    assert [row["scenario"] for row in found.rows] == names
    assert [row["economy.discount_rate"] for row in found.rows] == pytest.approx([rate for _, rate in rows])


def test_a_last_scenario_with_no_name_is_no_total_either(tmp_path):
    (cases := tmp_path / "cases.csv").write_text("scenario,benefit.accrual\na,0.01\nb,0.02\n,0.03\n")
    assert [row["benefit.accrual"] for row in popfund.sweep(SMALL, scenarios=cases).rows] == [
        0.01,
        0.02,
        0.03,
    ]


def test_a_row_that_is_taken_for_a_note_is_named(tmp_path):
    (cases := tmp_path / "cases.csv").write_text("scenario,benefit.accrual\na,0.01\nBase: no change,\n")
    (warning,) = popfund.sweep(SMALL, scenarios=cases).warnings
    assert "row 3, 'Base: no change', is taken as a note" in warning
    assert "skip_rows = [3]" in warning
    assert popfund.sweep(SMALL, scenarios={"file": cases, "skip_rows": [3]}).warnings == []
