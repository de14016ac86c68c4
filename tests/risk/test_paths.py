"""A simulated path against the same years run through the engine under [experience]."""

import numpy as np
import polars as pl
import pytest
from plans import FINAL_SALARY
from risky import plan as small_plan
from systems import real

import popfund
from popfund._funding.revaluation import schedule
from popfund._plan.plan import contents
from popfund._policy.course import future_for

STANDARD = 0.005
MAKEHAM = {"a": 0.00022, "b": 2.7e-6, "c": 1.124}
LINKED = {
    "economy.inflation": 0.025,
    "benefit.increases": {"inflation_share": 1, "floor": 0, "cap": 0.08},
    "benefit.deferred_revaluation": {"inflation_share": 1},
    "policy": {"method": "entry_age"},
}


def spells(seed, count):
    """Inflation, real growth in pay and the multiple of mortality. One spell has severe inflation."""
    draw = np.random.default_rng(seed)
    inflation = draw.uniform(-0.01, 0.07, count)
    inflation[draw.integers(count - 1)] = 0.15
    return inflation, draw.uniform(-0.02, 0.02, count), draw.uniform(0.8, 1.3, count)


def mortality_times(decrements, multiple):
    """A table's `multiplier` is on its rates, which is near enough to one on its forces below great ages."""
    return {
        name: {"makeham": MAKEHAM | {"a": multiple * MAKEHAM["a"], "b": multiple * MAKEHAM["b"]}}
        if rates.makeham
        else {"multiplier": multiple * rates.multiplier}
        for name, rates in decrements.named().items()
        if "mortality" in name
    }


def gaps(plan, seed, count=3, length=4):
    """The largest relative gaps in benefits, liability and payroll."""
    settings = contents(plan).settings
    economy = settings.economy
    inflation, real_pay, mortality = spells(seed, count)
    faster = (1 + inflation) / (1 + economy.inflation) * (1 + real_pay)
    pay = (1 + economy.salary_growth) * faster - 1
    periods = []
    for spell in range(count):
        rates = {"inflation": inflation[spell], "salary_growth": pay[spell]}
        if economy.total_pay_rises:
            rates["total_pay_rises"] = {"extra_force": np.log(faster[spell])}
        decrements = mortality_times(settings.decrements, mortality[spell])
        periods.append({"from_year": spell * length, "economy": rates, "decrements": decrements})
    years = count * length
    _, future = future_for(contents(plan, {"experience.periods": periods}), years)
    exact = schedule(future, settings.policy.method)

    columns = {"inflation": inflation, "pay_growth": pay, "mortality": mortality}
    given = {"year": range(years), "return": 0.05} | {
        name: np.repeat(v, length) for name, v in columns.items()
    }
    rows = popfund.simulate(plan.with_changes({"risk.paths": pl.DataFrame(given)}), by_path=True).by_path
    expected = {
        "benefits": future.actual.series("benefits_valued")[:years],
        "liability": exact.liability[1 : years + 1],
        "base": exact.base[:years],
    }
    return {name: np.abs(rows[name].to_numpy() / values - 1).max() for name, values in expected.items()}


PROVISIONS = {
    "forms": {
        "benefit.average_years": 3,
        "benefit.payments": "annual_in_advance",
        "benefit.certain_years": 10,
        "benefit.commutation": {"share": 0.25, "factor": 12},
        "benefit.spouses.survivor_share": 0.6,
        "benefit.death.salary_multiple": 3,
    },
    "career average": {
        "benefit.formula": "career_average",
        "benefit.career_revaluation": {"inflation_share": 1, "cap": 0.05},
        "benefit.member_contribution": 0.06,
        "benefit.refund_share": 0.5,
        "policy.method": "unit_credit",
    },
    "cash balance": {
        "benefit.formula": "cash_balance",
        "benefit.accrual": 0.1,
        "benefit.interest_credit": 0.04,
    },
    "yearly steps": {
        "timing.steps": "yearly",
        "benefit.payments": "annual_in_arrears",
        "members.pay_year": "ended",
    },
}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(PROVISIONS)))
def test_provisions_on_a_path(seed, name):
    laws = {f"decrements.{table}": {"makeham": MAKEHAM} for table in ("mortality", "pensioner_mortality")}
    changes = LINKED | laws | {"benefit.average_years": None} | PROVISIONS[name]
    assert max(gaps(popfund.Plan(FINAL_SALARY, changes), seed).values()) < STANDARD


def test_a_frozen_pension_follows_prices_and_not_pay():
    actives = pl.DataFrame(
        {"age": [57.5, 44.0], "service": 20.0, "salary": 5e4, "accrued_pension": [2e4, 9e3]}
    )
    frozen = {"members.actives": actives, "benefit.accrual": 0.0, "decrements.withdrawal.force": 0.05}
    linked = {"benefit.career_revaluation": {"inflation_share": 0.5}}
    for changes in (frozen, frozen | linked):
        assert max(gaps(small_plan(changes), 5).values()) < STANDARD


def test_the_public_example_on_a_path():
    """On a few of its actives, since a stress on the whole grid takes over a minute."""
    few = {"age": [31.5, 48.0, 58.5], "service": [4.0, 20.0, 27.5], "salary": [5e4, 7e4, 8e4]}
    changes = {"sharing": None, "risk": None, "entrants": None, "members.actives": few}
    unshared = popfund.Plan(popfund.example("public"), changes)
    assert max(gaps(unshared, 6, count=2, length=2).values()) < STANDARD


