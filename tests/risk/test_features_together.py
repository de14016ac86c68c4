"""Properties of plans that have groups, shared risk, stated pensions and a path, all at once."""

import numpy as np
import polars as pl
import pytest
from properties import INDIVIDUAL
from tangled import INFLATION, JOBS, SEEDS, YEARS, tangled

import popfund

seeded = pytest.mark.parametrize("seed", SEEDS)
CAPPED = {"benefit": {"cap": 0.55, "minimum_per_year": 1200}}


def by_path(plan, years=YEARS):
    result = popfund.simulate(plan, years=years, paths=1, by_path=True)
    return result, {name: column.to_numpy() for name, column in result.by_path.to_dict().items()}


@seeded
def test_members_pay_their_share_within_its_limits_whatever_their_own_rate(seed):
    _, path = by_path(tangled(seed).on_the_path())
    paying = ~np.isnan(path["contribution_rate"])
    assert paying.any()
    shared = np.clip(0.4 * path["contribution_rate"], 0.05, 0.25)
    np.testing.assert_allclose(path["member_rate"][paying], shared[paying], rtol=1e-9)


@seeded
def test_purchasing_power_follows_each_pensioners_own_increases(seed):
    drawn = tangled(seed)
    half = {"sharing.increases.shares": [{"at": 1, "share": 0.5}]}
    result, _ = by_path(drawn.on_the_path(half))
    pensions = drawn.document["members"]["pensioners"]["pension"].to_numpy()
    granted = 0.5 * np.array([0.8 * drawn.inflation] * 2 + [0.01] * 2)
    real = ((1 + granted) / (1 + drawn.inflation)) ** np.arange(YEARS + 1)[:, None]
    np.testing.assert_allclose(result.purchasing_power["mean"], real @ pensions / pensions.sum(), rtol=1e-9)


@seeded
def test_crossed_groups_under_inflation_pay_what_four_plain_plans_do(seed):
    drawn = tangled(seed)
    members = drawn.document["members"]
    apart = np.zeros(YEARS)
    for tier, assumed, happens in (("linked", 0.8 * INFLATION, 0.8 * drawn.inflation), ("fixed", 0.01, 0.01)):
        for job, accrual in zip(JOBS, (0.02, 0.025), strict=True):
            changes = {
                f"members.{status}": rows.filter(tier=tier, job=job).drop("tier", "job")
                for status, rows in members.items()
            }
            changes |= {"groups": None, "benefit.accrual": accrual, "economy.pension_increases": assumed}
            changes["experience.economy"] = {"pension_increases": happens, "salary_growth": drawn.pay_growth}
            apart += popfund.project(drawn.plan(changes), years=YEARS).benefits_paid
    together = popfund.project(drawn.as_experience(), years=YEARS).benefits_paid
    np.testing.assert_allclose(together, apart, rtol=1e-6)


@seeded
def test_a_move_in_increases_reaches_every_group(seed):
    """The tier that follows prices is given the moved rate beside its rule."""

    def moved(step):
        rates = {"linked": 0.8 * INFLATION + step, "fixed": 0.01 + step}
        changes = {f"groups.{tier}.economy.pension_increases": rate for tier, rate in rates.items()}
        return tangled(seed).plan(changes | {"measures.ias19.discount_rate": 0.06})

    plan = tangled(seed).plan({"measures.ias19.discount_rate": 0.06})
    accounts = popfund.measures(plan).ias19
    rise = popfund.measures(moved(0.005)).ias19["obligation"] - accounts["obligation"]
    assert accounts["sensitivities"]["pension_increases"]["up"] == pytest.approx(rise, rel=1e-4)


@seeded
@pytest.mark.parametrize("limits", [{}, CAPPED], ids=["plain", "capped"])
def test_no_payment_or_unit_credit_liability_is_negative(seed, limits):
    drawn = tangled(seed, limits | {"economy": {"career_revaluation": 0.03}})
    for row in range(4):
        alone = {"members.actives": drawn.document["members"]["actives"][row], "members.pensioners": None}
        plan = drawn.as_experience(alone)
        paths = popfund.compare(plan, years=6).paths
        assert min(paths[method]["liability"].min() for method in INDIVIDUAL[:2]) > -1e-6
        assert min(paid.min() for paid in popfund.project(plan).benefits_paid_by_cause.values()) > -1e-6


@seeded
@pytest.mark.parametrize("limits", [{}, CAPPED], ids=["plain", "capped"])
def test_a_stress_of_next_to_nothing_moves_no_later_liability(seed, limits):
    drawn = tangled(seed, limits)
    plain = popfund.compare(drawn.plan(), years=8).paths
    stressed = popfund.compare(drawn.plan({"experience.economy.salary_growth": 0.0350001}), years=8).paths
    for method in INDIVIDUAL:
        np.testing.assert_allclose(stressed[method]["liability"], plain[method]["liability"], rtol=1e-4)


@seeded
def test_a_member_who_retires_today_gets_the_stated_pension(seed):
    drawn = tangled(seed, {"benefit": {"cap": 0.3}})
    actives = drawn.document["members"]["actives"].with_columns(age=pl.lit(65.0))
    retired = actives.select("age", "tier", "job", pension="accrued_pension")
    retiring = drawn.plan({"members.actives": actives, "members.pensioners": None})
    as_pensioners = drawn.plan({"members.actives": None, "members.pensioners": retired})
    assert popfund.value(retiring).pv_benefits_members == pytest.approx(
        popfund.value(as_pensioners).pv_benefits_members, rel=1e-6
    )


@seeded
@pytest.mark.parametrize(
    "limits", [{}, {"benefit": {"pay_offset": {"amount": 3e4}}}], ids=["plain", "offset"]
)
def test_a_path_is_within_its_standard_or_says_by_how_much_it_is_not(seed, limits):
    drawn = tangled(seed, limits)
    result, path = by_path(drawn.on_the_path())
    _, exact = by_path(drawn.as_experience())
    gap = max(np.abs(path[name] / exact[name] - 1).max() for name in ("benefits", "liability"))
    assert result.path_error == pytest.approx(gap, abs=1e-3)
    assert any("paths only approximate" in warning for warning in result.warnings) == (gap > 0.005)


@seeded
@pytest.mark.parametrize("method", ["unit_credit", "entry_age", "attained_age", "aggregate", "cash_flow"])
def test_the_coming_years_contribution_is_one_figure(seed, method):
    later_stress = {"from_year": 3, "economy": {"salary_growth": 0.1}}
    changes = {"policy.method": method, "experience": later_stress}
    if method not in ("aggregate", "cash_flow"):
        changes["policy.level"] = "projected_payroll"
    plan = tangled(seed).plan(changes)
    (row,) = popfund.sweep(plan, at_years=[0]).rows
    _, path = by_path(plan, years=2)
    others = [row["policy_contribution"], row["contribution_rate_year_0"], path["contribution_rate"][0]]
    np.testing.assert_allclose(others, popfund.value(plan).method["contribution"]["total_rate"], rtol=1e-6)


@seeded
def test_project_and_simulate_give_one_fund_after_a_crash(seed):
    crash = {"experience": {"years": 1, "economy": {"discount_rate": -0.3}}, "policy.method": "cash_flow"}
    plan = tangled(seed).plan(crash)
    _, path = by_path(plan, years=3)
    np.testing.assert_allclose(popfund.project(plan, years=3).fund[1:], path["fund"], rtol=1e-9)
