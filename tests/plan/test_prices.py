"""Rates that follow prices."""

import pytest

import popfund
from popfund._plan import moves
from popfund._plan.plan import contents

LINKED = {
    "economy.inflation": 0.03,
    "economy.pension_increases": None,
    "economy.deferred_revaluation": None,
    "benefit.increases": {"inflation_share": 0.5, "floor": 0, "cap": 0.02},
    "benefit.deferred_revaluation": {"inflation_share": 1, "margin": 0.005},
}


def plan(changes):
    return popfund.Plan(popfund.example("final-salary"), changes)


@pytest.mark.parametrize(("inflation", "increase"), [(-0.01, 0.0), (0.03, 0.015), (0.07, 0.02)])
def test_a_valuation_uses_each_rule_at_assumed_inflation(inflation, increase):
    limit = {"amount": 60_000, "inflation_share": 1}
    terms = contents(plan(LINKED | {"economy.inflation": inflation, "benefit.pay_cap": limit})).settings
    assert terms.economy.pension_increases == pytest.approx(increase)
    assert terms.economy.deferred_revaluation == pytest.approx(inflation + 0.005)
    assert terms.benefit.pay_cap.growth == pytest.approx(inflation)


def test_a_stated_rate_is_used_except_by_a_group_with_a_rule_of_its_own():
    groups = {"capped": {"share": 0.5, "benefit": {"increases": {"cap": 0.01}}}}
    terms = contents(plan(LINKED | {"economy.pension_increases": 0.013, "groups": groups})).terms
    assert [group.economy.pension_increases for group in terms.values()] == [0.013, 0.01]


def test_the_lever_keeps_real_pay_growth_and_moves_a_stated_rate_with_its_rule():
    stated = contents(plan(LINKED | {"economy.pension_increases": 0.013, "economy.salary_growth": 0.04}))
    assert moves.keys_for(stated, moves.inflation(0.006)) == pytest.approx(
        {
            "economy.inflation": 0.036,
            "economy.salary_growth": 1.04 * 1.036 / 1.03 - 1,
            "economy.pension_increases": 0.016,
        }
    )


def test_inflation_under_experience_moves_pay_and_the_linked_rates():
    assumed = LINKED | {"economy.pension_increases": 0.013, "economy.salary_growth": 0.04}
    spelled_out = {
        "salary_growth": 1.04 * 1.08 / 1.03 - 1,
        "pension_increases": 0.02,
        "deferred_revaluation": 0.085,
    }
    by_prices, by_rates = (
        popfund.project(plan(assumed | {"experience.economy": economy}), years=10).benefits_paid
        for economy in ({"inflation": 0.08}, spelled_out)
    )
    assert by_prices == pytest.approx(by_rates, rel=1e-9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"economy.inflation": None}, "benefit.increases follows inflation, but economy.inflation is not"),
        ({"economy.inflation": 2.5}, "economy.inflation: found 2.5"),
        ({"benefit.increases.cap": 5}, "benefit.increases.cap: found 5"),
        ({"benefit.increases.inflation_share": 100}, "inflation_share: found 100"),
        ({"benefit.increases.floor": 0.03}, "at most the cap"),
        ({"benefit.increases.inflation_share": None}, "need an inflation_share"),
    ],
)
def test_bad_links_are_refused(changes, message):
    with pytest.raises(popfund.InputError, match=message):
        plan(LINKED | changes)


def test_sensitivity_moves_pay_and_linked_rates_as_one_lever():
    members = {
        "members.actives": {"age": [50.0], "service": [20.0], "salary": [5e4], "sex": ["F"]},
        "entrants": None,
    }
    linked = plan(LINKED | members | {"economy.pension_increases": 0.013, "economy.salary_growth": 0.04})

    def liability(inflation):
        moved = {
            "economy.inflation": inflation,
            "economy.salary_growth": 1.04 * (1 + inflation) / 1.03 - 1,
            "economy.pension_increases": 0.013 + 0.5 * (inflation - 0.03),
        }
        return popfund.value(linked.with_changes(moved)).accrued_liability

    (lever,) = (e for e in popfund.sensitivity(linked).effects if e["key"] == "economy.inflation")
    assert lever["accrued_liability"]["up"] == pytest.approx(liability(0.04) - liability(0.03), rel=1e-4)
    slope = (liability(0.0301) - liability(0.0299)) / 0.0002
    assert lever["accrued_liability"]["estimate"] == pytest.approx(0.01 * slope, rel=1e-4)
