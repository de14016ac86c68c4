"""Each figure of `measures` and `reconcile`, against closed forms for a plan on constant forces."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import popfund
from popfund._accounts.gasb67 import crossover

RATE, BOND, COMPANY, LOW = 0.06, 0.035, 0.045, 0.04
DYING, RISES, INCREASES = 0.06, 0.03, 0.02
AGE, SERVICE, PAY, PENSION = 50.0, 10.0, 5e4, 2e4
TO_GO = 65 - AGE
ON_PAY, ON_BENEFITS = 0.01, 0.02
EXPENSES = {"share_of_pay": ON_PAY, "share_of_benefits": ON_BENEFITS}


def files(year):
    """One active who is sure to retire at 65, and one pensioner aged 70, some years on as assumed."""
    active = {"id": ["A"], "age": [AGE + year], "service": [SERVICE + year], "salary": [PAY * 1.03**year]}
    pensioner = {"id": ["P"], "age": [70.0 + year], "pension": [PENSION * 1.02**year]}
    return {"actives": pl.DataFrame(active), "pensioners": pl.DataFrame(pensioner)}


def plan(year=0, **changes):
    stated = {
        "economy": {"discount_rate": RATE, "salary_growth": RISES, "pension_increases": INCREASES},
        "benefit": {"formula": "final_salary", "accrual": 0.02, "retirement_age": 65},
        "decrements": {
            "mortality": {"force": 0},
            "pensioner_mortality": {"force": DYING},
            "limiting_age": 120,
        },
        "members": files(year),
        "fund": {"assets": 2e5},
    }
    return popfund.Plan(stated, {name.replace("__", "."): value for name, value in changes.items()})


def stream(force, years):
    return -np.expm1(-force * years) / force


def annuity(age, rate, increases=INCREASES, dying=DYING):
    return stream(dying + np.log((1 + rate) / (1 + increases)), 120 - age)


def per_year_of_service(rate, rises=RISES, **basis):
    return 0.02 * PAY * ((1 + rises) / (1 + rate)) ** TO_GO * annuity(65, rate, **basis)


def unit_credit(rate, rises=RISES, **basis):
    return SERVICE * per_year_of_service(rate, rises, **basis) + PENSION * annuity(70, rate, **basis)


def entry_age(rate):
    net = np.log((1 + rate) / (1 + RISES))
    career = SERVICE + TO_GO
    earned = stream(net, SERVICE) / stream(net, career)
    return earned * career * per_year_of_service(rate) + PENSION * annuity(70, rate)


def pay_in_year(rate):
    return PAY * stream(np.log((1 + rate) / (1 + RISES)), 1)


def benefits_in_year(rate):
    return PENSION * stream(DYING + np.log((1 + rate) / (1 + INCREASES)), 1)


def duration(rate):
    force = np.log1p(rate)
    return np.log(unit_credit(np.expm1(force - 1e-5)) / unit_credit(np.expm1(force + 1e-5))) / 2e-5


def benefit_rate(time):
    def paid(since, until):
        return np.exp((np.log1p(INCREASES) - DYING) * (time - since)) * (since <= time < until)

    return PENSION * paid(0, 50) + 0.02 * (SERVICE + TO_GO) * PAY * 1.03**TO_GO * paid(TO_GO, TO_GO + 55)


def by_year(flow):
    """Equivalents at mid-year."""
    return np.array(
        [
            quad(lambda t, y=year: flow(t) * (1 + RATE) ** (y + 0.5 - t), year, year + 1)[0]
            for year in range(70)
        ]
    )


@pytest.mark.parametrize(("assets", "contribution", "recovers"), [(2e5, 0.15, False), (1e4, 0.9, True)])
def test_gasb_67(assets, contribution, recovers):
    terms = {"bond_rate": BOND, "contribution_rate": contribution}
    measure = popfund.measures(plan(expenses=EXPENSES, fund__assets=assets, measures__gasb67=terms)).gasb67
    pay = by_year(lambda time: PAY * 1.03**time * (time < TO_GO))
    benefits = by_year(benefit_rate)
    expenses = ON_PAY * pay + ON_BENEFITS * benefits
    fund = [assets]
    for inflow in (contribution * pay - benefits - expenses)[:-1]:
        fund.append(fund[-1] * (1 + RATE) + inflow * (1 + RATE) ** 0.5)
    unfunded = fund < benefits

    def value(rates):
        return benefits @ (1 + rates) ** -(np.arange(70) + 0.5)

    single = brentq(lambda rate: value(rate) - value(np.where(unfunded, BOND, RATE)), 0.03, 0.07)
    expected = {"fund": np.maximum(fund, 0), "contributions": contribution * pay, "benefits": benefits}
    for name, column in measure.pop("projection").items():
        np.testing.assert_allclose(
            column, (expected | {"expenses": expenses, "year": range(1, 71)})[name], rtol=1e-5, atol=0.01
        )
    assert measure.pop("recovery_year") == (2 if recovers else None)
    assert measure == pytest.approx(
        {
            "expected_return": RATE,
            "bond_rate": BOND,
            "single_discount_rate": single,
            "depletion_year": unfunded.argmax() + 1,
            "total_pension_liability": entry_age(single),
            "fiduciary_net_position": assets,
            "net_pension_liability": entry_age(single) - assets,
            "net_pension_liability_one_point_lower": entry_age(single - 0.01) - assets,
            "net_pension_liability_one_point_higher": entry_age(single + 0.01) - assets,
        },
        rel=1e-5,
    )


def test_gasb_67_funds_the_years_after_a_fund_has_been_below_zero():
    benefits = np.full(4, 100.0)
    test = crossover(120.0, np.array([-150.0, 500, -100, -100]), benefits, RATE, BOND)
    assert (test.first_unfunded_year, test.recovery_year) == (2, 3)
    assert test.present_value == pytest.approx(100 * (1.06**-0.5 + 1.035**-1.5 + 1.06**-2.5 + 1.06**-3.5))


def test_gasb_67_says_that_it_does_not_use_the_policys_return():
    def warnings(expected):
        asked = plan(policy={"expected_return": expected}, measures__gasb67={"bond_rate": BOND})
        return popfund.measures(asked).warnings

    assert warnings(RATE) == []
    assert "policy.expected_return has no effect" in warnings(0.05)[0]


def test_ias_19():
    asked = plan(
        benefit__member_contribution=0.05,
        expenses=EXPENSES,
        measures__ias19={"discount_rate": COMPANY, "contributions": 3e4},
    )
    measure = popfund.measures(asked).ias19
    obligation = unit_credit(COMPANY)
    for way, sign in (("up", 1), ("down", -1)):
        moved = {
            "discount_rate": unit_credit(COMPANY + sign * 0.005),
            "salary_growth": unit_credit(COMPANY, RISES + sign * 0.005),
            "pension_increases": unit_credit(COMPANY, increases=INCREASES + sign * 0.005),
            "mortality": unit_credit(COMPANY, dying=-np.log1p((1 + sign * 0.1) * np.expm1(-DYING))),
        }
        changes = {name: change[way] for name, change in measure["sensitivities"].items()}
        assert changes == pytest.approx({name: moved[name] - obligation for name in moved}, rel=1e-5)
    del measure["sensitivities"]
    assert measure == pytest.approx(
        {
            "obligation": obligation,
            "assets": 2e5,
            "net_liability": obligation - 2e5,
            "service_cost": per_year_of_service(COMPANY),
            "member_contributions": 0.05 * pay_in_year(COMPANY),
            "single_discount_rate": COMPANY,
            "paid_in": 3e4,
            "net_interest": COMPANY * (obligation - 2e5) - 3e4 * ((1 + COMPANY) ** 0.5 - 1),
            "duration": duration(COMPANY),
        },
        rel=1e-5,
    )


@pytest.mark.parametrize(
    ("changes", "paid_in"),
    [
        ({}, 0.0),
        ({"benefit__member_contribution": 0.05}, 0.05 * pay_in_year(0.0)),
        ({"policy": {"statutory_rate": 0.4}}, 0.4 * pay_in_year(RATE) * (1 + RATE) ** 0.5),
        ({"fund": None}, benefits_in_year(0.0)),
    ],
)
def test_net_interest_allows_for_the_years_payments(changes, paid_in):
    measure = popfund.measures(plan(measures__ias19={"discount_rate": COMPANY}, **changes)).ias19
    net = unit_credit(COMPANY) - measure["assets"]
    assert measure["net_interest"] == pytest.approx(COMPANY * net - paid_in * (1.045**0.5 - 1), rel=1e-5)


def test_net_interest_on_a_curve_is_at_the_single_rate():
    curve = [{"term": 1, "rate": 0.01}, {"term": 100, "rate": 0.06}]
    measure = popfund.measures(plan(measures__ias19={"discount_curve": curve})).ias19
    later = (100 * np.log(1.06) - np.log(1.01)) / 99

    def value(discount):
        return quad(lambda time: benefit_rate(time) * discount(time), 0, 70, points=(1, 15, 50))[0]

    on_curve = value(lambda time: 1.01 ** -min(time, 1) * np.exp(-later * max(time - 1, 0)))
    single = brentq(lambda rate: value(lambda time: (1 + rate) ** -time) - on_curve, 0.01, 0.07)
    assert measure["net_interest"] == pytest.approx(single * measure["net_liability"], rel=1e-4)


def policy_total(deferred_losses):
    """Unit credit's normal cost and expenses, and the first of ten payments on the smoothed deficit."""
    cost = (1 + ON_BENEFITS) * per_year_of_service(RATE) + ON_PAY * pay_in_year(RATE)
    deficit = (1 + ON_BENEFITS) * unit_credit(RATE) - (2e5 + deferred_losses)
    return cost + deficit / sum((1 + RATE) ** -year for year in range(10))


