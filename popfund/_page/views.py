"""What each tab shows for one plan, and how two plans' charts are set beside each other."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from popfund._display.charts import BASELINE, YEAR, Chart
from popfund._display.listing import AMOUNT, money
from popfund._errors import InputError
from popfund._funding.compare import compare
from popfund._funding.project import project
from popfund._plan.plan import Plan, contents
from popfund._policy.course import Course, course, future_for
from popfund._policy.simulate import simulate
from popfund._report.findings import clearing_period, is_random
from popfund._report.parts import FANS, Part, about_methods, course_charts, unnamed
from popfund._results.result import METHODS, shown

YEARS = 50
RIVALS = (METHODS["unit_credit"], METHODS["aggregate"])


class Shown(NamedTuple):
    part: Part
    warnings: list[str]


def course_of(plan: Plan) -> tuple[Course, list[str]]:
    stated = contents(plan)
    calculation, future = future_for(stated, YEARS)
    return course(future, stated.settings.policy, YEARS), calculation.warnings


def _outlook(plan: Plan) -> Shown:
    path, warnings = course_of(plan)
    text = "Where the funding policy leads, with a new valuation each year."
    if contents(plan).settings.policy is None:
        text = "Where the steady contribution leads, when it is set afresh each year."
    return Shown(Part("", text, course_charts(contents(plan), {"This scenario": path}, "ahead")), warnings)


def _cash_flows(plan: Plan) -> Shown:
    projection = project(plan, years=YEARS)
    flows = {"Benefits, B(t)": projection.benefit_rate, "Contributions, C(t)": projection.contribution_rate}
    style = money(*projection.fund, *projection.benefit_rate)
    charts = [
        Chart("Benefits and contributions", YEAR, "A year", projection.time, flows, style, money_at=0),
        Chart("The fund", YEAR, "Assets", projection.time, {"Fund": projection.fund}, style, money_at=0),
    ]
    text = (
        "What goes out and comes in at the steady contribution, the one level rate that pays for everything."
    )
    if contents(plan).settings.policy:
        text += " The outlook shows the funding policy's own rate."
    return Shown(Part("", text, charts), projection.warnings)


def _methods(plan: Plan) -> Shown:
    period = clearing_period(contents(plan))
    comparison = compare(plan, years=YEARS, amortization_years=period)
    (rates, funds), listings = shown(comparison, "")
    charts = [
        replace(chart, title=title, series={name: chart.series[name] for name in RIVALS})
        for chart, title in ((rates, "Unit credit against aggregate"), (funds, "The fund under each"))
    ]
    charts.append(replace(rates, title="Every method"))
    listings = [unnamed(listing, plan.name) for listing in listings]
    return Shown(Part("", about_methods(period), charts, listings), comparison.warnings)


def _workforce(plan: Plan) -> Shown:
    projection = project(plan, years=YEARS)
    time = projection.time
    charts = [Chart("Members in service", YEAR, "Actives", time, {"Actives": projection.actives}, AMOUNT)]
    if projection.base == "payroll":
        payroll = {"Payroll": projection.base_rate}
        charts.append(
            Chart("Their pay", YEAR, "A year", time, payroll, money(*projection.base_rate), money_at=0)
        )
    by_age = shown(projection, "workforce")[0][:1]
    return Shown(Part("", "Who is in service as the years pass.", charts + by_age), projection.warnings)


def _outcomes(plan: Plan) -> Shown:
    if not is_random(contents(plan)):
        raise InputError(
            "Nothing in this plan is random. Set the return volatility to see a range of outcomes."
        )
    simulation = simulate(plan)
    charts, listings = shown(simulation, "")
    listings = [unnamed(listing, plan.name) for listing in listings]
    return Shown(
        Part("", f"What the funding policy may lead to. {FANS}", charts, listings), simulation.warnings
    )


class View(NamedTuple):
    title: str
    show: Callable[[Plan], Shown]
    needs_service: bool = False


VIEWS = {
    "outlook": View("Outlook", _outlook),
    "cash_flows": View("Cash flows", _cash_flows),
    "methods": View("Cost methods", _methods, needs_service=True),
    "workforce": View("Workforce", _workforce, needs_service=True),
    "outcomes": View("Range of outcomes", _outcomes),
}


def _paired(chart: Chart, standing: Chart | None) -> list[Chart]:
    if standing is None:
        return [chart]
    names = list(standing.series)
    if len(standing.x) == len(chart.x) and not chart.stacked:
        if chart.kind == "fan":
            outline = (names[0], names[len(names) // 2], names[-1])
            return [replace(chart, baseline={name: standing.series[name] for name in outline})]
        if chart.kind == "lines" and len(names) <= 2:
            return [replace(chart, baseline=standing.series)]
    values = np.concatenate([*chart.series.values(), *standing.series.values()])
    values = values[np.isfinite(values)]
    scale = (values.min(), values.max()) if len(values) else None
    return [
        replace(chart, scale=scale),
        replace(standing, title=f"{standing.title}, {BASELINE.lower()}", scale=scale),
    ]


def beside(scenario: Part, standing: Part) -> Part:
    """The plan as it stands is drawn into each chart, or next to one that it would crowd."""
    by_title = {chart.title: chart for chart in standing.charts}
    charts = [drawn for chart in scenario.charts for drawn in _paired(chart, by_title.get(chart.title))]
    listings = [
        replace(listing, title=f"{listing.title}, {BASELINE.lower()}") for listing in standing.listings
    ]
    return replace(scenario, charts=charts, listings=[*scenario.listings, *listings])
