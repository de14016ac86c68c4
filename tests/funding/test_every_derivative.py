"""Every key that the manual marks as having a derivative, through `sensitivity`, against whole runs."""

import importlib
from datetime import date

import jax
import polars as pl
import pytest

import popfund
from popfund._funding.dotted_keys import find_number
from popfund._plan.plan import contents
from popfund._plan.schema import PlanFile
from popfund._readers.document import Section

RESULTS = ("standard_contribution", "accrued_liability", "entry_age_liability")
# These apply only beside a function, and are tested with those.
FOR_FUNCTIONS = {
    ("Rates", "parameters"),
    ("Shape", "parameters"),
    ("Entrants", "parameters"),
    ("Entrants", "salary"),
}
BASIS = {"discount_rate": 0.04}
LAW = {"makeham": {"a": 0.001, "b": 2e-5, "c": 1.1}}


def table(**columns):
    return {"table": pl.DataFrame(columns)}


def one(**columns):
    return pl.DataFrame({name: [value] for name, value in columns.items()})


def link(**limit):
    return {"inflation_share": 0.8, "margin": 0.002} | limit


def final_salary():
    return {
        "valuation_date": date(2025, 1, 1),
        "economy": {
            "discount_rate": 0.06,
            "extra_force_of_interest": 0.001,
            "salary_growth": 0.03,
            "pension_increases": 0.015,
            "deferred_revaluation": 0.01,
        },
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.02,
            "accrual_steps": [{"from_service": 20, "accrual": 0.025}],
            "cap": 0.61,
            "service_load": 0.5,
            "final_pay_load": 0.02,
            "retirement_age": 65,
            "normal_retirement": [{"age": 62}],
            "early_retirement": [{"age": 55, "reductions": [{"rate": 0.04, "before_age": 62}]}],
            "deferred_start": [{"age": 60, "factor": 0.9}],
            "member_contribution": 0.06,
            "contribution_steps": [{"from_service": 20, "member_contribution": 0.04}],
            "contribution_interest": 0.03,
            "refund_share": {"male": 0.3, "female": 0.2},
            "commutation": {"share": 0.2, "factor": 9},
            "forms": [{"share": 0.3, "survivor_share": 0.6, "factor": 0.9}],
            "pensioner_forms": [{"share": 0.4, "survivor_share": 0.7}],
            "disability": {"share": 0.9, "minimum_share_of_pay": 0.33},
            "duty_disability": {"share_of_cases": 0.3, "share": 1.1, "minimum_share_of_pay": 0.43},
            "death": {
                "salary_multiple": 1.5,
                "survivor_share": 0.5,
                "minimum_share_of_pay": 0.1737,
                "deferred_survivor_share": 0.5,
            },
            "duty_death": {
                "share_of_cases": 0.2,
                "salary_multiple": 3,
                "survivor_share": 0.9,
                "minimum_share_of_pay": 0.37,
            },
            "spouses": {"married_share": 0.8, "survivor_share": 0.5},
        },
        "decrements": {
            "mortality": LAW,
            "withdrawal": table(age=range(15, 70), rate=[0.03] * 55)
            | {
                "multiplier": 0.9,
                "floor": 0.03,
                "extra_force": 0.001,
                "age_multipliers": [{"from_age": 50, "multiplier": 1.5}],
            },
            "disability": {"force": 0.004},
            "retirement": table(age=range(50, 70), rate=[0.1] * 20)
            | {"points_adjustments": [{"from_points": 85, "add": 0.05, "rise_per_year": 0.02}]},
            "retirement_shares": [{"age": 60, "share": 0.25}],
            "retirement_at_eligibility": 0.3,
            "limiting_age": 100,
        },
        "members": {
            "actives": one(age=44.5, service=12.5, salary=5e4),
            "pensioners": one(age=71.0, pension=15e3),
            "male_share": 0.4,
            "stated": [
                {"name": "Others", "liability": 1e4},
                {"name": "Leavers", "balances": 5e3, "multiple": 1.2},
            ],
        },
        "expenses": {"share_of_pay": 0.005, "share_of_benefits": 0.01},
        "fund": {"assets": 2e5},
    }


