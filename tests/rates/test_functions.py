"""Terms of the population equation given as functions, against quadrature and against tables."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import equinox
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from plans import refusal
from scipy.integrate import quad

import popfund
from popfund._solver.compiled import programs

FORCE_OF_INTEREST = 0.04
FLAT = {
    "economy": {"force_of_interest": FORCE_OF_INTEREST},
    "benefit": {"formula": "flat", "accrual": 1.0, "retirement_age": 65},
    "decrements": {"mortality": {"force": 0.02}, "limiting_age": 100},
    "fund": {"assets": 0},
}


def epidemic(age, time, shock):
    return 0.05 + shock * jnp.exp(-(((time - 1.4) / 0.15) ** 2))


def pensioner(mortality, **parameters):
    stated = {"function": mortality, "parameters": parameters}
    return popfund.Plan(
        FLAT, {"decrements.mortality": stated, "members.pensioners": {"age": [70.0], "pension": [1.0]}}
    )


def annuity(shock):
    def survival(years):
        extra = quad(lambda time: np.exp(-(((time - 1.4) / 0.15) ** 2)), 0, min(years, 3))[0]
        return np.exp(-(FORCE_OF_INTEREST + 0.05) * years - shock * extra)

    return quad(survival, 0, 30, points=[1, 1.4, 2])[0]


def test_an_epidemic_of_a_few_months_and_its_derivative():
    plan = pensioner(epidemic, shock=1.5)
    key = "decrements.mortality.parameters.shock"
    exact = popfund.sensitivity(plan, wrt=[key])
    assert exact.values["pv_benefits_members"] == pytest.approx(annuity(1.5), rel=1e-5)
    slope = (annuity(1.501) - annuity(1.499)) / 0.002
    assert exact.derivatives["pv_benefits_members"][key] == pytest.approx(slope, rel=1e-4)
    solved = popfund.value(plan, solve=key, target={"accrued_liability": annuity(0.5)}).solved
    assert solved[key] == pytest.approx(0.5, rel=1e-4)


def test_what_no_step_can_resolve_gets_a_warning():
    plan = pensioner(lambda age, time: 0.05 + 0.5 * (jnp.sin(900 * time) > 0.3))
    assert any("decrements.mortality" in warning for warning in popfund.value(plan).warnings)


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda age, time: 0.08 - 0.001 * age, "not negative"),
        (lambda age, time: jnp.sqrt(85 - age), "NaN"),
        (lambda age, time: jnp.array([0.01, 0.02]) * age, "shape"),
        (lambda age, time: 0.1 if age > 80 else 0.02, "cannot trace"),
    ],
)
def test_a_faulty_function_is_refused_with_the_age_and_time(function, fault):
    message = refusal(lambda: popfund.value(pensioner(function)))
    assert all(words in message for words in ("mortality", fault, "at age", "and time"))


def test_withdrawal_and_pay_rises_by_age_and_service():
    plan = popfund.Plan(
        FLAT,
        {
            "benefit.formula": "final_salary",
            "benefit.accrual": 0.02,
            "benefit.vesting_years": 99,
            "benefit.normal_retirement": [{"age": 65}],
            "decrements.withdrawal": {"function": lambda age, service: 0.2 * jnp.exp(-service / 4)},
            "economy.merit": {"function": lambda age, service: 0.001 * (70 - age)},
            "members.actives": {"age": [45.0], "service": [5.0], "salary": [1.0]},
        },
    )
    staying = np.exp(-0.8 * (np.exp(-5 / 4) - np.exp(-25 / 4)))
    final_pay = np.exp(0.001 * (25**2 - 5**2) / 2)
    from_65 = np.exp(-0.06 * 20) * -np.expm1(-0.06 * 35) / 0.06
    expected = staying * 0.02 * 25 * final_pay * from_65
    assert popfund.value(plan).pv_benefits_members == pytest.approx(expected, rel=1e-5)


def test_members_past_service_and_entrants():
    """Everyone retires at 65 on a pension of their service, so each value is one integral."""
    plan = popfund.Plan(
        FLAT,
        {
            "benefit.formula": "final_salary",
            "members.actives": {
                "shape": lambda age, height: height * (age - 50),
                "past_service": lambda age: 0.4 * (age - 55),
                "parameters": {"height": 2.0},
                "youngest_age": 55,
                "salary": 1.0,
            },
            "entrants": {
                "function": lambda age, time, rate: rate * (65 - age),
                "parameters": {"rate": 0.3},
                "youngest_age": 55,
                "salary": 2.0,
                "freeze_after_years": 10,
            },
        },
    )

    def from_65(age):
        return np.exp(-0.06 * (65 - age)) * -np.expm1(-0.06 * 35) / 0.06

    accrued = quad(lambda age: 2 * (age - 50) * 0.4 * (age - 55) * from_65(age), 55, 65)[0]
    entrants = 2 * quad(lambda age: 0.3 * (65 - age) ** 2 * from_65(age), 55, 65)[0] / FORCE_OF_INTEREST
    keys = ["members.actives.parameters.height", "entrants.parameters.rate", "entrants.salary"]
    exact = popfund.sensitivity(plan, wrt=keys)
    assert exact.values["accrued_liability"] == pytest.approx(accrued, rel=1e-5)
    valuation = popfund.value(plan, estimate_error=False)
    assert valuation.pv_benefits_entrants == pytest.approx(entrants, rel=1e-5)
    assert exact.derivatives["accrued_liability"][keys[0]] == pytest.approx(accrued / 2, rel=1e-5)
    # Both keys scale the entrants' benefits and pay alike.
    pay_of_entrants = valuation.pv_base_entrants
    slope = (entrants - valuation.standard_contribution * pay_of_entrants) / (
        valuation.pv_base_members + pay_of_entrants
    )
    assert exact.derivatives["standard_contribution"][keys[1]] == pytest.approx(slope / 0.3, rel=1e-4)
    assert exact.derivatives["standard_contribution"][keys[2]] == pytest.approx(slope / 2, rel=1e-4)


def level_annuity(force):
    """For the pensioner of 70, who lives to 100 at most."""
    return -np.expm1(-(FORCE_OF_INTEREST + force) * 30) / (FORCE_OF_INTEREST + force)


def test_a_function_is_read_afresh_in_every_call():
    """As when a notebook's cell sets a global again. It may even start to depend on the time."""
    force, rise = 0.05, None

    def mortality(age, time):
        return force if rise is None else force + rise * time

    plan = pensioner(mortality)
    assert popfund.value(plan).accrued_liability == pytest.approx(level_annuity(0.05), rel=1e-6)
    force = 0.02
    for again in (plan, pensioner(mortality), plan.with_changes({"fund.assets": 1})):
        assert popfund.value(again).accrued_liability == pytest.approx(level_annuity(0.02), rel=1e-6)
    rise = 0.01
    expected = quad(lambda time: np.exp(-0.06 * time - 0.005 * time**2), 0, 30)[0]
    assert popfund.value(plan).accrued_liability == pytest.approx(expected, rel=1e-6)