@pytest.mark.slow
def test_a_real_system_on_a_path(shared):
    folder = shared / "plans/texas-teachers-2024"
    changes = {"folder": folder, "economy.inflation": 0.023, "benefit.increases.inflation_share": 0.5}
    system = popfund.Plan(real.plan_file(folder), changes)
    assert max(gaps(system, 7, count=2, length=3).values()) < STANDARD


@pytest.mark.parametrize(
    "staging",
    [{"simple": True}, {"delay_years": 3}, {"simple": True, "compound_from_age": 75, "delay_years": 1}],
)
def test_simple_and_delayed_increases_pay_what_a_plan_that_assumed_them_would(staging):
    changes = {"benefit.increases": {"inflation_share": 1} | staging, "members.original_share": 0.8}
    given = pl.DataFrame({"year": range(25), "return": 0.05, "inflation": 0.06, "pay_growth": 0.035})
    on_a_path = popfund.simulate(small_plan(changes | {"risk.paths": given}))
    assumed = popfund.simulate(small_plan(changes | {"economy.inflation": 0.06}), years=25, paths=1)
    np.testing.assert_allclose(on_a_path.benefits["mean"], assumed.benefits["mean"], rtol=STANDARD)


def test_the_error_from_a_cap_in_money_is_measured():
    capped = {"benefit.pay_cap": {"amount": 85_000, "growth": 0.035}}
    given = pl.DataFrame({"year": range(10), "return": 0.05, "inflation": 0.025, "pay_growth": 0.08})
    result = popfund.simulate(small_plan(capped | {"risk.paths": given}))
    _, future = future_for(contents(small_plan(capped | {"experience.economy.salary_growth": 0.08})), 10)
    gap = np.abs(result.benefits["mean"] / future.actual.series("benefits_valued")[:10] - 1).max()
    assert result.path_error >= gap > 0.05
    assert any(
        "benefit.pay_cap" in warning and f"benefits by up to {gap:.1%}" in warning
        for warning in result.warnings
    )


def test_longevity_is_scaled_by_age():
    def spread(by_age):
        changes = {"members.actives": None, "risk.longevity": {"volatility": 0.02, "by_age": by_age}}
        return popfund.simulate(small_plan(changes), years=8, paths=200).benefits["sd"][-1]

    halved_here = [
        {"age": 40, "scale": 3},
        {"age": 60, "scale": 0.5},
        {"age": 90, "scale": 0.5},
        {"age": 99, "scale": 3},
    ]
    assert spread(halved_here) == pytest.approx(spread([]) / 2, rel=0.01)


def test_the_error_in_drop_accounts_is_measured():
    drop = {
        "benefit.drop": {"years": 5, "interest": 0.04, "share": 1.0},
        "benefit.normal_retirement": [{"age": 60}],
    }
    drop["decrements.retirement.force"] = 0.5
    given = pl.DataFrame({"year": range(12), "return": 0.05, "inflation": [0.15] * 5 + [0.025] * 7})
    result = popfund.simulate(small_plan(drop | {"risk.paths": given}))
    spell = {"years": 5, "economy": {"inflation": 0.15}}
    _, future = future_for(contents(small_plan(drop | {"experience": spell})), 12)
    gap = np.abs(result.benefits["mean"] / future.actual.series("benefits_valued")[:12] - 1).max()
    assert gap > STANDARD
    assert any("DROP" in warning and f"benefits by up to {gap:.1%}" in warning for warning in result.warnings)


@pytest.mark.parametrize("simple", [True, False])
def test_purchasing_power_follows_the_kind_of_increase(simple):
    given = pl.DataFrame({"year": range(20), "return": 0.05, "inflation": 0.06})
    increases = {"inflation_share": 0.5, "simple": simple}
    changes = {"benefit.increases": increases, "members.original_share": 1.0, "risk.paths": given}
    years = np.arange(21)
    pension = 1 + 0.03 * years if simple else 1.03**years
    power = popfund.simulate(small_plan(changes)).purchasing_power["mean"]
    np.testing.assert_allclose(power, pension / 1.06**years, rtol=1e-9)


def test_expenses_follow_a_paths_pay():
    """They are charged and paid in the same year, so the fund ends where it would have without them."""
    given = pl.DataFrame({"year": range(8), "return": 0.06, "inflation": 0.025, "pay_growth": 0.12})

    def on_the_path(share):
        plan = small_plan({"risk.paths": given, "expenses.share_of_pay": share})
        return popfund.simulate(plan, by_path=True).by_path

    without, loaded = on_the_path(0.0), on_the_path(0.05)
    np.testing.assert_allclose(loaded["contribution_rate"] - without["contribution_rate"], 0.05, rtol=1e-6)
    np.testing.assert_allclose(loaded["funded_ratio"], without["funded_ratio"], rtol=1e-6)


def test_entrants_replace_a_paths_extra_deaths():
    """Everyone has the same pay, which stays put, so a head count that is held means a level payroll."""
    staff = {"age": [30.0], "service": [5.0], "salary": [5e4], "count": [100]}
    changes = {
        "economy.salary_growth": 0.0,
        "decrements.mortality": {"force": 0.02},
        "members": {"actives": staff},
        "entrants": {"table": {"age": [25.0], "salary": [5e4], "count": [1]}, "hold_headcount": True},
        "risk.paths": pl.DataFrame({"year": range(12), "return": 0.06, "mortality": 1.5}),
    }
    rows = popfund.simulate(small_plan(changes), by_path=True).by_path
    payroll = rows["base"].to_numpy()
    at_the_years_start = 100 * 5e4 * (1 - 1 / 1.06) / np.log(1.06)
    np.testing.assert_allclose(payroll, at_the_years_start, rtol=STANDARD)
