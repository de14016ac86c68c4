"""One page or one workbook with the answer, the charts behind it, and the audit trail."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from popfund import _limits as limits
from popfund._display.charts import Chart
from popfund._display.listing import GENERAL, Column, Listing
from popfund._display.output import atomically, check_target, write_workbook
from popfund._errors import InputError
from popfund._funding.compare import compare
from popfund._funding.project import project
from popfund._funding.revaluation import ABSORBING
from popfund._funding.run import HEADLINE, Run
from popfund._funding.sensitivity import sensitivity
from popfund._funding.value import value
from popfund._plan.plan import Contents, Plan, PlanSource, contents
from popfund._policy.simulate import simulate
from popfund._report import audit, summary
from popfund._results.valuation import Valuation

SURPLUSES = (-1.0, -0.9, -0.75, -0.5, -0.25, 0.0, 0.5, 1.0, 1.5, 2.0)


@dataclass(frozen=True)
class Part:
    title: str
    text: str
    charts: list[Chart] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)


def report(plan: PlanSource, output: str | os.PathLike[str], *, years: int = 50) -> Path:
    """Writes the report, as a page for a name ending in .html and as a workbook for .xlsx."""
    limits.check_count("years", years, limits.YEARS, 2)
    plan, path = Plan(plan), Path(output)
    stated = contents(plan)
    check_target(path, (".html", ".xlsx"), stated.files.paths)
    valuation, slopes = value(plan), sensitivity(plan)
    bounded = stated.settings.entrants.surplus < float("inf")
    projection = project(plan, years=years) if bounded else None
    charged = valuation.standard_contribution is not None
    comparison = compare(plan, years=years if bounded else None) if charged else None
    simulation = None
    if (policy := stated.settings.policy) and bounded:
        amortizing = policy.statutory_rate is None and policy.method not in ABSORBING
        simulation = simulate(plan, years=None if policy.returns else years, rank=amortizing)

    parts = [
        Part(
            "The figures",
            "What the benefits are worth today, and what is there to pay for them.",
            [],
            valuation._listings()[:-1],
        )
    ]
    if projection:
        charts = projection._charts()
        parts.append(
            Part(
                "Cash flows",
                "What goes out and comes in each year at the steady contribution, and the fund that results.",
                charts[:2],
            )
        )
        if charts[2:]:
            parts.append(
                Part(
                    "The workforce",
                    "How many are in service at each age, and how long they have served, as the years pass.",
                    charts[2:],
                )
            )
    if comparison:
        text = "Every method pays for the same benefits. They differ in how soon the money goes in."
        charts = comparison._charts() + _against_surplus(stated, valuation)
        parts.append(Part("Cost methods", text, charts, comparison._listings()[:1]))
    text = "How far the answer moves when one assumption changes and the rest stay as they are."
    parts.append(Part("Sensitivities", text, slopes._charts(), slopes._listings()[:-1]))
    if simulation:
        text = (
            "What the funding policy leads to when returns vary. The shaded bands hold half, "
            "and nine tenths, of the outcomes."
        )
        parts.append(Part("Funding risk", text, simulation._charts(), simulation._listings()[:1]))
    parts.append(
        Part(
            "Assumptions",
            "Everything that the figures rest on.",
            [],
            valuation._listings()[-1:] + audit.assumptions(stated),
        )
    )
    parts.append(
        Part(
            "Audit trail",
            "Enough to tie this report to its inputs and run it again.",
            [],
            audit.provenance(stated, valuation),
        )
    )

    results = valuation, slopes, projection, comparison, simulation
    warnings = list(dict.fromkeys(warning for result in results if result for warning in result.warnings))
    sentences = summary.sentences(valuation, slopes, simulation)
    check_target(path, (), stated.files.paths)  # a file of returns has been read by now
    if path.suffix.lower() == ".xlsx":
        lines = [*sentences, *(f"Warning: {warning}" for warning in warnings)]
        write_workbook(path, _sheets(Listing(valuation.plan, [Column("", [])], lines), parts))
    else:
        page = _page(stated, summary.headline(valuation), sentences, warnings, parts)
        with atomically(path) as draft:
            draft.write_text(page, encoding="utf-8")
    return path


def _against_surplus(plan: Contents, valuation: Valuation) -> list[Chart]:
    own, rates = plan.settings.entrants.surplus, {}
    for surplus in (
        sorted({*SURPLUSES, own} - {float("inf")}) if "entrants" in Run(plan).layout.extents else ()
    ):
        with suppress(InputError):
            run = Run(plan.changed({"entrants.surplus": surplus}))
            if (rate := run.figures(run.solve(*HEADLINE))["standard_contribution"]) is not None:
                rates[surplus] = rate
    if len(rates) < 2:
        return []
    labels = (
        "Surplus of entrants, f (-1 closes the plan, 1 doubles hiring)",
        f"Contribution, {valuation._rate_unit}",
    )
    series, point = (
        {"Standard contribution": list(rates.values())},
        {"This plan": (own, rates[own])} if own in rates else {},
    )
    return [
        Chart(
            "The contribution against hiring",
            *labels,
            list(rates),
            series,
            valuation._rate_style,
            x_style=GENERAL,
            points=point,
        )
    ]


def _sheets(opening: Listing, parts: list[Part]) -> dict[str, list[Listing]]:
    sheets = {"Summary": [opening, *parts[0].listings]}
    for part in parts[1:]:
        sheets |= {part.title: part.listings} if part.listings else {}
        sheets |= {chart.title: [chart.listing()] for chart in part.charts}
    return sheets


def _page(
    plan: Contents,
    headline: list[tuple[str, str]],
    sentences: list[str],
    warnings: list[str],
    parts: list[Part],
) -> str:
    from jinja2 import Environment, FileSystemLoader

    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return pages.get_template("page.html").render(
        name=plan.settings.name,
        date=plan.settings.valuation_date,
        headline=headline,
        sentences=sentences,
        warnings=warnings,
        parts=parts,
    )
