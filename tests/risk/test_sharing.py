"""The rules that share risk, and derivatives by their numbers."""

import jax
import numpy as np
import polars as pl
import pytest
from plans import refusal
from risky import EVERY_RISK, PLAN, plan

import popfund

RETURNS = np.array([-0.2, -0.1, 0.02, 0.25, 0.3, 0.2, 0.06, -0.15])
SHARES = {"shares": [{"at": 0.7, "share": 0.0}, {"at": 0.9, "share": 0.5}, {"at": 1.1, "share": 1.0}]}


def path(changes, returns=RETURNS):
    """One path's rows, with `opening` for the funded ratio at each year's start."""
    given = {"risk.paths": pl.DataFrame({"year": range(len(returns)), "return": returns})}
    result = popfund.simulate(plan(given | changes), by_path=True)
    return result.by_path.with_columns(opening=result.funded_ratio["mean"][:-1])


def test_a_share_of_the_increase_by_funded_ratio():
    rows = path({"sharing.increases": SHARES})
    expected = 0.025 * np.interp(rows["opening"], [0.7, 0.9, 1.1], [0, 0.5, 1])
    np.testing.assert_allclose(rows["pension_increase"], expected, atol=1e-12)
    np.testing.assert_allclose(rows["purchasing_power"], np.cumprod((1 + expected) / 1.025))
    assert expected.min() == 0
    assert expected.max() == 0.025


def test_a_rule_can_look_at_the_actuarial_value():
    rows = path({"sharing": {"increases": SHARES, "assets": "actuarial"}, "policy.deferred_losses": [1e5]})
    liability = popfund.value(plan()).accrued_liability
    assert rows["pension_increase"][0] == pytest.approx(0.025 * (0.5 + 2.5 * 1e5 / liability))


def test_a_share_of_the_increase_by_average_return():
    rule = {"by": "return", "years": 3, "shares": [{"at": 0.0, "share": 0.0}, {"at": 0.1, "share": 1.0}]}
    rows = path({"sharing": {"increases": rule, "past_returns": [0.1, -0.02]}})
    growth = 1 + np.append([0.06, 0.1, -0.02], RETURNS)
    averages = np.array([growth[year : year + 3].prod() ** (1 / 3) - 1 for year in range(len(RETURNS))])
    np.testing.assert_allclose(rows["pension_increase"], 0.025 * np.clip(averages / 0.1, 0, 1), atol=1e-12)


@pytest.mark.parametrize(
    "provisions",
    [
        {},
        {
            "policy.method": "entry_age",
            "benefit.spouses.survivor_share": 0.6,
            "decrements.withdrawal.force": 0.05,
        },
        {"benefit.increases.simple": True, "members.original_share": 0.8},
    ],
)
def test_the_affordable_increase_gives_its_funded_ratio(provisions):
    provisions = provisions | {"fund.assets": 1.05e6}
    rule = {"affordable_at": 0.95, "floor": 0.0, "cap": 0.05}
    increase = path(provisions | {"sharing.increases": rule})["pension_increase"][0]
    assumed = plan(provisions | {"economy.pension_increases": increase})
    valuation = popfund.value(assumed, method=provisions.get("policy.method", "unit_credit"))
    assert 0.002 < abs(increase - 0.025) < 0.024
    assert valuation.method["funded_ratio"] == pytest.approx(0.95, rel=2e-3)


def test_members_pay_their_share_and_earn_no_refund_on_it():
    refunds = {"decrements.withdrawal.force": 0.1, "benefit.leavers": "refund"}
    rows = path(refunds | {"sharing.members": {"share": 0.42, "floor": 0.05, "cap": 0.12}})
    expected = np.clip(0.42 * rows["contribution_rate"], 0.05, 0.12)
    np.testing.assert_allclose(rows["member_rate"], expected)
    np.testing.assert_allclose(rows["employer_rate"], rows["contribution_rate"] - expected)
    assert len(set(expected)) > 2
    for name in ("benefits", "funded_ratio"):
        np.testing.assert_allclose(rows[name], path(refunds)[name])


