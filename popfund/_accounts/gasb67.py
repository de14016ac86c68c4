"""The net pension liability of a US public plan."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from popfund._accounts.repricing import repriced_liability
from popfund._algebra import Array
from popfund._arrays.basis import forward_force
from popfund._display.styles import percentage
from popfund._errors import InputError
from popfund._funding.calculation import Calculation
from popfund._funding.equation import assets, loading
from popfund._funding.fund import rolled_forward
from popfund._funding.revaluation import Future, look_ahead
from popfund._plan.measures import Gasb67
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._policy.course import method_of, steady_trial
from popfund._risk.design import for_paths
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted

HORIZON = 130  # years, within which today's members have all been paid
POINT = 0.01
NEGLIGIBLE = 1e-5  # of the value of all benefits


class Flows(NamedTuple):
    """For today's members in each year, as their equivalents at mid-year."""

    contributions: NDArray[np.float64]
    benefits: NDArray[np.float64]
    expenses: NDArray[np.float64]


class Crossover(NamedTuple):
    fund: NDArray[np.float64]  # at the start of each year
    unfunded: NDArray[np.bool_]  # whether each year's benefits are discounted at the bond rate
    present_value: float
    single_rate: float

    @property
    def first_unfunded_year(self) -> int | None:
        """Counting from 1."""
        return int(self.unfunded.argmax()) + 1 if self.unfunded.any() else None

    @property
    def recovery_year(self) -> int | None:
        """The first funded year after one that is not."""
        recovered = np.logical_or.accumulate(self.unfunded) & ~self.unfunded
        return int(recovered.argmax()) + 1 if recovered.any() else None


def gasb67(calculation: Calculation, terms: Gasb67) -> dict[str, Any]:
    _check(calculation, terms)
    plan = calculation.plan
    policy = plan.settings.policy
    rate = _expected_return(plan)
    years = HORIZON + (policy.longest_period if policy else 0)
    future = look_ahead(
        calculation, for_paths(Wanted(cash=True), plan, HORIZON), years, ["entry_age", method_of(plan)]
    )
    flows = _flows(future.assumed, *_as_funded(future, terms, policy), rate)
    fund = float(assets(future.assumed))
    net_inflow = flows.contributions - flows.benefits - flows.expenses
    test = crossover(fund, net_inflow, flows.benefits, rate, terms.bond_rate)

    def total_liability(step: float) -> float:
        changes = {"economy.discount_rate": test.single_rate + step, "expenses": None}
        return repriced_liability(plan, changes, "entry_age")

    total = total_liability(0.0)
    return {
        "expected_return": rate,
        "bond_rate": terms.bond_rate,
        "single_discount_rate": test.single_rate,
        "depletion_year": test.first_unfunded_year,
        "recovery_year": test.recovery_year,
        "total_pension_liability": total,
        "fiduciary_net_position": fund,
        "net_pension_liability": total - fund,
        "net_pension_liability_one_point_lower": total_liability(-POINT) - fund,
        "net_pension_liability_one_point_higher": total_liability(POINT) - fund,
        "projection": _projection(flows, test),
    }


def unused_return(plan: Contents) -> list[str]:
    """A warning where the policy's return is not the one that the test uses."""
    policy = plan.settings.policy
    if policy is None or policy.expected_return is None:
        return []
    if np.isclose(policy.expected_return, rate := _expected_return(plan)):
        return []
    return [
        f"policy.expected_return has no effect on measures.gasb67: the fund is taken to earn the rate in "
        f"[economy], {percentage(rate)}, and not {percentage(policy.expected_return)}"
    ]


def _expected_return(plan: Contents) -> float:
    return float(np.expm1(forward_force(plan.settings.economy)[0]))


def _check(calculation: Calculation, terms: Gasb67) -> None:
    plan = calculation.plan
    if plan.settings.economy.last_term:
        raise InputError(
            f"{plan.label}: measures.gasb67 needs one expected return in [economy], and not a curve"
        )
    unstated = terms.contribution_rate is None and plan.settings.policy is None
    if unstated and "actives" in calculation.layout.extents:
        raise InputError(f"{plan.label}: measures.gasb67.contribution_rate: missing; give it, or a [policy]")


