"""Smoothing, long-run risk and simulation."""

import amortization
import efficient_periods
import numpy as np
import polars as pl
import pytest
from plans import FINAL_SALARY, STATIONARY, refusal

import popfund
from popfund._policy.long_run import weights

seeds = pytest.mark.parametrize("seed", range(5))
RATE = np.expm1(0.03)


def history(seed, years=25):
    draw = np.random.default_rng(seed).uniform
    columns = {
        "market_value": draw(500, 1500, years),
        "contributions": draw(0, 90, years),
        "benefits": draw(0, 90, years),
    }
    return pl.DataFrame({"year": range(2000, 2000 + years), **columns})


@seeds
@pytest.mark.parametrize("timing", ["start", "middle", "end"])
def test_the_methods_agree(seed, timing):
    for kind, count in (({"years": 1 + 7 * seed}, 3), ({"weight": seed / 5}, 4)):
        found = popfund.smooth(history(seed), rate=0.03 * seed, timing=timing, **kind)
        assert len(found.before_corridor) == count
        for values in found.before_corridor.values():
            np.testing.assert_allclose(values, found.actuarial_value, rtol=1e-10)


def test_timing_and_corridor_by_hand():
    two_years = pl.DataFrame(
        {"year": [2021, 2020], "market_value": [50, 100], "contributions": [None, 10], "benefits": [None, 0]}
    )
    for timing, expected in (("start", 133.1), ("middle", 132), ("end", 131)):
        assert popfund.smooth(two_years, rate=0.21, years=2, timing=timing).actuarial_value[
            1
        ] == pytest.approx((50 + expected) / 2)
    assert popfund.smooth(two_years, rate=0.21, years=2, corridor=0.2).actuarial_value[1] == pytest.approx(60)


def test_missing_and_repeated_years():
    message = refusal(
        popfund.smooth,
        history(0, 4).with_columns(year=pl.Series([2000, 2000, 2001, 2004])),
        rate=0.05,
        years=3,
    )
    assert "row 2: year 2000 is also in row 1" in message
    assert "row 4: year 2002 is missing" in message


@seeds
def test_each_loss_is_paid_off_exactly(seed):
    rate, (averaging, period) = 0.03 * seed, np.random.default_rng(seed).integers(1, 30, 2)
    unit, lags = weights(rate, averaging, period), np.arange(averaging + period - 1)
    level = np.ones(period) / np.sum((1 + rate) ** -np.arange(float(period)))
    np.testing.assert_allclose(
        unit.paid, np.convolve(level, (1 + rate) ** np.arange(averaging) / averaging), rtol=1e-10
    )
    assert unit.paid @ (1 + rate) ** -lags.astype(float) == pytest.approx(1)
    np.testing.assert_allclose(unit.owed[1:], unit.carried[:-1] * (1 + rate), rtol=1e-10)


def test_policies_by_hand():
    at_once = popfund.policy(rate=0, volatility=0.1, averaging=1, amortization=1)
    assert (at_once.fund_sd, at_once.contribution_sd) == pytest.approx((0.1, 0.1))
    assert at_once.covariances["fund_and_contribution"] == pytest.approx(-0.01)
    two = popfund.policy(rate=0, volatility=0.2, averaging=1, amortization=2)
    loss = 0.04 / (1 - 0.04 / 4)
    np.testing.assert_allclose(two.autocovariances["fund"], [1.25 * loss, 0.5 * loss, 0])
    assert (np.diff(two.frontier["fund_sd"]) > 0).all()
    assert (np.diff(two.frontier["contribution_sd"]) < 0).all()


def test_an_unstable_policy_gets_no_number(cli):
    run = cli(
        "policy",
        "--rate",
        "15%",
        "--volatility",
        "0.2",
        "--averaging",
        "20",
        "--amortization",
        "20",
        "--json",
    )
    assert '"stable": false' in run.out
    assert '"fund_sd": null' in run.out
    assert '"variances": null' in run.out


