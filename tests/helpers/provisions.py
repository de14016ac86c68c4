"""Each provision as a change to the rich plan."""

from datetime import date

import numpy as np
import polars as pl
from plans import age_factor, mortality

BASIS = {"discount_rate": 0.04}
AGES = np.arange(15, 71)
OWN_FORMS = pl.DataFrame(
    [
        (71.25, 15e3, "M", 0.75, 66.5, None, None, 12e3, date(2023, 1, 1)),
        (66.0, 20e3, "F", 0.0, None, 7.5, None, None, date(2024, 1, 1)),
        (58.5, 6e3, "M", None, None, None, 62.0, 5e3, None),
        (80.75, 9e3, "F", 1.0, 85.0, 3.0, None, 6e3, date(2010, 1, 1)),
        (64.0, 11e3, "M", None, 50.25, None, None, None, None),
    ],
    [
        "age",
        "pension",
        "sex",
        "survivor_share",
        "beneficiary_age",
        "certain_years",
        "end_age",
        "original_pension",
        "retirement_date",
    ],
    orient="row",
)
DROP = {"years": 4, "interest": 0.013}
EARLIER = [
    {"before": date(2005, 1, 1), "accrual": 0.025, "pension_increases": 0.03},
    {"before": date(2015, 1, 1), "pension_increases": 0.0},
]


def by(index, first, last, start, end):
    """A share that moves evenly from one whole age or service to another."""
    years = np.arange(121 if index == "age" else 61)
    return {"table": pl.DataFrame({index: years, "rate": np.interp(years, [first, last], [start, end])})}


def inactive(age, **columns):
    return pl.DataFrame({"age": age, "pension": 2e4, "sex": "M"} | columns)


def days(*years):
    return [year and date(year, 1, 1) for year in years]