def test_a_ratchet_on_the_members_rate_adds_to_a_statutory_rate():
    ratchet = {"moves": "member_rate", "step": 0.005, "most": 0.01, "every": 2, "first_year": 1}
    ratchet |= {"test": "return", "years": 1, "fails_below": 0.05, "passes_at": 0.07}
    returns = [0.0, 0.2, 0.0, 0.2, 0.0, 0.2, 0.06, 0.0, 0.07, 0.0, 0.2, 0.0, 0.2, 0.0]
    rows = path({"sharing.ratchets": [ratchet], "policy.statutory_rate": 0.2}, returns)
    steps = np.array([0, 1, 1, 2, 2, 2, 2, 2, 2, 1, 1, 0, 0, 0])
    np.testing.assert_allclose(rows["member_rate"], 0.05 + 0.005 * steps)
    np.testing.assert_allclose(rows["employer_rate"], 0.15)


def test_ratchets_on_the_employer_and_the_increase_when_too_little_is_paid():
    test = {"test": "contribution", "fails_below": 0.98, "passes_at": 1.2}
    ratchets = [
        test | {"moves": "employer_rate", "step": 0.01, "most": 0.03},
        test | {"moves": "increase", "step": 0.01, "most": 0.05},
    ]
    rows = path({"sharing.ratchets": ratchets, "policy.statutory_rate": 0.1}, [0.06] * 4)
    np.testing.assert_allclose(rows["employer_rate"], [0.06, 0.07, 0.08, 0.08])
    np.testing.assert_allclose(rows["pension_increase"], [0.015, 0.005, 0, 0], atol=1e-12)
    asked = path({}, [0.06])["contribution_rate"][0]
    for share, moved in ((0.97, 0.01), (0.99, 0.0)):
        rows = path({"sharing.ratchets": ratchets[:1], "policy.statutory_rate": share * asked}, [0.06])
        assert rows["contribution_rate"][0] == pytest.approx(share * asked + moved)


def test_rules_apply_by_group():
    rules = {"increases": {"shares": [{"at": 1.0, "share": 0.0}]}, "members": {"share": 1.0, "cap": 0.09}}
    exempt = {"share": 0.25, "sharing": {"increases": False, "members": False}}
    mixed = path({"sharing": rules, "groups.exempt": exempt})
    np.testing.assert_allclose(
        mixed["benefits"], 0.75 * path({"sharing": rules})["benefits"] + 0.25 * path({})["benefits"]
    )
    assert mixed["member_rate"][0] == pytest.approx(0.75 * 0.09 + 0.25 * 0.05)
    assert mixed["pension_increase"][0] == pytest.approx(0.25 * 0.025)


def test_rules_work_under_experience_and_in_a_sweep():
    crash = {"years": 1, "economy": {"discount_rate": -0.2, "inflation": 0.08}}
    changes = {"sharing.increases": SHARES, "policy.volatility": None}
    stressed = popfund.simulate(plan(changes | {"experience": crash}), years=4, paths=1)
    given = pl.DataFrame(
        {"year": range(4), "return": [-0.2, 0.06, 0.06, 0.06], "inflation": [0.08, *[0.025] * 3]}
    )
    on_a_path = popfund.simulate(plan(changes | {"risk.paths": given}))
    assert stressed.pension_increase["mean"][0] == pytest.approx(0.04)
    for name in ("funded_ratio", "benefits", "contribution_rate", "purchasing_power"):
        np.testing.assert_allclose(
            getattr(stressed, name)["mean"], getattr(on_a_path, name)["mean"], rtol=1e-3
        )
    swept = popfund.sweep([plan(changes | {"experience": crash})], at_years=[3]).to_frame()
    assert swept["funded_ratio_year_3"][0] == pytest.approx(stressed.funded_ratio["mean"][3])


def test_derivatives_of_means_over_paths():
    numbers = {
        "policy.weight": 0.6,
        "policy.amortization_growth": 0.01,
        "policy.volatility": 0.1,
        "sharing.members.share": 0.4,
        "sharing.increases.shares.1.at": 0.93,
    }
    stated = plan({"risk": EVERY_RISK, "sharing.increases": SHARES} | numbers)
    settings = {"years": 8, "paths": 60, "seed": 2}

    def measure(employer, power, deviation):
        return employer[-1] + power[-1] + deviation[-1]

    def by_simulation(name, step):
        result = popfund.simulate(stated.with_changes({name: numbers[name] + step}), **settings)
        return measure(
            result.employer_rate["mean"], result.purchasing_power["mean"], result.funded_ratio["sd"]
        )

    with jax.enable_x64(True):
        results, start = popfund.model(stated, wrt=list(numbers), **settings)

        def by_model(values):
            return measure(
                *map(results(values).get, ("employer_rate", "purchasing_power", "funded_ratio_sd"))
            )

        value, slopes = jax.value_and_grad(by_model)(start)
    assert float(value) == pytest.approx(by_simulation("policy.weight", 0), rel=1e-9)
    for name in numbers:
        difference = (by_simulation(name, 1e-6) - by_simulation(name, -1e-6)) / 2e-6
        assert float(slopes[name]) == pytest.approx(difference, rel=1e-4)
    assert "whole-number" in refusal(popfund.model, stated, wrt=["policy.amortization_years"])
    assert "only keys of [policy]" in refusal(
        popfund.model, stated, wrt=["policy.weight", "economy.inflation"]
    )