POLICY = {
    "method": "unit_credit",
    "amortization_years": 10,
    "averaging_years": 3,
    "deferred_losses": [2e4, 1e4],
}


def test_low_default_risk_and_maturity():
    asked = plan(expenses=EXPENSES, policy=POLICY, measures__low_default_risk={"discount_rate": LOW})
    measure = popfund.measures(asked).low_default_risk
    owed = (1 + ON_BENEFITS) * unit_credit(RATE)
    outgo = (1 + ON_BENEFITS) * benefits_in_year(0.0) + ON_PAY * pay_in_year(RATE)
    assert measure.pop("maturity") == pytest.approx(
        {
            "assets_to_payroll": 4.0,
            "liability_to_payroll": owed / PAY,
            "share_in_payment": PENSION * annuity(70, RATE) / unit_credit(RATE),
            "actives_per_annuitant": 1.0,
            "net_cash_flow_to_assets": (policy_total(3e4) - outgo) / 2e5,
            "duration": duration(RATE),
        },
        rel=1e-5,
    )
    assert measure.pop("method") == "unit_credit"
    at_low_risk = (1 + ON_BENEFITS) * unit_credit(LOW)
    assert measure == pytest.approx(
        {
            "liability": at_low_risk,
            "funding_liability": owed,
            "funded_ratio": 2e5 / at_low_risk,
        },
        rel=1e-5,
    )
    stated = asked.with_changes({"past_year": {"contributions": 9e3, "benefits": 2e4, "expenses": 1e3}})
    assert popfund.measures(stated).low_default_risk["maturity"]["net_cash_flow_to_assets"] == -0.06