def test_published_periods_and_payments(shared):
    cells, differing = efficient_periods.differences(shared / "published/efficient-periods.csv")
    assert (cells, sorted(ours for _, ours in differing)) == (360, ["11", "12", "2", "4", "unstable"])
    for _, ours, published in amortization.texas_periods(shared / "plans/texas-teachers-2024"):
        assert round(ours) == published
    for _, ours, published in amortization.north_carolina_payments(shared / "plans/north-carolina-2016"):
        assert ours == pytest.approx(published, rel=2e-5)


def simulated(policy, changes=None, **settings):
    """The textbook plan once its pensioners are stationary too is the papers' plan."""
    policy = {
        "method": "unit_credit",
        "volatility": 0.12,
        "averaging_years": 4,
        "amortization_years": 7,
    } | policy
    return popfund.simulate(
        popfund.Plan(STATIONARY, {"policy": policy} | (changes or {})), **{"years": 100} | settings
    )


@pytest.mark.parametrize("expected_return", [RATE, 0.05])
def test_exact_moments_reach_the_long_run(expected_return):
    exact = simulated({"expected_return": expected_return}, paths=1).exact["funded_ratio"]
    limit = popfund.policy(
        rate=RATE, volatility=0.12, averaging=4, amortization=7, expected_return=expected_return
    )
    assert exact["mean"][-1] == pytest.approx(limit.means["fund"], rel=1e-7)
    assert exact["variance"][-1] == pytest.approx(limit.variances["fund"], rel=1e-6)


@pytest.mark.parametrize(
    "policy",
    (
        [
            {},
            {"averaging_years": None, "weight": 0.7, "amortization": "spread", "expected_return": 0.02},
            {
                "amortization_growth": 0.02,
                "layers": [{"balance": 3000, "years": 4}],
                "deferred_losses": [900, 400],
            },
            {"method": "aggregate", "distribution": "normal"},
            {"method": "cash_flow"},
            {"method": "attained_age"},
            {"statutory_rate": 4.0, "volatility": 0.05},
        ]
    ),
)
def test_sampling_agrees_with_the_exact_moments(policy):
    found = simulated(policy, {"fund.funded_ratio": 0.8, "entrants.surplus": 0.5}, years=30, paths=20_000)
    for name, exact in found.exact.items():
        assert (
            np.abs(getattr(found, name)["mean"] - exact["mean"])
            <= 4 * found.sampling_error[name]["mean"] + 1e-9
        ).all()
        np.testing.assert_allclose(getattr(found, name)["sd"] ** 2, exact["variance"], rtol=0.1, atol=1e-12)


def test_a_crash_is_paid_off_as_the_paper_says():
    returns = pl.DataFrame({"year": range(1, 21), "crash": [-0.3] + [RATE] * 19, "remarks": "a guess"})
    found = simulated({"returns": returns}, years=None)
    unit, loss = weights(RATE, 4, 7), (0.3 + RATE) / (1 + RATE) * found.liability[1]
    np.testing.assert_allclose(
        (1 - found.funded_ratio["mean"]) * found.liability, loss * np.pad(unit.owed, (1, 10)), atol=1e-3
    )
    base = 1000 * -np.expm1(-0.03) / 0.03
    extra = (found.contribution_rate["mean"] - found.contribution_rate["mean"][0]) * base
    np.testing.assert_allclose(extra, loss * np.pad(unit.paid, (1, 9)), atol=1e-6 * loss)
    assert found.exact is None

    held = simulated({"returns": returns, "corridor": 0.0}, years=None).contribution_rate["mean"]
    unsmoothed = simulated({"returns": returns, "averaging_years": 1}, years=None).contribution_rate["mean"]
    np.testing.assert_allclose(held, unsmoothed, rtol=1e-9)


