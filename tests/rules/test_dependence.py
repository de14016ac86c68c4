"""The solver learns from the rules which short cuts hold, so a new provision needs to be on no list."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from plans import FINAL_SALARY, changed, refusal
from provisions import CHANGES, EARLIER

import popfund
from popfund import _algebra as xp
from popfund._arrays.placing import placement
from popfund._plan.benefit import Benefit
from popfund._plan.plan import contents, role_of
from popfund._plan.provisions import ShareBySex
from popfund._rates.schema import Rates
from popfund._readers.sections import kinds_by_key
from popfund._rules import awards
from popfund._rules.dependence import Dependence, dependence
from popfund._rules.member import Award

BOTH = {"balance", "accrued_pension"}
PENSION = {"accrued_pension"}
# Read off each provision's description in the manual. The rest depend on none of these things.
EXPECTED = {
    "the better of refund and pension": Dependence(chooses_by_price=True, nonlinear_in=BOTH),
    "the balance in cash": Dependence(converts=True, nonlinear_in=BOTH),
    "exchanges by age and service": Dependence(converts=True, nonlinear_in=BOTH),
    "an immediate pension": Dependence(converts=True),
    "an actuarial reduction": Dependence(converts=True),
    "the value of the pension on death": Dependence(converts=True),
    "a pay cap": Dependence(money_limits=True),
    "a pay offset": Dependence(money_limits=True),
    "a minimum pension": Dependence(money_limits=True, nonlinear_in=PENSION),
    "a cap": Dependence(nonlinear_in=PENSION),
    "a floor on disability": Dependence(nonlinear_in=PENSION),
    "a floor for a spouse": Dependence(nonlinear_in=PENSION),
    "disability on duty": Dependence(nonlinear_in=PENSION),
    "death on duty": Dependence(nonlinear_in=PENSION),
    "duty by age and service": Dependence(nonlinear_in=PENSION),
}


@pytest.mark.parametrize("name", CHANGES)
def test_what_each_provision_depends_on(name):
    benefit = contents(changed(CHANGES[name])).settings.benefit
    assert dependence(benefit) == EXPECTED.get(name, Dependence())


def test_two_provisions_that_compare_a_pension_only_together():
    """The reduction for starting at once depends on the mix of tranches, which a stated pension moves."""
    both = changed(CHANGES["an immediate pension"] | {"benefit.earlier_service": EARLIER})
    assert dependence(contents(both).settings.benefit).nonlinear_in == PENSION


def test_a_limit_in_money_is_refused_for_a_density_by_its_key():
    changes = {"entrants": {"pattern": "stationary"}, "benefit.minimum_per_year": 500}
    message = refusal(popfund.value, popfund.Plan(FINAL_SALARY, changes))
    assert "benefit.minimum_per_year: limits in money are not supported with entrants.pattern" in message


def test_every_table_in_a_benefit_has_a_name_that_gives_its_role():
    def tables(section):
        for name, kinds in kinds_by_key(section).items():
            if Rates in kinds:
                yield name, ShareBySex in kinds
            else:
                yield from (table for kind in kinds for table in tables(kind))

    for name, is_share in tables(Benefit):
        assert role_of(f"benefit.{name}") == ("share" if is_share else name), name


# Provisions that the solver has never heard of


@pytest.fixture
def leavers_take_cash(monkeypatch):
    """Half of leavers take the value of their deferred pension, which costs the plan nothing."""
    as_usual = awards._pension_and_balance

    def with_cash(now, award, pension, share):
        if award.start is None:
            yield from as_usual(now, award, pension, share)
            return
        yield from as_usual(now, award, pension, share / 2)
        yield (
            Award("cash", award.cause, award.route),
            share / 2 * awards._worth(now, award, pension, now.tables),
        )

    return lambda: monkeypatch.setattr(awards, "_pension_and_balance", with_cash)


def test_a_new_price_is_not_kept_from_one_rate_to_the_next(leavers_take_cash):
    def at_seven():
        return popfund.sweep(FINAL_SALARY, vary={"economy.discount_rate": [0.05, 0.07]}).rows[1]

    neutral = popfund.value(popfund.Plan(FINAL_SALARY, {"economy.discount_rate": 0.07})).standard_contribution
    paid_before = popfund.project(FINAL_SALARY, years=1).benefits_paid[0]
    leavers_take_cash()
    assert popfund.project(FINAL_SALARY, years=1).benefits_paid[0] > 1.01 * paid_before
    assert at_seven()["standard_contribution"] == pytest.approx(neutral, rel=1e-4)
    solved = popfund.value(
        FINAL_SALARY, solve="economy.discount_rate", target={"standard_contribution": neutral}
    )
    assert solved.solved["economy.discount_rate"] == pytest.approx(0.07, rel=1e-4)


BANDS = pl.DataFrame(
    {"age": ["30-34", "45-49"], "service": ["0-4", "10-14"], "count": 9, "salary": 5e4, "sex": "M"}
)
IMPROVING = {
    "valuation_date": date(2025, 1, 1),
    "decrements.pensioner_mortality.improvement": {"rate": 0.02, "base_year": 2020},
}
CURVE = {"economy.discount_curve": [{"term": 1, "rate": 0.03}, {"term": 4, "rate": 0.06}]}


@pytest.mark.parametrize("members", [{}, {"members.actives": BANDS}], ids=["members", "bands"])
@pytest.mark.parametrize("basis", [IMPROVING, CURVE], ids=["improvement", "curve"])
def test_a_new_price_is_each_cohorts_own(leavers_take_cash, members, basis):
    def benefits():
        valuation = popfund.value(popfund.Plan(FINAL_SALARY, members | basis), estimate_error=False)
        return valuation.pv_benefits_members, valuation.pv_benefits_entrants

    neutral = benefits()
    leavers_take_cash()
    assert benefits() == pytest.approx(neutral, rel=1e-4)


def on_death(monkeypatch, amount):
    """Pays a further sum on every death in service."""
    as_usual = awards._on_death

    def with_sum(now, paid, route, cover):
        yield from as_usual(now, paid, route, cover)
        yield Award("cash", "death", route, "cover"), amount(now)

    monkeypatch.setattr(awards, "_on_death", with_sum)


def capped_in_money(now):
    cover = 30 * now.member.pay
    return xp.minimum(cover, 1.5e6) if now.member.in_money else cover


def tapering(now):
    cover = 30 * now.member.pay
    return cover + 2e5 * xp.log1p(cover / 1e6) if now.member.in_money else cover


def fixed_sum(now):
    return np.full(now.member.pay.shape, 1e6 if now.member.in_money else 0.0)


def greater_of_balance_and_pay(now):
    return 30 * xp.maximum(now.earned.balance, now.member.pay)


@pytest.mark.parametrize("amount", [capped_in_money, tapering, fixed_sum, greater_of_balance_and_pay])
def test_members_do_not_share_lives_across_a_new_limit(amount, monkeypatch):
    draw = np.random.default_rng(0).uniform
    actives = {"age": draw(40, 44, 60), "service": draw(8, 12, 60), "salary": draw(2e4, 9e4, 60)}
    actives["balance"] = draw(1e4, 1.5e5, 60)
    plan = {
        "economy": {"discount_rate": 0.05, "salary_growth": 0.0},
        "benefit": {
            "formula": "final_salary",
            "accrual": 0.0,
            "retirement_age": 65,
            "member_contribution": 0.0,
        },
        "decrements": {"mortality": {"force": 0.01}},
        "members": {"actives": actives},
    }
    before = popfund.value(plan).pv_benefits_members
    on_death(monkeypatch, amount)
    monkeypatch.setattr(placement, "FEW", 0)
    monkeypatch.setattr(placement, "MANY", 0)
    sums = {
        capped_in_money: np.minimum(30 * actives["salary"], 1.5e6),
        tapering: 30 * actives["salary"] + 2e5 * np.log1p(30 * actives["salary"] / 1e6),
        fixed_sum: 1e6,
        greater_of_balance_and_pay: 30 * np.maximum(actives["balance"], actives["salary"]),
    }
    insurance = 0.01 * -np.expm1(-(0.01 + np.log(1.05)) * (65 - actives["age"])) / (0.01 + np.log(1.05))
    added = popfund.value(plan).pv_benefits_members - before
    assert added == pytest.approx((sums[amount] * insurance).sum(), rel=1e-4)


BALANCE = {"balance"}


@pytest.mark.parametrize(
    ("amount", "expected"),
    [
        (lambda pay, balance: xp.broadcast_to(balance, pay.shape)[..., :1] + pay, Dependence()),
        (lambda pay, balance: xp.ratio(pay * balance, pay), Dependence()),
        (lambda pay, balance: xp.exp(pay / pay) * xp.maximum(pay, 0.0), Dependence()),
        (lambda pay, balance: xp.rounded(pay, -2), Dependence(money_limits=True)),
        (lambda pay, balance: xp.log(pay), Dependence(money_limits=True)),
        (lambda pay, balance: xp.where(pay > 0.5 * pay, pay, 5000.0), Dependence(money_limits=True)),
        (lambda pay, balance: balance * balance / pay, Dependence(nonlinear_in=BALANCE)),
        (lambda pay, balance: xp.where(balance > pay, pay, 0.0), Dependence(nonlinear_in=BALANCE)),
        (
            lambda pay, balance: xp.minimum(xp.broadcast_to(balance, pay.shape), 1e5),
            Dependence(money_limits=True, nonlinear_in=BALANCE),
        ),
        (
            lambda pay, balance: xp.stack([balance, pay]).max(axis=0),
            Dependence(money_limits=True, nonlinear_in=BALANCE),
        ),
    ],
)
def test_any_arithmetic_is_understood_or_rules_out_the_short_cuts(amount, expected, monkeypatch):
    on_death(monkeypatch, lambda now: amount(now.member.pay, now.earned.balance))
    assert dependence(contents(changed({})).settings.benefit) == expected
