"""Plans for tests."""

import copy
import io
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import xlsxwriter

import popfund

STATIONARY = popfund.example("stationary")
FINAL_SALARY = popfund.example("final-salary")
SMALL = Path(__file__).parent / "small" / "plan.toml"
ON_FINAL_PAY = ("average_years", "final_pay_load", "cap", "accrual_steps", "earlier_service", "service_load")


def mortality(age):
    return np.minimum(0.0004 + 0.00002 * 1.1**age, 0.5)


def withdrawal(age, service):
    return np.where(service < 3, 0.15 - 0.03 * service, 0.09 - 0.001 * age)


def retirement(age, service):
    return 0.1 + 0.01 * (age - 50) + 0.002 * np.minimum(service, 30)


def merit(service):
    return np.maximum(0.04 - 0.004 * service, 0.0)


def factor(age):
    return np.minimum(0.5 + 0.04 * (age - 50), 1.0)


def age_factor(age):
    return np.clip(0.6 + 0.04 * (age - 50), 0.6, 1.3)


def _grid(rate, ages, services):
    age, service = (axis.ravel() for axis in np.meshgrid(ages, services))
    return pl.DataFrame({"age": age, "service": service, "rate": rate(age, service)})


ACTIVES = pl.DataFrame(
    [
        (27.25, 1.5, 40e3, 4e3, None, ""),
        (34.0, 5.0, 45e3, 15e3, None, ""),
        (41.75, 12.25, 52e3, 45e3, 9e3, ""),
        (48.5, 22.0, 60e3, 90e3, None, ""),
        (56.25, 29.75, 70e3, 150e3, None, ""),
        (62.5, 14.5, 55e3, 60e3, None, ""),
        (38.5, 10.75, 50e3, 30e3, 8e3, "career"),
    ],
    ["age", "service", "salary", "balance", "accrued_pension", "group"],
    orient="row",
).with_columns(sex=pl.lit("M"))


def rich_plan():
    """A plan with the common provisions switched on."""
    ages, old = np.arange(15, 70), np.arange(0, 121)
    life = {"table": pl.DataFrame({"age": old, "q": mortality(old)})}

    def improved(multiplier):
        return life | {"multiplier": multiplier, "improvement": {"rate": 0.01, "base_year": 2020}}

    def inactive(age, pension, sex="M"):
        return pl.DataFrame({"age": [age], "pension": [pension], "sex": [sex]})

    return {
        "valuation_date": date(2025, 1, 1),
        "economy": {
            "discount_rate": 0.06,
            "salary_growth": 0.03,
            "merit": {"table": pl.DataFrame({"service": range(11), "rate": merit(np.arange(11))})},
            "pension_increases": 0.015,
            "deferred_revaluation": 0.01,
            "career_revaluation": 0.02,
        },
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.02,
            "average_years": 3,
            "retirement_age": 65,
            "vesting_years": 5,
            "payments": "monthly_in_advance",
            "normal_retirement": [{"age": 62, "service": 5}, {"age": 55, "points": 85}],
            "early_retirement": [
                {"age": 55, "service": 10, "reductions": [{"rate": 0.04, "before_age": 62}]},
                {
                    "age": 50,
                    "service": 25,
                    "factors": {"table": pl.DataFrame({"age": ages, "rate": factor(ages).clip(0)})},
                },
            ],
            "deferred_start": [{"age": 65}, {"age": 60, "service": 15, "factor": 0.9}],
            "member_contribution": 0.06,
            "contribution_interest": 0.03,
            "leavers": "deferred",
            "disability": {"service": 8, "share": 0.9},
            "death": {"salary_multiple": 1.5, "survivor_share": 0.5, "service": 10},
            "spouses": {"married_share": 0.8, "husband_older_by": 3, "survivor_share": 0.5},
        },
        "decrements": {
            "mortality": improved(0.8),
            "pensioner_mortality": improved(1.0),
            "disabled_mortality": improved(1.5),
            "survivor_mortality": improved(0.7),
            "withdrawal": {"table": _grid(withdrawal, ages, range(4))},
            "disability": {"force": 0.004},
            "retirement": {"table": _grid(retirement, range(50, 70), range(31))},
            "early_retirement": {"force": 0.05},
            "retirement_shares": [{"age": 60, "share": 0.25}],
            "limiting_age": 116,
        },
        "groups": {"career": {"benefit": {"formula": "career_average", "average_years": 0}}},
        "members": {
            "actives": ACTIVES,
            "deferreds": inactive(47.5, 6e3),
            "pensioners": inactive(71.25, 15e3),
            "disabled": inactive(58.0, 9e3),
            "survivors": inactive(80.75, 7e3, "F"),
        },
        "fund": {"assets": 2e6},
    }


def changed(changes, plan=None):
    """The rich plan with some dotted keys set, or with None taken out."""
    plan = plan or rich_plan()
    for path, value in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
        node = plan
        for step in steps:
            node = node[step]
        node[last] = copy.deepcopy(value) if isinstance(value, dict | list) else value
        if value is None:
            del node[last]
    return plan


def random_textbook(seed):
    """Changes to the stationary example that keep its shape."""
    draw = np.random.default_rng(seed).uniform
    force = draw(0.02, 0.09)
    return popfund.Plan(
        STATIONARY,
        {
            "economy.force_of_interest": draw(0.03, 0.08),
            "economy.pension_increases": draw(0, 0.03),
            "benefit.accrual": draw(0.5, 3),
            "decrements.mortality.force": force,
            "decrements.pensioner_mortality.force": draw(0.04, 0.1),
            "members.actives.decay": draw(0.2, 1) * force,
            "members.actives.count": draw(100, 5000),
        },
    )


def copy_of_small(folder):
    return shutil.copytree(SMALL.parent, folder, dirs_exist_ok=True) / SMALL.name


def random_census(seed, plan=SMALL):
    """Changes to a plan with member files that keep its shape."""
    draw = np.random.default_rng(seed).uniform
    return popfund.Plan(
        plan,
        {
            "economy.force_of_interest": draw(0.05, 0.08),
            "economy.salary_growth": draw(0, 0.04),
            "economy.pension_increases": draw(0, 0.03),
            "economy.deferred_revaluation": draw(0, 0.03),
            "benefit.accrual": draw(0.01, 0.025),
            "benefit.vesting_years": int(draw(0, 10)),
            "decrements.withdrawal.multiplier": draw(0.5, 1.5),
            "entrants.surplus": draw(-1, 2),
            "fund.assets": draw(1e5, 9e5),
        },
    )


def figures(plan, changes=None):
    """The headline results of one whole run."""
    (row,) = popfund.sweep(plan, changes=changes).rows
    assert row["error"] is None, row["error"]
    return row


def refusal(call, *arguments, **keywords):
    with pytest.raises(popfund.InputError) as raised:
        call(*arguments, **keywords)
    return str(raised.value)


def workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in enumerate(rows):
                sheet.write_row(place, 0, row)
    return content.getvalue()
