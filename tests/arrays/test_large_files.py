"""Members who share lives, against the same members each solved alone."""

import numpy as np
import polars as pl
import pytest
from awkward import MEMBER, TOTAL, awkward_members
from plans import changed
from provisions import CHANGES

import popfund
from popfund._arrays.placing import placement


def both_ways(plan, monkeypatch, **settings):
    alone = popfund.value(plan, estimate_error=False, **settings)
    monkeypatch.setattr(placement, "FEW", 0)
    monkeypatch.setattr(placement, "MANY", 0)
    shared = popfund.value(plan, estimate_error=False, **settings)
    assert shared.pv_benefits_members != alone.pv_benefits_members
    for name in ("pv_benefits_members", "accrued_liability", "unit_credit_rate"):
        assert (getattr(shared, name) or 0) == pytest.approx(getattr(alone, name) or 0, rel=TOTAL), name
    for name in alone.members.columns[4:9] if settings else ():
        size = np.maximum(
            alone.members[name].abs(), alone.members["pv_benefits"] * (0.01 if "liability" in name else 1e-4)
        )
        np.testing.assert_array_less((shared.members[name] - alone.members[name]).abs(), MEMBER * size, name)


@pytest.mark.parametrize(
    "name",
    [
        "everything on",
        "a rule within a year of service",
        "retirement when first eligible",
        "steps of accrual",
        "earlier service",
    ],
)
def test_each_active_on_the_mesh_or_beside_a_cliff(name, monkeypatch):
    random, plan = np.random.default_rng(1), changed(CHANGES[name] | {"groups": None})
    age = random.uniform(22, 65, 150)
    others = pl.DataFrame(
        {
            "age": age,
            "service": (age - 20) * random.uniform(size=150),
            "salary": 5e4,
            "balance": 3e4,
            "sex": "M",
        }
    )
    actives = pl.concat([awkward_members(random, plan, 100), others]).with_columns(sex=pl.lit("M"))
    both_ways(plan | {"members": {"actives": actives}}, monkeypatch, members=True)


def test_totals_under_a_pay_cap(monkeypatch):
    random = np.random.default_rng(2)
    age = random.uniform(45, 60, 600)
    actives = {
        "age": age,
        "service": random.uniform(10, 20, 600),
        "salary": random.lognormal(10.9, 0.3, 600),
        "sex": np.full(600, "M"),
    }
    rules = {
        "benefit.normal_retirement": [{"age": 62}],
        "groups": None,
        "members": {"actives": pl.DataFrame(actives)},
    }
    both_ways(changed(CHANGES["a pay cap"] | rules), monkeypatch)


def test_each_leavers_choice_under_generational_mortality(monkeypatch):
    """A member marked as within tolerance must be so, though the choice turns on their own cohort's price."""
    random = np.random.default_rng(4)
    age = random.uniform(30, 45, 20)
    actives = pl.DataFrame(
        {"age": age, "service": (age - 22) * random.uniform(size=20), "salary": 5e4, "sex": "M"}
    )
    changes = CHANGES["the better of refund and pension"] | CHANGES["faster improvement"]
    plan = changed(changes | {"groups": None, "members": {"actives": actives}})
    alone = popfund.value(plan, members=True, estimate_error=False).members
    monkeypatch.setattr(placement, "FEW", 0)
    shared = popfund.value(plan, members=True).members
    assert shared["within_tolerance"].all()
    for name in ("pv_benefits", "unit_credit_liability", "entry_age_normal_cost"):
        np.testing.assert_allclose(shared[name], alone[name], rtol=MEMBER, err_msg=name)


def test_a_minimum_pension_on_a_few_pay_grades(monkeypatch):
    """The normal cost jumps where the minimum stops binding, so levels of pay cannot stand in for a grade."""
    random = np.random.default_rng(5)
    age = random.uniform(25, 64, 800)
    service = (age - 21) * random.uniform(size=800)
    pay = random.choice([32e3, 41e3, 55e3, 74e3], 800)
    plan = {
        "economy": {"force_of_interest": 0.05, "salary_growth": np.expm1(0.03)},
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.02,
            "retirement_age": 65,
            "minimum_per_year": 1500,
        },
        "decrements": {"mortality": {"force": 0.0}, "pensioner_mortality": {"force": 0.05}},
        "members": {"actives": pl.DataFrame({"age": age, "service": service, "salary": pay})},
    }
    monkeypatch.setattr(placement, "FEW", 0)
    monkeypatch.setattr(placement, "MANY", 400)
    method = popfund.value(plan, method="traditional_unit_credit", estimate_error=False).method
    price = np.exp(-0.05 * (65 - age)) * -np.expm1(-5.5) / 0.1
    assert method["liability"] == pytest.approx(1500 * service @ price, rel=TOTAL)
    assert method["normal_cost"] == pytest.approx(1500 * price.sum(), rel=TOTAL)


def test_each_pensioner_with_their_own_terms(monkeypatch):
    random, count = np.random.default_rng(3), 150
    age, form = random.uniform(66, 69, count), random.integers(0, 4, count)
    pensioners = {
        "age": age,
        "pension": np.full(count, 1e4),
        "sex": np.full(count, "M"),
        "survivor_share": np.select([form == 0, form == 1], [0, np.nan], random.uniform(0, 1, count)),
        "beneficiary_age": np.where(form > 0, age - random.uniform(0, 5, count), np.nan),
        "certain_years": np.where(form % 3 == 0, random.uniform(0, 4, count), np.nan),
    }
    both_ways(
        changed({"members": {"pensioners": pl.DataFrame(pensioners)}, "groups": None}),
        monkeypatch,
        members=True,
    )


def test_a_coarse_solve_says_so_in_every_verb():
    plan = popfund.Plan(
        popfund.example("stationary"), {"solver.nodes_per_cell": 2, "decrements.mortality.force": 0.9}
    )
    for warnings in (
        popfund.compare(plan).warnings,
        popfund.project(plan, years=2).warnings,
        popfund.sweep(plan).warnings,
    ):
        assert any("totals may be out" in warning for warning in warnings)
