"""Gain and loss, and the measures."""

import numpy as np
import polars as pl
import pytest
from plans import refusal
from scipy.optimize import brentq
from two_years import CENSUS, DYING, FORCES, INTEREST, a_year_on, plan

import popfund


def simulated(row, random):
    """What becomes of one member, on the assumptions."""
    name, status, age, service, pay, _ = row
    if status != "active":
        dying = FORCES["mortality"] if status == "deferred" else DYING
        return a_year_on(row) if random.exponential(1 / dying) > 1 else (name, "dead", *[None] * 4)
    times = {cause: random.exponential(1 / force) for cause, force in FORCES.items()}
    times["retirement"] = min(times["retirement"] + max(60 - age, 0), 65 - age)
    times["withdrawal"] += 99 * (age + times["withdrawal"] >= 60)
    cause = min(times, key=times.get)
    if (time := times[cause]) > 1:
        return a_year_on(row)
    status = {
        "mortality": "dead",
        "withdrawal": "deferred",
        "disability": "disabled",
        "retirement": "pensioner",
    }[cause]
    pension = 0.02 * (service + time) * pay * 1.03**time * (1 if status == "deferred" else 1.02 ** (1 - time))
    alive = random.exponential(1 / (FORCES["mortality"] if status == "deferred" else DYING)) > 1 - time
    return name, status if alive else "dead", age + 1, None, None, pension


def balances(found):
    for lines in filter(None, (found.liability, found.assets, found.deficit)):
        assert sum(lines.values()) == pytest.approx(
            2 * lines["closing"], abs=1e-9 * found.liability["opening"]
        )


@pytest.mark.parametrize("method", ["unit_credit", "entry_age"])
def test_a_census_that_follows_the_assumptions_has_no_loss(method):
    random, count = np.random.default_rng(0), 20_000
    ages = random.uniform(25, 64.9, count)
    rows = [
        (f"A{n}", "active", age, (age - 22) * random.uniform(0.1, 1), 5e4, None) for n, age in enumerate(ages)
    ]
    rows += [(f"P{n}", "pensioner", age + 35, None, None, 1e4) for n, age in enumerate(ages[:8000])]
    rows += [(f"D{n}", "deferred", age - 5, None, None, 4e3) for n, age in enumerate(ages[:4000])]
    found = popfund.reconcile(
        plan(rows, 2024), plan([simulated(row, random) for row in rows], 2025), method=method
    )
    balances(found)
    # About 500 deaths in payment, each of which frees some 90,000, make the largest sampling error.
    assert max(map(abs, found.liability_loss.values())) < 3 * np.sqrt(500) * 9e4
    for source in ("pay", "pension_increases", "new_members", "data"):
        assert abs(found.liability_loss[source]) < 1e-5 * found.liability["opening"], source
    for cause in ("retirement", "withdrawal", "disability", "mortality_in_payment"):
        actual, expected = (
            sum(own[name] for own in found.exits if own["cause"] == cause) for name in ("actual", "expected")
        )
        assert abs(actual - expected) < 3 * np.sqrt(expected) + 0.04 * expected, (
            cause
        )  # a few die after leaving
    assert found.unexplained == {"vanished": [], "appeared": []}


@pytest.mark.parametrize(
    ("source", "place", "row"),
    [
        ("pay", 0, ("A", "active", 41.5, 11.25, 6e4, None)),
        ("data", 0, ("A", "active", 41.5, 14.0, 51500.0, None)),
        ("withdrawal", 0, ("A", "deferred", 41.5, None, None, 11e3)),
        ("withdrawal", 0, None),
        ("disability", 0, ("A", "disabled", 41.5, None, None, 11e3)),
        ("death_in_service", 0, ("A", "dead", None, None, None, None)),
        ("retirement", 1, ("B", "pensioner", 62.0, None, None, 43e3)),
        ("mortality_in_payment", 3, None),
        ("pension_increases", 3, ("P", "pensioner", 71.25, None, None, 21e3)),
        ("new_members", 4, ("N", "active", 30.0, 0.5, 4e4, None)),
        ("data", 4, ("Q", "pensioner", 80.0, None, None, 5e3)),
    ],
)
def test_each_event_lands_in_its_own_source(source, place, row):
    quiet = list(map(a_year_on, CENSUS))
    planted = list(filter(None, [*quiet[:place], row, *quiet[place + 1 :]]))
    before, after = (popfund.reconcile(plan(CENSUS, 2024), plan(rows, 2025)) for rows in (quiet, planted))
    balances(after)
    moved = {
        name for name, loss in after.liability_loss.items() if abs(loss - before.liability_loss[name]) > 1
    }
    assert moved == {source}
    assert after.unexplained["vanished"] == [CENSUS[place % 4][0]] * (row is None)


def test_the_fund_and_changes_of_basis():
    rows, flows = list(map(a_year_on, CENSUS)), {"contributions": 2e4, "benefits": 21e3, "expenses": 500}
    changes = {"economy.discount_rate": 0.05, "benefit.accrual": 0.021, "decrements.withdrawal.force": 0.04}
    this = plan(rows, 2025, past_year=flows, **{"fund.assets": 6e5}, **changes)
    found = popfund.reconcile(plan(CENSUS, 2024, **{"fund.assets": 6e5}), this)
    balances(found)
    assert list(found.changes) == ["benefit.accrual", "decrements.withdrawal", "economy.discount_rate"]
    ends = [
        popfund.value(own).accrued_liability
        for own in (this.with_changes({"economy.discount_rate": INTEREST}), this)
    ]
    assert (found.changes["economy.discount_rate"], found.liability["closing"]) == pytest.approx(
        (ends[1] - ends[0], ends[1]), rel=1e-5
    )
    assert found.investment_loss == pytest.approx(6e5 * 0.06 - 1500 * 1.06**0.5)
    assert found.contribution_loss == pytest.approx(found.liability["normal_cost"] * 1.06 - 2e4 * 1.06**0.5)
    assert found.movement == {
        "actives": {"actives": 2},
        "deferreds": {"deferreds": 1},
        "pensioners": {"pensioners": 1},
    }
    assert found.plot()._repr_png_()
    assert "a year apart" in refusal(popfund.reconcile, this, this)
    assert "no liability for each member" in refusal(popfund.reconcile, this, this, method="aggregate")