def _as_funded(future: Future, terms: Gasb67, policy: Policy | None) -> tuple[Array, Array]:
    """Contributions for members and entrants, and today's members' benefits as [sharing] grants them."""
    timeline = future.assumed
    projected = (timeline.series("benefits_valued") - timeline.entrants("benefits_valued"))[:HORIZON]
    if terms.contribution_rate is not None or policy is None:
        return (terms.contribution_rate or 0.0) * timeline.series("base_valued")[:HORIZON], projected
    trial = steady_trial(future, policy, HORIZON, earning_as_assumed=True)
    events = trial.events(trial.scenario(slice(0, 1)))
    outcome = trial.run(events)
    if trial.by_cohort:
        membership, years = trial.projected.todays_members
        design = trial.design._replace(members=membership, years=trial.design.years._replace(members=years))
        theirs = trial.run(events._replace(increases=outcome.increases), design)
        projected = projected + theirs.benefits[:-1, 0] - timeline.series("benefits_valued")[:HORIZON]
    return outcome.contribution[:-1, 0], projected


def _flows(timeline: Timeline, contributions: Array, benefits: Array, rate: float) -> Flows:
    expenses = timeline.settings.expenses
    all_pay = timeline.series("base_valued")[:HORIZON]
    entrants_pay = timeline.entrants("base_valued")[:HORIZON]
    entrants_cost = loading(timeline) * timeline.entrants("later/normal_cost/entry_age")[:HORIZON]
    entrants_cost = entrants_cost + expenses.share_of_pay * entrants_pay
    for_entrants = contributions * entrants_pay / np.where(all_pay > 0, all_pay, np.inf)
    # What is paid for those who join later counts only above their own cost.
    for_members = contributions - np.minimum(for_entrants, entrants_cost)
    running_costs = expenses.share_of_benefits * benefits + expenses.share_of_pay * (all_pay - entrants_pay)
    half_year = np.sqrt(1 + rate)
    return Flows(for_members * half_year, benefits * half_year, running_costs * half_year)


def _projection(flows: Flows, test: Crossover) -> dict[str, NDArray[np.number]]:
    """Up to the last year with benefits to speak of."""
    years = np.flatnonzero(flows.benefits > 1e-9 * flows.benefits.max()).max(initial=0) + 1
    return {
        "year": np.arange(1, years + 1),
        "fund": np.maximum(test.fund[:years], 0),
        **{name: amounts[:years] for name, amounts in flows._asdict().items()},
    }


def crossover(
    assets: float,
    net_inflow: NDArray[np.float64],
    benefits: NDArray[np.float64],
    rate: float,
    bond_rate: float,
) -> Crossover:
    """Flows fall mid-year. Each year, tested alone, is funded if its opening fund covers its benefits."""
    from scipy.optimize import brentq

    years = np.arange(len(benefits))

    def discounted(amounts: NDArray[np.float64], rates: float | NDArray[np.float64]) -> NDArray[np.float64]:
        return amounts * (1 + rates) ** -(years + 0.5)

    fund_today = np.asarray(rolled_forward(assets, discounted(net_inflow, rate), 1.0))
    fund = fund_today * (1 + rate) ** np.arange(len(fund_today))
    still_to_pay = np.cumsum(discounted(benefits, rate)[::-1])[::-1]
    # A plan funded exactly spends its last dollar on its last member, which is not running out.
    pays_them_all = fund_today[:-1] >= still_to_pay - NEGLIGIBLE * still_to_pay[0]
    unfunded = (fund[:-1] < benefits) & ~pays_them_all
    blended = float(discounted(benefits, np.where(unfunded, bond_rate, rate)).sum())
    if not benefits[unfunded].any():
        return Crossover(fund, np.zeros_like(unfunded), blended, rate)
    low, high = sorted((rate, bond_rate))
    single = brentq(
        lambda trial: float(discounted(benefits, trial).sum()) - blended, low - 1e-6, high + 1e-6, xtol=1e-14
    )
    return Crossover(fund, unfunded, blended, float(single))
