"""The report's sections: which results each one shows, and what it says about them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from popfund._display.charts import YEAR, Chart
from popfund._display.listing import Listing
from popfund._display.styles import GENERAL, SHARE, money
from popfund._plan.plan import Contents
from popfund._policy.course import Course
from popfund._report import assumptions, audit, risk
from popfund._report.findings import Findings
from popfund._report.sample_rates import sample_rates
from popfund._results.result import METHODS, rate_style, rate_unit, shown
from popfund._results.simulation import Simulation


@dataclass(frozen=True)
class Chapter:
    title: str
    text: str
    charts: list[Chart] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    records_inputs: bool = False  # and so is never rounded


def parts(plan: Contents, findings: Findings) -> list[Chapter]:
    sections = [*_today(findings), *_ahead(plan, findings), *_risks(plan, findings), *_basis(plan, findings)]
    name = plan.settings.name
    return [
        replace(part, listings=[unnamed(listing, name) for listing in part.listings]) for part in sections
    ]


def _today(findings: Findings) -> Iterator[Chapter]:
    text = "What the benefits are worth today, and what is there to pay for them."
    _, listings = shown(findings.valuation, "method", "", "equation")
    yield Chapter("The figures", text, listings=listings)
    if findings.reconciliation:
        text = (
            "How last year's position became this year's. A loss adds to the deficit, and a gain is negative."
        )
        yield Chapter("Gain and loss", text, *shown(findings.reconciliation, ""))
    if findings.measures:
        text = "The same benefits, measured as accounting and actuarial standards ask."
        yield Chapter("Other measures", text, *shown(findings.measures, ""))


def _ahead(plan: Contents, findings: Findings) -> Iterator[Chapter]:
    if findings.expected:
        text = "Where the plan's own policy leads if the assumptions hold."
        charts = course_charts(plan, {"Under the policy": findings.expected}, "under the policy")
        yield Chapter("The funding policy", text, charts)
    if findings.projection:
        text = "What goes out and comes in each year at the steady contribution, and the fund that results."
        if findings.valuation.standard_contribution is None:
            text = "What goes out and comes in each year, and the fund that results."
        elif findings.expected:
            text += " That contribution is the one level rate that pays for everything, and not the policy's."
        charts, _ = shown(findings.projection, "")
        yield Chapter("Cash flows", text, charts)
        charts, _ = shown(findings.projection, "workforce")
        if charts:
            text = "How many are in service at each age, and how long they have served, as the years pass."
            yield Chapter("The workforce", text, charts)
    if findings.comparison:
        charts, listings = shown(findings.comparison, "")
        charts += _against_surplus(plan, findings.by_surplus)
        yield Chapter("Cost methods", about_methods(findings.comparison.amortization_years), charts, listings)


def about_methods(period: int | None) -> str:
    text = "Every method pays for the same benefits. They differ in how soon the money goes in."
    if period:
        text += (
            " In the charts, a method that leaves a surplus or deficit out of its rate "
            f"clears it over {period} years."
        )
    return text


def _risks(plan: Contents, findings: Findings) -> Iterator[Chapter]:
    text = "How far the answer moves when one assumption changes and the rest stay as they are."
    if method := findings.valuation.method:
        text += f" The figures are the funding policy's, on the {METHODS[method['name']].lower()} method."
    yield Chapter("Sensitivities", text, *shown(findings.sensitivity, ""))
    if stress := findings.stress:
        courses = {"As assumed": stress.assumed, "Under the stress": stress.actual}
        charts = course_charts(plan, courses, "under stress")
        if stress.methods:
            (rates, _), _ = shown(stress.methods, "")
            charts.append(replace(rates, title="How each cost method absorbs it"))
        text = "What happens if experience differs as below, while each valuation keeps to the assumptions."
        yield Chapter("Stress test", text, charts, [assumptions.experience(plan)])
    if simulation := findings.simulation:
        part = outcomes(simulation)
        yield replace(part, text=f"{part.text} The stress test is left out.") if stress else part
        if simulation.ranking:
            yield Chapter(
                "Other policies", risk.about_frontier(simulation.ranking), shown(simulation, "ranking")[0]
            )


def _basis(plan: Contents, findings: Findings) -> Iterator[Chapter]:
    _, members = shown(findings.inspection, "members")
    listings = [*members, *assumptions.in_words(plan), *sample_rates(findings.inspection)]
    yield Chapter(
        "Assumptions", "Everything that the figures rest on.", listings=listings, records_inputs=True
    )
    _, files = shown(findings.inspection, "files")
    listings = [*audit.keys(plan), *files, *audit.provenance(plan, findings.valuation)]
    text = "Enough to tie this report to its inputs and run it again."
    yield Chapter("Audit trail", text, listings=listings, records_inputs=True)


def course_charts(plan: Contents, courses: dict[str, Course], which: str) -> list[Chart]:
    rates = {name: np.asarray(course.contribution_rate) for name, course in courses.items()}
    ratios = {name: np.asarray(course.funded_ratio) for name, course in courses.items()}
    time = np.arange(len(next(iter(ratios.values()))))
    unit = f"Contribution, {rate_unit(plan.base)}"
    per_head = None if plan.salaried else 0.5
    charts = [
        Chart(
            f"Contributions {which}", YEAR, unit, time[:-1], rates, rate_style(plan.base), money_at=per_head
        ),
        Chart(f"The funded ratio {which}", YEAR, "Assets over the liability", time, ratios, SHARE),
    ]
    paid = {name: np.asarray(course.contributions) for name, course in courses.items()}
    without_pay = [paid[name][np.isnan(rates[name])] for name in courses]
    if np.abs(np.concatenate(without_pay)).sum() > 0.5:
        style = money(*np.concatenate(list(paid.values())))
        title = f"Contributions in money {which}"
        charts.insert(1, Chart(title, YEAR, "Paid in the year", time[:-1], paid, style, money_at=0))
    return [chart for chart in charts if np.isfinite(np.array(list(chart.series.values()))).any()]


def unnamed(listing: Listing, plan_name: str) -> Listing:
    """The page's heading already names the plan."""
    if listing.title == plan_name:
        return replace(listing, title="In brief")
    title = listing.title.removeprefix(f"{plan_name}: ")
    return listing if title == listing.title else replace(listing, title=title[0].upper() + title[1:])


def outcomes(simulation: Simulation) -> Chapter:
    charts, listings = shown(simulation, "", "spread")
    return Chapter(
        "Funding risk", risk.about_risk(simulation), charts, [*risk.who_bears_it(simulation), *listings]
    )


def _against_surplus(plan: Contents, rates: dict[float, float]) -> list[Chart]:
    if len(rates) < 2:
        return []
    surplus = plan.settings.entrants.surplus
    chart = Chart(
        "The contribution against hiring",
        "Surplus of entrants, f (-1 closes the plan, 1 doubles hiring)",
        f"Contribution, {rate_unit(plan.base)}",
        list(rates),
        {"Standard contribution": list(rates.values())},
        rate_style(plan.base),
        x_style=GENERAL,
        points={"This plan": (surplus, rates[surplus])} if surplus in rates else {},
    )
    return [chart]
