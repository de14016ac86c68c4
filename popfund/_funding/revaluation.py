"""What each cost method asks for at every later valuation, under the plan's experience."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from popfund._algebra import Array, Number, entry_or_nearest
from popfund._arrays.basis import Basis, forward_force
from popfund._arrays.checks import check
from popfund._funding import fund
from popfund._funding.calculation import Calculation
from popfund._funding.equation import ABSORBING as ABSORBING
from popfund._funding.equation import assets, loading
from popfund._funding.equation import individual as individual
from popfund._plan.experience import Stress, stress_of
from popfund._plan.plan import Contents
from popfund._plan.policy import Policy
from popfund._solver.compiled.loops import each_year
from popfund._solver.timeline import Timeline
from popfund._solver.values.wanted import Wanted


class Future(NamedTuple):
    assumed: Timeline
    actual: Timeline  # the same one, for a plan with no [experience]
    growth: Array  # of the fund in each year
    stress: Stress | None

    @property
    def stressed(self) -> bool:
        return self.stress is not None

    @property
    def plan(self) -> Contents:
        return self.assumed.layout.plan

    @property
    def pay_growth(self) -> float:
        """As assumed."""
        return self.plan.settings.economy.salary_growth * self.plan.salaried

    def in_year(self, year: int) -> Contents:
        """The plan, or the experience that holds then."""
        periods = self.stress.periods if self.stress else [(0, self.plan)]
        return [actual for first_year, actual in periods if first_year <= year][-1]

    def payment_shape(self, policy: Policy) -> Array:
        """On the payroll that is assumed: a valuation does not foresee a stress."""
        payroll = self.assumed.series("base_valued")[:-1]
        return fund.payment_shape(
            policy, self.actual.discount[: self.actual.years + 1], payroll, self.pay_growth
        )

    def by_year(self, read: Callable[[Contents], float], years: int) -> Array:
        return np.array([read(self.in_year(year)) for year in range(years)], float)


class Schedule(NamedTuple):
    """Yearly flows are valued at the year's start, and include expenses. Stocks have one more entry.

    The contribution is `normal_cost` plus `absorbed` times (`target` less the fund).
    """

    normal_cost: Array
    absorbed: Array | None  # None for a method that leaves the deficit to be amortized
    target: Array
    liability: Array  # unit credit's, for a method that has none of its own
    outgo: Array
    base: Array
    discount: Array

    def demand(self, years: int) -> fund.Demand:
        """Discounted to the valuation date."""
        discount = self.discount[:years]
        return fund.Demand(
            cost=self.normal_cost[:years] * discount,
            absorbed=np.zeros(years) if self.absorbed is None else self.absorbed[:years],
            target=self.target[:years] * discount,
            outgo=self.outgo[:years] * discount,
            base=self.base[:years] * discount,
        )


class FundPath(NamedTuple):
    contribution_rate: Array  # each year's average
    contributions: Array  # valued at the year's start
    contributions_paid: Array
    fund: Array
    liability: Array


def per(amount: Number, base: Array, otherwise: Number = 0.0, *, negligible: float = 1e-9) -> Array:
    """A ratio, where the base has not dwindled to rounding error."""
    present = np.abs(base) > negligible * np.abs(base).max(initial=0.0)
    return np.where(present, amount / np.where(present, base, 1.0), otherwise)


def look_ahead(calculation: Calculation, wanted: Wanted, years: int, methods: Iterable[str] = ()) -> Future:
    """Solves the plan as assumed, and again under its experience. `methods` get later valuations."""
    stress = stress_of(calculation.plan)
    if stress is None:
        return under(calculation, None, wanted, years, methods)
    assumed = calculation.solve(Wanted(wanted.methods, wanted.causes, payroll=True), years)
    hiring = calculation if stress.hiring is calculation.plan else Calculation(stress.hiring)
    for _, plan in stress.periods:
        check(hiring.layout, [Basis(plan, of) for of in hiring.layout.classes], from_entry=False)
    future = under(hiring, stress, wanted, years, [*methods] or ["unit_credit"], assumed)
    calculation.warnings += [*stress.warnings, *hiring.warnings]
    return future


def under(
    calculation: Calculation,
    stress: Stress | None,
    wanted: Wanted,
    years: int,
    methods: Iterable[str],
    assumed: Timeline | None = None,
) -> Future:
    """One solve, of what happens. Without `assumed`, its own values today are taken for those."""
    holding = any(plan.settings.entrants.hold_headcount for _, plan in (stress.periods if stress else ()))
    later = tuple(dict.fromkeys(map(individual, methods)))
    actual = calculation.solve(wanted._replace(later=later or None, heads=holding), years, stress)
    assumed = assumed or actual
    return Future(assumed, actual, _fund_growth(assumed, stress, years), stress)


def _fund_growth(assumed: Timeline, stress: Stress | None, years: int) -> Array:
    calendar = np.arange(years)
    gained = np.zeros(years)
    for first_year, plan in stress.periods if stress else ():
        earned = entry_or_nearest(forward_force(plan.settings.economy), calendar)
        gained[first_year:] = (earned - entry_or_nearest(assumed.forward, calendar))[first_year:]
    return assumed.discount[:years] / assumed.discount[1 : years + 1] * np.exp(gained)


def schedule(future: Future, method: str, *, amortizing: bool = False) -> Schedule:
    """With no pay to spread a deficit over, every method leaves it to a policy that is `amortizing`."""
    actual = future.actual
    base = actual.series("base_valued")[:-1]
    expenses = future.assumed.settings.expenses.share_of_pay * base
    liability = _stock(future, f"liability/{individual(method)}")
    if method in ABSORBING and (base.any() or not amortizing):
        target, future_base = _all_to_fund(future, entrants=method == "cash_flow")
        cost: Array = np.zeros(actual.years)
        # Once nobody is left in service, any shortfall is made up at once.
        absorbed = per(base, future_base[:-1], 1.0)
    else:
        target = liability
        cost = _normal_cost(future, individual(method) if method in ABSORBING else method, base)
        absorbed = None
    outgo = loading(future.assumed) * actual.series("benefits_valued")[:-1] + expenses
    discount = actual.discount[: actual.years + 1]
    return Schedule(cost + expenses, absorbed, target, liability, outgo, base, discount)


def _stock(future: Future, name: str) -> Array:
    actual = future.actual
    return loading(future.assumed) * (actual.series(f"later/{name}") + actual.series("later/stated"))


def _normal_cost(future: Future, method: str, base: Array) -> Array:
    """A valuation sets a rate, which is then charged on the pay that is really earned."""
    actual = future.actual
    if method == "attained_age":
        unfunded = _stock(future, "pv_benefits") - _stock(future, "liability/unit_credit")
        return per(unfunded, actual.series("later/pv_base"))[:-1] * base
    cost = loading(future.assumed) * actual.series(f"later/normal_cost/{method}")[:-1]
    return cost * per(base, actual.series("later/expected_base")[:-1], 1.0)


def _all_to_fund(future: Future, *, entrants: bool) -> tuple[Array, Array]:
    """At each valuation, the values of all benefits and of the base that they are charged on."""
    assumed = future.assumed
    actual = future.actual
    benefits = _stock(future, "pv_benefits")
    base = actual.series("later/pv_base")
    if not entrants:
        return benefits, base
    times = slice(actual.years + 1)
    scale = actual.general_pay[times] / assumed.general_pay[times] / actual.discount[times]
    return (
        benefits + loading(assumed) * assumed.entrants_from("pv_benefits")[times] * scale,
        base + assumed.entrants_from("pv_base")[times] * scale,
    )


def follow(future: Future, method: str, years: int, policy: Policy | None = None) -> FundPath:
    """The fund under a method, at market value. Without a policy, no surplus or deficit is amortized."""
    due = schedule(future, method, amortizing=policy is not None)
    discount = due.discount[: years + 1]
    assumed_growth = discount[:-1] / discount[1:]
    amortizes = policy is not None and due.absorbed is None
    policy = policy or Policy.model_construct()
    rules = fund.funding_rules(policy)
    demands = due.demand(years)
    market = float(assets(future.assumed))
    shape = future.payment_shape(policy)
    calendar = fund.policy_years(policy, demands, market, shape, years, amortizes=amortizes)

    def one_year(
        books: fund.Books, inputs: tuple[fund.PolicyYear, fund.Demand, Array]
    ) -> tuple[fund.Books, tuple[Array, Array]]:
        year, demand, growth = inputs
        books, asked = fund.amortized(rules, year, books, demand)
        paid = fund.contribution(rules, asked, demand.base) + np.zeros(1)
        books = fund.closed(rules, year, books, paid - demand.outgo, growth)
        return books, (paid[0], books.fund[0])

    start = fund.opened(market, paths=1, memory=fund.memory_for(policy))
    gains: Array = future.growth[:years] / assumed_growth
    inputs: tuple[fund.PolicyYear, fund.Demand, Array] = calendar, demands, gains
    outcomes: tuple[Array, Array] = each_year(one_year, start, inputs)[1]
    paid, ends = outcomes
    contributions = paid / discount[:-1]
    funds = np.append(market, ends) / discount
    # Contributions arrive through the year as pay does, or evenly when there is none.
    with_pay = per(future.actual.series("base_paid")[:-1], due.base, np.nan)[:years]
    timing = np.where(np.isnan(with_pay), np.sqrt(assumed_growth), with_pay)
    return FundPath(
        contribution_rate=contributions * per(1.0, due.base, np.nan)[:years],
        contributions=contributions,
        contributions_paid=contributions * timing,
        fund=funds,
        liability=due.liability[: years + 1] if due.absorbed is None else funds,
    )
