"""Today's values for members in service, by life and for each unit of each amount."""

from collections.abc import Mapping

import numpy as np

from popfund import _algebra as xp
from popfund._algebra import Array
from popfund._arrays.lives import Weights
from popfund._rules.member import Award
from popfund._rules.payments import cash_at_start
from popfund._solver.careers.service import CareerAwards
from popfund._solver.integration.steps import yearly_totals
from popfund._solver.values.dates import Today
from popfund._solver.values.holders import Holder, Holders
from popfund._solver.values.methods import Costs
from popfund._solver.values.wanted import CAUSES, EXITS, Wanted


def values_in_service(holders: Holders, wanted: Wanted) -> dict[str, Weights]:
    workforce = holders.plain
    service = workforce.service
    table = service.table
    today = Today(workforce)
    pay = today.of_careers(service.earnings.stated_pay)
    values: dict[str, Weights] = {
        "pv_base": {"pay": today.future(service.payroll) / pay},
        "pv_contributions": {"pay": today.future(service.contributions) / pay},
    }
    if workforce.cohorts.outlook.entrants:
        costs = Costs(holders.first, today)
        if method := wanted.coming_cost:
            values[f"coming_cost/{method}"] = {"pay": costs.coming_cost(method) / pay}
        return values | {"pv_benefits": {"pay": costs.benefits / pay}}
    values["base"] = {"pay": today.now(table.arriving * table.steps.by_year(service.member.pay)) / pay}
    values["in_service"] = {"count": today.now(table.arriving)}
    values["count"] = {"count": np.ones(1)}
    values["pay"] = {"pay": np.ones(1)}
    if wanted.coming_year:
        values["coming_base"] = {"pay": today.coming_year(service.payroll) / pay}
        for way_out in EXITS:
            leavers = yearly_totals(xp.total(_exits_by(way_out, service).values()))
            values[f"exits/{way_out}"] = {"count": today.now(leavers, deaths=way_out == "death")}
    return values | holders.per_unit(lambda holder: _benefits_and_costs(holder, wanted), today)


def _benefits_and_costs(holder: Holder, wanted: Wanted) -> dict[str, Array]:
    values = {}
    for cause in (None, *(CAUSES if wanted.causes else ())):
        suffix = f"/{cause}" if cause else ""
        costs = Costs(holder, Today(holder.plain, cause), cause)
        values[f"pv_benefits{suffix}"] = costs.benefits
        for method in wanted.methods if cause is None or wanted.costs_by_cause else ():
            values[f"liability/{method}{suffix}"] = costs.liability(method)
            values[f"normal_cost/{method}{suffix}"] = costs.normal_cost(method)
            if cause is None and (wanted.coming_year or method == wanted.coming_cost):
                values[f"coming_cost/{method}"] = costs.coming_cost(method)
    return values | (_awarded_in_coming_year(holder) if wanted.coming_year else {})


def _exits_by(way_out: str, service: CareerAwards) -> dict[str, Array]:
    """The table's exits, with none but these."""
    exits = service.table.exits.masses.items()
    return {cause: masses * (cause.replace("drop", "retirement") == way_out) for cause, masses in exits}


def _awarded_in_coming_year(holder: Holder) -> dict[str, Array]:
    """For each way out: the value of its awards, and the part of them that is paid at once."""
    service = holder.workforce.service
    today = Today(holder.plain)
    values = {}
    for way_out in EXITS:
        routes = service.routes_of(_exits_by(way_out, service))
        values[f"awarded/{way_out}"] = today.coming_year(service.flows_of(routes))
        values[f"in_cash/{way_out}"] = today.coming_year(service.flows_of(routes, _in_cash(service)))
    return values


def _in_cash(service: CareerAwards) -> Mapping[Award, Array]:
    cash: dict[Award, Array] = {}
    for award, amount in service.amounts.items():
        share = 1.0 if award.kind == "cash" else cash_at_start(service.benefit, award)
        if share is not None and award.start is None:
            xp.add_to(cash, Award("cash", award.cause, award.route), share * amount)
    return cash