def following_prices():
    """Some rules are at their floor or cap, and some between the two."""
    life = table(age=range(101), q=[min(0.001 + 2e-5 * 1.1**age, 0.5) for age in range(101)])
    inactive = one(age=68.0, pension=9e3)
    return {
        "valuation_date": date(2025, 1, 1),
        "timing": {"steps": "yearly"},
        "economy": {"force_of_interest": 0.06, "inflation": 0.025, "salary_growth": 0.03},
        "benefit": {
            "formula": "career_average",
            "accrual": 0.02,
            "retirement_age": 65,
            "minimum_per_year": 1010,
            "pay_cap": {"amount": 55e3} | link(),
            "pay_offset": {"amount": 5e3} | link(floor=0.03),
            "increases": link(),
            "deferred_revaluation": link(),
            "career_revaluation": link(cap=0.015),
        },
        "decrements": {
            "mortality": {
                "male": life | {"improvement": {"rate": 0.01, "base_year": 2020}},
                "female": life | {"multiplier": 0.7},
            },
            "withdrawal": {"force": 0.03},
            "limiting_age": 100,
        },
        "groups": {
            "low": {
                "share": 0.3,
                "male_share": 0.6,
                "benefit": {"increases": link(cap=0.01), "deferred_revaluation": link(floor=0.03)},
            },
        },
        "members": {
            "actives": one(age=50.0, service=12.0, salary=5e4),
            "deferreds": one(age=50.0, pension=4e3),
            "pensioners": inactive,
            "disabled": inactive,
            "survivors": inactive,
            "male_share": dict.fromkeys(("actives", "deferreds", "pensioners", "disabled", "survivors"), 0.4),
        },
        "fund": {"funded_ratio": 0.8},
    }


def with_choices():
    return {
        "valuation_date": date(2025, 1, 1),
        "economy": {
            "discount_rate": 0.06,
            "salary_growth": 0.03,
            "pension_increases": 0.02,
        },
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.02,
            "earlier_service": [
                {
                    "before": date(2020, 1, 1),
                    "accrual": 0.025,
                    "pension_increases": 0.03,
                    "inactive_share": 0.6,
                }
            ],
            "increases": {"share": 0.8, "inactive_share": 0.7},
            "pay_offset": {"amount": 5e3, "growth": 0.02},
            "retirement_age": 65,
            "normal_retirement": [{"age": 62}],
            "early_retirement": [{"age": 58, "yearly_reduction": 0.03}],
            "member_contribution": 0.03,
            "refund_share": 0.1,
            "balance_as_cash": {"share": 0.5, "basis": BASIS},
            "drop": {"years": 3, "interest": 0.04, "share": 0.5},
        },
        "decrements": {
            "mortality": LAW,
            "withdrawal": {"force": 0.03},
            "retirement": {"force": 0.2},
            "limiting_age": 100,
        },
        "members": {
            "actives": one(age=50.0, service=12.0, salary=5e4),
            "pensioners": one(age=71.0, pension=15e3),
        },
        "fund": {"assets": 2e5},
    }


def from_a_density():
    return {
        "economy": {"discount_rate": 0.06, "salary_growth": 0.02, "career_revaluation": 0.02},
        "benefit": {"formula": "career_average", "accrual": 0.02, "retirement_age": 65},
        "decrements": {
            "mortality": {"male": {"force": 0.03}, "female": {"force": 0.02}},
            "limiting_age": 100,
        },
        "members": {
            "actives": {
                "shape": "exponential",
                "count": 90,
                "youngest_age": 55,
                "decay": 0.01,
                "salary": 4e4,
            },
            "male_share": 0.5,
        },
        "entrants": {
            "table": one(age=56.0, count=3.0, salary=3e4),
            "surplus": 0.2,
            "growth": 0.005,
            "male_share": 0.3,
            "levels": [{"from_year": 0, "level": 1.0}, {"from_year": 5, "level": 0.8}],
        },
        "fund": {"assets": 2e6},
    }


def cash_balance():
    return {
        "economy": {
            "discount_curve": [{"term": 1, "rate": 0.04}, {"term": 5, "rate": 0.06}],
            "salary_growth": 0.02,
        },
        "benefit": {"formula": "cash_balance", "accrual": 0.1, "interest_credit": 0.04, "retirement_age": 65},
        "valuation_date": date(2025, 1, 1),
        "decrements": {"mortality": LAW, "limiting_age": 100},
        "groups": {
            "old": {
                "hired_before": date(2000, 1, 1),
                "inactive_share": 0.4,
                "economy": {"pension_increases": 0.02},
            }
        },
        "members": {
            "pensioners": one(age=71.0, pension=15e3),
            "actives": one(age=55.0, service=12.0, salary=5e4, balance=7e4),
            "balances": one(age=50.0, count=4.0, balance=3e3),
            "balance_multiple": 1.5,
        },
        "fund": {"assets": 5e4},
    }