DATED = {
    "members.pensioners": inactive(
        [71.25, 66.5, 85.0], hire_date=days(1990, 2008, None), retirement_date=days(2016, 2022, None)
    ),
    "members.deferreds": inactive([52.5], hire_date=days(2000), leaving_date=days(2018)),
}
CHANGES = {
    "everything on": {},
    "five-year average pay": {"benefit.average_years": 5},
    "a cap": {"benefit.cap": 0.5},
    "a steeper merit scale": {"economy.merit.multiplier": 2},
    "career revaluation": {"economy.career_revaluation": 0.04},
    "vesting within a year of service": {"benefit.vesting_years": 9.5},
    "a rule of 80": {"benefit.normal_retirement.1": {"age": 52, "points": 80}},
    "service alone": {"benefit.normal_retirement.1": {"service": 28}},
    "reduction by service": {"benefit.early_retirement.0.reductions.0": {"rate": 0.03, "before_service": 30}},
    "a table of reductions": {"benefit.early_retirement.1.service": 15},
    "a share at an exact age": {"decrements.retirement_shares.0": {"age": 63, "share": 0.9}},
    "withdrawal while eligible": {"benefit.withdrawal_when_eligible": True},
    "an earlier deferred start": {"benefit.deferred_start.1": {"age": 55, "service": 8, "factor": 0.8}},
    "refunds": {"benefit.leavers": "refund"},
    "the better of refund and pension": {"benefit.leavers": "better", "benefit.member_contribution": 0.1},
    "interest on balances": {"benefit.contribution_interest": 0.15},
    "disability from an age": {"benefit.disability": {"age": 50, "share": 1.5}},
    "lump sums on death": {"benefit.death.salary_multiple": 6, "benefit.death.refund": False},
    "death on retirement terms": {"benefit.death.when_eligible_to_retire": True},
    "survivors after retirement": {"benefit.spouses.survivor_share": 1.0},
    "payment in arrears": {"benefit.payments": "monthly_in_arrears"},
    "faster improvement": {"decrements.pensioner_mortality.improvement.rate": 0.02},
    "a set-back": {"decrements.pensioner_mortality.set_back": 4},
    "a floor": {"decrements.disabled_mortality.floor": 0.06},
    "multipliers by age": {
        "decrements.pensioner_mortality.age_multipliers": [{"from_age": 60, "to_age": 78, "multiplier": 1.4}]
    },
    "retirement when first eligible": {"decrements.retirement_at_eligibility": 0.6},
    "a rule within a year of service": {"benefit.normal_retirement.1": {"service": 27.5}},
    "continuous payment": {"benefit.payments": "continuous"},
    "steps of accrual": {
        "benefit.accrual_steps": [
            {"from_service": 10, "accrual": 0.025},
            {"from_service": 25.5, "accrual": 0.01},
        ]
    },
    "factors by age": {"benefit.factors": {"table": pl.DataFrame({"age": AGES, "rate": age_factor(AGES)})}},
    "earlier service": {"benefit.earlier_service": EARLIER},
    "a freeze": {
        "benefit.accrual": 0.0,
        "benefit.earlier_service": [{"before": date(2020, 1, 1), "accrual": 0.02}],
    },
    "a pay cap": {"benefit.pay_cap": {"amount": 65e3, "growth": 0.01}},
    "a pay offset": {"benefit.pay_offset": {"amount": 12e3, "growth": 0.02}},
    "a minimum pension": {"benefit.minimum_per_year": 1300},
    "a cash balance": {
        "benefit.formula": "cash_balance",
        "benefit.accrual": 0.12,
        "benefit.interest_credit": 0.04,
        "benefit.average_years": None,
        "benefit.disability": None,
        "benefit.death": {"salary_multiple": 1},
        "groups": None,
        "members.actives": pl.DataFrame(
            {
                "age": [30.5, 55.0],
                "service": [2.0, 20.25],
                "salary": [4e4, 6e4],
                "balance": [8e3, 2e5],
                "sex": ["M", "F"],
            }
        ),
    },
    "delayed increases": {"benefit.increases": {"delay_years": 4}},
    "simple increases": {"benefit.increases": {"simple": True}},
    "simple, then compound": {
        "benefit.increases": {"simple": True, "compound_from_age": 75, "delay_years": 2}
    },
    "a guarantee": {"benefit.certain_years": 15},
    "commutation": {"benefit.commutation": {"share": 0.25, "factor": 9}},
    "a share of refunds": {"benefit.refund_share": 0.4},
    "projected service on disability": {
        "benefit.disability": {"service": 3, "service_to_age": 60, "most_projected_service": 25}
    },
    "a floor on disability": {"benefit.disability.minimum_share_of_pay": 0.4},
    "a floor for a spouse": {"benefit.death.minimum_share_of_pay": 0.25},
    "spouses of deferred members": {"benefit.death.deferred_survivor_share": 0.5},
    "a mix of forms": {
        "benefit.forms": [
            {"share": 0.3, "survivor_share": 1.0},
            {"share": 0.2, "certain_years": 10, "factor": 0.97},
        ]
    },
    "a mix of forms in payment": {
        "benefit.pensioner_forms": [{"share": 0.4, "survivor_share": 1.0}, {"share": 0.2, "certain_years": 8}]
    },
    "an immediate pension": {"benefit.immediate_pension": {"share": 0.7, "basis": BASIS}},
    "the balance in cash": {"benefit.balance_as_cash": {"share": 0.8, "basis": BASIS}},
    "an actuarial reduction": {
        "benefit.early_retirement.0": {"age": 52, "service": 10, "actuarial_reduction": BASIS}
    },
    "a yearly reduction": {
        "benefit.early_retirement.0": {"age": 52, "service": 10, "yearly_reduction": 0.02}
    },
    "the value of the pension on death": {"benefit.death": {"service": 5, "value_of_pension": BASIS}},
    "disability on duty": {"benefit.duty_disability": {"share_of_cases": 0.3, "minimum_share_of_pay": 0.6}},
    "death on duty": {
        "benefit.duty_death": {"share_of_cases": 0.2, "minimum_share_of_pay": 0.5, "salary_multiple": 3}
    },
    "loads": {"benefit.service_load": 0.75, "benefit.final_pay_load": 0.02},
    "mortality of deferreds": {
        "decrements.deferred_mortality": {
            "table": pl.DataFrame({"age": np.arange(121), "q": mortality(np.arange(121))}),
            "multiplier": 1.9,
            "improvement": {"rate": 0.005, "base_year": 2020},
        }
    },
    "pensioners' own terms": {"members.pensioners": OWN_FORMS},
    "a deferred member's own start": {
        "members.deferreds": pl.DataFrame(
            {"age": [47.5, 52.25], "pension": [6e3, 4e3], "sex": ["M", "F"], "start_age": [57.5, None]}
        )
    },
    "a DROP by share": {"benefit.drop": DROP | {"share": 0.6}, "decrements.drop_entry": None},
    "a DROP by rates": {"benefit.drop": DROP, "decrements.drop_entry": {"force": 0.3}},
    "a DROP with a window": {
        "benefit.drop": DROP | {"window": {"years": 1.5, "to_age": 58.5}},
        "decrements.drop_entry": {"force": 0.5},
        "decrements.retirement_after_window": {"force": 0.4},
    },
    "a DROP funded to exit": {
        "benefit.drop": {
            "years": 2.5,
            "interest": 0.08,
            "share": by("age", 55, 64, 0.9, 0.3),
            "funded_to": "exit",
        },
        "decrements.drop_entry": None,
    },
    "participants with balances": {
        "benefit.drop": DROP | {"share": 0.2},
        "members.pensioners": inactive(
            [60.5, 63.75, 70.0], drop_balance=[3e4, 9e4, None], drop_years=[2.5, 0.25, None]
        ),
    },
    "participants without balances": {
        "benefit.drop": DROP | {"share": 0.2},
        "members.drop": inactive([60.5, 62.25], drop_years=[1.5, None]),
    },
    "refunds by service": {"benefit.refund_share": by("service", 5, 20, 0.8, 0.1)},
    "marriage by age": {"benefit.spouses.married_share": by("age", 30, 75, 0.3, 0.9)},
    "marriage by sex": {"benefit.spouses.married_share": {"male": 0.9, "female": 0.4}},
    "forms by age": {
        "benefit.forms": [{"share": by("age", 55, 65, 0.1, 0.7), "survivor_share": 1.0}],
        "benefit.pensioner_forms": [{"share": by("age", 60, 90, 0.6, 0.1), "survivor_share": 0.75}],
    },
    "duty by age and service": {
        "benefit.duty_disability": {
            "share_of_cases": by("age", 25, 60, 0.7, 0.2),
            "minimum_share_of_pay": 0.6,
        },
        "benefit.duty_death": {"share_of_cases": by("service", 0, 30, 0.5, 0.1), "salary_multiple": 5},
    },
    "exchanges by age and service": {
        "benefit.immediate_pension": {"share": by("age", 30, 55, 0.1, 0.9), "basis": BASIS},
        "benefit.balance_as_cash": {
            "share": by("service", 5, 30, 0.9, 0.2),
            "basis": {"discount_rate": 0.09, "mortality": {"force": 0.04}},
        },
    },
    "increases by service": DATED
    | {"benefit.increases": {"share": by("service", 10, 30, 0.25, 1), "inactive_share": 0.5}},
    "increases prorated": DATED | {"benefit.increases": {"prorated_before": date(2011, 1, 1)}},
    "steps of contributions": {
        "benefit.contribution_steps": [
            {"from_service": 3.5, "member_contribution": 0.12},
            {"from_service": 20, "member_contribution": 0.0},
        ]
    },
    "a spouse who waits": {"benefit.death.from_age": 57.5},
    "a spouse who waits for retirement terms": {
        "benefit.death.from_age": 56,
        "benefit.death.when_eligible_to_retire": True,
    },
    "men by status": {
        "members.male_share": {"actives": 0.3, "pensioners": 0.6},
        "members.deferreds": inactive([47.5]).drop("sex"),
        "members.pensioners": inactive([71.25]).drop("sex"),
        "members.disabled": inactive([58.0]).drop("sex"),
    },
    "inactive members' dates": DATED | {"benefit.earlier_service": EARLIER},
    "inactive members' shares": DATED
    | {
        "benefit.earlier_service": [
            EARLIER[0] | {"inactive_share": 0.5},
            EARLIER[1] | {"inactive_share": 0.2},
        ]
    },
    "deferred pensions as accrued": {
        "benefit.deferred_start.0": {"age": 65, "factor": 0.85},
        "members.deferred_pension": "accrued",
    },
    "ultimate entry age": {"benefit.earlier_service": EARLIER[:1], "benefit.entry_age_terms": "ultimate"},
}
