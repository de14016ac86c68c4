"""What each tab shows for one plan, and how two plans' charts are set beside each other."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from popfund._display.charts import BASELINE, YEAR, Chart
from popfund._display.styles import AMOUNT, money
from popfund._errors import InputError
from popfund._funding.compare import compare
from popfund._funding.project import project
from popfund._plan.plan import Contents, Plan, contents
from popfund._policy.course import Course, course, future_for
from popfund._policy.simulate import simulate
from popfund._report.findings import clearing_period
from popfund._report.parts import Chapter, about_methods, course_charts, outcomes, unnamed
from popfund._results.comparison import Comparison
from popfund._results.projection import Projection
from popfund._results.result import METHODS, shown
from popfund._results.simulation import Simulation

YEARS = 50
RIVALS = (METHODS["unit_credit"], METHODS["aggregate"])


class Shown(NamedTuple):
    part: Chapter
    warnings: list[str]


class Outlook(NamedTuple):
    course: Course
    warnings: list[str]


def outlook_of(plan: Plan) -> Outlook:
    stated = contents(plan)
    calculation, future = future_for(stated, YEARS)
    return Outlook(course(future, stated.settings.policy, YEARS), calculation.warnings)


def _projection(plan: Plan) -> Projection:
    return project(plan, years=YEARS)


def _comparison(plan: Plan) -> Comparison:
    return compare(plan, years=YEARS, amortization_years=clearing_period(contents(plan)))


def _simulation(plan: Plan) -> Simulation:
    if not contents(plan).is_random:
        raise InputError(
            "Nothing in this plan is random. Set the return volatility to see a range of outcomes."
        )
    return simulate(plan)


def _outlook(plan: Contents, outlook: Outlook) -> Chapter:
    text = "Where the contribution and the funding lead, with a new valuation each year."
    return Chapter("", text, course_charts(plan, {"This scenario": outlook.course}, "ahead"))


def _cash_flows(_plan: Contents, projection: Projection) -> Chapter:
    flows = {"Benefits, B(t)": projection.benefit_rate, "Contributions, C(t)": projection.contribution_rate}
    if projection._lump_sums.any():
        flows["Contributions in lump sums"] = np.append(projection._lump_sums, np.nan)
    style = money(*projection.fund, *projection.benefit_rate)
    charts = [
        Chart("Benefits and contributions", YEAR, "Paid a year", projection.time, flows, style, money_at=0),
        Chart("The fund", YEAR, "Assets", projection.time, {"Fund": projection.fund}, style, money_at=0),
    ]
    text = (
        "What goes out and comes in at the steady contribution: the one level rate that pays for everything, "
        "whatever the funding policy."
    )
    if projection.standard_contribution is None:
        text = "What goes out and comes in each year, and the fund that results."
    return Chapter("", text, charts)


def _methods(plan: Contents, comparison: Comparison) -> Chapter:
    (rates, funds), listings = shown(comparison, "")
    charts = [
        replace(chart, title=title, series={name: chart.series[name] for name in RIVALS})
        for chart, title in ((rates, "Unit credit against aggregate"), (funds, "The fund under each"))
    ]
    charts.append(replace(rates, title="Every method"))
    listings = [unnamed(listing, plan.settings.name) for listing in listings]
    return Chapter("", about_methods(comparison.amortization_years), charts, listings)


def _workforce(plan: Contents, projection: Projection) -> Chapter:
    time = projection.time
    charts = [Chart("Members in service", YEAR, "Actives", time, {"Actives": projection.actives}, AMOUNT)]
    if plan.salaried:
        pay = projection.base_rate
        charts.append(
            Chart("Their pay", YEAR, "Paid a year", time, {"Payroll": pay}, money(*pay), money_at=0)
        )
    surfaces, _ = shown(projection, "workforce")
    return Chapter("", "Who is in service as the years pass.", charts + surfaces[:1])


def _outcomes(plan: Contents, simulation: Simulation) -> Chapter:
    part = outcomes(simulation)
    return replace(
        part, title="", listings=[unnamed(listing, plan.settings.name) for listing in part.listings]
    )


class View(NamedTuple):
    title: str
    solve: Callable[[Plan], Any]  # gives what `show` takes, which has its `warnings`
    show: Callable[[Contents, Any], Chapter]
    applies: Callable[[Contents], bool] = lambda _plan: True


VIEWS = {
    "outlook": View("Outlook", outlook_of, _outlook),
    "cash_flows": View("Cash flows", _projection, _cash_flows),
    "methods": View("Cost methods", _comparison, _methods, attrgetter("has_service")),
    "workforce": View("Workforce", _projection, _workforce, attrgetter("has_service")),
    "outcomes": View(
        "Range of outcomes", _simulation, _outcomes, lambda plan: plan.has_service or plan.is_random
    ),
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


def beside(scenario: Chapter, standing: Chapter) -> Chapter:
    """The plan as it stands is drawn into each chart, or next to one that it would crowd."""
    by_title = {chart.title: chart for chart in standing.charts}
    charts = [drawn for chart in scenario.charts for drawn in _paired(chart, by_title.get(chart.title))]
    listings = [
        replace(listing, title=f"{listing.title}, {BASELINE.lower()}") for listing in standing.listings
    ]
    return replace(scenario, charts=charts, listings=[*scenario.listings, *listings])