def test_a_curve_and_a_cap_that_move_as_assumed_are_no_change():
    def terms(curve, cap):
        return {
            "economy.discount_curve": [{"term": t, "rate": r} for t, r in curve],
            "benefit.pay_cap": {"amount": cap, "growth": 0.02},
        }

    last = plan(CENSUS, 2024, **terms([(1, 0.06)], 6e4))
    found = popfund.reconcile(last, plan(list(map(a_year_on, CENSUS)), 2025, **terms([(1, 0.06)], 61_200.0)))
    assert [*found.changes.values(), found.liability_loss["pay"]] == pytest.approx(
        [0] * (len(found.changes) + 1), abs=10
    )


def test_bands_get_one_undivided_loss():
    def banded(year, count):
        return plan(
            CENSUS,
            year,
            members={
                "pensioners": pl.DataFrame(
                    {"age": [year - 1954.0], "count": [count], "pension": [1e4 * 1.02 ** (year - 2024)]}
                )
            },
        )

    expected, more = (
        popfund.reconcile(banded(2024, 100.0), banded(2025, 100 * np.exp(-DYING) + extra)) for extra in (0, 1)
    )
    balances(more)
    assert expected.liability_loss == {"undivided": pytest.approx(0, abs=10)}
    net = DYING + np.log(1.06 / 1.02)
    assert more.liability_loss["undivided"] == pytest.approx(10_200 * -np.expm1(-49 * net) / net, rel=1e-4)


def test_gasb_67_for_a_fund_that_runs_out():
    changes = {"fund.assets": 1.2e5, "measures.gasb67.bond_rate": 0.035, "economy.pension_increases": 0}
    found = popfund.measures(plan(CENSUS[3:], 2024, **changes)).gasb67

    def value(rate, start=0.0, end=49.75):
        net = DYING + np.log1p(rate)
        return 2e4 * (np.exp(-net * start) - np.exp(-net * end)) / net

    ends = brentq(lambda time: value(INTEREST, 0, time) - 1.2e5, 0, 49)
    assert found["depletion_year"] == int(ends) + 1
    blended = value(INTEREST, 0, int(ends)) + value(0.035, int(ends))
    assert found["single_discount_rate"] == pytest.approx(
        brentq(lambda r: value(r) - blended, 0.03, 0.06), abs=2e-5
    )
    for name, step in (("", 0), ("_one_point_lower", -0.01), ("_one_point_higher", 0.01)):
        assert found[f"net_pension_liability{name}"] == pytest.approx(
            value(found["single_discount_rate"] + step) - 1.2e5, rel=1e-5
        )


def test_gasb_67_under_a_policy_that_funds_the_plan():
    entrants = pl.DataFrame({"age": [30.0], "count": [0.2], "salary": [4e4]})
    changes = {"fund.assets": 4e5, "measures.gasb67.bond_rate": 0.035, "entrants.table": entrants}
    funded = plan(CENSUS, 2024, policy={"method": "entry_age"}, **changes)
    found = popfund.measures(funded).gasb67
    assert (found["depletion_year"], found["single_discount_rate"]) == (None, pytest.approx(INTEREST))
    assert found["total_pension_liability"] == pytest.approx(
        popfund.compare(funded).methods["entry_age"]["liability"]
    )
    assert popfund.measures(funded.with_changes({"policy.statutory_rate": 0.03})).gasb67["depletion_year"]
    assert "contribution_rate: missing" in refusal(popfund.measures, plan(CENSUS, 2024, **changes))


def test_gasb_67_never_charges_the_fund_for_future_members():
    entrants = pl.DataFrame({"age": [30.0], "count": [5.0], "salary": [4e4]})
    closed = plan(
        CENSUS,
        2024,
        fund={"assets": 2e5},
        measures={"gasb67": {"bond_rate": 0.035, "contribution_rate": 0.01}},
    )
    alone, with_entrants = (
        popfund.measures(own).gasb67 for own in (closed, closed.with_changes({"entrants.table": entrants}))
    )
    assert alone["depletion_year"]
    np.testing.assert_allclose(with_entrants["projection"]["fund"], alone["projection"]["fund"], atol=0.01)


def test_ias_19_spreads_a_back_loaded_formula_evenly():
    def measured(**changes):
        return popfund.measures(
            plan(
                CENSUS,
                2024,
                measures={"ias19": {"discount_rate": 0.04}, "low_default_risk": {"discount_rate": 0.04}},
                **changes,
            )
        )

    # Unit credit spreads a rising or capped formula evenly, so it agrees unless a cap ends accrual.
    rising = measured(**{"benefit.accrual_steps": [{"from_service": 10, "accrual": 0.03}]})
    capped = measured(**{"benefit.cap": 0.4})
    assert rising.ias19["obligation"] == pytest.approx(rising.low_default_risk["liability"])
    assert capped.ias19["obligation"] > 1.02 * capped.low_default_risk["liability"]
    found = rising.ias19
    up, down = found["sensitivities"]["discount_rate"].values()
    assert found["duration"] == pytest.approx((down - up) / 0.01 * 1.04 / found["obligation"], rel=0.01)
    assert rising.low_default_risk["maturity"]["actives_per_annuitant"] == 2
