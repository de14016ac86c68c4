"""What members in service are paid and awarded in each later year, and how many they are."""

import numpy as np

from popfund import _algebra as xp
from popfund import _limits as limits
from popfund._algebra import Array
from popfund._arrays.lives import Weights
from popfund._axes import TOLERANCE, AlongCohorts, ByLife, ByTime
from popfund._rules.member import Award
from popfund._solver.careers.service import PAY, PAY_IN_DROP, Flows
from popfund._solver.cohorts.annuities import Paid
from popfund._solver.cohorts.cohorts import SPAN, Cohorts
from popfund._solver.integration.steps import yearly_totals
from popfund._solver.values.holders import Holders
from popfund._solver.values.workforce import Workforce


def by_pay(workforce: Workforce, weights: Weights) -> ByLife:
    """The multiple of the careers that has these members' pay."""
    return weights["pay"] * workforce.per_head / workforce.table.today(workforce.service.earnings.stated_pay)


def heads(workforce: Workforce, weights: Weights) -> ByTime:
    return workforce.cohorts.by_time(
        workforce.stock(weights["count"] * workforce.per_head, workforce.table.counted)
    )


def payroll(workforce: Workforce, weights: Weights) -> dict[str, ByTime]:
    service = workforce.service
    cohorts = workforce.cohorts
    multiple = by_pay(workforce, weights)

    def earned(flows: Flows) -> AlongCohorts:
        return workforce.flow(PAY, multiple, flows[PAY])

    pay = earned(service.payroll)
    within_year = cohorts.discount[..., : workforce.years] / workforce.discount_by_year[:, :, None, None]
    rate = workforce.stock(multiple, workforce.table.counted * service.steps.by_year(service.member.pay))
    series = {
        "base_paid": cohorts.by_time(yearly_totals(pay)),
        "base_valued": cohorts.by_time(yearly_totals(pay * within_year)),
        "base_rate": cohorts.by_time(rate),
        "contributions_paid": np.zeros(SPAN),
    }
    if service.contributions:
        series["contributions_paid"] = cohorts.by_time(yearly_totals(earned(service.contributions)))
    if PAY_IN_DROP in service.payroll:
        entering = workforce.flows(multiple, service.payroll)[PAY_IN_DROP]
        in_drop = workforce.pensions.participation(PAY_IN_DROP).earned(entering)
        for name, values in zip(("base_paid", "base_valued", "base_rate"), in_drop, strict=True):
            series[name] = series[name] + cohorts.by_time(values)
    return series


def awarded(holders: Holders, weights: Weights) -> dict[Award, AlongCohorts]:
    totals: dict[Award, Array] = {}
    for workforce, multiple in holders.blend(weights):
        for award, amounts in workforce.flows(multiple, workforce.service.flows).items():
            xp.add_to(totals, award, amounts)
    return totals


def benefits(holders: Holders, weights: Weights, awards: dict[Award, AlongCohorts]) -> dict[str, ByTime]:
    cohorts = holders.plain.cohorts
    exits = holders.plain.table.exits
    sudden: dict[Award, Array] = {}
    cash_rate: Array = np.zeros(SPAN)
    for workforce, multiple in holders.blend(weights):
        for award, amounts in workforce.on_anniversaries(multiple, exits.sudden).items():
            xp.add_to(sudden, award, amounts)
        for award, rate in workforce.on_anniversaries(multiple, exits.rates).items():
            if award.kind == "cash":
                cash_rate = cash_rate + cohorts.by_time(rate[:, :, 0, 0])
    series = paid_by_time(cohorts, holders.plain.pensions.paid(awards, sudden))
    return series | {"benefit_rate": series["benefit_rate"] + cash_rate}


def paid_by_time(cohorts: Cohorts, paid: Paid) -> dict[str, ByTime]:
    series = {f"cash/{cause}": cohorts.by_time(cash) for cause, cash in paid.cash.items()}
    return series | {
        "benefits_valued": cohorts.by_time(paid.valued),
        "benefit_rate": cohorts.by_time(paid.rate),
    }


def surfaces(workforce: Workforce, weights: Weights) -> dict[str, Array]:
    """n and np, as [time, year of age]. Today's count is before anyone leaves on the day."""
    table = workforce.table
    ahead = workforce.ahead[:, :, 0, 0]
    multiple = weights["count"] * workforce.per_head
    ages = limits.AGE + 1
    age = workforce.batch.first_age[:, None, None] + np.arange(workforce.years)
    places = np.clip(ahead, 0, SPAN - 1) * ages + np.clip(age + TOLERANCE, 0, ages - 1).astype(int)
    by_age = {}
    for name, each in (("population", 1.0), ("service", table.past_service)):
        today = workforce.stock(multiple, table.arriving * each)
        later = workforce.stock(multiple, table.counted * each)
        by_age[name] = xp.add_up(xp.where(ahead == 0, today, later), places, SPAN * ages).reshape(SPAN, ages)
    return by_age
