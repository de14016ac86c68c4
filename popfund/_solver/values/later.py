"""What each later valuation finds, on the plan's own basis, for the members who are then in service.

It values them as it would from a file of their ages, service, pay and holdings on that day.
"""

import math

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._arrays.lives import Piece, Weights
from popfund._axes import AlongCohorts, ByLife, ByTime, LivesByYear
from popfund._rules.member import Award
from popfund._solver.careers import holdings
from popfund._solver.careers.earnings import Earnings
from popfund._solver.careers.service import PAY_IN_DROP, CareerAwards
from popfund._solver.cohorts.cohorts import SPAN
from popfund._solver.values import flows
from popfund._solver.values.dates import Anniversaries, Today
from popfund._solver.values.holders import Holder, Holders
from popfund._solver.values.methods import ENTRY_AGE, Costs, base_of
from popfund._solver.values.workforce import Workforce

Factors = dict[str, dict[object, LivesByYear]]  # by measure, then for each unit of each amount
POINTS_AT_ONCE = 600_000  # in an array, when members are valued afresh for several years


def _one_member(holder: Holder, dates: Anniversaries, methods: tuple[str, ...]) -> dict[str, Array]:
    costs = Costs(holder, dates)
    payroll = holder.plain.service.payroll
    values = {
        "pv_benefits": costs.benefits,
        "pv_base": dates.future(payroll),
        "expected_base": dates.coming_year(payroll),
    }
    for method in methods:
        values[f"liability/{method}"] = costs.liability(method)
        values[f"normal_cost/{method}"] = costs.coming_cost(method)
    return values


def in_proportion(assumed: Holders, methods: tuple[str, ...]) -> Factors:
    """Where a member's values are in proportion to their pay and holdings."""
    dates = Anniversaries(assumed.plain)
    return assumed.per_unit(lambda holder: _one_member(holder, dates, methods), dates)  # type: ignore[return-value]


def afresh(
    assumed: Workforce, actual: Workforce, held: list[str], methods: tuple[str, ...], years: int
) -> Factors:
    """For members who are solved alone: a valuation for each year, on their actual pay by then.

    Such members have one career each, so the axis of careers is free to hold the years of valuation.
    """
    table = assumed.table
    today = assumed.batch.today
    in_service = int((table.steps.years - today).max())
    ahead = np.arange(min(in_service, years + 1))
    # The timeline grows each generation's totals with general pay, which these members' own pay has already.
    outlook = actual.cohorts.outlook
    grown = outlook.general_pay(outlook.generation.year)
    factors: Factors = {}
    for chosen in np.array_split(ahead, math.ceil(len(ahead) * table.service.size / POINTS_AT_ONCE)):
        if not len(chosen):
            continue
        year = np.minimum(today + chosen, table.steps.years - 1)  # [phase, career]
        phase = np.arange(len(year))[:, None]
        level = (actual.service.earnings.stated_pay / table.stated_pay)[phase, 0, year]
        earnings = Earnings(table, level)
        stated = {holding: actual.service.held(holding)[phase, 0, year][..., None] for holding in held}
        then = holdings.stated_in_year(earnings, stated, year[..., None], assumed.service.holdings)
        workforce = assumed.awarded_by(
            CareerAwards(earnings, then, assumed.service.tables, assumed.service.transfer)
        )
        for name, values in _one_member(Holder(workforce), Anniversaries(workforce), methods).items():
            blank = np.zeros((len(year), table.steps.years, 1, 1))
            by_year = factors.setdefault(name, {"count": blank})["count"]
            by_year[phase, year, 0] = values[phase, year, np.arange(len(chosen))] / grown
    return factors


def of_piece(factors: Factors, piece: Piece, shape: tuple[int, int, int], years: int) -> Factors:
    """Those of a batch that shares careers, for some of its lives."""
    phase, career, cohort = (place[:, None] for place in np.unravel_index(piece.lives, shape))

    def chosen(values: Array) -> Array:
        year = np.minimum(piece.years_skipped[:, None] + np.arange(years), values.shape[1] - 1)[
            ..., None, None
        ]
        return np.broadcast_to(values, (shape[0], values.shape[1], *shape[1:]))[phase, year, career, cohort]

    return {
        name: {amount: chosen(values) for amount, values in each.items()} for name, each in factors.items()
    }


