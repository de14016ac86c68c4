"""The identities of the model, and closed forms for the textbook plan."""

import contribution_ratios
import numpy as np
import polars as pl
import pytest
from plans import FINAL_SALARY, STATIONARY, figures, random_census, random_textbook
from scipy.integrate import quad

import popfund

seeds = pytest.mark.parametrize("seed", range(3))


def equation_11(surplus, interest=0.03, force=0.05, decay=0.05, youngest=20, retirement=65, last=120):
    """Khorasanee's standard contribution, by quadrature."""

    def certain(rate, years):
        return -np.expm1(-rate * years) / rate

    def members(x):
        return (x - youngest) * np.exp(-decay * (x - youngest))

    def entrants(x):
        return np.exp(-decay * (x - youngest)) + (force - decay) * members(x)

    def accrual(x):
        return np.exp(-(interest + force) * (retirement - x)) * certain(interest + 0.06, last - retirement)

    def total(function):
        return quad(function, youngest, retirement, epsrel=1e-13)[0]

    own, extra = (0, 1) if surplus == np.inf else (1, surplus)
    cost = total(lambda x: (own * members(x) + extra * entrants(x) * (retirement - x)) * accrual(x))
    return cost / total(
        lambda x: own * members(x) + extra * entrants(x) * certain(interest + force, retirement - x)
    )


def test_published_ratios():
    found = contribution_ratios.ratios()
    assert {
        force: tuple(round(r, 2) for r in row) for force, row in found.items()
    } == contribution_ratios.PRINTED


@seeds
def test_stationary_is_unit_credit(seed):
    found = figures(random_textbook(seed))
    assert found["standard_contribution"] == pytest.approx(found["unit_credit_rate"], rel=1e-9)


@seeds
def test_closed_is_aggregate_and_attained_age(seed):
    funded, short = (
        figures(random_textbook(seed), {"entrants.surplus": -1, "fund.funded_ratio": r}) for r in (1, 0.6)
    )
    assert funded["standard_contribution"] == pytest.approx(funded["attained_age_rate"], rel=1e-10)
    assert short["standard_contribution"] == pytest.approx(short["aggregate_rate"], rel=1e-10)
    assert short["aggregate_rate"] > 1.1 * short["attained_age_rate"]


@seeds
@pytest.mark.parametrize("surplus", [-1, 0.7, np.inf])
def test_equation_11(seed, surplus):
    interest, force, decay = np.random.default_rng(seed).uniform([0.01, 0.03, 0], [0.08, 0.1, 0.1])
    changes = {
        "economy.force_of_interest": interest,
        "decrements.mortality.force": force,
        "members.actives.decay": decay,
    }
    found = figures(STATIONARY, changes | {"entrants.surplus": surplus})
    assert found["standard_contribution"] == pytest.approx(
        equation_11(surplus, interest, force, decay), rel=1e-9
    )


@pytest.mark.parametrize("interest", [0, -0.02])
def test_zero_and_negative_interest_when_closed(interest):
    found = figures(STATIONARY, {"economy.force_of_interest": interest, "entrants.surplus": -1})
    years, weights = np.polynomial.legendre.leggauss(40)
    years = 22.5 * (years + 1)
    members, kept = weights * (45 - years) * np.exp(0.05 * years), np.exp(-(interest + 0.05) * years)
    annuity = -np.expm1(-55 * (interest + 0.06)) / (interest + 0.06)
    attained_age = members @ (years * kept) * annuity / (members @ (1 - kept) / (interest + 0.05))
    assert found["standard_contribution"] == pytest.approx(attained_age, rel=1e-9)


def test_fractional_ages():
    changes = {
        "members.actives.youngest_age": 41.3,
        "benefit.retirement_age": 62.75,
        "decrements.limiting_age": 99.75,
    }
    found = popfund.value(popfund.Plan(STATIONARY, changes | {"entrants.surplus": 2}), estimate_error=False)
    assert found.standard_contribution == pytest.approx(
        equation_11(2, youngest=41.3, retirement=62.75, last=99.75), rel=1e-9
    )


def test_order_of_convergence():
    """Two Gauss nodes give fourth order in age, so halving the cells divides the error by about sixteen."""
    shape = {"shape": "uniform", "count": 14, "youngest_age": 51, "past_service": "none"}
    changes = {
        "members.actives": shape,
        "entrants": None,
        "decrements.mortality.force": 0.3,
        "solver.nodes_per_cell": 2,
    }
    exact = quad(lambda years: years * np.exp(-0.33 * years), 0, 14)[0] * -np.expm1(-55 * 0.09) / 0.09
    plans = (popfund.Plan(STATIONARY, changes | {"solver.cells_per_year": cells}) for cells in (1, 2, 4))
    values = [popfund.value(plan, estimate_error=False).pv_benefits_members for plan in plans]
    # Differences leave out the error of the steps in time, which does not depend on the cells.
    assert np.log2(np.divide(*np.diff(values))) == pytest.approx(4, abs=0.2)
    assert values[-1] == pytest.approx(exact, rel=2e-5)