def test_so_are_a_shape_past_service_and_entrants():
    scale = 1.0
    actives = {
        "shape": lambda age: scale,
        "past_service": lambda age: scale * (age - 60) / 4,
        "youngest_age": 60,
    }
    entrants = {"function": lambda age, time: scale, "youngest_age": 60, "freeze_after_years": 10}
    plan = popfund.Plan(FLAT, {"members.actives": actives, "entrants": entrants})
    before = popfund.value(plan, estimate_error=False)
    scale = 2.0
    after = popfund.value(plan, estimate_error=False)
    assert after.accrued_liability == pytest.approx(4 * before.accrued_liability, rel=1e-5)
    assert after.pv_benefits_entrants == pytest.approx(2 * before.pv_benefits_entrants, rel=1e-5)


@dataclass
class Changeable:
    force: np.ndarray

    def __call__(self, age, time, times=1.0):
        return times * self.force.min()


class Module(equinox.Module):
    force: jax.Array

    def __call__(self, age, time, times=1.0):
        return times * self.force


class Record(NamedTuple):
    force: float

    def __call__(self, age, time, times=1.0):
        return times * self.force


@pytest.mark.parametrize("kind", [Changeable, Module, Record])
def test_any_callable_object_is_a_function(kind):
    key = "decrements.mortality.parameters.times"
    exact = popfund.sensitivity(pensioner(kind(np.array(0.025)), times=2.0), wrt=[key])
    assert exact.values["accrued_liability"] == pytest.approx(level_annuity(0.05), rel=1e-6)
    slope = 0.025 * (level_annuity(0.0501) - level_annuity(0.0499)) / 0.0002
    assert exact.derivatives["accrued_liability"][key] == pytest.approx(slope, rel=1e-4)