def test_layers_floor_and_funding_period():
    certain, short = {"volatility": 0.0}, {"fund.funded_ratio": 0.8}
    found = simulated(
        certain | {"initial_years": 10, "layers": [{"balance": 2000, "years": 3}]}, short, paths=1
    )
    np.testing.assert_allclose(found.funded_ratio["mean"][10:], 1, rtol=1e-8)
    assert found.funded_ratio["mean"][9] < 0.99
    assert simulated({"floor": 2.5}, paths=500).contribution_rate["p5"].min() == pytest.approx(2.5)
    # Paying 1 a head above the normal cost is a continuous annuity of 1,000 a year.
    period = simulated(certain | {"statutory_rate": 3.993156148}, short, paths=1).funding_period
    assert period == pytest.approx(-np.log1p(-0.03 * 0.2 * 49458.4467 / 1000) / 0.03, abs=0.01)
    broke = simulated(certain | {"statutory_rate": 0.0}, short, paths=3)
    assert broke.funding_period == np.inf
    np.testing.assert_array_equal(broke.chance_run_out, broke.funded_ratio["mean"] < 0)
    np.testing.assert_array_equal(broke.chance_ever_below, broke.funded_ratio["mean"] < 0.6)


def test_ranking_and_seeds():
    ranking = simulated({}, years=30, paths=100, rank=True).ranking
    steadiest_fund = ranking["funded_ratio_sd"].argmin()
    assert (ranking["averaging"][steadiest_fund], ranking["amortization"][steadiest_fund]) == (1, 1)
    assert ranking["efficient"][[0, steadiest_fund]].all()
    assert ranking["current"].sum() == 1
    first, again, other = (simulated({}, paths=3000, seed=seed).funded_ratio["p50"] for seed in (1, 1, 2))
    np.testing.assert_array_equal(first, again)
    assert (first != other).any()


def test_payments_that_follow_the_projected_payroll():
    closed = popfund.Plan(
        FINAL_SALARY,
        {"entrants": None, "fund.assets": 3e7, "policy": {"volatility": 0, "method": "unit_credit"}},
    )

    def amortization(level):
        """Above the rate of a plan that has no deficit."""
        plan = closed.with_changes({"policy.level": level})
        short, funded = (
            popfund.simulate(p, years=15, paths=1)
            for p in (plan, plan.with_changes({"fund.funded_ratio": 1}))
        )
        return short.contribution_rate["mean"] - funded.contribution_rate["mean"], short

    rising, warned = amortization("share_of_pay")
    assert rising[-1] > 2 * rising[0]
    assert "projected_payroll" in warned.warnings[0]
    level, found = amortization("projected_payroll")
    np.testing.assert_allclose(level, level[0], rtol=1e-4)
    assert (found.warnings, found.funded_ratio["mean"][-1]) == ([], pytest.approx(1, abs=1e-4))
    stated = popfund.value(closed.with_changes({"policy.level": "projected_payroll"}), method="unit_credit")
    assert stated.method["contribution"]["amortization_rate"] == pytest.approx(level[0], rel=1e-4)


@pytest.mark.parametrize("method", ["aggregate", "cash_flow", "attained_age"])
def test_the_funding_period_counts_the_benefits_of_entrants(method):
    def period(rate, funded_ratio=0.8):
        policy = {"method": method, "volatility": 0.0, "statutory_rate": rate}
        return simulated(policy, {"fund.funded_ratio": funded_ratio}, years=5, paths=1).funding_period

    # The normal cost is 2.993 a head, so 1 more is a continuous annuity of 1,000 a year.
    assert period(3.993156148) == pytest.approx(-np.log1p(-0.03 * 0.2 * 49458.4467 / 1000) / 0.03, abs=0.01)
    assert period(2.9) == np.inf
    assert period(2.0, funded_ratio=1.05) == np.inf  # a surplus that does not last
    assert period(3.0, funded_ratio=1.05) == 0