RATCHET = {"moves": "member_rate", "step": 0.005, "most": 0.02, "fails_below": 0.8}


@pytest.mark.parametrize(
    ("sharing", "message"),
    [
        ({"increases": {"shares": [{"at": 70, "share": 0}]}}, "If 70% was meant, write 0.7"),
        ({"increases": {"shares": [{"at": 0.9, "share": 100}]}}, "share: found 100"),
        ({"increases": {"shares": SHARES["shares"][::-1]}}, "must rise"),
        ({"increases": SHARES | {"affordable_at": 1}}, "exactly one of shares, affordable_at"),
        ({"increases": {"affordable_at": 100}}, "affordable_at: found 100"),
        ({"increases": {"affordable_at": 1, "cap": 3.5}}, "cap: found 3.5"),
        ({"members": {"share": 50}}, "share: found 50"),
        ({"members": {"share": 0.5, "cap": 9}}, "If 9% was meant"),
        ({"ratchets": [RATCHET | {"step": 0.5}]}, "If 0.5% was meant"),
        ({"ratchets": [RATCHET | {"moves": "employer_rate"}]}, "needs a policy.statutory_rate"),
    ],
)
def test_bad_rules_are_refused(sharing, message):
    assert message in refusal(popfund.Plan, PLAN, {"sharing": sharing})


@pytest.mark.parametrize(("moves", "members"), [("member_rate", [0.11, 0.12, 0.13]), ("employer_rate", 0.1)])
def test_a_ratchets_steps_are_not_split(moves, members):
    ratchet = {"moves": moves, "step": 0.01, "fails_below": 3.0, "most": 0.03}
    sharing = {"members": {"share": 0.5}, "ratchets": [ratchet]}
    rows = path({"policy.statutory_rate": 0.2, "sharing": sharing})[:3]
    np.testing.assert_allclose(rows["contribution_rate"], [0.21, 0.22, 0.23])
    np.testing.assert_allclose(rows["member_rate"], members)


def test_the_funding_period_follows_ratchets():
    ratchet = {"moves": "employer_rate", "step": 0.03, "fails_below": 1.0, "most": 0.5}
    changes = {"policy.statutory_rate": 0.1, "policy.volatility": 0.0, "sharing.ratchets": [ratchet]}
    result = popfund.simulate(plan(changes), years=24, paths=1)
    assert np.ceil(result.funding_period) == np.argmax(result.funded_ratio["mean"] >= 1) > 0


def test_a_ratchet_that_never_moves_leaves_the_funding_period_alone():
    young = {
        "members.actives": {"age": [35.0], "service": [5.0], "salary": [6e4]},
        "members.pensioners": None,
    }
    changes = young | {"policy.statutory_rate": 0.17, "policy.volatility": 0.0}
    changes["sharing.ratchets"] = [
        {"moves": "employer_rate", "step": 0.01, "fails_below": 0.01, "most": 0.03}
    ]
    result = popfund.simulate(plan(changes), years=60, paths=1)
    assert result.funded_ratio["mean"].max() > 1
    assert result.chance_run_out[-1] == 1
    assert result.funding_period == np.inf


@pytest.mark.parametrize(
    "changes",
    [
        {"timing.steps": "yearly"},
        {"experience": {"from_year": 3, "decrements": {"mortality": {"multiplier": 0.6}}}},
    ],
)
def test_the_affordable_increase_is_on_the_plans_own_basis(changes):
    retired = changes | {"members.actives": None, "benefit.increases": None}
    assets = popfund.value(plan(retired | {"economy.pension_increases": 0.045})).accrued_liability
    rule = {"economy.pension_increases": 0.02, "fund.assets": assets, "sharing.increases.affordable_at": 1}
    assert path(retired | rule)["pension_increase"][0] == pytest.approx(0.045, abs=1e-4)