PLANS = [final_salary, following_prices, with_choices, from_a_density, cash_balance]


def marked(section):
    return {name for name, field in section.model_fields.items() if field.json_schema_extra}


def declared_in(section, name):
    """Keys that several sections inherit count once."""
    return next(
        base.__name__ for base in reversed(section.__mro__) if name in getattr(base, "model_fields", ())
    )


def stated_keys(node, path=()):
    """Each marked number that the plan states, with the section and name that declare it."""
    if isinstance(node, Section):
        for name in sorted(node.model_fields_set):
            value = getattr(node, name)
            if isinstance(value, float) and name in marked(type(node)):
                yield ".".join((*path, name)), (declared_in(type(node), name), name)
            yield from stated_keys(value, (*path, name))
    elif isinstance(node, list):
        for place, entry in enumerate(node):
            yield from stated_keys(entry, (*path, str(place)))
    elif isinstance(node, dict):
        for name, entry in node.items():
            yield from stated_keys(entry, (*path, name))


def group_keys(document):
    for name, group in document.get("groups", {}).items():
        for rule, stated in group.get("benefit", {}).items():
            yield from (f"groups.{name}.benefit.{rule}.{limit}" for limit in stated.keys() & {"floor", "cap"})


def results(plan):
    (row,) = popfund.sweep(plan).rows
    assert row["error"] is None, row["error"]
    return row


@pytest.mark.slow
@pytest.mark.parametrize("document", PLANS)
def test_against_whole_runs(document, monkeypatch):
    """Each key moves enough to add one part in ten million, so a wrong slope for any one shows in the sum."""
    # Repricing each key up and down would take most of the time, and is tested elsewhere.
    monkeypatch.setattr(
        importlib.import_module("popfund._funding.sensitivity"), "effects", lambda *_, **__: []
    )
    plan = popfund.Plan(document())
    keys = [*dict(stated_keys(contents(plan).settings)), *group_keys(document())]
    exact = popfund.sensitivity(plan, wrt=keys)
    start = {key: find_number(contents(plan), key).value for key in keys}
    names = [name for name in RESULTS if name in exact.derivatives]
    relative = {key: [exact.derivatives[name][key] / exact.values[name] for name in names] for key in keys}
    steps = {key: 1e-7 / max(slopes, key=abs) if any(slopes) else 1e-5 for key, slopes in relative.items()}
    up, down = (
        results(plan.with_changes({key: start[key] + sign * steps[key] for key in keys})) for sign in (1, -1)
    )
    for name in names:
        expected = sum(exact.derivatives[name][key] * steps[key] for key in keys)
        assert (up[name] - down[name]) / 2 == pytest.approx(expected, abs=2e-10 * abs(exact.values[name])), (
            name
        )
    without_effect = {key for key, slopes in relative.items() if not any(slopes)}
    assert all(key.endswith(("inflation_share", "margin")) for key in without_effect), without_effect


def sections_under(section, seen):
    def within(annotation):
        if isinstance(annotation, type) and issubclass(annotation, Section):
            yield annotation
        for part in getattr(annotation, "__args__", ()):
            yield from within(part)

    seen.add(section)
    for name, field in section.model_fields.items():
        if name != "measures":  # it has bases of its own, which `sensitivity` does not value
            for inner in set(within(field.annotation)) - seen:
                sections_under(inner, seen)
    return seen


def test_those_plans_state_every_marked_key():
    every = {
        (declared_in(part, name), name) for part in sections_under(PlanFile, set()) for name in marked(part)
    }
    tested = {key for document in PLANS for _, key in stated_keys(contents(document()).settings)}
    assert {key for key in every - tested if key not in FOR_FUNCTIONS} == set()


def test_a_model_keeps_a_rate_within_its_cap():
    plan = popfund.Plan(
        cash_balance() | {"groups": {}},
        {"economy.inflation": 0.02, "benefit.increases": {"inflation_share": 1, "cap": 0.03}},
    )
    with jax.enable_x64(True):
        model, _ = popfund.model(plan, wrt=["economy.inflation"])
        liability = float(model({"economy.inflation": 0.06})["accrued_liability"])
    at_the_cap = popfund.Plan(cash_balance() | {"groups": {}}, {"economy.pension_increases": 0.03})
    assert liability == pytest.approx(popfund.value(at_the_cap).accrued_liability, rel=1e-10)