def test_one_function_in_two_years_is_no_change_of_assumption():
    def year(number):
        members = {"id": ["A"], "age": [70.0 + number], "pension": [1.0]}
        return pensioner(law).with_changes(
            {"valuation_date": date(2024 + number, 1, 1), "members.pensioners": members}
        )

    law = Changeable(np.array([0.05, 0.07]))
    assert "function" not in repr(same := popfund.reconcile(year(0), year(1)))
    assert "decrements.mortality" not in repr(same)
    changed = year(1).with_changes({"decrements.mortality.function": Changeable(np.array([0.06, 0.07]))})
    assert "decrements.mortality" in repr(popfund.reconcile(year(0), changed))


def with_a_rule(steepness):
    """Its derivative is made out to be some times the true one."""
    same = jax.custom_jvp(lambda value: 1.0 * value)
    same.defjvp(lambda values, tangents: (values[0], steepness * tangents[0]))
    return pensioner(lambda age, time, force: same(force), force=0.05)


def test_no_program_outlives_a_users_rule_for_a_derivative():
    key = "decrements.mortality.parameters.force"
    slope = (level_annuity(0.0501) - level_annuity(0.0499)) / 0.0002
    for steepness in (2.0, 1.0):
        found = popfund.sensitivity(with_a_rule(steepness), wrt=[key]).derivatives["accrued_liability"][key]
        assert found == pytest.approx(steepness * slope, rel=1e-4)
        with jax.enable_x64(True):
            results, start = popfund.model(with_a_rule(steepness), wrt=[key])
            found = jax.grad(lambda values, results=results: results(values)["accrued_liability"])(start)[key]
        assert found == pytest.approx(steepness * slope, rel=1e-4)


def test_a_function_without_such_a_rule_still_shares_its_programs(monkeypatch):
    def slope():
        plan = pensioner(
            lambda age, time, force: force + 0 * jnp.where(age > 80, jnp.exp(time), 1), force=0.05
        )
        return popfund.sensitivity(plan, wrt=["decrements.mortality.parameters.force"]).derivatives

    first = slope()
    monkeypatch.setattr(programs.Program, "_made", None)
    assert slope() == first


def test_a_rule_for_reverse_derivatives_alone_is_valued_and_not_differentiated():
    same = jax.custom_gradient(lambda value: (value, lambda weight: weight))
    plan = pensioner(lambda age, time, force: same(force), force=0.05)
    assert popfund.value(plan).accrued_liability == pytest.approx(level_annuity(0.05), rel=1e-6)
    message = refusal(popfund.sensitivity, plan, wrt=["decrements.mortality.parameters.force"])
    assert "mortality.function: JAX cannot take a forward derivative" in message


@pytest.mark.parametrize(
    ("mortality", "ends", "jumps"),
    [
        (lambda age, time, ends: jnp.where(time < ends, 0.1, 0.03), 2.0, True),
        (lambda age, time, ends: jnp.where((time < ends) & (age > 72) & (age < 79), 0.1, 0.03), 3.0, True),
        (lambda age, time, ends: jnp.where(time < ends / 365, 0.1, 0.03), 730.0, True),
        (lambda age, time, ends: 0.03 + 0.07 * jax.nn.sigmoid(ends - time), 2.0, False),
    ],
)
def test_a_derivative_by_the_place_of_a_jump_gets_a_warning(mortality, ends, jumps):
    found = popfund.sensitivity(pensioner(mortality, ends=ends), wrt=["decrements.mortality.parameters.ends"])
    assert any("moves a jump" in warning for warning in found.warnings) == jumps
