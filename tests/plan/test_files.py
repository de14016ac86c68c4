"""A plan has all of its files from the moment that it is opened."""

import shutil
from datetime import date

import pytest
from plans import copy_of_small

import popfund

POLICY = {"policy.method": "unit_credit"}
ASSETS = "asset,weight,mean,volatility,corr1\nshares,{},0.08,0.2,1\nbonds,0.4,0.03,0.05,{}\n"
FROM_FILE = {"file": "later.csv", "means": "arithmetic"}
RETURNS = "year,return\n1,0.05\n2,-0.1\n3,0.12\n"


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"risk.assets": FROM_FILE}, ASSETS.format(0.6, 0.2)),
        ({"risk.paths": "later.csv"}, RETURNS),
        ({"policy.returns": {"file": "later.csv"}}, RETURNS),
        (
            {"policy.volatility": 0.1, "experience.decrements.withdrawal": {"table": "later.csv"}},
            "age,rate\n" + "".join(f"{age},0.2\n" for age in range(15, 71)),
        ),
    ],
    ids=["assets", "paths", "returns", "experience"],
)
def test_files_for_later_years_are_read_on_opening(changes, text, tmp_path):
    path = copy_of_small(tmp_path / "plan")
    (path.parent / "later.csv").write_text(text)
    expected = popfund.simulate(popfund.Plan(path, POLICY | changes), years=3, paths=10).to_dict()
    plan = popfund.Plan(path, POLICY | changes)
    shutil.rmtree(path.parent)
    assert popfund.simulate(plan, years=3, paths=10).to_dict() == expected


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (ASSETS.format(0.8, 0.2), "the weights sum to 1.2"),
        (ASSETS.format(0.6, ""), "the correlation of 'bonds' with 'shares' is missing"),
        ("asset,weight,mean,volatility,corr1\na,2,-0.5,0.1,1\nb,-1,0.5,0.1,0\n", "a mean return of -150%"),
        (None, "later.csv: no such file"),
    ],
    ids=["weights", "correlation", "ruin", "missing"],
)
def test_check_refuses_assets_that_a_simulation_would(text, reason, cli, tmp_path):
    plan = copy_of_small(tmp_path)
    if text:
        (tmp_path / "later.csv").write_text(text)
    run = cli("check", plan, "--set", 'risk.assets={file="later.csv",means="arithmetic"}')
    assert (run.code, run.out) == (2, "")
    assert reason in run.err


def test_check_refuses_weights_that_are_written_out_too(cli, tmp_path):
    classes = '[{name="all",weight=1.2,mean=0.06,volatility=0.1}]'
    run = cli(
        "check", copy_of_small(tmp_path), "--set", f'risk.assets={{means="arithmetic",classes={classes}}}'
    )
    assert (run.code, "the weights sum to 1.2" in run.err) == (2, True)


def test_an_edit_reaches_no_variation_of_an_open_plan(tmp_path):
    """Members' contributions change which columns are wanted, so the file is looked into again."""
    path = copy_of_small(tmp_path)
    change = {"benefit.member_contribution": 0.05}
    expected = popfund.value(popfund.Plan(path, change)).accrued_liability
    plan = popfund.Plan(path)
    with (tmp_path / "pensioners.csv").open("a") as file:
        file.write("68,5000\n")
    assert popfund.value(plan.with_changes(change)).accrued_liability == expected


def test_a_file_that_only_a_change_names_is_read_as_it_now_is(tmp_path):
    plan = popfund.Plan(copy_of_small(tmp_path), {"members.actives": None, "entrants": None})
    change = {"members.pensioners": tmp_path / "trial.csv"}
    variations, swept = [], []
    for pension in (1000, 3000, 6000):
        (tmp_path / "trial.csv").write_text(f"age,pension\n70,{pension}\n")
        variations.append(plan.with_changes(change))
        swept.append(popfund.sweep(plan, scenarios=[change]).rows[0]["accrued_liability"])
    liabilities = [popfund.value(variation).accrued_liability for variation in variations]
    assert liabilities == pytest.approx([times * liabilities[0] for times in (1, 3, 6)])
    assert swept == pytest.approx(liabilities)


def test_last_years_table_is_as_it_was_when_this_years_has_taken_its_place(tmp_path):
    def opened(year, name, rate):
        (tmp_path / name).write_text("age,q\n" + "".join(f"{age},{rate}\n" for age in range(60, 121)))
        return popfund.Plan(
            {
                "valuation_date": date(2024 + year, 1, 1),
                "economy": {"discount_rate": 0.05},
                "decrements": {"mortality": {"table": tmp_path / name}},
                "members": {"pensioners": {"id": ["A"], "age": [70.0 + year], "pension": [1e4]}},
            }
        )

    in_place = popfund.reconcile(opened(0, "q.csv", 0.08), opened(1, "q.csv", 0.05))
    apart = popfund.reconcile(opened(0, "last.csv", 0.08), opened(1, "this.csv", 0.05))
    assert "decrements.mortality" in repr(apart)
    assert repr(in_place) == repr(apart)