def test_every_line_of_a_reconciliation():
    flows = {"contributions": 1.5e4, "benefits": 2.1e4, "expenses": 3e3}
    result = popfund.reconcile(
        plan(expenses=EXPENSES, policy=POLICY),
        plan(1, expenses=EXPENSES, past_year=flows, fund__assets=2.2e5, benefit__accrual=0.022),
    )
    load, half = 1 + ON_BENEFITS, (1 + RATE) ** 0.5
    opening = load * unit_credit(RATE)
    cost = load * per_year_of_service(RATE)
    active = (SERVICE + 1) * cost * (1 + RATE)
    pensioner = load * PENSION * 1.02 * annuity(71, RATE)
    paid_if_living = PENSION * stream(np.log((1 + RATE) / 1.02), 1) * (1 + RATE)
    losses = dict.fromkeys(result.liability_loss, 0.0) | {
        "mortality_in_payment": pensioner
        + load * (paid_if_living - PENSION * annuity(70, RATE) * (1 + RATE)),
        "data": load * (2.1e4 * half - paid_if_living),
    }
    assert result.liability_loss == pytest.approx(losses, abs=0.1)
    assert result.changes == pytest.approx({"benefit.accrual": 0.1 * active}, abs=0.1)
    both = {"liability_loss": sum(losses.values()), "changes": 0.1 * active}
    closing = 1.1 * active + pensioner
    liability = {"opening": opening, "normal_cost": cost, "benefits": -load * 2.1e4, "closing": closing}
    liability["interest"] = RATE * (opening + cost) - load * 2.1e4 * (half - 1)
    assert result.liability == pytest.approx(liability | both, abs=0.1)

    earned = RATE * 2e5 - 9e3 * (half - 1)
    gain = 2.2e5 - (2e5 - 9e3 + earned)
    assets = {"opening": 2e5, "contributions": 1.5e4, "benefits": -2.1e4, "expenses": -3e3, "closing": 2.2e5}
    assert result.assets == pytest.approx(assets | {"interest": earned, "investment_gain": gain})
    due, on_pay = policy_total(3e4), ON_PAY * pay_in_year(RATE)
    fund_losses = {
        "investment_loss": -gain,
        "contribution_loss": due * (1 + RATE) - 1.5e4 * half,
        "expense_loss": (3e3 - ON_BENEFITS * 2.1e4) * half - on_pay * (1 + RATE),
    }
    assert {name: getattr(result, name) for name in fund_losses} == pytest.approx(fund_losses, abs=0.1)
    deficit = {
        "opening": opening - 2e5,
        "normal_cost_and_expenses": cost + on_pay,
        "expected_contributions": -due,
        "interest": RATE * (opening - 2e5 + cost + on_pay - due),
        "closing": closing - 2.2e5,
    }
    assert result.deficit == pytest.approx(deficit | fund_losses | both, abs=0.1)
    deaths = {"cause": "mortality_in_payment", "age": 70, "actual": 0, "expected": -np.expm1(-DYING)}
    assert result.exits == [pytest.approx(deaths)]


