"""One page or one workbook with the answer, the charts behind it, and the audit trail."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from popfund import _limits as limits
from popfund._display.listing import Column, Listing
from popfund._display.output import atomically, check_target, write_workbook
from popfund._plan.plan import Contents, Plan, PlanSource, contents
from popfund._report import amounts, summary
from popfund._report.findings import work_out
from popfund._report.parts import Chapter, parts

if TYPE_CHECKING:
    from jinja2 import Environment

HERE = Path(__file__).parent
YEARS = 50


class Report(NamedTuple):
    plan: Contents
    caveat: str
    headline: list[tuple[str, str]]
    sentences: list[str]
    warnings: list[str]
    parts: list[Chapter]


def report(
    plan: PlanSource, output: str | os.PathLike[str], *, years: int = YEARS, since: PlanSource | None = None
) -> Path:
    """Writes the report, as a page for a name ending in .html and as a workbook for .xlsx.

    Args:
        plan: A `Plan`, the path of a plan file, or a mapping.
        output: The file to write.
        years: How many years the charts cover.
        since: Last year's plan, for a section on gain and loss.
    """
    limits.check_count("years", years, limits.YEARS, 2)
    path = Path(output)
    write_report(Plan(plan), path, years=years, last=None if since is None else Plan(since))
    return path


def write_report(
    plan: Plan,
    path: Path,
    *,
    years: int = YEARS,
    last: Plan | None = None,
    opening: Sequence[Chapter] = (),
    caveat: str = "",
) -> None:
    """A page may carry a `caveat` above its headline, and `opening` sections ahead of its own."""
    stated = contents(plan)
    earlier_inputs = contents(last).files.paths if last else ()
    check_target(path, (".html", ".xlsx"), [*stated.files.paths, *earlier_inputs])
    findings = work_out(plan, years, last)
    content = Report(
        plan=stated,
        caveat=caveat,
        headline=summary.headline(findings.valuation, has_fund=stated.has_fund),
        sentences=summary.sentences(findings, has_fund=stated.has_fund),
        warnings=findings.warnings,
        parts=[*opening, *parts(stated, findings)],
    )
    if path.suffix.lower() == ".xlsx":
        write_workbook(path, _sheets(content))
        return
    page = templates(HERE).get_template("page.html")
    text = page.render(**content._asdict(), deflator=amounts.deflator(stated), rounding=amounts.NOTE)
    with atomically(path) as draft:
        draft.write_text(text, encoding="utf-8")


def _prose(title: str, lines: list[str]) -> Listing:
    return Listing(title, [Column("", [])], lines)


def _sheets(content: Report) -> dict[str, list[Listing]]:
    """Every figure in full. Amounts in today's money have a sheet of their own."""
    settings = content.plan.settings
    prices = amounts.deflator(content.plan)
    first, *rest = content.parts
    lines = [*content.sentences, *(f"Warning: {warning}" for warning in content.warnings)]
    sheets = {"Summary": [_prose(settings.name, lines), *first.listings]}
    in_todays_money = []
    for part in rest:
        if part.listings:
            sheets[part.title] = [_prose(part.title, [part.text]), *part.listings]
        for chart in part.charts:
            sheets[chart.title] = [chart.dated(settings.valuation_date).listing()]
            if prices and chart.money_at is not None:
                in_todays_money.append(chart.deflated(prices.rate).dated(settings.valuation_date).listing())
    if prices and in_todays_money:
        about = _prose("In today's money", [f"Amounts are {prices.words}."])
        sheets[about.title] = [about, *in_todays_money]
    return sheets


def templates(folder: Path) -> "Environment":
    """Those in a folder, with the report's own."""
    from jinja2 import Environment, FileSystemLoader

    environment = Environment(
        loader=FileSystemLoader([folder, HERE]), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["rounded"] = amounts.rounded
    return environment
