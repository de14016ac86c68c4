"""What one row of a sweep keeps for the next changes no figure."""

import pytest
from plans import changed
from provisions import CHANGES

import popfund
from popfund._solver.values import workforce

# All that a career's awards could read without the career itself changing
AFTER_SERVICE = {
    "economy.discount_rate": 0.075,
    "economy.pension_increases": 0.025,
    "economy.deferred_revaluation": 0.02,
    "decrements.pensioner_mortality.multiplier": 0.8,
}


def assert_fresh(plan, first, second):
    kept = popfund.sweep(plan, scenarios=[first, second]).rows[1]
    (fresh,) = popfund.sweep(plan, scenarios=[second]).rows
    assert fresh["error"] is None, fresh["error"]
    figures = {name: value for name, value in fresh.items() if isinstance(value, float)}
    assert {name: kept[name] for name in figures} == pytest.approx(figures, rel=1e-12)


@pytest.mark.parametrize("name", CHANGES)
def test_a_second_row_is_a_fresh_valuation(name):
    plan = changed(CHANGES[name])
    # Nothing is kept of those who have left service but their survival, which no provision changes.
    plan = popfund.Plan(plan | {"members": {"actives": plan["members"]["actives"]}})
    assert_fresh(plan, {}, AFTER_SERVICE)


@pytest.mark.parametrize("name", ["everything on", "the better of refund and pension", "the balance in cash"])
@pytest.mark.parametrize("key", [*AFTER_SERVICE, "economy.salary_growth"])
def test_one_assumption_at_a_time(name, key):
    assert_fresh(popfund.Plan(changed(CHANGES[name])), {}, {key: AFTER_SERVICE.get(key, 0.04)})


def test_careers_are_kept_where_no_rule_asks_for_a_price(monkeypatch):
    """Or the tests above would show nothing."""
    made = []
    service = workforce._service
    monkeypatch.setattr(workforce, "_service", lambda *given: made.append(1) or service(*given))
    popfund.sweep(changed({}), scenarios=[{}])
    for_one_row = len(made)
    popfund.sweep(changed({}), scenarios=[{}, AFTER_SERVICE])
    assert len(made) == 2 * for_one_row > 0