@seeds
def test_new_plan_with_stationary_actives_and_leaver_benefits(seed):
    draw = np.random.default_rng(seed).uniform
    slope = draw(0, 0.03)
    plan = random_textbook(seed).with_changes(
        {
            "members.actives": {
                "shape": lambda age: 30 * np.exp(-slope * age),
                "youngest_age": 20,
                "past_service": "none",
            },
            "decrements.withdrawal.force": draw(0.01, 0.1),
            "economy.deferred_revaluation": draw(0, 0.03),
            "fund.assets": 0,
        }
    )
    found = popfund.value(plan, estimate_error=False)
    assert found.accrued_liability == pytest.approx(0, abs=1e-6)
    assert found.pv_benefits_by_status["actives"]["withdrawal"] > 0
    assert found.standard_contribution == pytest.approx(found.unit_credit_rate, rel=1e-7)


@seeds
def test_new_plan_with_one_entry_age_pays_the_entry_age_rate(seed):
    interest, force, age = np.random.default_rng(seed).uniform([0.02, 0.01, 27], [0.07, 0.06, 30])
    changes = {"economy.force_of_interest": interest, "decrements.mortality.force": force, "members": None}
    plan = popfund.Plan(STATIONARY, changes | {"entrants.table": pl.DataFrame({"age": [age], "count": [10]})})
    kept = np.exp(-(interest + force) * (65 - age))
    pension = (65 - age) * kept * -np.expm1(-55 * (interest + 0.06)) / (interest + 0.06)
    found = popfund.value(plan, estimate_error=False)
    assert found.standard_contribution == pytest.approx(pension * (interest + force) / (1 - kept), rel=1e-5)
    assert found.unit_credit_rate is None


@seeds
def test_stationary_census_with_leaver_benefits_is_unit_credit(seed):
    changes = {"entrants": {"pattern": "stationary"}, "fund.funded_ratio": 1, "benefit.vesting_years": 0}
    found = popfund.value(random_census(seed, FINAL_SALARY).with_changes(changes), estimate_error=False)
    assert found.standard_contribution == pytest.approx(found.unit_credit_rate, rel=1e-4)
    assert found.negative_entrant_ages
    assert "not clipped" in found.warnings[0]


@seeds
def test_forward_cash_flows_equal_backward_values(seed):
    found = popfund.value(random_census(seed), members=True)
    assert found.members["pv_benefits"].sum() == pytest.approx(found.pv_benefits_members, rel=1e-6)
    assert found.members["unit_credit_liability"].sum() == pytest.approx(found.accrued_liability, rel=1e-12)


def test_the_error_estimate_covers_the_true_error():
    found = popfund.value(FINAL_SALARY)
    assert abs(found.standard_contribution / 0.1171588405520377 - 1) < found.numerical_error < 1e-3


@seeds
def test_infinite_surplus_is_the_limit(seed):
    large, infinite = (figures(random_census(seed), {"entrants.surplus": f}) for f in (1e9, np.inf))
    assert infinite["standard_contribution"] == pytest.approx(large["standard_contribution"], rel=1e-7)


def test_surfaces_of_the_stationary_population():
    projection = popfund.project(STATIONARY, years=60)

    def within(function, age):
        return quad(function, age - 20, age - 19)[0]

    counts = np.array([within(lambda y: y * np.exp(-0.05 * y), age) for age in projection.age])
    # Entrants come at every age in proportion to survival, so mean service is half the years since 20.
    service = np.array([within(lambda y: y * y / 2 * np.exp(-0.05 * y), age) for age in projection.age])
    assert list(projection.age) == list(range(20, 65))
    np.testing.assert_allclose(
        projection.population, np.tile(1000 * counts / counts.sum(), (61, 1)), rtol=1e-7
    )
    np.testing.assert_allclose(projection.past_service, np.tile(service / counts, (61, 1)), rtol=1e-6)


def test_the_fund_follows_its_cash_flows():
    projection = popfund.project(FINAL_SALARY, years=100)
    growth = np.exp(0.055)
    expected = (
        projection.fund[:-1] * growth
        + (projection.contributions_paid - projection.benefits_paid) * growth**0.5
    )
    np.testing.assert_allclose(projection.fund[1:], expected, rtol=1e-4)
    np.testing.assert_allclose(projection.population.sum(axis=1), projection.actives, rtol=1e-4)


@pytest.mark.parametrize("example", ["final-salary", "public", "stationary"])
def test_the_surfaces_are_within_their_bounds(example):
    projection = popfund.project(popfund.example(example), years=60)
    population, service = projection.population, projection.past_service
    assert (population >= 0).all()
    assert (np.isnan(service) == (population == 0)).all()
    assert not ((service < 0) | (service > projection.age + 1 - 14)).any()


def test_a_closed_plan_has_nobody_younger_than_its_youngest():
    projection = popfund.project(popfund.Plan(FINAL_SALARY, {"entrants": None}), years=45)
    youngest = pl.read_csv(FINAL_SALARY.parent / "actives.csv")["age"].min()
    assert not projection.population[projection.age + 1 <= youngest + projection.time[:, None]].any()
