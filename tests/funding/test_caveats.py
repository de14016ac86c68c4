"""Each warning about how a plan is valued: it is given, and the advice in it ends it."""

from datetime import date

import polars as pl
import pytest
from plans import refusal
from properties import MAKEHAM, actives, small_plan
from provisions import DROP, EARLIER, by, days, inactive

import popfund

RETIRED = {"members.pensioners": inactive([70.0])}
DATED = {"members.pensioners": inactive([70.0], hire_date=days(1990), retirement_date=days(2020))}
PRORATED = {"prorated_before": date(2011, 1, 1)}
OLD_TIER = {"hired_before": date(2010, 1, 1), "economy": {"pension_increases": 0.04}}
BY_SEX = {
    "decrements.mortality": {"male": MAKEHAM, "female": MAKEHAM | {"multiplier": 0.7}},
    "members.survivors": inactive([80.0]).drop("sex"),
}
ACCOUNT = {
    "benefit": {"formula": "cash_balance", "accrual": 0.1, "interest_credit": 0.04, "retirement_age": 65},
    "members.actives": actives(balance=1e5, accrued_pension=8e3),
}
ENTRANTS = {"table": pl.DataFrame({"age": [30.0], "count": [0.1], "salary": [4e4]})}
PAY_STRESS = {"experience": {"economy": {"salary_growth": 0.05}}}
# words of the warning -> the changes that draw it, and those that then end it
WARNINGS = {
    "set benefit.earlier_service.0.inactive_share": (
        RETIRED | {"benefit.earlier_service": EARLIER[:1]},
        {"benefit.earlier_service.0.inactive_share": 0.5},
    ),
    "none of those pensions gets the increases": (RETIRED | {"benefit.earlier_service": EARLIER[:1]}, DATED),
    "those pensions get the whole increase": (
        RETIRED | {"benefit.increases": PRORATED},
        {"benefit.increases.inactive_share": 0.5},
    ),
    "benefit.increases.inactive_share": (
        RETIRED | {"benefit.increases": {"share": by("service", 10, 30, 0, 1)}},
        DATED,
    ),
    "benefit.pensioner_forms.0.share varies with service": (
        RETIRED | {"benefit.pensioner_forms": [{"share": by("service", 10, 30, 0, 1), "certain_years": 5}]},
        {"benefit.pensioner_forms.0.share": by("age", 60, 80, 0, 1)},
    ),
    "set groups.old.inactive_share": (
        RETIRED | {"groups": {"old": OLD_TIER}},
        {"groups.old.inactive_share": 0.9},
    ),
    "do not get the terms of old": (RETIRED | {"groups": {"old": OLD_TIER}}, DATED),
    "taken as the amount payable": (
        {"members.deferreds": inactive([50.0]), "benefit.deferred_start": [{"age": 60, "factor": 0.8}]},
        {"members.deferred_pension": "payable"},
    ),
    "male_share is applied to survivors too": (
        BY_SEX | {"members.male_share": 0.8},
        {"members.male_share": {"actives": 0.8, "survivors": 0.1}},
    ),
    "is not paid again": (ACCOUNT, {"members.accrued_pension": "in_balance"}),
    "participants in the DROP count as retired": (
        {"benefit.drop": DROP | {"share": 0.5, "funded_to": "exit"}, "members.drop": inactive([61.0])},
        {"benefit.drop.funded_to": "entry"},
    ),
    "keeping today's age profile takes a negative number": (
        {"entrants": {"pattern": "stationary"}, "members.actives": actives(age=["45-49"], count=10)},
        {"entrants": ENTRANTS},
    ),
    "holding the head count takes a negative number of entrants, first in year 0": (
        {"entrants": ENTRANTS | {"hold_headcount": True, "growth": -0.2}},
        {"entrants.growth": 0.0},
    ),
    "later liabilities may be out": (
        PAY_STRESS
        | {
            "benefit.member_contribution": 0.1,
            "benefit.leavers": "better",
            "members.actives": actives(age=["55-59"], count=10),
        },
        {"members.actives": actives(), "solver": {"each_member": True}},
    ),
    "the cash flow method's later contributions may be out": (
        PAY_STRESS | {"entrants": ENTRANTS, "benefit.pay_cap": {"amount": 5e4, "growth": 0.02}},
        {"benefit.pay_cap": None},
    ),
}


@pytest.mark.parametrize("words", WARNINGS)
def test_a_warning_and_its_remedy(words):
    cause, remedy = WARNINGS[words]
    for changes, expected in ((cause, True), (cause | remedy, False)):
        plan = small_plan(0, changes)
        result = (
            popfund.compare(plan, years=1)
            if "experience" in plan
            else popfund.value(plan, estimate_error=False)
        )
        assert any(words in warning for warning in result.warnings) == expected, result.warnings


def test_tables_of_forms_that_pass_one_are_refused():
    forms = [{"share": by("age", 55, 65, 0.2, 0.7), "certain_years": 5}, {"share": 0.5, "certain_years": 10}]
    assert "benefit.forms: the shares sum to 1.2" in refusal(
        popfund.value, small_plan(0, {"benefit.forms": forms})
    )


def test_survivors_have_their_own_share_of_men():
    shares = {"actives": 0.8, "survivors": 0.1}
    mixed = popfund.value(small_plan(0, BY_SEX | {"members.male_share": shares}), estimate_error=False)
    stated = inactive([80.0, 80.0], sex=["M", "F"], pension=[2e3, 1.8e4])
    apart = popfund.value(
        small_plan(0, BY_SEX | {"members.male_share": shares, "members.survivors": stated}),
        estimate_error=False,
    )
    assert mixed.pv_benefits_by_status["survivors"] == pytest.approx(apart.pv_benefits_by_status["survivors"])