BY_SEX = {"male": {"force": DYING}, "female": {"force": 0.04}}
TIERS = {"rich": {"benefit": {"accrual": 0.03}, "economy": {"pension_increases": 0.03}}}


def with_columns(year, active=None, pensioner=None, **changes):
    members = files(year)
    frames = {
        f"members__{status}": members[status].with_columns(**{n: pl.lit(v) for n, v in columns.items()})
        for status, columns in (("actives", active or {}), ("pensioners", pensioner or {}))
    }
    return plan(year, **frames, **changes)


def shared(men):
    return {"decrements__pensioner_mortality": BY_SEX, "members__male_share": men}


def split(rich, **others):
    groups = {"rich": TIERS["rich"] | {"share": rich}}
    return {"groups": groups | {name: {"share": share} for name, share in others.items()}}


@pytest.mark.parametrize(
    ("last", "this", "line"),
    [
        ({"groups": TIERS}, {"groups": TIERS, "active": {"group": "rich"}}, "data"),
        ({"groups": TIERS, "pensioner": {"group": "rich"}}, {"groups": TIERS}, "data"),
        (shared(0.5), shared(0.5) | {"active": {"sex": "F"}, "pensioner": {"sex": "F"}}, "data"),
        (shared(0.5) | {"active": {"sex": "F"}}, shared(0.5), "data"),
        ({}, {"pensioner": {"survivor_share": 0.5, "certain_years": 5.0}}, "data"),
        (shared(0.9), shared(0.2), "members.male_share"),
        (split(0.2), split(0.7), "groups.rich.share"),
        (split(0.2, plain=0.8), split(0.7, plain=0.3), "groups.rich.share and groups.plain.share"),
        (split(1.0), split(0.6, plain=0.4), "groups.rich.share and groups.plain.share"),
    ],
)
def test_a_change_in_who_is_who_has_its_own_line(last, this, line):
    quiet, changed = (
        popfund.reconcile(with_columns(0, **last), with_columns(1, **terms)) for terms in (last, this)
    )
    effect = changed.liability["closing"] - quiet.liability["closing"]
    expected = quiet.liability_loss | {line: quiet.liability_loss.get(line, 0.0) + effect}
    assert abs(effect) > 1000
    assert changed.liability_loss | changed.changes == pytest.approx(expected, abs=1)


def leaver(status, age, pension, service=None, salary=None, **changes):
    columns = {"id": ["D", "P"], "status": [status, "pensioner"], "age": [age, age + 5]}
    columns |= {"pension": [pension, 0.0], "service": [service, None], "salary": [salary, None]}
    members = {"file": pl.DataFrame(columns).cast({pl.Null: pl.Float64}), "statuses": {"gone": "paid_out"}}
    return plan(members=members, economy__pension_increases=0, economy__salary_growth=0, **changes)


@pytest.mark.parametrize("before", [("deferred", 64.5, 1e4), ("active", 64.5, None, 9.5, 5e4)])
def test_cash_taken_as_assumed_is_no_loss(before):
    terms = {
        "benefit__commutation": {"share": 0.25, "factor": 12},
        "decrements__pensioner_mortality__force": 0,
    }
    paid = {"benefits": 0.25 * 12 * 1e4 + 7500 / 2}
    result = popfund.reconcile(
        leaver(*before, **terms), leaver("pensioner", 65.5, 7500.0, past_year=paid, **terms)
    )
    assert max(map(abs, result.liability_loss.values())) < 100  # a quarter's interest on the pension paid


def test_a_deferred_member_paid_out_at_value_is_no_loss():
    value = 1e4 * annuity(65, RATE, increases=0) * (1 + RATE) ** -14.5
    result = popfund.reconcile(
        leaver("deferred", 50.0, 1e4), leaver("gone", 51.0, None, past_year={"benefits": value})
    )
    assert max(map(abs, result.liability_loss.values())) < 1


@pytest.mark.parametrize("year", [2023, 2024])
def test_a_leap_day_moves_nobody_between_tiers(year):
    def tiered(years_on):
        hired = date(2010, 7, 1)
        active = files(years_on)["actives"].with_columns(hire_date=hired)
        groups = {"rich": TIERS["rich"] | {"hired_from": hired}}
        return plan(
            years_on, members__actives=active, groups=groups, valuation_date=date(year + years_on, 1, 1)
        )

    losses = popfund.reconcile(tiered(0), tiered(1)).liability_loss
    assert (losses["pay"], losses["data"]) == pytest.approx((0, 0), abs=1)