def stocks_of(actual: Holders, weights: Weights) -> dict[object, LivesByYear]:
    """The amounts on each life at every anniversary."""
    plain = actual.plain
    dates = Anniversaries(plain)
    stocks: dict[object, Array] = {"count": dates.of_lives(weights["count"] * plain.per_head)}
    stocks["pay"] = dates.of_lives(flows.by_pay(plain, weights)) * dates.of_careers(
        plain.service.earnings.stated_pay
    )
    for workforce, multiple in actual.blend(weights):
        for holding in actual.followed:
            xp.add_to(
                stocks, holding, dates.of_lives(multiple) * dates.of_careers(workforce.service.held(holding))
            )
    return {amount: stock * dates.members for amount, stock in stocks.items()}


def level_rates(assumed: Holders, methods: tuple[str, ...]) -> dict[str, ByLife]:
    """Entry age's, where participants in a DROP go on paying it."""
    if PAY_IN_DROP not in assumed.plain.service.payroll:
        return {}
    costs = Costs(assumed.first, Today(assumed.plain))
    pay = assumed.plain.table.today(assumed.plain.service.earnings.stated_pay)
    return {
        method: costs.level_rate(method) / (1.0 if method == "entry_age" else pay)
        for method in methods
        if method in ENTRY_AGE
    }


def valuations(
    factors: Factors,
    rates: dict[str, ByLife],
    actual: Holders,
    weights: Weights,
    awarded: dict[Award, AlongCohorts],
) -> dict[str, ByTime]:
    """Stocks at each anniversary, and the coming year's normal cost and pay as expected there."""
    workforce = actual.plain
    cohorts = workforce.cohorts
    stocks = stocks_of(actual, weights)
    series = {}
    for name, per_unit in factors.items():
        by_cohort = xp.total((stocks[amount] * factor).sum(axis=2) for amount, factor in per_unit.items())
        series[name] = cohorts.by_time(by_cohort.swapaxes(1, 2))
    left_service = cohorts.by_time(workforce.pensions.liability(awarded))
    for name in series:
        if name == "pv_benefits" or name.startswith("liability"):
            series[name] = series[name] + left_service
    for name, values in _in_drop(workforce, weights, rates).items():
        series[name] = series[name] + values
    first_year = 1 if cohorts.outlook.entrants else 0
    joined = np.arange(SPAN) >= first_year
    flowing = ("expected_base", "normal_cost")  # these count the year's entrants before they have joined
    return {
        f"later/{name}": values if name.startswith(flowing) else values * joined
        for name, values in series.items()
    }


def _in_drop(workforce: Workforce, weights: Weights, rates: dict[str, ByLife]) -> dict[str, ByTime]:
    """What participants add, where their pay stays in the base."""
    service = workforce.service
    if PAY_IN_DROP not in service.payroll:
        return {}
    pensions = workforce.pensions
    multiple = flows.by_pay(workforce, weights)

    def expected(multiple: ByLife, method: str) -> list[ByTime]:
        base = base_of(service, method)
        award = list(base)[-1]
        entering = workforce.flows(multiple, {award: base[award]})[award]
        values = pensions.participation(award).expected(entering, pensions.assumed.participation(award))
        return [workforce.cohorts.by_time(by_cohort) for by_cohort in values]

    added = dict(zip(("pv_base", "expected_base"), expected(multiple, "entry_age"), strict=True))
    for method, rate in rates.items():
        charged = multiple if method == "entry_age" else weights["pay"] * workforce.per_head
        to_exit, in_coming_year = expected(charged * rate, method)
        added[f"liability/{method}"] = -to_exit
        added[f"normal_cost/{method}"] = in_coming_year
    return added
